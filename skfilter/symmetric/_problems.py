"""Problems 7, 8 and 9 of Sun (2023), in the form that `factored_admm` takes."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from .._numerics import Entries, RowQuadratics, onto_spheres
from ..optimize import FactoredProblem, FreeStep
from ._spectral import Scatter

# The share of the greatest curvature that the metric has in every direction. A
# projection's X step is stiff where its Y step is not, so it needs far more.
_LEAST_METRIC, _PROJECTIVE_METRIC = 1e-3, 0.3
# At rho = 1 each step leaves under half of the error, so these leave a thousandth.
_GRADIENT_STEPS = 8


class SymmetricFit(FactoredProblem):
    """Half the squared error of ``XY'`` on the observed entries, plus a ridge."""

    def __init__(
        self, entries: Entries, ridge: float = 0.0, is_signed: bool = False
    ) -> None:
        self.entries, self.ridge, self.is_signed = entries, ridge, is_signed
        self.negligible = 1e-3 * entries.loss_at_zero

    def step_y(self, X: np.ndarray, pull: np.ndarray, rho: float) -> np.ndarray:
        rows = self.entries.quadratics(X).plus(self.ridge, 0 * X)
        whole = _penalised(rows, _metric(rows), X, pull, rho)
        return whole.minimiser() if self.is_signed else whole.nonnegative_minimiser(X)

    def step_x(self, Y: np.ndarray, pull: np.ndarray, rho: float) -> FreeStep:
        metric = _metric(rows := self.entries.quadratics(Y).plus(self.ridge, 0 * Y))
        X = _penalised(rows, metric, Y, pull, rho).minimiser()
        loss = (
            self.entries.loss_at_zero + rows.value(Y) + self.ridge * np.vdot(Y, Y) / 2
        )
        return FreeStep(X, rho * metric.times(X - Y), loss)


class ProjectiveFit(FactoredProblem):
    """``|B - YX'B|^2 / 2`` with Y >= 0, where ``A = BB'`` is the scatter.

    The X step's Hessian is A times ``Y'Y``. It is exact on A's leading eigenvectors,
    and beyond them the least of their eigenvalues bounds it.
    """

    def __init__(self, A: Scatter, values: np.ndarray, vectors: np.ndarray) -> None:
        self.A, self.values, self.vectors = A, np.maximum(values, 0), vectors
        self.negligible = 1e-7

    def step_y(self, X: np.ndarray, pull: np.ndarray, rho: float) -> np.ndarray:
        metric = _metric(rows := self._in_y(X), _PROJECTIVE_METRIC)
        # So well conditioned that a few projected gradient steps beat an exact solve.
        whole = _penalised(rows, metric, X, pull, rho)
        length = 2 / ((1 + rho + 2 * rho * _PROJECTIVE_METRIC) * rows.curvatures[-1])
        keep, push = np.eye(X.shape[1]) - length * whole.grams[0], length * whole.linear
        for _ in range(_GRADIENT_STEPS):
            X = np.maximum(X @ keep + push, 0)
        return X

    def step_x(self, Y: np.ndarray, pull: np.ndarray, rho: float) -> FreeStep:
        metric, overlap = _metric(rows := self._in_y(Y), _PROJECTIVE_METRIC), Y.T @ Y
        slope = rows.linear @ overlap - rows.linear - pull
        scales, axes = linalg.eigh(overlap, metric.grams[0])
        scales, slope = np.maximum(scales, 0), slope @ axes
        inverse = 1 / (np.outer(self.values, scales) + rho)
        leading = (inverse - inverse[-1]) * (self.vectors.T @ slope)
        move = -(slope * inverse[-1] + self.vectors @ leading) @ axes.T
        loss = self.A.trace / 2 + rows.value(Y)
        return FreeStep(Y + move, rho * metric.times(move), loss)

    def _in_y(self, X: np.ndarray) -> RowQuadratics:
        product = self.A.times(X)
        return RowQuadratics((X.T @ product)[None], product)


class LeadingDirections(FactoredProblem):
    """``-<C, XY'>``, where each column of Y is a nonnegative unit vector on its own.

    C is positive semidefinite, with a norm of about 1.
    """

    # Twice C's norm, so that at rho = 1 the penalty outweighs the concave objective.
    _METRIC = 2.0

    def __init__(self, times: Callable[[np.ndarray], np.ndarray]) -> None:
        self.times = times

    def step_y(self, X: np.ndarray, pull: np.ndarray, rho: float) -> np.ndarray:
        target = X + (self.times(X) + pull) / (self._METRIC * rho)
        return onto_spheres(target.T, nonnegative=True).T

    def step_x(self, Y: np.ndarray, pull: np.ndarray, rho: float) -> FreeStep:
        product = self.times(Y)
        # On unit vectors C may be shifted. This shift leaves no multiplier inside the
        # orthant, so that X does not overshoot the sphere.
        variances = np.einsum("ij,ij->j", Y, product)
        force = product - variances * Y + pull
        return FreeStep(Y + force / (self._METRIC * rho), force, -variances.mean())


def _metric(rows: RowQuadratics, share: float = _LEAST_METRIC) -> RowQuadratics:
    floor = share * rows.curvatures[-1]
    return RowQuadratics(rows.grams + floor * np.eye(len(rows.curvatures)), rows.linear)


def _penalised(
    rows: RowQuadratics,
    metric: RowQuadratics,
    centre: np.ndarray,
    pull: np.ndarray,
    rho: float,
) -> RowQuadratics:
    linear = rows.linear + pull + rho * metric.times(centre)
    return RowQuadratics(rows.grams + rho * metric.grams, linear)
