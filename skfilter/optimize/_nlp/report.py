"""Judges each iterate, tells the callback, and writes SciPy's result."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._result import Outcome
from .lagrangian import Iterate
from .program import Program, ProgramPoint, largest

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
        at = program.start.at
        # An objective that is small from the start is judged at its own size.
        change = largest(at.gradient * np.maximum(abs(at.x), 1))
        self.least_size, self.last_value = min(change, 1.0) or 1.0, at.values[0]
        self.outcome = self._judge(Iterate(program.start, 0 * program.start.c, rho))

    def watch(self, iterate: Iterate) -> bool:
        """Record an iterate, and return whether the run is over."""
        self.n_iter += 1
        self.outcome = self._judge(iterate)
        at = iterate.point.at
        row = at.values[0], at.violation, self.optimality, iterate.rho
        for name, value in zip(_HISTORY, row, strict=True):
            self.history[name].append(value)
        if self.callback is not None and self._is_interrupted():
            self.outcome = self.outcome or Outcome.STOPPED_BY_CALLBACK
        return self.outcome is not None

    def result(self, outcome: Outcome) -> OptimizeResult:
        """Return the last iterate, with why it is the last."""
        if outcome is Outcome.STALLED and self.is_first_order:
            outcome = Outcome.KKT_POINT
        return OptimizeResult(
            **self._state(),
            success=outcome is Outcome.KKT_POINT,
            status=_STATUSES.index(outcome),
            outcome=outcome,
            message=f"{outcome.value.capitalize()}.{_ADVICE.get(outcome, '')}",
            history={name: np.array(column) for name, column in self.history.items()},
        )

    def _judge(self, iterate: Iterate) -> Outcome | None:
        point, y = iterate.point.with_best_slacks(0 * iterate.y), iterate.y
        if iterate.dead_end is Outcome.STALLED and y.size:
            # A large rho magnifies the rounding of c in the usual estimate.
            y = min(y, point.fitted_multipliers(y), key=point.optimality)
        self.last, self.optimality = replace(iterate, y=y), point.optimality(y)
        self.is_first_order = (
            point.at.violation <= self.constraint_tol and self.optimality <= self.tol
        )
        if self.is_first_order and self._has_settled(point, y):
            return Outcome.KKT_POINT
        is_spent = self.n_iter >= self.max_iter
        return iterate.dead_end or (Outcome.ITERATION_LIMIT if is_spent else None)

    def _has_settled(self, point: ProgramPoint, y: np.ndarray) -> bool:
        """Return whether no relative gain is in sight, or none has come for long."""
        before, self.last_value = self.last_value, point.at.values[0]
        size = max(abs(before), self.least_size)
        has_gained = before - self.last_value > self.tol * size
        self.n_idle = 0 if has_gained else self.n_idle + 1
        error = point.relative_optimality(y, self.least_size)
        return error <= 10 * self.tol or self.n_idle > _PATIENCE

    def _state(self) -> dict[str, Any]:
        program, at = self.program, self.last.point.at
        y = self.last.y * program.scales / program.f_scale
        is_bound = (at.x <= program.box[0]) | (at.x >= program.box[1])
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
