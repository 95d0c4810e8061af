"""What the two problems under another loss share: the blocks, and when to stop."""

from collections.abc import Sequence
from typing import Any, TypeVar

from ..._factorization import Block, Factor, Penalty, error_scale, is_level
from ...optimize import SplitProblem

Factors = tuple[Factor, Factor]
Point = TypeVar("Point")

_ROUNDING = 1e-12  # of an objective, relative to the data's size


class LossProblem(SplitProblem[Point]):
    """A factorization whose objective is divided by `size`, so that it is about 1."""

    def __init__(
        self, size: float, penalties: Sequence[Penalty], n_fixed: int, accelerated: bool
    ) -> None:
        self.size, self.penalties = size, tuple(penalties)
        self.n_fixed, self.accelerated = n_fixed, accelerated

    def solution(self, point: Any) -> tuple[Factors, None]:
        """Return the factors."""
        return point.factors, None

    def descend_block(self, point: Point, block: int, rho: float) -> Point:
        """Refuse: the estimator offers the gradient schemes for the squared loss."""
        raise NotImplementedError("Only cyclic minimization is available.")

    def is_settled(self, objectives: Sequence[float], tol: float) -> bool:
        """Ask that the objective be level over several steps."""
        return is_level(objectives, tol)

    def error_scale(self, point: Point) -> float:
        """Return the unit of the tolerance."""
        return error_scale(max(self.objective(point), 0.0))

    def rises(self, trial: Point, previous: Point, factor: float = 1.0) -> bool:
        """Return whether the objective exceeds `factor` times the last, or is NaN."""
        return (
            not self.objective(trial) <= factor * self.objective(previous) + _ROUNDING
        )

    def block(self, factors: Factors, side: int) -> Block:
        """Return one factor's view of the problem."""
        ridge, shift = self.penalties[side].quadratic(factors[side])
        n_fixed = self.n_fixed if side else 0
        return Block(side, factors[side], factors[1 - side], ridge, shift, n_fixed)

    def penalty(self, factors: Factors) -> float:
        """Return both factors' penalties."""
        return sum(p.value(f) for p, f in zip(self.penalties, factors, strict=True))


def moved(factors: Factors, side: int, factor: Factor) -> Factors:
    """Return the factors with one replaced."""
    return (factors[0], factor) if side else (factor, factors[1])
