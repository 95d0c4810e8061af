"""The loop that drives every ADMM engine: its history, callback and limit."""

import math
from collections.abc import Callable, Iterator
from dataclasses import fields
from numbers import Integral
from typing import Any

import numpy as np

from ._result import Iteration, Outcome, Result

Callback = Callable[[Iteration], bool | None]
# An iteration, and why it must be the last, if so.
Verdict = tuple[Iteration, Outcome | None]

_COLUMNS = [f for f in fields(Iteration) if f.name != "number" and f.type is not Any]


def check_settings(rho: float | None, tol: float, **counts: int) -> None:
    """Raise a ValueError that names the first setting out of range."""
    if rho is not None and not 0 < rho < math.inf:
        raise ValueError(f"rho must be positive and finite, got {rho}.")
    if not tol >= 0:
        raise ValueError(f"tol must be nonnegative, got {tol}.")
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < 1:
            raise ValueError(f"{name} must be a positive integer, got {count!r}.")


class History:
    """The scalar fields of a run's iterations, a column each."""

    def __init__(self) -> None:
        self.columns: dict[str, list[Any]] = {f.name: [] for f in _COLUMNS}

    def append(self, iteration: Iteration) -> None:
        """Add a row."""
        for name, column in self.columns.items():
            column.append(getattr(iteration, name))

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the columns as `Result.history` holds them."""
        return {f.name: np.array(self.columns[f.name], f.type) for f in _COLUMNS}


def run(steps: Iterator[Verdict], max_iter: int, callback: Callback | None) -> Result:
    """Step until there is an outcome. A step that fails repeats the last iteration."""
    history, outcome = History(), None
    for number in range(1, max_iter + 1):
        with np.errstate(over="ignore", invalid="ignore"):
            last, outcome = next(steps)
        if last.number == number:
            history.append(last)
            if callback is not None and callback(last):
                outcome = outcome or Outcome.STOPPED_BY_CALLBACK
        if outcome is not None:
            break
    state = last.x, last.multipliers, last.objective, last.eta, last.omega, last.rho
    outcome = outcome or Outcome.ITERATION_LIMIT
    return Result(*state, outcome, last.number, history.arrays())


def judged(
    steps: Iterator[Iteration], tol: float, *, is_feasible: bool = False
) -> Iterator[Verdict]:
    """End when both errors meet `tol`; omega alone, if every x `is_feasible`."""
    last = None
    for step in steps:
        if math.isfinite(step.eta + step.omega + step.objective):
            is_met = step.omega <= tol and (is_feasible or step.eta <= tol)
            yield (last := step), Outcome.KKT_POINT if is_met else None
        elif last is None:
            raise ValueError(
                "The first step overflowed. Raise rho, or rescale the cost."
            )
        else:
            yield last, Outcome.DIVERGED
