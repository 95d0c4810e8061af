"""Describes an image as small regions: their colours, textures and edges."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._base import k_means
from ..graph import indicator
from ._merging import COLOURS, TEXTURES, RegionGraph, summed_borders
from ._palette import nearest_colours
from ._regions import find_regions
from ._unmarked import pixel_features

_BLUR = 1.0  # in pixels: enough for noise and JPEG blocks, too little to shift an edge
_CONTRAST = 0.6  # of the colours, against compactness: less gives rounder regions
_GRAIN = 5  # the side of the window over which texture is measured
# An edge counts against the others within a window of this side, so that a weak outline
# in a calm area outweighs a strong stroke in a busy one.
_SURROUND = 21
_FAINTEST = 0.2  # of the mean texture: fainter grain is all alike
_SAMPLE = 3000  # pixels that place a histogram's bins: about a hundred each


class Survey(NamedTuple):
    """Each pixel's region and bin of colour, and the regions' graph."""

    regions: np.ndarray
    shades: np.ndarray
    graph: RegionGraph


def small_regions(colours: np.ndarray, n_regions: int | None) -> np.ndarray:
    """Return each pixel's region, numbered without gaps."""
    regions = find_regions(_CONTRAST * _blurred(colours), n_regions)
    return np.asarray((np.cumsum(np.bincount(regions) > 0) - 1)[regions])


def features(colours: np.ndarray, regions: np.ndarray) -> np.ndarray:
    """Return each region's mean colour, grain and place, with like spreads."""
    members = indicator(regions, regions.max() + 1).T
    grain = _textures(colours)[..., :2].mean(axis=2)
    rows = pixel_features(np.dstack([colours, grain / 2]), 1.0)
    return np.asarray(members @ rows / members.sum(axis=1)[:, None])


def survey(
    colours: np.ndarray,
    is_seen: np.ndarray,
    n_regions: int | None,
    rng: np.random.Generator,
) -> Survey:
    """Divide the image into about `n_regions`, and describe them."""
    regions = small_regions(colours, n_regions)
    # An unseen pixel holds its nearest neighbour's colour, which lets a region with no
    # others join that neighbour.
    weights = np.where(is_seen.ravel(), 1.0, 1e-6)
    members = indicator(regions, regions.max() + 1).T * (weights / weights.sum())
    shades = _binned(colours, is_seen, COLOURS, rng)
    grains = _binned(_textures(colours), is_seen, TEXTURES, rng)
    parts = [
        (members @ indicator(bins, count)).toarray()
        for bins, count in ((shades, COLOURS), (grains, TEXTURES))
    ]
    parts += [members @ colours.reshape(len(regions), -1), members.sum(axis=1)]
    borders = _borders(regions.reshape(is_seen.shape), _edges(_blurred(colours)))
    return Survey(regions, shades, RegionGraph(np.column_stack(parts), *borders))


def _blurred(colours: np.ndarray) -> np.ndarray:
    return np.asarray(ndimage.gaussian_filter(colours, (_BLUR, _BLUR, 0)))


def _textures(colours: np.ndarray) -> np.ndarray:
    """Return three maps: the grain down and across, and the fine detail."""
    grey = colours.mean(axis=2, dtype=np.float32) * colours.shape[2] ** 0.5
    maps = []
    for axis in 0, 1:
        energy = ndimage.uniform_filter(ndimage.sobel(grey, axis) ** 2, _GRAIN)
        grain = np.sqrt(np.maximum(energy, 0))
        maps.append(np.log(grain + _FAINTEST * grain.mean() + 1e-6))
    return np.dstack([*maps, 2 * (grey - ndimage.uniform_filter(grey, _GRAIN))])


def _binned(
    values: np.ndarray, is_seen: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    rows = values.reshape(is_seen.size, -1)[
        rng.choice(np.flatnonzero(is_seen), _SAMPLE)
    ]
    bins = k_means(rows, count, rng.integers(2**31), max_iter=5).cluster_centers_
    return nearest_colours(values, bins)


def _edges(smooth: np.ndarray) -> np.ndarray:
    """Return the strength of the edge at each pixel, against its surroundings'."""
    squares = np.zeros(smooth.shape[:2])
    for axis in 0, 1:
        steps = ndimage.correlate1d(smooth, [-1, 0, 1], axis, mode="nearest")
        squares += np.einsum("ijk,ijk->ij", steps, steps)
    slope = np.sqrt(squares) + 1e-9
    return np.asarray(slope / (ndimage.uniform_filter(slope, _SURROUND) + slope.mean()))


def _borders(regions: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ends, strengths = [], []
    for here, there in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
        is_cut = regions[here] != regions[there]
        ends.append(np.c_[regions[here][is_cut], regions[there][is_cut]])
        strengths.append(np.maximum(edges[here][is_cut], edges[there][is_cut]))
    strength = np.concatenate(strengths)
    return summed_borders(np.vstack(ends), np.c_[strength, np.ones(len(strength))])
