"""The primal-dual method's linear algebra and differences, against dense formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse.linalg import aslinearoperator

from skfilter.optimize._nlp import factorization, models
from skfilter.optimize._nlp.curvature import Curvature
from skfilter.optimize._nlp.functions import (
    read_bounds,
    read_constraints,
    read_objective,
)
from skfilter.optimize._nlp.newton import NewtonSystem
from skfilter.optimize._nlp.program import Evaluation, Program
from skfilter.optimize._nlp.sparse_differences import SparseDifferences
from skfilter.optimize._nlp.sparse_hessian import SparseHessian, find_pattern

seeds = st.integers(0, 10**6)


def scattered(rng, m, n, per_row=2):
    return rng.normal(size=(m, n)) * (rng.random((m, n)) < per_row / n)


def program_of(fun, jac, x0, bounds=None, constraints=()):
    functions = [
        read_objective(fun, (), jac, None, None),
        *read_constraints(constraints, len(x0)),
    ]
    with np.errstate(all="ignore"):
        return Program(functions, read_bounds(bounds, len(x0)), x0)


@given(seeds, st.sampled_from([9, 150]))
def test_the_pivots_count_the_positive_eigenvalues_as_the_pattern_changes(seed, n):
    rng, matrix = np.random.default_rng(seed), factorization.SymmetricMatrix(n)
    first = scattered(rng, n, n, 1)
    for half in first, np.triu(first), scattered(rng, n, n, 1):
        M, diagonal, b = half + half.T, rng.normal(size=n), rng.normal(size=n)
        matrix.load(*M.nonzero(), M[M != 0])
        M = M + np.diag(diagonal)
        count = (np.linalg.eigvalsh(M) > 0).sum()
        assert matrix.factorize(diagonal, 0 * b, count + 1) is None
        solve, multiply = matrix.factorize(diagonal, 0 * b, count)
        assert_allclose([M @ solve(b), multiply(b)], [b, M @ b], atol=1e-6)


def test_the_counted_fill_is_that_of_a_cholesky_factor():
    half = scattered(np.random.default_rng(0), 60, 60)
    M = sparse.csc_array(half + half.T + 20 * np.eye(60))
    counts = np.zeros(60, np.int64)
    factorization._count_fill(M.indptr, M.indices, counts, np.full((2, 60), -1), 1e9)
    assert (counts + 1 == (linalg.cholesky(M.toarray()) != 0).sum(axis=1)).all()


@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("n", [12, 130])
def test_a_step_is_newtons_on_the_augmented_lagrangian(n, form, monkeypatch):
    monkeypatch.setattr(models, "MOST_FORMED", 0)
    rng, m, rho = np.random.default_rng(0), n // 2, 1e4
    A, half = scattered(rng, m, n) + np.eye(m, n), scattered(rng, n, n)
    limits = LinearConstraint(sparse.csr_array(A), 0, np.arange(m) % 2)
    box = Bounds(np.r_[0, np.full(n - 1, -1)], np.r_[0, np.ones(n - 1)])
    program = program_of(np.sum, np.ones_like, np.zeros(n), box, limits)
    point, system = program.start, NewtonSystem(program, False)
    size = len(point.z)
    barrier, dual, c = (
        10 ** rng.uniform(-2, 2, size),
        rng.normal(size=size),
        rng.normal(size=m),
    )
    system.load(point, [form(half + half.T)], barrier, 1.0)
    d, w = system.step(dual, c, rho)
    J = np.array([point.times(e) for e in np.eye(size)]).T
    W = linalg.block_diag(half + half.T, np.zeros(2 * (size - n,)))
    W = (W + np.diag(barrier + system.shift) + rho * J.T @ J)[1:, 1:]
    assert system.shift > 0 and d[0] == 0 and np.linalg.eigvalsh(W)[0] > 0
    close = {"atol": 1e-7 if form is sparse.csr_array else 0.02}
    assert_allclose(d[1:], -np.linalg.solve(W, (dual + rho * J.T @ c)[1:]), **close)
    assert_allclose(w, rho * (c + J @ d), atol=1e-6)


@given(seeds)
def test_grouped_differences_give_the_jacobian_within_the_bounds(seed):
    rng = np.random.default_rng(seed)
    A, x = scattered(rng, 30, 40), rng.choice([0, 0.3, 1], 40)

    def function(z):
        assert z.min() >= 0 and z.max() <= 1
        return np.sin(A @ z)

    found = SparseDifferences(A).jacobian(function, x, (0 * x, 1 + 0 * x), 1e-5)
    assert_allclose(found.toarray(), np.cos(A @ x)[:, None] * A, atol=1e-7)


@given(seeds, st.integers(1, 200), st.integers(0, 2))
def test_a_sparse_hessian_with_dense_rows_is_recovered_from_products(seed, n, n_dense):
    rng = np.random.default_rng(seed)
    half = scattered(rng, n, n)
    half[:n_dense] = rng.normal(size=n)
    H, steps = half + half.T, rng.choice([-1, 1], n) * rng.uniform(0.1, 1, n)
    found = SparseHessian(find_pattern(H.dot, steps)).matrix(H.dot, steps)
    assert_allclose(found.toarray(), H, atol=1e-12)


def test_a_band_takes_few_products_and_a_dense_matrix_is_given_up():
    n, calls = 10_000, []
    band = sparse.diags_array([1.0, 2, 1], offsets=[-1, 0, 1], shape=(n, n))
    pattern = find_pattern(lambda v: calls.append(1) or band @ v, np.ones(n))
    assert pattern.nnz == band.nnz and len(calls) < 100
    assert find_pattern(np.ones((100, 100)).dot, np.ones(100)) is None


def test_entries_that_appear_later_are_found():
    def jac(x):  # of the squared excess of each neighbouring pair over 1
        excess = np.maximum(x[1:] + x[:-1] - 1, 0)
        return x + np.r_[excess, 0] + np.r_[0, excess]

    program = program_of(np.sum, jac, np.zeros(99))
    curvature = Curvature(program, "differences")
    for level, beside in (0.0, 0), (2.0, 1):
        (H,) = curvature.formed_terms(
            Evaluation(program, np.full(99, level)), np.ones(1)
        )
        assert_allclose(H.diagonal(1), beside, atol=1e-6)
