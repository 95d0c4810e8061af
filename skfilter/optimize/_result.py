"""What the engines report."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np


class Outcome(Enum):
    """The reason why an engine stopped.

    Each member's `value` says the same in words, for use in a message.

    Attributes
    ----------
    KKT_POINT : Outcome
        The point is feasible and first-order optimal to the tolerance, so it meets the
        Karush-Kuhn-Tucker (KKT) conditions. Only this counts as success.
    INFEASIBLE : Outcome
        The violation has a local minimum above the tolerance. Check the constraints, or
        try another start.
    ITERATION_LIMIT : Outcome
        The iterations ran out. Allow more, or loosen the tolerance.
    STOPPED_BY_CALLBACK : Outcome
        The callback asked to stop.
    DIVERGED : Outcome
        The iterates ran away or overflowed. A larger rho may prevent it.
    RESTORATION_FAILED : Outcome
        The violation could be neither lowered nor shown to be minimal.
    UNBOUNDED : Outcome
        The objective falls without limit on feasible points. Only :func:`minimize`
        reports this.
    STALLED : Outcome
        No step makes progress, as when :func:`minimize` is given a wrong derivative.

    See Also
    --------
    Result : The record that holds a run's outcome.

    Examples
    --------
    >>> from skfilter.optimize import Outcome
    >>> Outcome.ITERATION_LIMIT.value
    'the iteration limit was reached'
    """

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
    """The state of an engine after one iteration, as a callback sees it.

    Attributes
    ----------
    number : int
        The iteration's number, counted from 1.
    x : object
        The new point, in the form that the engine returns. Do not modify it.
    multipliers : object
        The Lagrange multipliers of its constraints. Do not modify them.
    objective : float
        The objective at the new point.
    lagrangian : float
        The augmented Lagrangian there: the objective plus the terms of the multipliers
        and the penalty.
    eta : float
        The constraint violation, which is zero at a feasible point.
    omega : float
        The first-order error, which is zero at a stationary point.
    rho : float
        The penalty that this iteration used.
    passes : int, default=1
        The number of passes over the blocks, including refused ones.
    restoration : bool, default=False
        Whether the step was refused, so that feasibility had to be restored.
    accelerated : bool, default=False
        Whether the point came from the problem's accelerated trial.
    filter_entry : bool, default=False
        Whether the point's two errors entered the filter.
    accepted_by : str, default="always"
        The rule that accepted the step. It is "filter" if only the filter did,
        "objective" if only a fall in the objective did, and "both" if both did. It is
        "tolerance" if neither did but the point meets `tol`, and "restoration" if the
        step was refused. An engine that tests no step reports "always".

    See Also
    --------
    Result : The end of a run, with the history of these fields.

    Examples
    --------
    Stop a run after its third iteration:

    >>> from skfilter.optimize import BlockProblem, filter_admm
    >>> problem = BlockProblem(lambda x: x @ x, lambda x: [x.sum() - 2], [[0], [1]])
    >>> result = filter_admm(problem, [0, 0], callback=lambda step: step.number == 3)
    >>> result.n_iter, result.outcome.name
    (3, 'STOPPED_BY_CALLBACK')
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
    """The last point of an engine's run, and how the run went.

    An engine does not warn if it fails to converge, so check `success`.

    Attributes
    ----------
    x : object
        The last finite point, in the form that the engine describes. It is within its
        bounds, and meets the equalities to within `eta`.
    multipliers : object
        The Lagrange multipliers of the constraints at that point.
    objective : float
        The objective at that point.
    eta : float
        The constraint violation, which is zero at a feasible point.
    omega : float
        The first-order error, which is zero at a stationary point.
    rho : float
        The final penalty.
    outcome : Outcome
        The reason why the run stopped.
    n_iter : int
        The number of iterations that were completed.
    history : dict of ndarray
        The scalar fields of :class:`Iteration`, such as "objective", "eta", "omega" and
        "rho", with one value for each iteration.
    success : bool
        Whether the point is feasible and first-order optimal, to the tolerances.

    See Also
    --------
    Outcome : The reasons for stopping.
    Iteration : The state after one iteration.

    Examples
    --------
    >>> from skfilter.optimize import BlockProblem, filter_admm
    >>> problem = BlockProblem(lambda x: x @ x, lambda x: [x.sum() - 2], [[0], [1]])
    >>> result = filter_admm(problem, [0.0, 0.0])
    >>> result.success, result.x.round(3), result.multipliers.round(3)
    (True, array([1., 1.]), array([2.]))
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
