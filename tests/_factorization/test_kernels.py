import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import nnls

from skfilter._factorization.data import Block
from skfilter._factorization.folding import fold_in
from skfilter._factorization.penalty import Penalty
from skfilter._factorization.prepare import prepare
from skfilter._factorization.terms import COLUMNS, ROWS, Factor
from skfilter._numerics.threads import borrowed_threads

seeds = st.integers(0, 2**31)


@given(seeds, st.integers(1, 20), st.integers(1, 30), st.booleans(), st.booleans())
def test_rows_are_solved_exactly_even_if_singular(seed, rank, width, gaps, repeated):
    rng = np.random.default_rng(seed)
    H = rng.random((rank, width)) * (rng.random((rank, width)) < 0.7)
    H[-1] = H[0] if repeated else H[-1]
    X = rng.normal(1, 1, (35, width))
    X[(rng.random(X.shape) < 0.3) & gaps] = np.nan
    W = fold_in(prepare(X, for_completion=False), H, Penalty()).W
    assert W.min() >= 0
    for x, w in zip(X, W, strict=True):
        if (seen := ~np.isnan(x)).any():
            best = nnls(H.T[seen], x[seen], maxiter=1000)[0]
            assert norm((w @ H - x)[seen]) <= norm((best @ H - x)[seen]) + 1e-6


@given(seeds, st.integers(1, 11), st.integers(1, 300), st.sampled_from([0.0, 0.6]))
def test_a_sweep_descends_extrapolates_and_knows_its_grams(seed, rank, size, share):
    rng = np.random.default_rng(seed)
    X, H = rng.random((size, 9)), rng.random((rank, 9))
    X /= norm(X)
    data = prepare(X, for_completion=False)
    old = Factor(rng.random((rank, size)), settled=rng.random((rank, size)))
    block = Block(ROWS, old, Factor(H), 0.0, np.zeros(rank))
    new = data.sweep(block, data.matrix, share)
    assert norm(new.settled.T @ H - X) < norm(old.values.T @ H - X)
    beyond = new.settled + share * (new.settled - old.settled)
    assert_allclose(new.values, np.maximum(beyond, 0), atol=1e-14)
    assert_allclose(new.gram(new), new.values @ new.values.T, atol=1e-12)
    assert_allclose(old.gram(new), old.values @ new.values.T, atol=1e-12)


LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "float32": lambda X: X.astype(np.float32),
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "sparse": sparse.csr_array,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("rank", [1, 3, 4, 9])
@pytest.mark.parametrize("shape", [(1301, 397), (20_000, 9), (3, 50_001)])
def test_products_with_the_data(layout, rank, shape):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, shape).astype(float)
    W, H = rng.random((rank, shape[0])), rng.random((rank, shape[1]))
    exact = prepare(LAYOUTS[layout](X), for_completion=False)
    for data in (exact, exact.for_run(rank, accelerated=True)):
        rtol = 1e-4 if data.is_rounded else 1e-12
        with borrowed_threads():
            assert_allclose(data.filled()(ROWS, H), H @ X.T / norm(X), rtol=rtol)
            assert_allclose(data.filled()(COLUMNS, W), W @ X / norm(X), rtol=rtol)


def test_the_penalty_against_its_definition_and_finite_differences():
    F, penalty = np.random.default_rng(0).random((3, 5)), Penalty(0.3, 0.5, 0.7)
    spread = norm(F - F.mean(axis=1, keepdims=True))
    expected = 0.3 * F.sum() + 0.25 * norm(F) ** 2 + 0.35 * spread**2
    assert penalty.value(Factor(F)) == pytest.approx(expected)
    steps = 1e-6 * np.eye(15).reshape(15, 3, 5)
    slopes = [
        (penalty.value(Factor(F + h)) - penalty.value(Factor(F - h))) / 2e-6
        for h in steps
    ]
    ridge, shift = penalty.quadratic(Factor(F))
    assert_allclose((ridge * F - shift[:, None]).ravel(), slopes, atol=1e-8)
