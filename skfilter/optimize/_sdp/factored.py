"""Algorithm 1 with Z eliminated, for objectives that are quadratic in each factor."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._numerics import checked_factor, nesterov_share
from .._filter import Filter, accepting_rule
from .._loop import Callback, check_settings, judged, run
from .._result import Iteration, Result
from .._scale import generic_point, relative_gap, weakness

_RHO_RANGE = 1e-6, 1e6  # wide, yet a step keeps ten of its sixteen digits
# The growth is gentle, as rho never falls again and a step's length is 1 / (1 + rho).
_RHO_GROWTH, _MOST_STABLE = 1.5, 1e3
_ROUNDING = 1e-12  # a relative rise that a long sum's rounding can explain
_RUNAWAY = 10  # a rise, in sizes of the least objective, that no momentum excuses


class FreeStep(NamedTuple):
    """The new X, the penalty's gradient there, and the objective at ``YY'``."""

    X: np.ndarray
    force: np.ndarray
    objective: float


class FactoredProblem(ABC):
    """An objective ``f(XY')``, with Y in a set.

    Each step minimises f in one factor V, plus ``(rho / 2) |V - other|^2`` in a metric
    of the problem's choice, minus ``<pull, V>``. With f's own Hessian as the metric,
    rho has no unit and is best near 1. The objective's last fall is judged against
    its size plus `negligible`.
    """

    negligible = 0.0

    @abstractmethod
    def step_y(self, X: np.ndarray, pull: np.ndarray, rho: float) -> np.ndarray:
        """Return the minimiser within the set."""

    @abstractmethod
    def step_x(self, Y: np.ndarray, pull: np.ndarray, rho: float) -> FreeStep:
        """Return the minimiser over all X."""


def factored_admm(
    problem: FactoredProblem,
    x0: ArrayLike,
    *,
    rho: float = 1.0,
    tol: float = 1e-4,
    max_iter: int = 3000,
    callback: Callback | None = None,
) -> Result:
    """Minimise ``f(YY')`` over a set, by ADMM on ``f(XY')`` with ``X = Y``.

    Where :func:`matrix_admm` keeps Z and linearises f, this minimises f exactly in each
    factor. X is extrapolated while the objective falls. A rise that a :class:`Filter`
    also refuses is followed by a restoration, ``X = Y`` at the best Y so far, and if
    it came without momentum, by a larger rho.

    Parameters
    ----------
    problem : FactoredProblem
    x0 : array-like of shape (n, rank)
    rho : float, default=1.0
        The first penalty. Later steps take 1, or as much more as stability needs.
    tol : float, default=1e-4
        Bound on the relative violation (eta), and on the relative step times
        ``1 + rho``, or the objective's relative fall (omega).
    max_iter : int, default=3000
    callback : callable, optional
        Called with each :class:`Iteration`. Returning True stops the run.

    Returns
    -------
    Result
        `x` is Y, which lies in the set; `multipliers` are those of ``X = Y``.
    """
    check_settings(rho, tol, max_iter=max_iter)
    start = checked_factor(x0, len(np.atleast_1d(x0))).astype(float)
    steps = _steps(problem, start, float(np.clip(rho, *_RHO_RANGE)))
    return run(judged(steps, tol), max_iter, callback)


def _steps(problem: FactoredProblem, X: np.ndarray, rho: float) -> Iterator[Iteration]:
    ahead, U, objective = X, np.zeros_like(X), np.inf
    seen, stable, age = Filter(), 1.0, 0
    best, least = X, np.inf
    # In a metric far stiffer than f, every step is short.
    point = generic_point(X)
    share = weakness(relative_gap(point, problem.step_x(point, U, 1.0).X))
    for number in itertools.count(1):
        before, last_X = objective, X
        Y = problem.step_y(ahead, U, rho)
        X, force, objective = problem.step_x(Y, -U, rho)
        U = U + force
        eta, omega = relative_gap(Y, X), (1 + rho) * relative_gap(X, ahead) / share
        # Small steps can still matter much, where features differ in scale.
        if (gain := before - objective) < np.inf:
            omega = max(omega, gain / (abs(objective) + problem.negligible + 1e-300))
        has_risen = objective > before + _ROUNDING * abs(before)
        accepted = seen.accepts(eta, omega)
        if accepted:
            seen.add(eta, omega)
        if objective <= least:
            best, least = Y, objective
        has_run_away = not objective <= least + _RUNAWAY * abs(least)
        restores = has_risen and (has_run_away or not accepted)
        yield Iteration(
            number,
            Y,
            U,
            objective=objective,
            lagrangian=objective + float(np.vdot(force, X - Y)) / 2,
            eta=eta,
            omega=omega,
            rho=rho,
            restoration=restores,
            filter_entry=accepted and eta > 0,
            accepted_by=accepting_rule(accepted and not restores, not has_risen),
        )
        if restores:
            if age < 2 and rho == stable:
                stable = min(_RHO_GROWTH * stable, _MOST_STABLE)
            # An X that cannot move gives the multiplier which holds it at Y.
            X, U, objective = problem.step_x(best, np.zeros_like(U), _RHO_RANGE[1])
        age = age + 1 if rho == stable and not has_risen else 0
        rho, ahead = stable, X + nesterov_share(age) * (X - last_X)
