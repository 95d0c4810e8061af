"""Segments an image that holds a few clear levels, as a stained micrograph does.

Its objects of one level belong together however small and scattered they are.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist, pdist

from .._base import k_means
from ..graph import Partitioner
from ._pixel_graph import PixelGraph, Segmentation
from ._reading import Picture

# Levels are clear when they lie this many deviations apart. Cutting an even slope into
# bands gives 3.5, and few photographs reach 5.
_CLEAR = 5.5
_SAMPLE = 8000  # finds objects that cover a thousandth of the image
_MOST_LEVELS = 6  # that "auto" tries; each costs a k-means
# A boundary is priced as in a scene of this side, so that small objects are not eroded.
_SIDE = 10.0
_STRIP = 2**19  # pixels labelled at a time, which bounds the graph's memory


@dataclass
class LevelModel:
    """The levels' colours, and the pixels' deviation about them."""

    centres: np.ndarray
    noise: float

    def label(
        self,
        pixels: np.ndarray,
        n_regions: int | None,
        smoothness: float,
        solver: Partitioner,
    ) -> Segmentation:
        """Label every pixel at full resolution, in strips that are solved apart."""
        count = min(-(-pixels[..., 0].size // _STRIP), len(pixels))
        share = n_regions and -(-n_regions // count)
        strips = [
            self._label_strip(strip, share, smoothness, solver)
            for strip in np.array_split(pixels, count)
        ]
        rounded = np.concatenate([strip.rounded for strip in strips])
        labels = np.concatenate([strip.labels for strip in strips])
        return replace(strips[-1], rounded=rounded, labels=labels)

    def _label_strip(
        self,
        pixels: np.ndarray,
        n_regions: int | None,
        smoothness: float,
        solver: Partitioner,
    ) -> Segmentation:
        colours = (pixels - self.centres[0]) / self.noise
        centres, depth = (self.centres - self.centres[0]) / self.noise, pixels.shape[2]
        unary = cdist(colours.reshape(-1, depth), centres, "sqeuclidean") / 2
        costs = unary.reshape(*pixels.shape[:2], -1)
        nearest = ndimage.uniform_filter(costs, (3, 3, 0)).argmin(axis=2)
        # No region holds two levels, so that an object smaller than one is not lost.
        scaled = colours / np.ptp(centres, axis=0).max()
        graph = PixelGraph(scaled, n_regions, nearest, _SIDE)
        partition = solver.solve(graph.coarse(unary, smoothness))
        labels = graph.refine(partition.labels, unary, smoothness)
        return Segmentation(
            partition, smoothness, partition.rounded[graph.regions], labels
        )


def find_levels(
    picture: Picture, count: int | None, rng: np.random.Generator
) -> LevelModel | None:
    """Return `count` levels, or the clearest number of them; None if unclear."""
    pixels, (height, width) = picture.pixels, picture.is_seen.shape
    y, x = np.divmod(rng.choice(np.flatnonzero(picture.is_seen), _SAMPLE), width)
    down, across = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
    around = pixels[(y + down).clip(0, height - 1), (x + across).clip(0, width - 1)]
    origin = around[4, 0]
    if count == 1 or not (unit := float(abs(around - origin).max())):
        return None
    raw, rows = (around[4] - origin) / unit, (np.median(around, axis=0) - origin) / unit
    best, most = None, _CLEAR
    for k in [count] if count else range(2, _MOST_LEVELS + 1):
        # The usual start would rather halve a noisy background than find rare objects.
        for start in "k-means++", _farthest_first(rows, min(k, _SAMPLE)):
            fit = k_means(rows, k, rng.integers(2**31), init=start, max_iter=20)
            spread = (fit.inertia_ / _SAMPLE) ** 0.5 + 1e-6
            if (clearness := pdist(fit.cluster_centers_).min() / spread) > most:
                best, most = fit, clearness
    if best is None:
        return None
    noise = np.square(raw - best.cluster_centers_[best.labels_]).mean() ** 0.5
    centres = best.cluster_centers_[
        np.argsort(-np.bincount(best.labels_), kind="stable")
    ]
    # The floor keeps the costs finite in a drawing, which has no noise.
    noise = max(noise, pdist(centres).min() / 20)
    return LevelModel(origin + unit * centres, unit * noise)


def _farthest_first(rows: np.ndarray, count: int) -> np.ndarray:
    chosen, distances = [np.median(rows, axis=0)], np.inf
    while len(chosen) < count:
        distances = np.minimum(distances, np.square(rows - chosen[-1]).sum(axis=1))
        chosen.append(rows[np.argmax(distances)])
    return np.array(chosen)
