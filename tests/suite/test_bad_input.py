"""Each awkward input gives a finite, correct answer, or a ValueError with the cause."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.utils import get_tags

# A degenerate fit may warn of unused components, but never of arithmetic.
pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]
CAUSES = re.compile(
    r"NaN|infinity|no observed|n_samples|n_features|n_components|n_clusters|Negative"
    r"|overflow|all zero|rho|memory"
)


def with_line(X, value, axis, is_square):
    X = X.copy()
    if axis == 0 or is_square:
        X[2] = value
    if axis == 1 or is_square:
        X[:, 2] = value
    return X


def answer_or_cause(case, X, **parameters):
    try:
        return case.answer(X, **parameters)
    except ValueError as error:
        assert type(error) is ValueError and CAUSES.search(str(error)), error
        return None


def test_infinity_is_refused(case):
    for value in (np.inf, -np.inf):
        with pytest.raises(ValueError, match="inf"):
            case.answer(with_line(case.X, value, 0, case.is_square))


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("value", [0, np.nan])
def test_an_empty_row_or_column(case, value, axis):
    found = answer_or_cause(case, with_line(case.X, value, axis, case.is_square))
    assert (found is not None) == (
        value == 0 or get_tags(case.model).input_tags.allow_nan
    )


@pytest.mark.parametrize("value", [0, 7, -7, np.nan])
def test_a_constant_matrix(case, value):
    found = answer_or_cause(case, np.full_like(case.X, value), max_iter=50)
    assert found is None or not np.isnan(value)


@pytest.mark.parametrize("shape", [(1, 16), (14, 1), (1, 1), (2, 2)])
def test_one_sample_or_feature(case, shape):
    rows, columns = (min(shape),) * 2 if case.is_square else shape
    answer_or_cause(case, case.X[:rows, :columns] + 1)


@pytest.mark.parametrize("rank", [20, 10**12])
def test_a_rank_above_the_size(case, rank):
    names = {
        "n_components",
        "n_clusters",
        "n_segments",
    } & case.model.get_params().keys()
    for name in names:
        answer_or_cause(case, case.X, max_iter=20, **{name: rank})


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_unit_does_not_matter(case, scale):
    assert_allclose(case.answer(scale * case.X), case.answer(case.X), atol=0.02)


@pytest.mark.parametrize("rho", [1e-300, 1e-9, 1e9, 1e300])
def test_an_extreme_rho(case, rho):
    answer_or_cause(case, case.X, rho=rho, max_iter=60)


def memory_map(X, path):
    np.save(path / "X.npy", X)
    return np.load(path / "X.npy", mmap_mode="r")


@pytest.mark.parametrize(
    "form",
    [
        lambda X, path: X.astype("i2"),
        lambda X, path: X.astype("u8"),
        lambda X, path: X.astype(">f8"),
        lambda X, path: X.astype("f2"),
        lambda X, path: pd.DataFrame(X).astype("Int64"),
        lambda X, path: pd.DataFrame(X).astype("Float64"),
        lambda X, path: np.asfortranarray(X),
        lambda X, path: X.repeat(2, axis=1)[::-1].copy()[::-1, ::2],
        memory_map,
    ],
    ids=["i2", "u8", "big", "f2", "Int64", "Float64", "fortran", "strided", "map"],
)
def test_type_and_layout_do_not_matter(case, form, tmp_path):
    given = form(case.X, tmp_path)
    assert_allclose(case.answer(given), case.answer(case.X), atol=0.02)
    assert_array_equal(np.asarray(given, float), case.X)


def test_booleans_are_zeros_and_ones(case):
    X = case.X > 10
    assert_allclose(case.answer(X), case.answer(1.0 * X), atol=0.02)


def test_a_nullable_gap_is_nan(case):
    X = with_line(case.X, np.nan, 0, case.is_square)
    found = answer_or_cause(case, pd.DataFrame(X).astype("Int64"))
    if get_tags(case.model).input_tags.allow_nan:
        assert_allclose(found, case.answer(X), atol=0.02)


def test_duplicates_add_up_and_64_bit_indices_work(case):
    halves = sparse.csr_array(np.tile(case.X + 1, 2) / 2)
    X = sparse.csr_array(case.X.shape)
    X.data, X.indptr = halves.data, halves.indptr.astype("i8")
    X.indices = (halves.indices % X.shape[1]).astype("i8")
    for part in (X.data, X.indices, X.indptr):
        part.flags.writeable = False
    if get_tags(case.model).input_tags.sparse:
        assert_allclose(case.answer(X), case.answer(case.X + 1), atol=0.02)
    else:
        with pytest.raises(TypeError, match="dense"):
            case.answer(X)


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    arrays(
        float,
        st.tuples(st.integers(1, 6), st.just(6)),
        elements=st.sampled_from([0, 0, 1, 1, 2.5, -1, 1e-30, 1e30, np.nan]),
    )
)
def test_any_small_matrix(case, X):
    if case.is_square:
        X = X[:, : len(X)] + X[:, : len(X)].T
    answer_or_cause(case, X, max_iter=30)
