"""The penalty on one factor."""

from dataclasses import dataclass

import numpy as np

from .terms import Factor


@dataclass(frozen=True)
class Penalty:
    """``l1 sum(F) + (l2 / 2) |F|^2 + (pull / 2) |F - centre|^2``, for F >= 0.

    `centre` is the mean of F's K-vectors, unless one is given. A block step holds it
    still, which majorises the penalty and leaves the vectors independent.
    """

    l1: float = 0.0
    l2: float = 0.0
    pull: float = 0.0
    centre: np.ndarray | None = None

    def __bool__(self) -> bool:
        return bool(self.l1 or self.l2 or self.pull)

    def value(self, factor: Factor) -> float:
        """Return the penalty."""
        if not self:
            return 0.0
        sums, size = factor.sums, factor.size
        centre = sums / size if self.centre is None else self.centre
        return float(
            self.l1 * sums.sum()
            + (self.l2 + self.pull) / 2 * factor.squares.sum()
            + self.pull * (centre @ (size / 2 * centre - sums))
        )

    def quadratic(self, factor: Factor) -> tuple[float, np.ndarray]:
        """Return `ridge` and `shift`: the gradient at x is ``ridge * x - shift``."""
        shift = np.full(len(factor.values), -self.l1, dtype=float)
        if self.pull:
            centre = factor.sums / factor.size if self.centre is None else self.centre
            shift += self.pull * centre
        return float(self.l2 + self.pull), shift

    def growth(self, factor: Factor) -> np.ndarray:
        """Return the penalty's derivative in the logarithm of each component's size."""
        ridge, shift = self.quadratic(factor)
        return ridge * factor.squares - shift * factor.sums

    def in_units(self, data_unit: float, factor_unit: float) -> "Penalty":
        """Return the equivalent penalty once the data and the factor are divided."""
        ratio = factor_unit / data_unit
        return Penalty(
            self.l1 * ratio / data_unit,
            self.l2 * ratio * ratio,
            self.pull * ratio * ratio,
            None if self.centre is None else self.centre / factor_unit,
        )
