"""An image's overlapping patches, and the way from their fills back to its pixels."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ._mixture import Mixture

_BATCH = 2**19  # numbers in a batch of patches: 4 MB
# Patches start at every other pixel. At every pixel they take four times as long.
_STRIDE = 2
_REACH = 0.65  # of a patch's side: further from a known pixel, its fills only drift


class Canvas(NamedTuple):
    """Pixels of height x width x channels, of which the hidden ones hold a guess."""

    pixels: np.ndarray
    is_hidden: np.ndarray

    @classmethod
    def of(cls, gappy: np.ndarray, size: int) -> "Canvas":
        """Pad an image to hold a patch, and copy the nearest value into each NaN."""
        margins = [(0, max(size - side, 0)) for side in gappy.shape[:2]]
        pixels = np.pad(gappy, [*margins, (0, 0)], constant_values=np.nan).copy("C")
        is_hidden = np.isnan(pixels)
        for channel in range(pixels.shape[2]):
            gaps = is_hidden[..., channel]
            rows, columns = ndimage.distance_transform_edt(gaps, None, False, True)
            pixels[gaps, channel] = pixels[rows[gaps], columns[gaps], channel]
        return cls(pixels, is_hidden)

    def started(self, mixture: Mixture, size: int) -> "Canvas":
        """Fill every gap once. What no patch can reach is filled at half the size.

        Those pixels then count as known, so that the rim of a hole joins up with them.
        """
        height, width, depth = self.pixels.shape
        side = 2 * int(_REACH * size) + 1
        is_deep = ndimage.minimum_filter(self.is_hidden, (side, side, 1))
        if not is_deep.any():
            return self.refilled(mixture, size)
        pixels = self.pixels
        if max(height, width) > size:
            known = np.where(self.is_hidden, 0, pixels), ~self.is_hidden
            margins = (0, height % 2), (0, width % 2), (0, 0)
            shape = (height + 1) // 2, 2, (width + 1) // 2, 2, depth
            sums, counts = (
                np.pad(a, margins).reshape(shape).sum((1, 3)) for a in known
            )
            means = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
            small = Canvas.of(means, size).started(mixture, size).pixels
            large = ndimage.zoom(small, (2, 2, 1), None, 1, "nearest", grid_mode=True)
            pixels = np.where(self.is_hidden, large[:height, :width], pixels)
        return Canvas(pixels, self.is_hidden & ~is_deep).refilled(mixture, size)

    def places(self, size: int, corners: np.ndarray) -> np.ndarray:
        """Return each patch's flat indices, as size x size x channels."""
        _, width, depth = self.pixels.shape
        rows, columns, channels = np.ogrid[:size, :size, :depth]
        within = (rows * width + columns) * depth + channels
        return np.asarray(corners[:, None, None, None] * depth + within)

    def sample(self, size: int, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return the `places` of up to `count` patches that each have a known pixel."""
        is_known = ~self.is_hidden.all(axis=2)
        corners = _corners(is_known, size, 1)
        chosen = rng.choice(corners, min(count, len(corners)), replace=False)
        return self.places(size, np.sort(chosen))

    def refilled(self, mixture: Mixture, size: int) -> "Canvas":
        """Complete each patch, and average its fills with those that overlap it.

        A fill weighs the inverse of its variance, so a patch counts most for the pixels
        that its known ones surround.
        """
        totals, weights = np.zeros((2, self.pixels.size))
        for places in self._gappy_patches(size):
            is_hidden = self.is_hidden.ravel()[places]
            fills, variances = mixture.complete(self.pixels.ravel()[places], is_hidden)
            hidden = places[is_hidden]
            np.add.at(totals, hidden, fills / variances)
            np.add.at(weights, hidden, 1 / variances)
        pixels = self.pixels.copy()
        np.divide(totals, weights, out=pixels.reshape(-1), where=weights > 0)
        return self._replace(pixels=pixels)

    def _gappy_patches(self, size: int) -> Iterator[np.ndarray]:
        corners = _corners(self.is_hidden.any(axis=2), size, min(_STRIDE, size // 2))
        count = max(_BATCH // (size * size * self.pixels.shape[2]), 1)
        for first in range(0, len(corners), count):
            yield self.places(size, corners[first : first + count])


def _corners(is_wanted: Any, size: int, stride: int) -> np.ndarray:
    """Return the first pixels of the patches that hold a wanted one, up to the rim."""
    rows, columns = (
        np.unique(np.r_[0 : side - size : stride, side - size])
        for side in is_wanted.shape
    )
    holds = ndimage.maximum_filter(is_wanted, size, origin=-(size // 2))
    i, j = np.nonzero(holds[np.ix_(rows, columns)])
    return np.asarray(rows[i] * is_wanted.shape[1] + columns[j])
