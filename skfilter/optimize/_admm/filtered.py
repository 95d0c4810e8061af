"""Multi-block ADMM, made convergent by a filter.

Line numbers refer to Algorithm 2 of Baraldi, Leyffer and Wild.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np

from .._filter import Filter, accepting_rule
from .._loop import Callback, Verdict, check_settings, run
from .._result import Outcome, Result
from .monitor import Monitor, Trial
from .problem import Point, SplitProblem
from .schedule import PenaltySchedule
from .schemes import SCHEMES, Scheme, cyclic_minimization


def filter_admm(
    problem: SplitProblem[Point],
    x0: Any,
    y0: Any = None,
    *,
    rho: float = 1.0,
    scheme: str = "cyclic_minimization",
    tol: float = 1e-6,
    rtol: float | None = None,
    max_iter: int = 3000,
    max_inner: int = 200,
    max_rho_decreases: int = 30,
    beta: float = 0.9,
    gamma: float = 0.1,
    callback: Callback | None = None,
) -> Result:
    """Solve ``min f(x)`` subject to ``c(x) = 0`` and bounds, a block at a time.

    This is the alternating direction method of multipliers (ADMM) with a safeguard,
    Algorithm 2 of Baraldi et al. [1]_. Each iteration lowers the augmented Lagrangian
    ``f(x) - y'c(x) + (rho / 2) |c(x)|^2`` by passes over the blocks, until a
    :class:`Filter` accepts the constraint violation (eta) and the first-order error
    (omega). It then replaces the multipliers y by ``y - rho c(x)``. If the passes find
    no acceptable point, a restoration phase lowers the violation alone, and rho rises.
    Every iterate is within the bounds; the equalities hold in the limit.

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
        The first penalty. A larger one favours feasibility early, and a smaller one the
        objective. The engine adapts it, so it seldom needs changing.
    scheme : str, default="cyclic_minimization"
        The first pass of each iteration. "cyclic_minimization" minimises over each
        block in turn. "cyclic_gradient" takes one projected gradient step in each,
        which makes a cheaper pass. "greedy_gradient" takes only the best block's
        gradient step. Later passes always minimise.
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
    max_inner : int, default=200
        The greatest number of passes in one iteration, after which restoration begins.
        Lower it if passes are costly.
    max_rho_decreases : int, default=30
        How many times a needlessly large rho may be lowered. Pass 0 for the published
        method, in which rho only rises.
    beta : float, default=0.9
        A point improves on an entry of the filter if its violation is at most `beta`
        times the entry's. It lies between 0 and 1, and a smaller one is stricter.
    gamma : float, default=0.1
        A point also improves on an entry if its first-order error is lower by `gamma`
        times its own violation. It lies between 0 and 1, and a larger one is stricter.
    callback : callable, optional
        A function that is called with each :class:`Iteration`, to watch the run. If it
        returns True, the run stops.

    Returns
    -------
    Result
        The last point `x`, its `multipliers`, the `outcome` and the `history`. `x` is
        within the bounds, and meets the equalities to within `eta`.

    See Also
    --------
    admm : The same method without the filter.
    minimize : Solve a smooth problem without blocks, which is usually faster.

    References
    ----------
    .. [1] R. Baraldi, S. Leyffer and S. Wild, "Using Filter Methods to Guide
       Convergence for ADMM, with Applications to Nonnegative Matrix Factorization
       Problems", manuscript, 2024.

    Examples
    --------
    The point of the hyperbola ``x0 x1 = 4`` nearest the origin:

    >>> from skfilter.optimize import BlockProblem, filter_admm
    >>> problem = BlockProblem(
    ...     objective=lambda x: x @ x,
    ...     constraints=lambda x: [x[0] * x[1] - 4],
    ...     blocks=[[0], [1]],
    ...     bounds=(0, 10),
    ... )
    >>> result = filter_admm(problem, [1.0, 3.0])
    >>> result.outcome.name, result.x.round(4)
    ('KKT_POINT', array([2., 2.]))
    """
    check_settings(rho, tol, max_iter=max_iter, max_inner=max_inner)
    if scheme not in SCHEMES:
        raise ValueError(f"scheme must be one of {sorted(SCHEMES)}, got {scheme!r}.")
    seen = Filter(beta, gamma)
    search = _Search(problem, seen, SCHEMES[scheme], max_inner, tol)
    penalty = PenaltySchedule(rho, max_rho_decreases)
    point = problem.start(x0, y0)
    trial = Trial(point, *problem.measure_start(point, rho))
    # An empty filter would accept any first step, so a feasible start enters as if
    # its violation were its first-order error.
    seen.add(trial.eta or trial.omega, trial.omega)
    steps = _steps(search, Monitor(problem, trial, tol, rtol), penalty)
    del point, trial  # points can be large
    result = run(steps, max_iter, callback)
    is_cut_short = result.outcome is Outcome.ITERATION_LIMIT
    return replace(result, rho=penalty.rho) if is_cut_short else result


def _steps(
    search: "_Search[Point]", monitor: Monitor[Point], penalty: PenaltySchedule
) -> Iterator[Verdict]:
    while True:  # line 1
        rho, point = penalty.rho, monitor.last.point
        trial, decrease = search.descend(point, rho, not monitor.last.restoration)
        if decrease is not None:  # lines 12 to 15
            penalty.increase(trial.eta, decrease)  # line 24, from the next turn
            if (restored := search.restore(trial, point, rho)) is None:
                yield monitor.iteration(rho), Outcome.RESTORATION_FAILED
                return
            trial = restored
        elif trial.passes == 1:
            penalty.offer(search.problem.suggest_rho(rho, trial.eta, trial.omega))
        acceptable = search.seen.accepts(trial.eta, trial.omega)
        if acceptable and trial.eta > 0:  # lines 20 to 22
            search.seen.add(trial.eta, trial.omega)
            trial.filter_entry = True
        iteration, outcome = monitor.advance(trial, rho)  # line 19
        if trial.restoration and not acceptable and not search.is_feasible(trial):
            outcome = Outcome.INFEASIBLE
        yield iteration, outcome


@dataclass
class _Search(Generic[Point]):
    """The inner loop: finds the next point for the filter to accept."""

    problem: SplitProblem[Point]
    seen: Filter
    first_pass: Scheme
    max_inner: int
    tol: float

    def descend(
        self, point: Point, rho: float, may_accelerate: bool
    ) -> tuple[Trial[Point], float | None]:
        """Pass over the blocks until a trial is kept or given up (lines 3 to 11).

        Return the last trial and, if it calls for restoration, the decrease in the
        augmented Lagrangian that led to it. As in the paper's text, only a refused
        trial is tested for restoration.
        """
        passes, ruins = 0, self.problem.ruins
        if may_accelerate and (bold := self.problem.accelerate(point)) is not None:
            passes += 1
            trial = self._measured(self.first_pass(self.problem, bold, rho), rho)
            if not ruins(trial.point, point) and self._keeps(trial, point):
                trial.accelerated = True
                return trial, None
            del bold, trial  # points can be large
        after, value = point, self.problem.lagrangian(point, rho)
        for j in range(self.max_inner):
            make_pass = self.first_pass if j == 0 else cyclic_minimization
            after = make_pass(self.problem, after, rho)
            trial = replace(self._measured(after, rho), passes=passes + j + 1)
            is_ruined = ruins(after, point)
            if not is_ruined and self._keeps(trial, point):
                return trial, None
            decrease = value - self.problem.lagrangian(after, rho)
            value -= decrease
            is_stuck = j > 0 and decrease <= 0  # another pass would change nothing
            errors = trial.eta, trial.omega, self._omega_tol(point)
            if is_ruined or is_stuck or self.seen.needs_restoration(*errors):
                break
        return trial, decrease

    def restore(
        self, trial: Trial[Point], previous: Point, rho: float
    ) -> Trial[Point] | None:
        """Lower the violation until the filter accepts (lines 14 and 15)."""

        def acceptable(candidate: Point) -> bool:
            return self.seen.accepts(*self.problem.measure(candidate, rho))

        point = self.problem.restore(trial.point, previous, acceptable)
        if point is None:
            return None
        restored = self._measured(point, rho)
        if not np.isfinite(restored.eta + restored.omega):
            return None
        restored.restoration, restored.accepted_by = True, "restoration"
        return replace(restored, passes=trial.passes)

    def is_feasible(self, trial: Trial[Point]) -> bool:
        return trial.eta <= self.tol * self.problem.error_scale(trial.point)

    def _omega_tol(self, point: Point) -> float:
        return self.tol * self.problem.error_scale(point) * self.problem.cost_scale

    def _measured(self, point: Point, rho: float) -> Trial[Point]:
        return Trial(point, *self.problem.measure(point, rho))

    def _keeps(self, trial: Trial[Point], previous: Point) -> bool:
        """Return whether any rule accepts the trial, and note in it which."""
        by_filter = self.seen.accepts(trial.eta, trial.omega)
        by_objective = self.problem.improves(trial.point, previous, trial.eta)
        if by_filter or by_objective:
            trial.accepted_by = accepting_rule(by_filter, by_objective)
            return True
        # Entries far below the tolerance must not bar a point that meets it.
        trial.accepted_by = "tolerance"
        return trial.omega <= self._omega_tol(previous) and self.is_feasible(trial)
