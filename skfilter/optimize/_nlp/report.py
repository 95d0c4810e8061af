"""Judges each iterate, tells the callback, and writes SciPy's result."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._result import Outcome
from .lagrangian import Iterate
from .program import Program, ProgramPoint

_STATUSES = [
    Outcome.KKT_POINT,
    Outcome.ITERATION_LIMIT,
    Outcome.INFEASIBLE,
    Outcome.STOPPED_BY_CALLBACK,
    Outcome.UNBOUNDED,
    Outcome.STALLED,
    Outcome.DIVERGED,
    Outcome.RESTORATION_FAILED,
]
_HISTORY = "objective", "eta", "omega", "rho"
# Iterations without a gain, after which the plain test of optimality suffices.
_PATIENCE = 10
_ADVICE = {
    Outcome.STALLED: " Check the derivatives, or raise tol.",
    Outcome.INFEASIBLE: " The constraints conflict, unless another x0 can meet them.",
    Outcome.DIVERGED: " Raise rho, or bound the variables.",
}


class Report:
    """One test of success for every method, on the problem as the user posed it."""

    def __init__(
        self,
        program: Program,
        tol: float,
        constraint_tol: float,
        max_iter: int,
        callback: Any,
        rho: float,
    ) -> None:
        self.program, self.max_iter, self.callback = program, max_iter, callback
        self.tol, self.constraint_tol = tol, constraint_tol
        self.history: dict[str, list[float]] = {name: [] for name in _HISTORY}
        self.n_iter = self.n_idle = 0
        self.method, self.last_value = "", program.start.at.values[0]
        self.last: Iterate
        self.optimality: float
        self.is_first_order: bool
        self.fault: str | None = None
        self.is_stopped = False  # by the callback, even as a method ended anyway
        self.outcome = self._judge(Iterate(program.start, 0 * program.start.c, rho))

    @property
    def has_stalled_at_a_solution(self) -> bool:
        """Whether no step helps because the point is already first-order optimal."""
        return (
            self.outcome is Outcome.STALLED and self.is_first_order and not self.fault
        )

    def watch(self, iterate: Iterate) -> bool:
        """Record an iterate, and return whether the run is over."""
        self.n_iter += 1
        self.outcome = self._judge(iterate)
        at = iterate.point.at
        row = at.values[0], at.violation, self.optimality, iterate.rho
        for name, value in zip(_HISTORY, row, strict=True):
            self.history[name].append(value)
        if self.callback is not None and self._is_interrupted():
            self.is_stopped = True
            self.outcome = self.outcome or Outcome.STOPPED_BY_CALLBACK
        return self.outcome is not None

    def blame(self, fault: str | None) -> None:
        """End the run, if a derivative has been found wrong."""
        if fault:
            self.fault, self.outcome = fault, Outcome.STALLED

    def go_back(self, earlier: "Report") -> None:
        """Take the point and the outcome from a copy, made as another method ended."""
        self.last, self.optimality = earlier.last, earlier.optimality
        self.is_first_order, self.method = earlier.is_first_order, earlier.method
        self.outcome = earlier.outcome or self.outcome

    def rank(self) -> tuple[bool, bool, float]:
        """Order failures: feasible by objective, then infeasible ones by violation."""
        at = self.last.point.at
        if at.violation <= self.constraint_tol:
            return False, False, float(at.values[0])
        return True, self.outcome is not Outcome.INFEASIBLE, at.violation

    def result(self) -> OptimizeResult:
        """Return the last iterate, with why it is the last."""
        outcome = self.outcome
        assert outcome is not None
        if self.has_stalled_at_a_solution:
            outcome = Outcome.KKT_POINT
        if outcome is Outcome.KKT_POINT and self.last.is_interior:
            self._land_on_bounds()
        message = f"{outcome.value.capitalize()}.{_ADVICE.get(outcome, '')}"
        return OptimizeResult(
            **self._state(),
            success=outcome is Outcome.KKT_POINT,
            status=_STATUSES.index(outcome),
            outcome=outcome,
            message=self.fault or message,
            method=self.method,
            history={name: np.array(column) for name, column in self.history.items()},
        )

    def _judge(self, iterate: Iterate) -> Outcome | None:
        point, y = iterate.point.with_best_slacks(0 * iterate.y), iterate.y
        if iterate.dead_end is Outcome.STALLED and y.size:
            # A large rho magnifies the rounding of c in the usual estimate.
            y = min(y, point.fitted_multipliers(y), key=point.optimality)
        self.last, self.optimality = (
            replace(iterate, y=y),
            point.optimality(y, iterate.is_interior),
        )
        self.is_first_order = (
            point.at.violation <= self.constraint_tol and self.optimality <= self.tol
        )
        if self.is_first_order and iterate.may_end and self._has_settled(point, y):
            return Outcome.KKT_POINT
        is_spent = self.n_iter >= self.max_iter
        return iterate.dead_end or (Outcome.ITERATION_LIMIT if is_spent else None)

    def _land_on_bounds(self) -> None:
        """Close the barrier's last tiny gaps, if the point stays a solution.

        Active bounds are then met exactly, and idle constraints have no multiplier.
        """
        program, n, y = self.program, self.program.n, self.last.y.copy()
        point = self.last.point.with_best_slacks(0 * y)
        ends = point.pressed_bounds(y)
        y[program.loose[np.isnan(ends[n:])]] = 0
        lands = abs(ends - point.z) <= self.tol * np.maximum(abs(point.z), 1)
        if lands[:n].any():
            point = program.at(np.where(lands, ends, point.z)).with_best_slacks(0 * y)
        is_feasible = point.at.is_defined and point.at.violation <= self.constraint_tol
        rise = point.at.values[0] - self.last.point.at.values[0]
        size = max(abs(point.at.values[0]), program.least_size)
        if not (is_feasible and rise <= self.tol * size):
            return
        if (optimality := point.optimality(y, True)) <= self.tol:
            self.last, self.optimality = (
                replace(self.last, point=point, y=y),
                optimality,
            )

    def _has_settled(self, point: ProgramPoint, y: np.ndarray) -> bool:
        """Return whether no relative gain is in sight, or none has come for long."""
        before, self.last_value = self.last_value, point.at.values[0]
        size = max(abs(before), self.program.least_size)
        has_gained = before - self.last_value > self.tol * size
        self.n_idle = 0 if has_gained else self.n_idle + 1
        error = point.relative_optimality(y, self.program.least_size)
        return error <= 10 * self.tol or self.n_idle > _PATIENCE

    def _state(self) -> dict[str, Any]:
        program, at = self.program, self.last.point.at
        y = self.last.y * program.scales / program.f_scale
        is_bound = (at.x <= program.box[0]) | (at.x >= program.box[1])
        if self.last.is_interior:
            is_bound |= ~np.isnan(
                self.last.point.pressed_bounds(self.last.y)[: program.n]
            )
        objective, *constraints = program.functions
        return {
            "x": at.x.copy(),
            "fun": float(at.values[0]),
            "jac": at.gradient.copy(),
            "multipliers": np.split(np.append(0, y), program.cuts)[1:],
            "bound_multipliers": (at.gradient - at.transposed @ y) * is_bound,
            "constr_violation": at.violation,
            "optimality": self.optimality,
            "rho": self.last.rho,
            "nit": self.n_iter,
            "nfev": objective.nfev,
            "njev": objective.njev,
            "constr_nfev": [function.nfev for function in constraints],
            "constr_njev": [function.njev for function in constraints],
        }

    def _is_interrupted(self) -> bool:
        """Call back in whichever of SciPy's three forms the signature shows."""
        state = OptimizeResult(self._state())
        try:
            parameters = inspect.signature(self.callback).parameters
        except ValueError:  # some built-ins have none
            parameters = inspect.signature(lambda x: None).parameters
        needed = [p for p in parameters.values() if p.default is p.empty]
        try:
            if set(parameters) == {"intermediate_result"}:
                return self.callback(intermediate_result=state) is True
            if sum(p.kind is p.POSITIONAL_OR_KEYWORD for p in needed) == 2:
                return bool(self.callback(state.x, state))
            return self.callback(state.x) is True
        except StopIteration:
            return True
