"""Each segment's colours, as a histogram over a palette made for the image."""

from dataclasses import dataclass

import numpy as np
from sklearn.metrics import pairwise_distances_argmin

from .._base import k_means
from ._marks import Box

_COLOURS = 128  # fewer confuse close shades, and more take longer for no gain
_SAMPLE = 4000  # twice this gives a colour about 60 pixels, at any size of image
# The share of the whole image's histogram in each segment's, which caps a colour's say.
_BLEND = 0.01


@dataclass
class ColourModel:
    """Prices a pixel's labels by how rare its colour is in each segment."""

    palette: np.ndarray
    surprisals: np.ndarray

    def costs(self, colours: np.ndarray) -> np.ndarray:
        """Return a row for each pixel, and a column for each label."""
        return self.surprisals[nearest_colours(colours, self.palette)]


def make_palette(
    colours: np.ndarray, is_seen: np.ndarray, focus: Box, rng: np.random.Generator
) -> np.ndarray:
    """Cluster a sample of the seen pixels, half of it from `focus`."""
    pixels = colours.reshape(-1, colours.shape[2])
    in_focus = np.zeros_like(is_seen)
    in_focus[focus] = is_seen[focus]
    pools = (np.flatnonzero(pool) for pool in (is_seen, in_focus) if pool.any())
    chosen = np.concatenate([rng.choice(pool, _SAMPLE) for pool in pools])
    seed = rng.integers(2**31)
    model = k_means(pixels[chosen], _COLOURS, seed, max_iter=10)  # bins need not settle
    return np.unique(model.cluster_centers_.round(9), axis=0)


def nearest_colours(colours: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Return each pixel's place in the palette."""
    pixels = colours.reshape(-1, colours.shape[2])
    return pairwise_distances_argmin(pixels, palette)


def surprisals(counts: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """Return minus the log of each colour's share, from counts of colour by label."""
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    background = (overall + 1) / (overall + 1).sum()
    return -np.log(shares + _BLEND * background[:, None])
