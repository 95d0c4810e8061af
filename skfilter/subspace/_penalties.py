"""The penalties of the subspace models, with their proximal maps.

`prox(x, rho)` minimises ``penalty(z) + (rho / 2) |z - x|^2``.
"""

from dataclasses import dataclass

import numpy as np

# At a double root Newton's method gains one bit a step, and a float has 53.
_NEWTON_STEPS = 60


@dataclass(frozen=True)
class SelfExpression:
    """The cost of the best ``A ~ C A``, as a function of A's singular values.

    This is Phi in equation 6.10 of Jiang (2016). Its kink is at ``tau ** -0.5``.
    """

    tau: float

    def linear_part(self, rho: float) -> tuple[float, float]:
        """Return a limit, and the factor by which `prox` scales values below it."""
        ratio = rho / (rho + self.tau)
        return self.tau**-0.5 / (ratio if rho > 3 * self.tau else 1), ratio

    def prox(self, s: np.ndarray, rho: float) -> np.ndarray:
        """Return the better of the minimisers on the two sides of ``tau ** -0.5``."""
        kink, ratio = self.tau**-0.5, self.tau / rho
        t = s / kink
        root = np.maximum(t, 1)
        for _ in range(_NEWTON_STEPS):  # from above, on a convex function
            slope = np.maximum(1 - 3 * ratio * root**-4.0, 1e-9)
            step = np.maximum(root - t + ratio * root**-3.0, 0) / slope
            root, before = np.maximum(root - step, 1), root
            if np.array_equal(root, before):
                break
        sides = kink * np.array([np.minimum(t / (1 + ratio), 1), root])
        costs = self._each(sides) + rho / 2 * (sides - s) ** 2
        return np.where(costs[0] <= costs[1], *sides)

    def value(self, leading: np.ndarray, tail: float) -> float:
        """Return Phi, given the sum of squares `tail` of the values below the kink."""
        return float(self._each(leading).sum() + self.tau / 2 * tail)

    def weights(self, s: np.ndarray) -> np.ndarray:
        """Return the eigenvalues of C (equation 6.9 of Jiang)."""
        return 1 - 1 / np.maximum(self.tau * s**2, 1)

    def _each(self, s: np.ndarray) -> np.ndarray:
        scaled = self.tau * s**2
        return np.where(scaled > 1, 1 - 0.5 / np.maximum(scaled, 1), scaled / 2)


@dataclass(frozen=True)
class Nuclear:
    """The sum of the singular values."""

    def linear_part(self, rho: float) -> tuple[float, float]:
        """Return a limit, and the factor by which `prox` scales values below it."""
        return 1 / rho, 0.0

    def prox(self, s: np.ndarray, rho: float) -> np.ndarray:
        """Shrink toward zero."""
        return np.maximum(s - 1 / rho, 0)

    def value(self, leading: np.ndarray, tail: float) -> float:
        """Return the norm; the tail is zero."""
        return float(leading.sum())

    def weights(self, s: np.ndarray) -> np.ndarray:
        """Return the eigenvalues of C (equation 6.4 of Jiang)."""
        return (s > 0).astype(float)


@dataclass(frozen=True)
class GrossErrors:
    """``gamma |E|_1``, and with a finite `alpha` the best split into E and noise G.

    The noise costs ``(alpha / 2) |G|^2``, which makes the whole a Huber function.
    """

    gamma: float
    alpha: float = np.inf

    def prox(self, x: np.ndarray, rho: float) -> np.ndarray:
        """Soft-threshold x; with a finite `alpha`, small entries are only scaled."""
        limit = self.gamma / rho
        held = x if self.alpha == np.inf else x * (self.alpha / (self.alpha + rho))
        held = np.clip(held, -limit, limit)
        return np.subtract(x, held, out=held)

    def sparse_part(self, x: np.ndarray) -> np.ndarray:
        """Return E."""
        limit = self.gamma / self.alpha
        return x - np.clip(x, -limit, limit) if limit else x

    def value(self, x: np.ndarray) -> float:
        """Return the penalty."""
        errors = self.sparse_part(x)
        total = self.gamma * float(np.abs(errors).sum())
        if self.alpha < np.inf:
            total += self.alpha / 2 * float(np.linalg.norm(x - errors)) ** 2
        return total


@dataclass(frozen=True)
class Outliers:
    """``gamma |E|_{2,1}``: the sum of the lengths of the samples' errors."""

    gamma: float

    def prox(self, x: np.ndarray, rho: float) -> np.ndarray:
        """Shorten each row."""
        limit = self.gamma / rho
        lengths = np.linalg.norm(x, axis=1, keepdims=True)
        return np.asarray(x * (1 - limit / np.maximum(lengths, limit)))

    def value(self, x: np.ndarray) -> float:
        """Return the penalty."""
        return self.gamma * float(np.linalg.norm(x, axis=1).sum())
