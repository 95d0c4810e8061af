"""What the ADMM engines need to know of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

Point = TypeVar("Point")

# Ratio of omega to eta beyond which the penalty is taken to be holding the blocks back.
_IMBALANCE = 10.0


class SplitProblem(ABC, Generic[Point]):
    """A problem ``min f(x)`` subject to ``c(x) = 0`` and bounds, with x in blocks.

    Its augmented Lagrangian is ``L(x, y) = f(x) - y'c(x) + (rho / 2) |c(x)|^2``.

    A *point* holds x and y in any form that the problem likes; the engines only hand
    points back, and no method may change one. Subclass this to exploit a problem's
    structure. :class:`BlockProblem` is the subclass built from plain functions.

    Attributes
    ----------
    n_blocks : int
    cost_scale : float, default=1.0
        Multiplies the tolerance on omega. Lower it where the objective is so small
        that every feasible point would pass.
    """

    n_blocks: int
    cost_scale = 1.0

    @abstractmethod
    def start(self, x0: Any, y0: Any) -> Point:
        """Return the first point; `y0` is None where the caller gave no multipliers."""

    @abstractmethod
    def solution(self, point: Point) -> tuple[Any, Any]:
        """Return x and y as the caller should see them."""

    @abstractmethod
    def objective(self, point: Point) -> float:
        """Return the objective to report."""

    @abstractmethod
    def lagrangian(self, point: Point, rho: float) -> float:
        """Return L(x, y)."""

    @abstractmethod
    def measure(self, point: Point, rho: float) -> tuple[float, float]:
        """Return ``eta = |c(x)|`` and ``omega = |proj(x - grad L(x, y)) - x|``."""

    @abstractmethod
    def descend_block(self, point: Point, block: int, rho: float) -> Point:
        """Take a projected gradient step on L in one block, with Armijo's decrease."""

    @abstractmethod
    def minimize_block(self, point: Point, block: int, rho: float) -> Point:
        """Minimise L over one block."""

    @abstractmethod
    def update_multipliers(self, point: Point, rho: float) -> Point:
        """Return the point with ``y - rho c(x)`` for y."""

    @abstractmethod
    def restore(
        self, trial: Point, previous: Point, acceptable: Callable[[Point], bool]
    ) -> Point | None:
        """Lower the violation from `trial`, or from `previous` if `trial` is lost.

        Return an acceptable point, or else a local minimiser of the violation, or
        None if neither was found.
        """

    def measure_start(self, point: Point, rho: float) -> tuple[float, float]:
        """Return the errors that seed the filter and `rtol`; their sizes will do."""
        return self.measure(point, rho)

    def accelerate(self, point: Point) -> Point | None:
        """Return a start for a bolder trial than the plain one, or None.

        The engine makes one pass over the blocks from there. If the result is refused
        it takes the plain step from `point`, so a bad guess costs only time.
        """
        return None

    def improves(self, trial: Point, previous: Point, eta: float) -> bool:
        """Return whether `trial` gives a feasible point of clearly lower objective.

        Such a trial is kept although the filter refuses it, as the feasible point
        would be. Only a problem with a cheap map onto its constraints can tell.
        """
        return False

    def ruins(self, trial: Point, previous: Point) -> bool:
        """Return whether `trial` must be refused, whatever the filter says.

        The filter never sees the objective, so a wild step that lands near a useless
        stationary point looks good to it. A refused plain step leads to restoration.
        """
        return False

    def suggest_rho(self, rho: float, eta: float, omega: float) -> float:
        """Return the penalty to use after an iteration that went smoothly."""
        return rho / 2 if omega > _IMBALANCE * max(1.0, rho) * eta else rho

    def is_settled(self, objectives: Sequence[float], tol: float) -> bool:
        """Return whether a run that meets `tol` may stop, given its objectives."""
        return True

    def error_scale(self, point: Point) -> float:
        """Return the unit in which the absolute tolerance is read."""
        return 1.0
