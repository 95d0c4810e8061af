"""A beta-divergence lowered in W and H in turn, with no split variable.

Every point is feasible, so rho has no part. The engine tries an extrapolated pass, then
a plain one, and restores with a multiplicative update if both raise the objective.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..._factorization import Penalty, rebalanced
from ..._numerics import nesterov_share
from .problem import Factors, LossProblem, moved
from .steps import Steps

_MOST_MOMENTUM = 0.85  # more overshoots so often that restarts eat the gain


@dataclass
class Point:
    """The factors, their loss once it is known, and the last steps' decrements."""

    factors: Factors
    loss: float | None = None
    decrements: tuple[float, float] = (0.0, 0.0)
    share: float = 0.0
    age: int = 0


class AlternatingProblem(LossProblem[Point]):
    """The blocks are W and H, and a step in one is a sweep of damped Newton steps."""

    n_blocks = 2

    def __init__(
        self,
        steps: Steps,
        penalties: Sequence[Penalty],
        n_fixed: int,
        accelerated: bool,
    ) -> None:
        super().__init__(steps.size, penalties, n_fixed, accelerated)
        self.steps = steps

    def multiplied(self, factors: Factors) -> Factors:
        """Take a multiplicative update of each factor."""
        for side in (0, 1):
            block = self.block(factors, side)
            factors = moved(factors, side, self.steps.multiplicative(block))
        return factors

    def polished(self, factors: Factors) -> Factors:
        """Take a plain pass, if it gains. It mends small entries that a split blurs."""
        before = after = Point(factors)
        for side in (0, 1):
            after = self.minimize_block(after, side, 1.0)
        return factors if self.rises(after, before) else after.factors

    def start(self, x0: Factors, y0: None) -> Point:
        """Start at the factors."""
        return Point(x0)

    def objective(self, point: Point) -> float:
        """Return the loss and the penalties."""
        if point.loss is None:
            point.loss = self.steps.loss(*point.factors)
        return (point.loss + self.penalty(point.factors)) / self.size

    def lagrangian(self, point: Point, rho: float) -> float:
        """Return the objective, as there is no constraint."""
        return self.objective(point)

    def measure(self, point: Point, rho: float) -> tuple[float, float]:
        """Take omega from the last pass, as the gradient in the curvature's norm."""
        return 0.0, (sum(point.decrements) / self.size / 4) ** 0.5

    def measure_start(self, point: Point, rho: float) -> tuple[float, float]:
        """Let the loss stand for omega."""
        return 0.0, abs(2 * self.objective(point)) ** 0.5

    def minimize_block(self, point: Point, block: int, rho: float) -> Point:
        """Take a sweep in one factor."""
        step = self.steps.newton(self.block(point.factors, block), point.share)
        first = point.decrements[0] if block else step.decrement
        factors = moved(point.factors, block, step.factor)
        return Point(
            factors, step.loss, (first, step.decrement), point.share, point.age
        )

    def update_multipliers(self, point: Point, rho: float) -> Point:
        """End the iteration. A refused extrapolation halves the momentum's age."""
        return replace(
            point, share=0.0, age=point.age + 1 if point.share else point.age // 2 + 1
        )

    def accelerate(self, point: Point) -> Point | None:
        """Extrapolate by Nesterov's share."""
        if not (self.accelerated and point.age):
            return None
        factors = point.factors
        if all(self.penalties):
            factors = rebalanced(factors, self.penalties, self.n_fixed) or factors
        share = min(nesterov_share(point.age), _MOST_MOMENTUM)
        return replace(point, factors=factors, share=share)

    def improves(self, trial: Point, previous: Point, eta: float) -> bool:
        """Compare the objectives."""
        return self.objective(trial) < self.objective(previous)

    def ruins(self, trial: Point, previous: Point) -> bool:
        """Refuse any rise, since the filter accepts every feasible point."""
        return self.rises(trial, previous)

    def restore(
        self, trial: Point, previous: Point, acceptable: Callable[[Point], bool]
    ) -> Point:
        """Go back, and take the step that cannot fail."""
        point = Point(self.multiplied(previous.factors))
        gain = max(self.objective(previous) - self.objective(point), 0.0) * self.size
        return replace(point, decrements=(gain, gain))

    def suggest_rho(self, rho: float, eta: float, omega: float) -> float:
        """Leave rho alone."""
        return rho
