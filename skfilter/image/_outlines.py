"""Moves the pixels along the segments' boundaries to the side that they look like."""

import numpy as np
from scipy import ndimage, sparse

from ..graph import Labelling, indicator
from ._pixel_graph import neighbour_weights
from ._survey import Survey

_BAND = 3  # pixels this near a boundary may move: half a texture window, and one more
_LINK = 1.0  # the price of parting two like pixels, beside their colours' surprisals
# A segment's colours are taken from this many regions away. Further off, shading may
# give it the colour of the other side.
_HOPS = 4
_RARE = 1e-3  # the share of a colour that a segment lacks, which caps that colour's say
_BARRED = 1e3  # more than all of a pixel's other costs


def move_pixels(
    colours: np.ndarray, seen: Survey, labels: np.ndarray, smoothness: float
) -> np.ndarray:
    """Return the pixels' labels from their regions'; no segment is lost."""
    grid, count = labels[seen.regions].reshape(colours.shape[:2]), labels.max() + 1
    size = 2 * _BAND + 1
    high, low = ndimage.maximum_filter(grid, size), ndimage.minimum_filter(grid, size)
    near, moved = np.flatnonzero(high != low), grid.flatten()
    unary = _surprisals(seen, labels, near)
    # A pixel may only join a segment that is next to it.
    choices = np.c_[moved[near], high.ravel()[near], low.ravel()[near]]
    unary += _BARRED * (choices[..., None] != np.arange(count)).all(axis=1)
    links, price = neighbour_weights(colours)[near], _LINK * smoothness
    fixed = indicator(moved, count) * (high == low).reshape(-1, 1)
    unary -= price * (links @ fixed).toarray()
    moved[near] = Labelling.of(links[:, near], price, unary).descend(moved[near])
    return moved if len(np.unique(moved)) == len(np.unique(labels)) else grid.ravel()


def _surprisals(seen: Survey, labels: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Return how rare each pixel's colour is in the nearby part of each segment."""
    ends, n = seen.graph.ends, len(labels)
    touching = sparse.csr_array((np.ones(len(ends)), ends.T), (n, n))
    touching = touching + touching.T + sparse.eye_array(n)
    regions, columns = seen.regions[pixels], []
    for label in range(labels.max() + 1):
        counts = seen.graph.colour_counts * (labels == label)[:, None]
        for _ in range(_HOPS):
            counts = touching @ counts
        totals = counts.sum(axis=1)[regions] + 1e-300
        columns.append(counts[regions, seen.shades[pixels]] / totals)
    return np.asarray(-np.log(np.column_stack(columns) + _RARE))
