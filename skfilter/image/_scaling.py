"""Shrinks a large image for the work, and places the edges again at full resolution."""

import math

import numpy as np
from scipy import ndimage

from ._reading import Picture

_BATCH = 2**16  # pixels labelled at a time, which keeps the temporary arrays in cache
# A pixel chooses among the blocks up to this many away, since those next to an edge
# hold a blend of both sides.
_REACH = 2
# Colours within this share of the image's spread are alike even where it has no noise.
_LEAST_NOISE = 0.1


def shrink_factor(shape: tuple[int, ...], most_pixels: float) -> int:
    """Return the least whole factor that leaves no more than about `most_pixels`."""
    return max(math.ceil(math.sqrt(shape[0] * shape[1] / most_pixels)), 1)


def shrunk(picture: Picture, factor: int) -> Picture:
    """Average square blocks of pixels. The last ones may be cut short."""
    if factor == 1:
        return picture
    is_seen = _block_means(picture.is_seen[..., None], factor)[..., 0] > 0
    return Picture(_block_means(picture.pixels, factor), is_seen)


def _block_means(values: np.ndarray, factor: int) -> np.ndarray:
    height, width, depth = values.shape
    down, across = (np.bincount(np.arange(n) // factor) for n in (height, width))
    strips = np.zeros((len(down), width, depth))
    for offset in range(factor):
        rows = values[offset::factor]
        strips[: len(rows)] += rows
    sums = np.add.reduceat(strips, np.arange(0, width, factor), axis=1)
    return np.asarray(sums / np.outer(down, across)[..., None])


def repeated(labels: np.ndarray, factor: int, shape: tuple[int, ...]) -> np.ndarray:
    """Give each pixel its block's label."""
    return labels[np.arange(shape[0]) // factor][:, np.arange(shape[1]) // factor]


def enlarged(
    labels: np.ndarray, small: np.ndarray, pixels: np.ndarray, factor: int
) -> np.ndarray:
    """Return the labels of `pixels`, from those of their shrunk copy `small`.

    Near an edge, a pixel takes the label of the block that is nearest in colour and
    place together, as in joint bilateral upsampling (Kopf et al., 2007).
    """
    if factor == 1:
        return labels
    full = repeated(labels, factor, pixels.shape)
    is_near = ndimage.maximum_filter(labels, 3) != ndimage.minimum_filter(labels, 3)
    near = np.flatnonzero(repeated(is_near, factor, pixels.shape))
    unit = float(abs(small - small[0, 0]).max()) or 1.0
    blocks, origin = (small - small[0, 0]) / unit, small[0, 0]
    some = (pixels[::factor, ::factor] - origin) / unit
    noise = np.square(some - blocks).sum(axis=2).mean()
    noise += _LEAST_NOISE**2 * blocks.var(axis=(0, 1)).sum() + 1e-12
    rim = (_REACH, _REACH), (_REACH, _REACH)
    owners = np.pad(labels, rim, "edge").ravel()
    blocks = np.pad(blocks / noise**0.5, (*rim, (0, 0)), "edge").astype(np.float32)
    width, blocks = blocks.shape[1], blocks.reshape(len(owners), -1)
    for start in range(0, len(near), _BATCH):
        y, x = np.divmod(near[start : start + _BATCH], full.shape[1])
        colours = ((pixels[y, x] - origin) / (unit * noise**0.5)).astype(np.float32)
        home = (y // factor + _REACH) * width + x // factor + _REACH
        down, across = (
            ((i % factor + 0.5) / factor - 0.5).astype("f4") for i in (y, x)
        )
        least, best = np.full(len(y), np.inf, np.float32), home
        for i in range(-_REACH, _REACH + 1):
            for j in range(-_REACH, _REACH + 1):
                gaps = colours - blocks.take(other := home + i * width + j, axis=0)
                cost = np.einsum("ij,ij->i", gaps, gaps)
                cost += (down - i) ** 2 + (across - j) ** 2
                best, least = (
                    np.where(cost < least, other, best),
                    np.minimum(cost, least),
                )
        full[y, x] = owners[best]
    return full
