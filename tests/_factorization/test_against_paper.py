"""The low-rank bookkeeping, against the paper's steps on dense matrices."""

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import nnls

from skfilter import FilterNMF
from skfilter._factorization.penalty import Penalty
from skfilter._factorization.prepare import prepare
from skfilter._factorization.problem import FactorizationProblem
from skfilter._factorization.terms import Factor
from skfilter.optimize._admm.schemes import SCHEMES


class Literal:
    """Problem (37) on the observed entries, with x = [W, H, Z] and y all formed."""

    def __init__(self, M, weights, W, H, rho, l1=0.0, l2=0.0):
        self.M, self.S, self.rho, self.l1, self.l2 = M, weights, rho, l1, l2
        self.x, self.y = [W, H, W @ H], W @ H - M

    def lagrangian(self, x):
        W, H, Z = x
        c = Z - W @ H
        smooth = (Z - self.M) ** 2 / 2 - self.y * c + self.rho / 2 * c**2
        penalty = sum(self.l1 * F.sum() + self.l2 / 2 * norm(F) ** 2 for F in (W, H))
        return np.sum(self.S * smooth) + penalty

    def gradients(self):
        W, H, Z = self.x
        G = self.y - self.rho * (Z - W @ H)
        return [
            (self.S * G) @ H.T + self.l1 + self.l2 * W,
            W.T @ (self.S * G) + self.l1 + self.l2 * H,
            Z - self.M - G,
        ]

    def errors(self):
        W, H, Z = self.x
        gW, gH, gZ = self.gradients()
        steps = np.maximum(W - gW, 0) - W, np.maximum(H - gH, 0) - H, self.S**0.5 * gZ
        return norm(self.S**0.5 * (Z - W @ H)), norm([norm(step) for step in steps])

    def descended(self, block):
        slope, metric = self.gradients()[block], self.S if block == 2 else 1
        for length in 0.5 ** np.arange(60):
            x = list(self.x)
            x[block] = np.maximum(
                x[block] - length * slope, -np.inf if block == 2 else 0
            )
            promised = np.sum(metric * slope * (x[block] - self.x[block]))
            if self.lagrangian(x) - self.lagrangian(self.x) <= promised / 2 + 1e-15:
                return x
        raise AssertionError("no step descends")

    def least_squares(self, A, targets, weights):
        found = []
        for target, weight in zip(targets, weights, strict=True):
            gram = self.rho * (A.T * weight) @ A + self.l2 * np.eye(A.shape[1])
            root = np.linalg.cholesky(gram)
            linear = self.rho * (A.T * weight) @ target - self.l1
            found.append(nnls(root.T, np.linalg.solve(root, linear))[0])
        return np.array(found)

    def cyclic_minimization(self):
        T = self.x[2] - self.y / self.rho
        W = self.least_squares(self.x[1].T, T, self.S)
        H = self.least_squares(W, T.T, self.S.T).T
        self.x = [W, H, (self.M + self.y + self.rho * W @ H) / (1 + self.rho)]

    def cyclic_gradient(self):
        for block in range(3):
            self.x = self.descended(block)

    def greedy_gradient(self):
        self.x = min(map(self.descended, range(3)), key=self.lagrangian)

    def update_multipliers(self):
        self.y = self.y - self.rho * (self.x[2] - self.x[0] @ self.x[1])


def instance(storage):
    rng = np.random.default_rng(0)
    M, S = rng.random((37, 3)) @ rng.random((3, 21)), np.ones((37, 21))
    M *= rng.random(M.shape) < 0.8
    if storage == "missing":
        S *= rng.random(M.shape) < 0.7
    if storage == "weighted":
        S = rng.uniform(0.1, 2, M.shape)
        S /= S.mean()
    M /= norm(M * S**0.5)
    X = sparse.csr_array(M) if storage == "sparse" else np.where(S > 0, M, np.nan)
    data = prepare(X, S if storage == "weighted" else None, for_completion=False)
    return data, M, S, rng.random((37, 3)) / 4, rng.random((3, 21)) / 4


@pytest.mark.parametrize("storage", ["dense", "sparse", "missing", "weighted"])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("rho", "l1", "l2"), [(1.1, 0, 0), (0.7, 1e-3, 1e-2), (6, 0, 0)]
)
def test_steps_and_errors(storage, scheme, rho, l1, l2):
    data, M, S, W, H = instance(storage)
    literal = Literal(M, S, W, H, rho, l1, l2)
    problem = FactorizationProblem(data, (Penalty(l1, l2),) * 2, accelerated=False)
    point = problem.start((Factor(W.T.copy()), Factor(H)), None)
    for iteration in range(10):
        for _ in range(1 + iteration % 2):  # with inner passes, and without
            point = SCHEMES[scheme](problem, point, rho)
            getattr(literal, scheme)()
        assert_allclose(point.factors[0].values.T, literal.x[0], atol=1e-8)
        assert_allclose(point.factors[1].values, literal.x[1], atol=1e-8)
        assert_allclose(problem.measure(point, rho), literal.errors(), atol=2e-7)
        assert problem.lagrangian(point, rho) == pytest.approx(
            literal.lagrangian(literal.x), abs=1e-9
        )
        point = problem.update_multipliers(point, rho)
        literal.update_multipliers()


@pytest.mark.parametrize("storage", ["dense", "sparse", "missing", "weighted"])
def test_errors_of_accelerated_trials(storage):
    data, M, S, W, H = instance(storage)
    problem = FactorizationProblem(data)
    point = problem.start((Factor(W.T.copy()), Factor(H)), None)
    for _ in range(6):
        bold = problem.accelerate(point)
        literal = Literal(M, S, bold.factors[0].values.T, bold.factors[1].values, 1.3)
        point = SCHEMES["cyclic_minimization"](problem, bold, 1.3)
        W, H = point.factors[0].values.T, point.factors[1].values
        literal.x = [W, H, (M + literal.y + 1.3 * W @ H) / 2.3]
        assert_allclose(problem.measure(point, 1.3), literal.errors(), atol=1e-9)
        point = problem.update_multipliers(point, 1.3)


def test_restoration_moves_z_just_far_enough():
    data, _, _, W, H = instance("dense")
    problem = FactorizationProblem(data, accelerated=False)
    start = problem.start((Factor(W.T.copy()), Factor(H)), None)
    trial = SCHEMES["cyclic_minimization"](problem, start, 1.1)
    eta = problem.measure(trial, 1.1)[0]
    restored = problem.restore(
        trial, start, lambda point: problem.measure(point, 1.1)[0] <= 0.3 * eta
    )
    assert restored.factors == trial.factors
    assert 0.29 * eta < problem.measure(restored, 1.1)[0] <= 0.3 * eta


def test_the_admm_solver_is_algorithm_one():
    _, M, S, W, H = instance("dense")
    W *= norm(H, axis=1) / norm(W, axis=0)
    size = norm(W @ H) ** 0.5
    literal, expected = Literal(M, S, W / size, H / size, 2.0), []
    model = FilterNMF(3, solver="admm", rho=2.0, init="custom")
    history = model.fit(M, W=W / size, H=H / size).history_
    for _ in range(model.n_iter_):
        literal.cyclic_minimization()
        expected.append(literal.errors())
        literal.update_multipliers()
    assert_allclose(np.c_[history["eta"], history["omega"]], expected, atol=1e-7)
