"""Multi-block ADMM, made convergent by a filter."""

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

    Each iteration lowers the augmented Lagrangian by passes over the blocks until a
    filter accepts the violation eta and the first-order error omega, then sets
    ``y <- y - rho c(x)``. If the passes cannot get there, a restoration phase lowers
    the violation and rho rises. Every iterate is within the bounds; the equalities
    hold in the limit. This is Algorithm 2 of the paper below.

    Parameters
    ----------
    problem : SplitProblem
        Usually a :class:`BlockProblem`.
    x0, y0 : array-like
        The start, and optionally its multipliers.
    rho : float, default=1.0
        The first penalty, the weight in ``(rho / 2) |c(x)|^2``.
    scheme : {"cyclic_minimization", "cyclic_gradient", "greedy_gradient"}
        An iteration's first pass. Later passes always minimise.
    tol : float, default=1e-6
        Stop when eta and omega are both at most this. If the objective's gradient is
        far below 1 throughout, omega must be smaller in proportion.
    rtol : float, optional
        If given, each must also have fallen to this share of its size at the outset.
    max_iter, max_inner : int
        Limits on iterations, and on passes in one iteration before restoration.
    max_rho_decreases : int, default=30
        How often a needlessly large rho may be lowered. The paper's method has 0.
    beta, gamma : float
        The envelope of the :class:`Filter`.
    callback : callable, optional
        Called with each :class:`Iteration`. Returning True stops the run.

    Returns
    -------
    Result

    References
    ----------
    Baraldi, Leyffer and Wild, "Using filter methods to guide convergence for
    ADMM, with applications to nonnegative matrix factorization problems".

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
        """Run lines 3 to 11.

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
        """Run lines 14 and 15."""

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
