"""The loop that the semidefinite and proximal engines share."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._monitor import Callback, History
from ._result import Iteration, Outcome, Result


@dataclass(frozen=True)
class Step:
    """What one iteration reached; the fields are those of `Iteration`."""

    x: Any
    multipliers: Any
    objective: float
    lagrangian: float
    eta: float
    omega: float
    rho: float
    restoration: bool = False
    filter_entry: bool = False
    accepted_by: str = "always"


def run(
    steps: Iterator[Step],
    tol: float,
    max_iter: int,
    callback: Callback | None,
    *,
    is_feasible: bool = False,
) -> Result:
    """Step until both errors meet `tol`; omega alone, if every x `is_feasible`."""
    history, outcome, last = History(), Outcome.ITERATION_LIMIT, None
    for number in range(1, max_iter + 1):
        with np.errstate(over="ignore", invalid="ignore"):
            step = next(steps)
        if not math.isfinite(step.eta + step.omega + step.objective):
            outcome = Outcome.DIVERGED
            break
        last = Iteration(number, passes=1, accelerated=False, **vars(step))
        history.append(last)
        interrupted = callback is not None and callback(last)
        if step.omega <= tol and (is_feasible or step.eta <= tol):
            outcome = Outcome.KKT_POINT
            break
        if interrupted:
            outcome = Outcome.STOPPED_BY_CALLBACK
            break
    if last is None:
        raise ValueError("The first step overflowed. Raise rho, or rescale the cost.")
    return Result(
        last.x,
        last.multipliers,
        objective=last.objective,
        eta=last.eta,
        omega=last.omega,
        rho=last.rho,
        outcome=outcome,
        n_iter=last.number,
        history=history.arrays(),
    )


def growing(rho: float, growth: float, rho_max: float) -> Iterator[float]:
    """Return the penalties of the paper's section 6."""
    if not (1 <= growth < math.inf and rho_max > 0):
        raise ValueError(
            f"growth must be at least 1 and rho_max positive, got {growth} and "
            f"{rho_max}."
        )
    ceiling = max(rho, rho_max)
    return itertools.accumulate(
        itertools.repeat(growth), lambda last, by: min(ceiling, last * by), initial=rho
    )


def relative_gap(value: np.ndarray, other: np.ndarray) -> float:
    """Return ``|value - other| / |value|``, the form of every residual in section 6."""
    gap = float(np.linalg.norm(value - other))
    return gap / (float(np.linalg.norm(value)) or 1.0)
