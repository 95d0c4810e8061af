"""Sun's Algorithm 1 with Z eliminated, for objectives quadratic in each factor."""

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
    """The result of a :class:`FactoredProblem`'s step in its free factor X.

    Attributes
    ----------
    X : ndarray of shape (n, rank)
        The new free factor.
    force : ndarray of shape (n, rank)
        The gradient of the penalty at the new X, which is ``rho * (X - Y)`` times the
        problem's metric. The engine adds it to the multipliers.
    objective : float
        The objective at the feasible point, ``f(YY')``.

    See Also
    --------
    FactoredProblem : The problem whose `step_x` returns this.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import FreeStep
    >>> X, Y, rho = np.array([[1.5]]), np.array([[1.0]]), 2.0
    >>> FreeStep(X, force=rho * (X - Y), objective=0.25).force
    array([[1.]])
    """

    X: np.ndarray
    force: np.ndarray
    objective: float


class FactoredProblem(ABC):
    """The base class of the problems that :func:`factored_admm` solves.

    The objective is ``f(XY')``, where Y lies in a set, X is free, and the engine makes
    the two agree. A subclass defines a step for each. The step in a factor V minimises
    ``f + (rho / 2) |V - other|^2 - <pull, V>``, where ``<A, B>`` is the sum of
    ``A * B``. The problem chooses the metric of that norm. With f's own Hessian as the
    metric, rho has no unit and is best near 1.

    Attributes
    ----------
    negligible : float, default=0.0
        An objective that is as good as zero. The objective's last fall is judged
        against its size plus this, so set it if the objective can reach zero.

    See Also
    --------
    factored_admm : Solve the problem.
    FreeStep : What the step in X returns.

    Examples
    --------
    Fit ``A ~ yy'`` with one nonnegative column y. The metric is the squared length of
    the other factor:

    >>> import numpy as np
    >>> from skfilter.optimize import FactoredProblem, FreeStep, factored_admm
    >>> A = np.array([[1.0, 2.0], [2.0, 4.0]])
    >>> def step(other, pull, rho):
    ...     return ((A @ other + pull) / np.sum(other**2) + rho * other) / (1 + rho)
    >>> class RankOne(FactoredProblem):
    ...     negligible = 1e-3
    ...     def step_y(self, X, pull, rho):
    ...         return np.maximum(step(X, pull, rho), 0)
    ...     def step_x(self, Y, pull, rho):
    ...         X, loss = step(Y, pull, rho), np.sum((A - Y @ Y.T) ** 2) / 2
    ...         return FreeStep(X, rho * np.sum(Y**2) * (X - Y), loss)
    >>> factored_admm(RankOne(), [1.0, 1.0]).x.ravel().round(2)
    array([1., 2.])
    """

    negligible = 0.0

    @abstractmethod
    def step_y(self, X: np.ndarray, pull: np.ndarray, rho: float) -> np.ndarray:
        """Minimise over the factor Y within its set, with X held.

        Parameters
        ----------
        X : ndarray of shape (n, rank)
            The other factor, which the penalty draws Y toward.
        pull : ndarray of shape (n, rank)
            The multipliers' term: ``<pull, Y>`` is subtracted from the objective.
        rho : float
            The penalty.

        Returns
        -------
        ndarray of shape (n, rank)
            The new Y.
        """

    @abstractmethod
    def step_x(self, Y: np.ndarray, pull: np.ndarray, rho: float) -> FreeStep:
        """Minimise over the free factor X, with Y held.

        Parameters
        ----------
        Y : ndarray of shape (n, rank)
            The other factor, which the penalty draws X toward.
        pull : ndarray of shape (n, rank)
            The multipliers' term: ``<pull, X>`` is subtracted from the objective.
        rho : float
            The penalty.

        Returns
        -------
        FreeStep
            The new X, the penalty's gradient there, and the objective ``f(YY')``.
        """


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

    This is Algorithm 1 of Sun [1]_ with the matrix Z eliminated. It minimises f exactly
    in each factor, so it suits an f that is quadratic in each. X is extrapolated while
    the objective falls. If the objective rises and a :class:`Filter` also refuses the
    step, both factors return to the best Y so far. If that step had no momentum, rho is
    raised too.

    Parameters
    ----------
    problem : FactoredProblem
        The objective and the set, given by the step in each factor.
    x0 : array-like of shape (n, rank) or (n,)
        The start, which also sets the rank. A vector counts as one column.
    rho : float, default=1.0
        The penalty of the first step. Later steps take 1, or as much more as stability
        needs, so it seldom needs changing.
    tol : float, default=1e-4
        The run succeeds when the relative gap between X and Y (eta) is at most this,
        and so are the relative step times ``1 + rho`` and the objective's relative fall
        (omega).
    max_iter : int, default=3000
        The greatest number of iterations. A run that reaches it returns its last point,
        with the outcome ``ITERATION_LIMIT``.
    callback : callable, optional
        A function that is called with each :class:`Iteration`, to watch the run. If it
        returns True, the run stops.

    Returns
    -------
    Result
        `x` is Y, which lies in the set. `multipliers` are those of ``X = Y``.

    See Also
    --------
    matrix_admm : Minimise any smooth loss, by linearising it.
    skfilter.SymmetricNMF : An estimator that runs on this engine.

    References
    ----------
    .. [1] C. Sun, "A Customized ADMM Approach for Large-Scale Nonconvex Semidefinite
       Programming", 2023.

    Examples
    --------
    The leading eigenvector of a matrix minimises ``-<C, yy'>`` over unit vectors. C is
    scaled to a norm of about 1, and the metric is twice the identity:

    >>> import numpy as np
    >>> from skfilter.optimize import FactoredProblem, FreeStep, factored_admm
    >>> C = np.array([[2.0, 1.0], [1.0, 2.0]]) / 3
    >>> class Leading(FactoredProblem):
    ...     def step_y(self, X, pull, rho):
    ...         Y = X + (C @ X + pull) / (2 * rho)
    ...         return Y / np.linalg.norm(Y)
    ...     def step_x(self, Y, pull, rho):
    ...         force = C @ Y + pull
    ...         return FreeStep(Y + force / (2 * rho), force, -np.vdot(Y, C @ Y))
    >>> factored_admm(Leading(), [1.0, 0.0]).x.ravel().round(2)
    array([0.71, 0.71])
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
