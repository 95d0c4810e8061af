"""Labels every pixel: the relaxation over regions, then local moves of pixels."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..graph import Labelling, Partition, indicator
from ..optimize import SparsePlusLowRank
from ._marks import UNKNOWN
from ._regions import find_regions

# The price of a boundary at smoothness=1, for each pixel of the scene's side, so that
# it keeps step with the costs that grow with area.
_BOUNDARY = 0.1
_PIXEL_SWEEPS = 20  # each visits every pixel, and they only tidy the regions' edges
_FORWARD = ((0, 1), (1, -1), (1, 0), (1, 1))  # the other four neighbours mirror these
_FLOOR = 0.05  # without it, busy areas would break into specks for free


@dataclass(frozen=True)
class Segmentation:
    """The labels of the pixels, with what led to them."""

    partition: Partition | None
    smoothness: float
    rounded: np.ndarray
    labels: np.ndarray


class PixelGraph:
    """An image's neighbour weights, at the level of pixels and of regions.

    No region holds two kinds of mark, and `marks` gives each region's. `side` is
    the scene's size in pixels, by default the image's.
    """

    def __init__(
        self,
        colours: np.ndarray,
        n_regions: int | None,
        marks: np.ndarray | None = None,
        side: float | None = None,
    ) -> None:
        regions = find_regions(colours, n_regions)
        if marks is not None:
            regions = regions * (marks.max() + 2) + marks.ravel() + 1
        self.regions = (np.cumsum(np.bincount(regions) > 0) - 1)[regions]
        self.members = indicator(self.regions, self.regions.max() + 1)
        self.sizes = np.bincount(self.regions)
        self.marks = np.full(len(self.sizes), UNKNOWN)
        if marks is not None:
            self.marks[self.regions] = marks.ravel()
        self.pixels = neighbour_weights(colours)
        self.pixels.data *= _BOUNDARY * (side or len(regions) ** 0.5)
        sums = sparse.csr_array(self.members.T) @ self.pixels @ self.members
        self.between = sparse.csr_array(sums - sparse.diags_array(sums.diagonal()))

    def coarse(
        self, unary: np.ndarray, price: float, pairs: SparsePlusLowRank | None = None
    ) -> Labelling:
        """Return the regions' problem, from the pixels' own and all-pairs costs."""
        low_rank = (self.members.T @ pairs.basis, pairs.weights) if pairs else ()
        return Labelling.of(self.between, price, self.members.T @ unary, *low_rank)

    def refine(
        self,
        labels: np.ndarray,
        unary: np.ndarray,
        price: float,
        pairs: SparsePlusLowRank | None = None,
    ) -> np.ndarray:
        """Return the pixels' labels, starting from their regions' `labels`."""
        low_rank = (pairs.basis, pairs.weights) if pairs else ()
        problem = Labelling.of(self.pixels, price, unary, *low_rank)
        return problem.descend(labels[self.regions], max_sweeps=_PIXEL_SWEEPS)


def move_pixels(
    colours: np.ndarray,
    labels: np.ndarray,
    is_movable: np.ndarray,
    costs: np.ndarray,
    price: float,
    side: float,
) -> np.ndarray:
    """Return the labels after local moves; `costs` has a row for each movable pixel.

    Only the rectangle around those pixels is linked, so a small change is quick.
    """
    if not is_movable.any():
        return labels
    spans = (np.flatnonzero(is_movable.any(axis=axis)) for axis in (1, 0))
    crop = tuple(slice(max(span[0] - 1, 0), span[-1] + 2) for span in spans)
    movable, moved = np.flatnonzero(is_movable[crop]), labels.copy()
    unary = np.zeros((labels[crop].size, costs.shape[1]))
    unary[movable] = costs
    links = neighbour_weights(colours[crop])
    problem = Labelling.of(links, price * _BOUNDARY * side, unary)
    found = problem.descend(labels[crop].ravel(), movable, _PIXEL_SWEEPS)
    moved[crop] = found.reshape(moved[crop].shape)
    return moved


def neighbour_weights(colours: np.ndarray) -> sparse.csr_array:
    """Join each pixel to its eight neighbours, less strongly across an edge.

    The weight is ``0.05 + exp(-d / (2 mean(d)))`` over the pixels' distance, where d is
    the squared difference in colour (Boykov and Jolly, 2001).
    """
    height, width, _ = colours.shape
    diagonals: dict[int, np.ndarray] = {}
    n, pairs = height * width, []
    for down, across in _FORWARD:
        here = np.s_[: height - down, max(-across, 0) : width - max(across, 0)]
        there = np.s_[down:, max(across, 0) : width - max(-across, 0)]
        gaps = colours[here] - colours[there]
        pairs.append((here, np.einsum("ijk,ijk->ij", gaps, gaps)))
    typical = sum(d.sum() for _, d in pairs) / max(sum(d.size for _, d in pairs), 1)
    for (down, across), (here, d) in zip(_FORWARD, pairs, strict=True):
        if d.size:
            offset = down * width + across  # two coincide on a very narrow image
            weights = diagonals.setdefault(offset, np.zeros((height, width)))
            likeness = np.exp(d / (-2 * typical or 1))
            weights[here] = (_FLOOR + likeness) / math.hypot(down, across)
    if not diagonals:
        return sparse.csr_array((n, n))
    values = [weights.ravel()[: n - offset] for offset, weights in diagonals.items()]
    offsets = [*diagonals, *(-offset for offset in diagonals)]
    return sparse.diags_array(values * 2, offsets=offsets, format="csr")
