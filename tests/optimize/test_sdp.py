import itertools

import cvxpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from skfilter.optimize import (
    Outcome,
    SparsePlusLowRank,
    douglas_rachford,
    dual_bound,
    low_rank_admm,
    matrix_admm,
    round_hyperplanes,
    vector_admm,
)
from skfilter.optimize._sdp import definite

SEEDS = st.integers(0, 10**6)


def random_cost(n, seed, density=0.5, rank=0):
    rng = np.random.default_rng(seed)
    half = np.triu(rng.normal(size=(n, n)) * (rng.random((n, n)) < density))
    basis = rng.normal(size=(n, rank))
    return SparsePlusLowRank(half + half.T, basis, rng.normal(size=rank))


def gaussian(*shape):
    return np.random.default_rng(1).normal(size=shape)


def convex_optimum(C, *, trace=False):
    Z = cvxpy.Variable(C.shape, PSD=True)
    constraint = cvxpy.trace(Z) == 1 if trace else cvxpy.diag(Z) == 1
    return cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(C @ Z)), [constraint]).solve(
        solver="CLARABEL"
    )


def least_over_signs(C):
    signs = np.array(list(itertools.product([-1, 1], repeat=len(C))))
    return np.einsum("ij,jk,ik->i", signs, C, signs).min()


@pytest.mark.parametrize(("density", "rank"), [(0.4, 0), (0.4, 2), (0, 3)])
@pytest.mark.parametrize(("tol", "accuracy"), [(1e-4, 1e-3), (1e-8, 1e-6)])
def test_the_relaxation_and_its_bound_meet_a_convex_solver(
    density, rank, tol, accuracy
):
    cost = random_cost(20, 0, density, rank)
    result = low_rank_admm(cost, gaussian(20, 7), tol=tol)
    optimum = convex_optimum(cost.toarray())
    assert result.success
    np.testing.assert_allclose(np.linalg.norm(result.x, axis=1), 1, atol=1e-6)
    assert result.objective == pytest.approx(optimum, rel=accuracy)
    assert result.multipliers.sum() == pytest.approx(optimum, rel=accuracy)
    bound = dual_bound(cost, result.x, random_state=0)
    assert optimum * (1 + accuracy) <= bound.value <= optimum * (1 - 1e-8)


def test_a_low_rank_iteration_is_admm_on_the_shifted_cost():
    C = random_cost(9, 3, 1).toarray()
    np.fill_diagonal(C, 0)
    Y = gaussian(9, 4)
    Y /= np.linalg.norm(Y, axis=1, keepdims=True)
    seen = []
    result = low_rank_admm(
        C, Y, tol=0, max_iter=6, callback=lambda step: seen.append(step.x.copy())
    )
    assert not result.history["restoration"].any()
    X, sizes = Y, abs(C).sum(axis=1)
    for age, (rho, found) in enumerate(zip(result.history["rho"], seen, strict=True)):
        momentum = age / (age + 3)
        shift = np.roots([1, 1 - 2 * momentum, -momentum]).max()
        P = rho * sizes[:, None]

        def shifted(Y, shift=shift, rho=rho):
            return C - np.diag(np.diag(Y @ Y.T @ C) + shift * rho * sizes)

        U = -shifted(Y) @ Y
        Y = X + (U - shifted(Y) @ X) / P
        Y /= np.linalg.norm(Y, axis=1, keepdims=True)
        X = Y - (U + shifted(Y) @ Y) / P
        np.testing.assert_allclose(found, Y, atol=1e-10)


@pytest.mark.parametrize("rho", [1e-300, 1e-3, 1e3, 1e300])
def test_any_first_rho_is_used_and_then_corrected(rho):
    cost = random_cost(60, 1, 0.1)
    usual = low_rank_admm(cost, gaussian(60, 11))
    result = low_rank_admm(cost, gaussian(60, 11), rho=rho)
    assert result.history["rho"][0] == np.clip(rho, 1e-8, 1e8)
    assert result.objective == pytest.approx(usual.objective, rel=1e-4)
    assert result.n_iter < 2 * usual.n_iter + 20


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_linear_term_ends_at_a_first_order_point(nonnegative):
    C, H = random_cost(15, 2).toarray(), gaussian(15, 3)[::-1]
    result = low_rank_admm(
        C, gaussian(15, 3), linear=H, nonnegative=nonnegative, tol=1e-9
    )
    Y = result.x
    moved = Y - 0.01 * (C @ Y + H)
    moved = np.maximum(moved, 0) if nonnegative else moved
    np.testing.assert_allclose(
        moved / np.linalg.norm(moved, axis=1)[:, None], Y, atol=1e-8
    )
    assert result.objective == pytest.approx(np.vdot(Y, C @ Y + 2 * H))


@pytest.mark.parametrize("constraint", ["diagonal", "trace", None])
def test_the_matrix_form_solves_each_subproblem_of_algorithm_1(constraint):
    n, r, rho = 5, 2, 3.0
    cost = random_cost(n, 4, rank=1)
    C = cost.sparse.toarray()
    low_rank, mask = cost.toarray() - C, ((C != 0) | np.eye(n, dtype=bool)) * 1.0
    X = Y = start = 0.5 * abs(gaussian(n, r))
    Z, S, U = mask * (X @ Y.T), np.zeros((n, n)), np.zeros((n, r))

    def lagrangian(Z, X, Y):
        gap = cvxpy.multiply(mask, Z - X @ Y.T)
        linear = cvxpy.multiply(C, Z) + cvxpy.multiply(low_rank, X @ Y.T)
        squares = cvxpy.sum_squares(gap + S / rho) + cvxpy.sum_squares(X - Y + U / rho)
        return cvxpy.Minimize(cvxpy.sum(linear) + rho / 2 * squares)

    for n_iter in (1, 2, 3):
        y, z, x = cvxpy.Variable((n, r)), cvxpy.Variable((n, n)), cvxpy.Variable((n, r))
        cvxpy.Problem(lagrangian(Z, X, y), [y >= 0]).solve(solver="CLARABEL")
        Y = y.value
        rules = {"diagonal": [cvxpy.diag(z) == 1], "trace": [cvxpy.trace(z) == 1]}
        cvxpy.Problem(lagrangian(z, x, Y), rules.get(constraint, [])).solve("CLARABEL")
        Z, X = mask * z.value, x.value
        S, U, rho = S + rho * mask * (Z - X @ Y.T), U + rho * (X - Y), min(2 * rho, 10)
        result = matrix_admm(
            cost,
            start,
            constraint=constraint,
            factor_set="nonnegative",
            rho=3,
            growth=2,
            rho_max=10,
            max_iter=n_iter,
            max_inner=300,
        )
        np.testing.assert_allclose(result.x, Y, atol=1e-4)
    assert result.history["rho"].tolist() == [3, 6, 10]


def test_the_vector_form_follows_algorithm_2():
    C = random_cost(12, 5, rank=1).toarray() + 9 * np.eye(12)
    x, u, rho = gaussian(12), np.zeros(12), 2.0
    result = vector_admm(C, x, rho=rho, growth=1.1, tol=0, max_iter=8)
    for _ in range(8):
        y = np.sign(x + u / rho)
        x = np.linalg.solve(2 * C + rho * np.eye(12), rho * y - u)
        u, rho = u + rho * (x - y), 1.1 * rho
    np.testing.assert_array_equal(result.x.ravel(), y)
    np.testing.assert_allclose(result.multipliers.ravel(), u, atol=1e-8)


@pytest.mark.parametrize("engine", [matrix_admm, vector_admm])
def test_a_loss_on_observed_entries_recovers_a_nonnegative_factor(engine):
    factor = abs(gaussian(12, 1))
    M = factor @ factor.T
    pattern = random_cost(12, 0).sparse
    pattern.data[:] = 0

    def loss(values, rows, columns):
        misfit = values - M[rows, columns]
        return misfit @ misfit / 2, misfit

    options = {"constraint": None} if engine is matrix_admm else {}
    options |= {"rho": 10, "growth": 1, "tol": 1e-6, "factor_set": "nonnegative"}
    result = engine(pattern, np.ones(12), loss=loss, **options)
    assert result.success
    np.testing.assert_allclose(result.x, factor, atol=1e-3)


@pytest.mark.parametrize("engine", [matrix_admm, vector_admm])
def test_a_unit_norm_factor_finds_the_least_eigenvalue(engine):
    C = random_cost(10, 6).toarray()
    options = {"constraint": "trace"} if engine is matrix_admm else {}
    options |= {"rho": 40, "growth": 1, "tol": 1e-7, "factor_set": "unit_norm"}
    result = engine(C, gaussian(10), **options)
    assert result.objective == pytest.approx(np.linalg.eigvalsh(C)[0], rel=1e-6)


@pytest.mark.parametrize("constraint", ["diagonal", "trace"])
def test_douglas_rachford_meets_a_convex_solver(constraint):
    cost = random_cost(12, 7, rank=1)
    result = douglas_rachford(cost, constraint=constraint, tol=1e-7)
    optimum = convex_optimum(cost.toarray(), trace=constraint == "trace")
    assert result.objective == pytest.approx(optimum, rel=1e-5)
    assert np.sum(result.multipliers) == pytest.approx(optimum, rel=1e-4)


@given(st.integers(1, 9), SEEDS, st.sampled_from([0, 0.3, 1]), st.integers(0, 2))
def test_any_factor_gives_a_valid_bound_and_rounds_to_signs(n, seed, density, rank):
    cost = random_cost(n, seed, density, rank)
    least = least_over_signs(cost.toarray())
    start = np.random.default_rng(seed).normal(size=(n, 3))
    for factor in (start, low_rank_admm(cost, start).x):
        assert dual_bound(cost, factor, random_state=seed).value <= least + 1e-12
        assert set(round_hyperplanes(cost, factor, random_state=seed)) <= {-1, 1}


@pytest.mark.parametrize("shape", ["scattered", "banded", "low rank"])
def test_the_definiteness_test_turns_at_the_least_eigenvalue(shape, monkeypatch):
    monkeypatch.setattr(definite, "_SMALL", 40)
    cost = random_cost(300, 8, 0.012)
    if shape == "banded":
        ladder = sparse.diags_array(
            list(gaussian(30, 300)), offsets=range(30), shape=(300, 300)
        )
        cost = SparsePlusLowRank(ladder + ladder.T)
    if shape == "low rank":
        cost = SparsePlusLowRank(np.diag(gaussian(300)), gaussian(300, 2), [1, -1])
    least, rng = np.linalg.eigvalsh(cost.toarray())[0], np.random.default_rng(0)
    assert definite.is_positive_definite(cost, 1e-7 - least, rng) is True
    assert definite.is_positive_definite(cost, -1e-7 - least, rng) is False


def test_where_no_factorization_is_affordable_lanczos_bounds_safely(monkeypatch):
    cost = random_cost(200, 9, 0.1)
    result = low_rank_admm(cost, gaussian(200, 20), tol=1e-8)
    monkeypatch.setattr(definite, "_MOST_OPERATIONS", 0)
    bound = dual_bound(cost, result.x, random_state=0)
    assert bound.method == "lanczos"
    assert result.objective * 1.005 < bound.value < result.objective


def test_a_callback_stops_a_run():
    result = low_rank_admm(
        random_cost(30, 0), gaussian(30, 4), callback=lambda i: i.number == 3
    )
    assert (result.outcome, result.n_iter) == (Outcome.STOPPED_BY_CALLBACK, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: low_rank_admm([[0, 1], [0, 0]], [1, 1]), "symmetric"),
        (lambda: low_rank_admm([[np.nan]], [1]), "finite"),
        (lambda: low_rank_admm(np.eye(2), [1, 1, 1]), "x0 must have shape"),
        (lambda: low_rank_admm(np.eye(2), np.eye(2), linear=[1, 1]), "linear must"),
        (lambda: matrix_admm(np.eye(2), [1, 1], factor_set="cube"), "factor_set"),
        (lambda: matrix_admm(np.eye(2), [1, 1], constraint="sum"), "constraint"),
        (lambda: vector_admm(np.eye(2), [1, 1], growth=0.5), "growth"),
        (lambda: douglas_rachford(sparse.eye_array(10**6)), "low-rank solver"),
        (lambda: SparsePlusLowRank(np.eye(2), np.ones((3, 1))), "shapes"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
