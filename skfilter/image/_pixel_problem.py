"""Labels every pixel: the relaxation over regions, then local moves of pixels."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._numerics import Hollow
from ..graph import Labelling, Partition, indicator, merged
from ..optimize import SparsePlusLowRank
from ._picture import UNKNOWN
from ._pixel_graph import neighbour_weights
from ._regions import find_regions

# The price of a boundary at smoothness=1, for each pixel of the scene's side, so that
# it keeps step with the costs that grow with area.
_BOUNDARY = 0.1
_PIXEL_SWEEPS = 20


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
        self.between = merged(self.pixels, self.members)

    def coarse(
        self, smoothness: float, pairs: SparsePlusLowRank | None = None
    ) -> Hollow:
        """Return the cost between regions; `pairs` is the all-pairs cost of pixels."""
        basis, weights = (
            (self.members.T @ pairs.basis, pairs.weights) if pairs else (None, None)
        )
        return Hollow(SparsePlusLowRank(-smoothness * self.between, basis, weights))

    def refine(
        self,
        labels: np.ndarray,
        unary: np.ndarray,
        smoothness: float,
        pairs: SparsePlusLowRank | None = None,
        movable: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the pixels' labels, starting from their regions' `labels`."""
        W = self.pixels
        attraction = sparse.csr_array(
            (-smoothness * W.data, W.indices, W.indptr), W.shape
        )
        low_rank = (pairs.basis, pairs.weights) if pairs else ()
        problem = Labelling(Hollow(SparsePlusLowRank(attraction, *low_rank)), unary)
        return problem.descend(labels[self.regions], movable, _PIXEL_SWEEPS)
