import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

from skfilter import FilterNMF
from skfilter._numerics import threads
from skfilter._numerics.threads import borrowed_threads, spread
from skfilter.datasets import make_low_rank

X = make_low_rank(900, 700, 6, noise=0.3, random_state=0).data


def components(_=None):
    return FilterNMF(6, random_state=0).fit(X).components_


@given(st.integers(1, 500), st.integers(1, 40), st.integers(1, 5), st.booleans())
def test_ranges_cover_the_items_within_the_limit(size, step, limit, uneven):
    offsets = np.arange(size + 1) ** 3 if uneven else None
    with threadpool_limits(limit), borrowed_threads():
        parts = spread(range, size, 1e12, step=step, offsets=offsets)
    assert [i for part in parts for i in part] == list(range(size))
    assert len(parts) <= limit
    assert all(part.start % step == 0 for part in parts)


def test_concurrent_fits_agree_and_give_the_threads_back():
    with threadpool_limits(1):
        expected = components()
    before = threadpool_info()
    with ThreadPoolExecutor(3) as pool:
        for found in [components(), *pool.map(components, range(6))]:
            assert_allclose(found, expected, atol=1e-7)
    assert threadpool_info() == before


@pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="no fork"
)
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_can_fit():
    expected = components()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        fitted = pool.apply_async(FilterNMF(6, random_state=0).fit, [X]).get(timeout=60)
    assert_allclose(fitted.components_, expected, atol=1e-7)


def test_another_package_s_blas_with_no_threads_sets_no_limit(monkeypatch):
    libraries = [
        SimpleNamespace(num_threads=1, threading_layer="disabled"),
        SimpleNamespace(num_threads=6, threading_layer="pthreads"),
    ]
    controller = SimpleNamespace(lib_controllers=libraries)
    monkeypatch.setattr(threads, "_blas", lambda: controller)
    assert threads._limit() == 6
