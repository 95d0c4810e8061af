"""Plain multi-block ADMM, the baseline."""

import math
from collections.abc import Iterator
from typing import Any

from .._loop import Callback, Verdict, check_settings, run
from .._result import Outcome, Result
from .monitor import Monitor, Trial
from .problem import Point, SplitProblem
from .schemes import cyclic_minimization


def admm(
    problem: SplitProblem[Point],
    x0: Any,
    y0: Any = None,
    *,
    rho: float = 1.0,
    tol: float = 1e-6,
    rtol: float | None = None,
    max_iter: int = 3000,
    callback: Callback | None = None,
    adaptive: bool = False,
) -> Result:
    """Minimise over each block in turn, update the multipliers, and repeat.

    This is the plain alternating direction method of multipliers (ADMM), Algorithm 1 of
    Baraldi et al. [1]_, for ``min f(x)`` subject to ``c(x) = 0`` and bounds. Nothing
    guards its steps, so it may diverge with three or more blocks, or on a nonconvex
    problem.

    Parameters
    ----------
    problem : SplitProblem
        The objective, constraints and blocks, usually as a :class:`BlockProblem`.
    x0 : array-like
        The starting point. For a :class:`BlockProblem` it has shape (n,), and is moved
        within the bounds.
    y0 : array-like, optional
        The starting multipliers, one for each constraint. A :class:`BlockProblem`
        starts them at zero. Pass an earlier result's to resume from it.
    rho : float, default=1.0
        The penalty, which is the weight in ``(rho / 2) |c(x)|^2``. Raise it if the run
        diverges or cycles, and lower it if the run is feasible but slow.
    tol : float, default=1e-6
        The run succeeds when the constraint violation (eta) and the first-order error
        (omega) are both at most this. If the objective's gradient is far below 1
        throughout, omega must be smaller in proportion.
    rtol : float, optional
        If given, each of the two errors must also fall to this share of its size at the
        outset. Use it where you do not know their scale.
    max_iter : int, default=3000
        The greatest number of iterations. A run that reaches it returns its last point,
        with the outcome ``ITERATION_LIMIT``.
    callback : callable, optional
        A function that is called with each :class:`Iteration`, to watch the run. If it
        returns True, the run stops.
    adaptive : bool, default=False
        Whether rho takes the value of the problem's `suggest_rho` after each iteration.
        Otherwise it stays fixed.

    Returns
    -------
    Result
        The last point `x`, its `multipliers`, the `outcome` and the `history`. `x` is
        within the bounds, and meets the equalities to within `eta`.

    See Also
    --------
    filter_admm : The same method with a safeguard, which also adapts rho.

    References
    ----------
    .. [1] R. Baraldi, S. Leyffer and S. Wild, "Using Filter Methods to Guide
       Convergence for ADMM, with Applications to Nonnegative Matrix Factorization
       Problems", manuscript, 2024.

    Examples
    --------
    The point of the line ``x0 + x1 = 2`` nearest the origin:

    >>> from skfilter.optimize import BlockProblem, admm
    >>> problem = BlockProblem(lambda x: x @ x, lambda x: [x.sum() - 2], [[0], [1]])
    >>> admm(problem, [0.0, 0.0]).x.round(4)
    array([1., 1.])
    """
    check_settings(rho, tol, max_iter=max_iter)

    def measured(point: Point) -> Trial[Point]:
        return Trial(point, *problem.measure(point, rho))

    def steps() -> Iterator[Verdict]:
        nonlocal rho
        while True:
            trial = measured(cyclic_minimization(problem, monitor.last.point, rho))
            if math.isfinite(trial.eta + trial.omega):
                yield monitor.advance(trial, rho)
                if adaptive:
                    rho = problem.suggest_rho(rho, trial.eta, trial.omega)
            else:
                yield monitor.iteration(rho), Outcome.DIVERGED

    monitor = Monitor(problem, measured(problem.start(x0, y0)), tol, rtol)
    return run(steps(), max_iter, callback)
