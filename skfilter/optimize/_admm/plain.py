"""Plain multi-block ADMM, the baseline."""

import math
from typing import Any

import numpy as np

from .._monitor import Callback, Monitor, Trial, check_settings
from .._result import Outcome, Result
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
) -> Result:
    """Minimise over each block in turn, step the multipliers, and repeat.

    This is Algorithm 1 of Baraldi, Leyffer and Wild. rho stays fixed and nothing
    guards the steps, so with three or more blocks, or a nonconvex problem, it may
    diverge. The arguments are those of :func:`filter_admm`.

    Returns
    -------
    Result
    """
    check_settings(rho, tol, rtol, max_iter=max_iter)
    point = problem.start(x0, y0)
    start = Trial(point, *problem.measure(point, rho))
    monitor = Monitor(problem, start, tol, rtol, callback)
    for _ in range(max_iter):
        with np.errstate(over="ignore", invalid="ignore"):
            point = cyclic_minimization(problem, point, rho)
            trial = Trial(point, *problem.measure(point, rho))
        if not math.isfinite(trial.eta + trial.omega):
            return monitor.result(Outcome.DIVERGED, rho)
        point = problem.update_multipliers(point, rho)
        if outcome := monitor.record(trial, point, rho):
            return monitor.result(outcome, rho)
    return monitor.result(Outcome.ITERATION_LIMIT, rho)
