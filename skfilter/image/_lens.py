"""Puts an image's colours in the unit that the costs are stated in."""

from typing import NamedTuple, Self

import numpy as np

from .._numerics import frobenius_norm


class Lens(NamedTuple):
    """Stretches each pixel's departure from its own grey, then centres and scales."""

    tint: float
    centre: np.ndarray
    spread: float

    @classmethod
    def of(cls, rows: np.ndarray, tint: float) -> Self:
        """Fit to rows of colours. The centre is exact if they are all one."""
        rows = _tinted(rows, tint)
        offsets = rows - rows[0]
        mean = np.ones(len(rows)) @ offsets / len(rows)
        spread = frobenius_norm(offsets - mean) / len(rows) ** 0.5
        return cls(tint, rows[0] + mean, spread or 1.0)

    def colours(self, pixels: np.ndarray) -> np.ndarray:
        """Return the colours; those that it was fitted to have a unit spread."""
        return np.asarray((_tinted(pixels, self.tint) - self.centre) / self.spread)


def _tinted(pixels: np.ndarray, factor: float) -> np.ndarray:
    if factor == 1:
        return pixels
    depth = pixels.shape[-1]
    grey = pixels @ np.full(depth, (1 - factor) / depth)
    return np.asarray(factor * pixels + grey[..., None])
