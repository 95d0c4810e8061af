"""The bookkeeping that the ADMM engines share: history, callback and stopping."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Generic

import numpy as np

from ._admm.problem import Point, SplitProblem
from ._result import Iteration, Outcome, Result

Callback = Callable[[Iteration], bool | None]

_HISTORY_TYPES = {
    **dict.fromkeys(["objective", "lagrangian", "eta", "omega", "rho"], float),
    "passes": int,
    **dict.fromkeys(["restoration", "accelerated", "filter_entry"], bool),
    "accepted_by": str,
}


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


def check_settings(rho: float, tol: float, rtol: float | None, **counts: int) -> None:
    """Raise a ValueError that names the first setting out of range."""
    if not 0 < rho < math.inf:
        raise ValueError(f"rho must be positive and finite, got {rho}.")
    for name, tolerance in (("tol", tol), ("rtol", rtol)):
        if tolerance is not None and not tolerance >= 0:
            raise ValueError(f"{name} must be nonnegative, got {tolerance}.")
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < 1:
            raise ValueError(f"{name} must be a positive integer, got {count!r}.")


class History:
    """The scalar fields of a run's iterations, a column each."""

    def __init__(self) -> None:
        self.columns: dict[str, list[float]] = {name: [] for name in _HISTORY_TYPES}

    def append(self, iteration: Iteration) -> None:
        """Add a row."""
        for name, column in self.columns.items():
            column.append(getattr(iteration, name))

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the columns as `Result.history` holds them."""
        return {
            name: np.array(column, dtype=_HISTORY_TYPES[name])
            for name, column in self.columns.items()
        }


class Monitor(Generic[Point]):
    """Records a run, and says when it is over."""

    def __init__(
        self,
        problem: SplitProblem[Point],
        start: Trial[Point],
        tol: float,
        rtol: float | None,
        callback: Callback | None,
    ) -> None:
        if not math.isfinite(start.eta + start.omega):
            raise ValueError("The constraints or gradients are not finite at x0.")
        self.problem, self.tol, self.rtol, self.callback = problem, tol, rtol, callback
        self.point, self.eta, self.omega = start.point, start.eta, start.omega
        self.largest_eta, self.largest_omega = start.eta, start.omega
        self.history = History()
        self.n_iter = 0

    def record(self, trial: Trial[Point], point: Point, rho: float) -> Outcome | None:
        """Log `trial`, which its multiplier step turned into `point`."""
        self.point, self.eta, self.omega = point, trial.eta, trial.omega
        self.n_iter += 1
        if self.n_iter == 1:  # a start may have one error at zero, so look once more
            self.largest_eta = max(self.largest_eta, trial.eta)
            self.largest_omega = max(self.largest_omega, trial.omega)
        iteration = Iteration(
            self.n_iter,
            *self.problem.solution(point),
            objective=self.problem.objective(point),
            lagrangian=self.problem.lagrangian(point, rho),
            eta=trial.eta,
            omega=trial.omega,
            rho=rho,
            passes=trial.passes,
            restoration=trial.restoration,
            accelerated=trial.accelerated,
            filter_entry=trial.filter_entry,
            accepted_by=trial.accepted_by,
        )
        self.history.append(iteration)
        interrupted = self.callback is not None and self.callback(iteration)
        if self._converged():
            return Outcome.KKT_POINT
        return Outcome.STOPPED_BY_CALLBACK if interrupted else None

    def _converged(self) -> bool:
        """Test (16), in absolute terms and against the errors at the outset."""
        if max(self.eta, self.omega) > self.tol * self.problem.error_scale(self.point):
            return False
        if not self.problem.is_settled(self.history.columns["objective"], self.tol):
            return False
        return self.rtol is None or (
            self.eta <= self.rtol * (self.largest_eta or 1.0)
            and self.omega <= self.rtol * (self.largest_omega or 1.0)
        )

    def result(self, outcome: Outcome, rho: float) -> Result:
        """Return the last recorded point."""
        return Result(
            *self.problem.solution(self.point),
            objective=self.problem.objective(self.point),
            eta=self.eta,
            omega=self.omega,
            rho=rho,
            outcome=outcome,
            n_iter=self.n_iter,
            history=self.history.arrays(),
        )
