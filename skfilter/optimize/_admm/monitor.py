"""The stopping test of the ADMM engines (equation 16 of Baraldi et al.)."""

import math
from dataclasses import dataclass
from typing import Generic

from .._loop import Verdict
from .._result import Iteration, Outcome
from .problem import Point, SplitProblem


@dataclass
class Trial(Generic[Point]):
    """A point before its multiplier step, its two errors, and how it was found."""

    point: Point
    eta: float
    omega: float
    passes: int = 1
    restoration: bool = False
    accelerated: bool = False
    filter_entry: bool = False
    accepted_by: str = "always"


class Monitor(Generic[Point]):
    """Holds the current point, and says whether it has converged."""

    def __init__(
        self,
        problem: SplitProblem[Point],
        start: Trial[Point],
        tol: float,
        rtol: float | None,
    ) -> None:
        if rtol is not None and not rtol >= 0:
            raise ValueError(f"rtol must be nonnegative, got {rtol}.")
        if not math.isfinite(start.eta + start.omega):
            raise ValueError("The constraints or gradients are not finite at x0.")
        self.problem, self.tol, self.rtol = problem, tol, rtol
        self.last, self.first_errors = start, (start.eta, start.omega)
        self.objectives: list[float] = []

    def advance(self, trial: Trial[Point], rho: float) -> Verdict:
        """Step the multipliers of `trial`, and make it the current point."""
        problem, errors = self.problem, (trial.eta, trial.omega)
        trial.point = problem.update_multipliers(trial.point, rho)
        if not self.objectives:  # a start may have one error at zero, so look again
            eta, omega = self.first_errors
            self.first_errors = max(eta, trial.eta), max(omega, trial.omega)
        self.last = trial
        self.objectives.append(problem.objective(trial.point))
        tol = self.tol * problem.error_scale(trial.point)
        is_met = trial.eta <= tol and trial.omega <= tol * problem.cost_scale
        is_met = is_met and problem.is_settled(self.objectives, self.tol)
        if self.rtol is not None:
            pairs = zip(errors, self.first_errors, strict=True)
            is_met &= all(now <= self.rtol * (first or 1.0) for now, first in pairs)
        return self.iteration(rho), Outcome.KKT_POINT if is_met else None

    def iteration(self, rho: float) -> Iteration:
        """Describe the current point."""
        problem, record = self.problem, vars(self.last).copy()
        point, done = record.pop("point"), self.objectives
        return Iteration(
            len(done),
            *problem.solution(point),
            objective=done[-1] if done else problem.objective(point),
            lagrangian=problem.lagrangian(point, rho),
            rho=rho,
            **record,
        )
