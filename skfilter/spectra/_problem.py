"""The peak fit (problem 41 of Baraldi et al.), as the filter engine takes it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..optimize import SplitProblem
from ._curves import LOG_SIGMA, MEAN, Curves, Model, Parameters
from ._data import Projection, Spectra
from ._ties import Ties

# The tolerance is relative to the residual's norm. So that an exact fit can meet it,
# that norm is taken to be at least this share of the data's.
_LEAST_RESIDUAL = 1e-4
# Levenberg-Marquardt damping, for a Hessian scaled to a unit diagonal. The first gives
# nearly Newton's step, the least is rounding error, and the most allows no step.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e-10, 1e6
# Keeps directions that the data barely sees from inflating the first-order error.
_METRIC_DAMPING = 1e-4
# The error in a norm of the unit-norm data; a step that loses no more is no worse.
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Fit:
    """Peaks, with the heights and baselines that best fit `target`."""

    parameters: Parameters
    curves: Curves
    target: np.ndarray
    projection: Projection

    @property
    def heights(self) -> np.ndarray:
        """The nonnegative coefficients, a row a spectrum."""
        return self.projection.coefficients[:, self.curves.n_baseline :]

    @cached_property
    def residual(self) -> np.ndarray:
        """The target minus the model."""
        return self.target - self.projection.product

    @cached_property
    def error(self) -> float:
        """The residual's norm."""
        return float(np.linalg.norm(self.residual))


@dataclass(frozen=True)
class PeakPoint:
    """The model's side of the constraint, Z, the multipliers, and the damping."""

    fit: Fit
    Z: np.ndarray
    y: np.ndarray
    damping: float

    @property
    def P(self) -> np.ndarray:
        """The product of heights and curves."""
        return self.fit.projection.product


class PeakProblem(SplitProblem[PeakPoint]):
    """``min |M - Z|^2 / 2`` subject to ``Z = P(means, sigmas, heights)``.

    Block 0 is all that P depends on, and fits ``Z - y / rho``: one Levenberg-Marquardt
    step moves the peaks, with the heights solved exactly and projected out. Block 1 is
    Z. The constraint is on the observed entries only.
    """

    n_blocks = 2

    def __init__(
        self,
        spectra: Spectra,
        model: Model,
        lower: Parameters,
        upper: Parameters,
        ties: Ties | None = None,
    ) -> None:
        self.spectra, self.model, self.M = spectra, model, spectra.values
        self.lower, self.upper = lower.flat(), upper.flat()
        self.ties = ties
        if ties is not None:
            self.lower, self.upper = ties.bounds(self.lower, self.upper)

    def fit(
        self, parameters: Parameters, target: np.ndarray, near: Fit | None = None
    ) -> Fit:
        """Solve for the heights at the nearest parameters within the bounds."""
        x = parameters.flat() if self.ties is None else self.ties.met(parameters.flat())
        parameters = parameters.like(x.clip(self.lower, self.upper))
        curves = self.model.curves(parameters)
        start = None if near is None else near.projection.coefficients
        projection = self.spectra.project(curves, target, start)
        return Fit(parameters, curves, target, projection)

    def retarget(self, fit: Fit, target: np.ndarray) -> Fit:
        """Return the same peaks with the best heights for `target`."""
        return fit if fit.target is target else self.fit(fit.parameters, target, fit)

    def start(self, x0: Parameters, y0: Any) -> PeakPoint:
        return self._feasible(self.fit(x0, self.M), _FIRST_DAMPING)

    def solution(self, point: PeakPoint) -> tuple[Fit, np.ndarray]:
        return point.fit, point.y

    def objective(self, point: PeakPoint) -> float:
        return self._error(point) ** 2 / 2

    def lagrangian(self, point: PeakPoint, rho: float) -> float:
        misfit, c = point.Z - self.M, point.Z - point.P
        squares = np.vdot(misfit, misfit) + rho * np.vdot(c, c)
        return float(squares / 2 - np.vdot(point.y, c))

    def measure(self, point: PeakPoint, rho: float) -> tuple[float, float]:
        """Return eta, and omega with each variable in the unit of its effect on P."""
        fit, c = point.fit, point.Z - point.P
        by_P = point.y - rho * c
        by_coefficients, gradient = self._gradients(fit, by_P)
        by_heights = by_coefficients[:, fit.curves.n_baseline :]
        by_heights[
            (fit.heights == 0) & ((by_heights > 0) | ~fit.projection.visible)
        ] = 0
        by_coefficients /= np.maximum(np.linalg.norm(fit.curves.basis, axis=1), 1e-150)
        decrement = -gradient @ self._step(fit, gradient, _METRIC_DAMPING)
        errors = map(np.linalg.norm, (by_coefficients, point.Z - self.M - by_P))
        omega = np.linalg.norm([*errors, np.sqrt(max(decrement, 0.0))])
        return float(np.linalg.norm(c)), float(omega)

    def minimize_block(self, point: PeakPoint, block: int, rho: float) -> PeakPoint:
        if block == 1:
            return replace(point, Z=(self.M + point.y + rho * point.P) / (1 + rho))
        # From a feasible restart at rho = 1 the target is M, whose heights are known.
        is_plain = rho == 1 and point.Z is point.P
        target = self.M if is_plain else point.Z - point.y / rho
        fit, damping = self._move_peaks(self.retarget(point.fit, target), point.damping)
        return replace(point, fit=fit, damping=damping)

    # A damped step that lowers L serves as the engine's descent step too.
    descend_block = minimize_block

    def update_multipliers(self, point: PeakPoint, rho: float) -> PeakPoint:
        return replace(point, y=point.y - rho * (point.Z - point.P))

    def restore(
        self,
        trial: PeakPoint,
        previous: PeakPoint,
        acceptable: Callable[[PeakPoint], bool],
    ) -> PeakPoint:
        better = trial if self._error(trial) < self._error(previous) else previous
        return self._feasible(self.retarget(better.fit, self.M), previous.damping)

    def accelerate(self, point: PeakPoint) -> PeakPoint:
        return self._feasible(point.fit, point.damping)

    def improves(self, trial: PeakPoint, previous: PeakPoint, eta: float) -> bool:
        return self.objective(trial) < self.objective(previous) - 0.01 * eta**2

    def ruins(self, trial: PeakPoint, previous: PeakPoint) -> bool:
        return not self._error(trial) <= self._error(previous) + 10 * _ROUNDING

    def suggest_rho(self, rho: float, eta: float, omega: float) -> float:
        """Return 1, where a step is Gauss-Newton's; others are 1 / rho of that."""
        return 1.0

    def error_scale(self, point: PeakPoint) -> float:
        return max(self._error(point), _LEAST_RESIDUAL)

    def _error(self, point: PeakPoint) -> float:
        is_known = point.fit.target is self.M
        return point.fit.error if is_known else float(np.linalg.norm(self.M - point.P))

    def _feasible(self, fit: Fit, damping: float) -> PeakPoint:
        P = fit.projection.product
        return PeakPoint(fit, P, P - self.M, damping)

    def _gradients(self, fit: Fit, by_P: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradients in the coefficients and the parameters, given P's."""
        products = self.spectra.whiten(by_P) @ fit.curves.rows.T
        n_basis = len(fit.curves.basis)
        owned = fit.projection.coefficients[:, fit.curves.owners]
        return products[:, :n_basis], (owned * products[:, n_basis:]).sum(axis=0)

    def _step(self, fit: Fit, gradient: np.ndarray, damping: float) -> np.ndarray:
        """Return the damped Newton step in the parameters that no bound holds."""
        x, hessian = fit.parameters.flat(), fit.projection.hessian
        flags = x <= self.lower, x >= self.upper, is_determined(fit, self.spectra)
        if self.ties is not None:  # the unknowns are then the groups
            members = self.ties.members
            gradient, hessian = gradient @ members, members.T @ hessian @ members
            flags = tuple(np.array(flags) @ members > 0)
        free = np.flatnonzero(~np.where(gradient > 0, flags[0], flags[1]) & flags[2])
        scale = hessian.diagonal()[free] ** -0.5
        system = hessian[np.ix_(free, free)] * np.outer(scale, scale)
        system[np.diag_indices_from(system)] += damping
        step = np.zeros_like(gradient)
        step[free] = -scale * np.linalg.solve(system, scale * gradient[free])
        return step if self.ties is None else step[self.ties.groups]

    def _move_peaks(self, fit: Fit, damping: float) -> tuple[Fit, float]:
        """Take one step that does not raise the error, and adapt the damping."""
        gradient = -self._gradients(fit, fit.residual)[1]
        x, reach = fit.parameters.flat(), _reach(fit.parameters)
        reach = reach if self.ties is None else self.ties.least(reach)
        while damping < _MOST_DAMPING:
            step = self._step(fit, gradient, damping).clip(-reach, reach)
            moved = self.fit(fit.parameters.like(x + step), fit.target, fit)
            if moved.error <= fit.error + _ROUNDING:
                step = moved.parameters.flat() - x
                promised = -step @ (2 * gradient + fit.projection.hessian @ step)
                gained = fit.error**2 - moved.error**2 + 2 * _ROUNDING * fit.error
                factor = (
                    0.2 if gained > promised / 2 else 1 + 3 * (gained < promised / 4)
                )
                return moved, max(factor * damping, _LEAST_DAMPING)
            damping = max(8 * damping, _METRIC_DAMPING)
        return fit, _FIRST_DAMPING


def is_determined(fit: Fit, spectra: Spectra) -> np.ndarray:
    """Return which parameters change the model by more than rounding error."""
    curves, coefficients = fit.curves, fit.projection.coefficients
    derivatives = curves.rows[len(curves.basis) :]
    whole = (coefficients[:, curves.owners] ** 2).sum(axis=0)
    whole *= np.einsum("ij,ij,j->i", derivatives, derivatives, spectra.point_weights)
    return fit.projection.hessian.diagonal() > 1e-10 * whole + 1e-24


def _reach(parameters: Parameters) -> np.ndarray:
    """Return how far each parameter may step before its derivative is stale."""
    reach = np.full(parameters.peaks.shape, 0.5)
    reach[:, MEAN] = np.exp(parameters.peaks[:, LOG_SIGMA])
    return Parameters(reach, 2 + abs(parameters.rate) / 2).flat()
