"""What the engines report."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np


class Outcome(Enum):
    """Why an engine stopped."""

    KKT_POINT = "a feasible first-order point was reached"
    INFEASIBLE = "the violation has a local minimum above the tolerance"
    ITERATION_LIMIT = "the iteration limit was reached"
    STOPPED_BY_CALLBACK = "the callback asked to stop"
    DIVERGED = "the iterates ran away"
    RESTORATION_FAILED = "the violation could be neither lowered nor shown minimal"
    UNBOUNDED = "the objective falls without limit on feasible points"
    STALLED = "no step makes progress"


@dataclass(frozen=True)
class Iteration:
    """One outer iteration, as a callback sees it.

    Attributes
    ----------
    number : int
        Counted from 1.
    x, multipliers
        The new point. Do not modify them.
    objective, lagrangian : float
        The objective and the augmented Lagrangian there.
    eta, omega : float
        The constraint violation and the first-order error.
    rho : float
        The penalty that this iteration used.
    passes : int
        Passes over the blocks, refused ones included.
    restoration : bool
        Whether the point came from the restoration phase.
    accelerated : bool
        Whether it came from the problem's accelerated trial.
    filter_entry : bool
        Whether it entered the filter.
    accepted_by : str, default="always"
        The rule that accepted the step: "filter" if only the filter did, "objective"
        if only a fall in the objective did, "both", "tolerance" if neither did but the
        point meets `tol`, "restoration" if none did, so that feasibility was restored,
        and "always" in an engine that tests no step.
    """

    number: int
    x: Any
    multipliers: Any
    objective: float
    lagrangian: float
    eta: float
    omega: float
    rho: float
    passes: int = 1
    restoration: bool = False
    accelerated: bool = False
    filter_entry: bool = False
    accepted_by: str = "always"


@dataclass(frozen=True)
class Result:
    """The end of a run.

    Attributes
    ----------
    x, multipliers
        The last finite point. `x` is within its bounds; it meets the equalities to
        within `eta`.
    objective, eta, omega : float
        The objective, violation and first-order error there.
    rho : float
        The final penalty.
    outcome : Outcome
    n_iter : int
    history : dict of ndarray
        The scalar fields of :class:`Iteration`, one value an iteration.
    """

    x: Any
    multipliers: Any
    objective: float
    eta: float
    omega: float
    rho: float
    outcome: Outcome
    n_iter: int
    history: dict[str, np.ndarray]

    @property
    def success(self) -> bool:
        """Whether the point is feasible and first-order optimal, to the tolerances."""
        return self.outcome is Outcome.KKT_POINT
