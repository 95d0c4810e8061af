"""The losses, entry by entry: x is the data, and p its prediction."""

from typing import NamedTuple

import numpy as np

# Added to every prediction, in units of the mean entry, so that a zero has a logarithm.
TINY = 1e-16
# Where a loss is concave or straight, this share of its usual curvature stands in.
_LEAST_CURVATURE = 0.05
# Of a usual entry. A prediction moves by about a corner a step, so less would crawl.
_LEAST_CORNER = 0.01

BETAS = {"frobenius": 2.0, "kullback-leibler": 1.0, "itakura-saito": 0.0}


class Beta(NamedTuple):
    """The beta-divergence, which grows as the data's unit to the power `beta`."""

    beta: float

    @property
    def is_convex(self) -> bool:
        """Whether a row's best weights are the same from any start."""
        return 1 <= self.beta <= 2

    def values(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Return each entry's loss; for a beta of 1, a kernel does."""
        beta, p = self.beta, p + TINY
        if beta == 0:
            return np.asarray((ratio := x / p) - 1 - np.log(ratio))
        mixed = p ** (beta - 1) * ((beta - 1) * p - beta * x)
        return np.asarray((x**beta + mixed) / (beta * (beta - 1)))

    def derivatives(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the slope in p, and a curvature that is never negative."""
        beta, inverse = self.beta, 1 / (p + TINY)
        ratio = x * inverse
        if beta == 1:
            return 1 - ratio, ratio * inverse
        scale, bend = inverse ** (1 - beta), beta - 1 + (2 - beta) * ratio
        bend = np.maximum(bend, _LEAST_CURVATURE * (not self.is_convex))
        return scale * (1 - ratio), scale * inverse * bend


class Huber(NamedTuple):
    """Half the squared error up to `corner`, and a straight line beyond it."""

    corner: float

    @property
    def beta(self) -> float:
        """The power of the data's unit in the loss."""
        return 2.0

    def values(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Return each entry's loss."""
        clipped = np.clip(gap := p - x, -self.corner, self.corner)
        return np.asarray(clipped * (gap - clipped / 2))

    def derivatives(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the slope in p, and a curvature that is never zero."""
        share = self.shares(x, p)
        return share * (p - x), np.where(share < 1, _LEAST_CURVATURE * share, 1.0)

    def shares(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Return the weights at which the squared error has this loss's slope."""
        return np.asarray(self.corner / np.maximum(abs(p - x), self.corner))

    @classmethod
    def suiting(cls, x: np.ndarray, p: np.ndarray) -> "Huber":
        """Put the corner at 1.345 deviations, which loses 5% on Gaussian noise.

        Zeros are left out: they are often fitted exactly, and would leave no corner.
        """
        if not x.any():
            return cls(1.0)
        entry, residual = np.median(abs(np.array([x, p - x])[:, x != 0]), axis=1)
        return cls(float(max(1.345 * 1.4826 * residual, _LEAST_CORNER * entry)))


Loss = Beta | Huber
