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
    """Minimise over each block in turn, step the multipliers, and repeat.

    This is Algorithm 1 of Baraldi, Leyffer and Wild. rho stays fixed and nothing
    guards the steps, so with three or more blocks, or a nonconvex problem, it may
    diverge. With `adaptive`, rho takes the value of the problem's `suggest_rho` after
    each iteration. The other arguments are those of :func:`filter_admm`.

    Returns
    -------
    Result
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
