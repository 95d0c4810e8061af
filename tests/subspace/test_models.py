import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm, svd
from numpy.testing import assert_allclose

from skfilter import LRSCClustering
from skfilter.datasets import make_subspaces
from skfilter.subspace._penalties import SelfExpression
from skfilter.subspace._spectrum import shrink, spectrum

X = make_subspaces([2, 2], 12, n_features=10, corruption=0.1, random_state=0)[0]


def phi(s, tau):
    return np.where(s > tau**-0.5, 1 - 1 / (2 * tau * s**2 + 1e-300), tau / 2 * s**2)


def brute_prox(s, tau, rho):
    low, high = 0, s
    for _ in range(3):
        grid = np.linspace(low, high, 2001)
        best = np.argmin(phi(grid, tau) + rho / 2 * (grid - s) ** 2)
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 2000)]
    return grid[best]


def fit(data=X, **options):
    options = {"affinity": "absolute", "random_state": 0, **options}
    return LRSCClustering(2, **options).fit(data)


@given(st.floats(-3, 3), st.sampled_from([0.2, 1, 2.9, 3.1, 7, 100]))
def test_the_a_step_against_brute_force(exponent, ratio):
    tau = 10**exponent
    values = np.linspace(0.013, 6, 40) / tau**0.5
    expected = [brute_prox(s, tau, ratio * tau) for s in values]
    assert_allclose(SelfExpression(tau).prox(values, ratio * tau), expected, rtol=1e-5)


def test_iterates_against_a_literal_algorithm_8():
    tau, gamma, rho = 0.5, 0.08, 3.5
    model = fit(tau=tau, gamma=gamma)
    A, Y, lagrangians = X, 0 * X, []
    for _ in range(model.n_iter_):
        shifted = X - A + Y / rho
        E = np.sign(shifted) * np.maximum(abs(shifted) - gamma / rho, 0)
        U, s, V = svd(X - E + Y / rho, full_matrices=False)
        s = np.array([brute_prox(value, tau, rho) for value in s])
        A = U * s @ V
        Y = Y + rho * (gap := X - A - E)
        penalties = phi(s, tau).sum() + gamma * abs(E).sum()
        lagrangians.append(penalties + np.sum(Y * gap) + rho / 2 * norm(gap) ** 2)
    assert E.any()
    assert_allclose(model.sparse_, E, atol=1e-6)
    assert_allclose(model.history_["lagrangian"], lagrangians, rtol=1e-6)
    C = U * np.maximum(1 - 1 / (tau * s**2), 0) @ U.T
    assert_allclose(model.affinity_matrix_, 2 * abs(C) * (1 - np.eye(24)), atol=1e-5)


@given(st.integers(0, 2**31), st.floats(6.01, 20), st.floats(0.02, 0.5))
def test_the_lagrangian_decreases_when_rho_exceeds_six_tau(seed, ratio, gamma):
    data = make_subspaces([2, 2], 12, n_features=10, corruption=0.2, random_state=seed)[
        0
    ]
    history = fit(data, tau=1.0, gamma=gamma, rho=ratio, max_iter=5000).history_
    assert np.all(np.diff(history["lagrangian"]) <= 1e-10)


@pytest.mark.parametrize("shape", [(500, 400), (400, 500)])
def test_tracked_triplets_converge_to_the_exact_step(shape):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(shape[0], 8)) @ rng.normal(size=(8, shape[1]))
    near = spectrum(matrix + rng.normal(size=shape), 100)
    matrix += rng.normal(size=shape)
    for _ in range(4):
        found = shrink(matrix.copy(), SelfExpression(1e-4), 7e-4, near)
        near = found.source
    U, s, V = svd(matrix, full_matrices=False)
    assert len(near.values) < 30
    assert_allclose(found.matrix, U * SelfExpression(1e-4).prox(s, 7e-4) @ V, atol=1e-6)


@pytest.mark.parametrize(
    "model", ["lrr_l1", "lrr_l21", "robust_pca", "noisy_robust_pca"]
)
def test_convex_models_against_cvxpy(model):
    cp = pytest.importorskip("cvxpy")
    E, alpha, gamma = cp.Variable(X.shape), 1.5, 0.3 if model == "lrr_l21" else 0.2
    errors = cp.sum(cp.norm(E, axis=1) if model == "lrr_l21" else cp.abs(E))
    C = cp.Variable((24, 24) if model.startswith("lrr") else X.shape)
    rest = X - E - (C @ X if model.startswith("lrr") else C)
    cost, constraints = cp.normNuc(C) + gamma * errors, [rest == 0]
    if model == "noisy_robust_pca":
        cost, constraints = cost + alpha / 2 * cp.sum_squares(rest), []
    best = cp.Problem(cp.Minimize(cost), constraints).solve(solver="SCS", eps=1e-7)
    found = fit(model=model, gamma=gamma, alpha=alpha, tol=1e-5, max_iter=50_000)
    assert found.history_["objective"][-1] == pytest.approx(best, rel=1e-4)
    assert_allclose(found.sparse_, E.value, atol=1e-2)


def test_the_closed_form_preserves_subspaces():
    clean, y = make_subspaces([2, 3], 12, noise=0, random_state=0)
    model = fit(clean, model="closed_form")
    assert model.rank_ == 5
    assert model.affinity_matrix_[y[:, None] != y].max() < 1e-9
