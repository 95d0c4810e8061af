import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest import mock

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


# The main thread of this process has borrowed nothing, and BLAS has three threads.
FRESH = """
import os, signal, threading
from threadpoolctl import threadpool_info, threadpool_limits
from skfilter._numerics import borrowed_threads, spread
in_thread = threading.Thread(target=threadpool_limits, args=(3, "blas"))
in_thread.start(), in_thread.join()
def blas():
    return max(i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas")
def start_fit():
    "Return a function that ends the fit."
    started, may_end = threading.Event(), threading.Event()
    def fit():
        with borrowed_threads():
            started.set(), may_end.wait()
    (thread := threading.Thread(target=fit, daemon=True)).start()
    started.wait()
    return lambda: (may_end.set(), thread.join())
def parts():
    with borrowed_threads():
        return len(spread(range, 100, 1e12))
"""
needs_openblas = pytest.mark.skipif(
    {i.get("threading_layer") for i in threadpool_info() if i["user_api"] == "blas"}
    - {"disabled"}
    != {"pthreads"},
    reason="needs a BLAS with one limit for the process",
)


@needs_openblas
def test_overlapping_fits_and_the_user_s_own_limits(fresh):
    code = """
        with borrowed_threads():
            end = start_fit()
        print(blas())  # the second fit still holds them
        end()
        print(blas(), parts())

        def limited():
            with threadpool_limits(2):
                print(blas(), parts())
        (thread := threading.Thread(target=limited)).start()
        thread.join()
        print(blas())

        block = threadpool_limits(2).__enter__()
        with borrowed_threads():
            block.__exit__(None, None, None)
        print(blas())  # the block's limit does not come back
    """
    assert fresh(FRESH, code) == ["1", "3", "3", "2", "2", "3", "3"]


@needs_openblas
def test_threads_are_spread_after_the_main_thread_has_ended(fresh):
    code = """
        parts()
        def late():
            threading.main_thread().join()
            print(parts())
        threading.Thread(target=late).start()
    """
    assert fresh(FRESH, code) == ["3"]


@needs_openblas
@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_child_forked_during_a_fit_has_threads_and_a_compiler(fresh):
    code = """
        from numba.core.compiler_lock import global_compiler_lock
        parts()
        end, compiling, forked = start_fit(), threading.Event(), threading.Event()
        def compile():
            with global_compiler_lock:
                compiling.set(), forked.wait(1)
        threading.Thread(target=compile).start()
        compiling.wait()
        if not (child := os.fork()):
            signal.alarm(30)
            with global_compiler_lock:
                print(blas(), parts(), blas(), flush=True)
            os._exit(0)
        forked.set(), os.waitpid(child, 0), end()
        print(blas())
    """
    assert fresh(FRESH, code) == ["3"] * 4


class PerThreadBlas(threading.local):
    internal_api, threading_layer, num_threads = "mkl", "intel", 2

    def set_num_threads(self, count):
        self.num_threads = count


def test_a_limit_of_each_thread_is_taken_and_returned_in_each(monkeypatch):
    library, controller = PerThreadBlas(), threads._blas().select()
    controller.lib_controllers.append(library)
    monkeypatch.setattr(threads, "_blas", lambda: controller)

    def second_fit():
        with borrowed_threads():
            during = library.num_threads
        return during, library.num_threads

    with borrowed_threads(), ThreadPoolExecutor(1) as pool:
        assert spread(lambda *_: library.num_threads, 9, 1e12) == [1, 1]
        assert pool.submit(second_fit).result() == (1, 2)
    assert library.num_threads == 2


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("OMP_NUM_THREADS", "3,2", 3),
        ("VECLIB_MAXIMUM_THREADS", "2", 2),
        ("NUMBA_NUM_THREADS", "1", 1),
        ("OMP_NUM_THREADS", "64", 5),
        ("OMP_NUM_THREADS", "0", 5),
        ("OMP_NUM_THREADS", "many", 5),
    ],
)
def test_limits_where_no_blas_is_visible(monkeypatch, name, value, expected):
    monkeypatch.setattr(threads, "_blas", lambda: SimpleNamespace(lib_controllers=[]))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(5), raising=False)
    with mock.patch.dict(os.environ, {name: value}, clear=True):
        assert threads._limit() == expected
