"""The regions of a marked image: their colours, their borders and the paths between."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ..graph import Labelling
from ._marks import UNKNOWN
from ._palette import surprisals
from ._pixel_graph import PixelGraph

# The price of parting regions with no colour in common, where equal histograms add 1.
# Less lets an outline wander through texture, and more cuts off thin parts.
_UNLIKE = 0.1
_TINY = 1e-9  # keeps a link between equal colours from reading as no link


@dataclass(frozen=True)
class Scene:
    """What labelling needs to know of the regions. Every field is plain data.

    `regions` gives each pixel's region, and `side` the scene's size in pixels. The
    other fields have a row for each region. `places` is in units of `side`, and `links`
    holds the price of parting two regions at a smoothness of 1.
    """

    regions: np.ndarray
    side: float
    sizes: np.ndarray
    marks: np.ndarray
    means: np.ndarray
    places: np.ndarray
    histograms: sparse.csr_array
    links: sparse.csr_array

    @classmethod
    def of(
        cls,
        colours: np.ndarray,
        shades: sparse.csr_array,
        marks: np.ndarray,
        n_regions: int | None,
        side: float,
    ) -> Self:
        """Divide an image; `shades` has a one for each seen pixel's palette colour."""
        graph = PixelGraph(colours, n_regions, marks, side)
        totals = sparse.csr_array(graph.members.T)
        places = np.indices(marks.shape).reshape(2, -1).T / side
        histograms = sparse.csr_array(totals @ shades)
        return cls(
            graph.regions.reshape(marks.shape).astype(np.int32),
            side,
            graph.sizes,
            graph.marks,
            totals @ colours.reshape(marks.size, -1) / graph.sizes[:, None],
            totals @ places / graph.sizes[:, None],
            histograms,
            _weighed_by_likeness(graph.between, histograms),
        )

    @property
    def free(self) -> np.ndarray:
        """The regions that no mark labels."""
        return np.flatnonzero(self.marks == UNKNOWN)

    def filled(self, labels: np.ndarray) -> np.ndarray:
        """Return all regions' labels, given the free ones'."""
        every = self.marks.copy()
        every[self.free] = labels
        return every

    def boundary(self, smoothness: float, k: int) -> Labelling:
        """Return the free regions' problem, with no cost but that of the boundary."""
        links = self.links[self.free]
        to_marked = links @ (self.marks[:, None] == np.arange(k)).astype(float)
        return Labelling.of(links[:, self.free], smoothness, -smoothness * to_marked)

    def surprisals(self, labels: np.ndarray, k: int) -> np.ndarray:
        """Return the price of each colour under each label."""
        members = labels[:, None] == np.arange(k)  # UNKNOWN is in none
        return surprisals(self.histograms.T @ members, self.histograms.sum(axis=0))

    def seeded(self, labels: np.ndarray) -> np.ndarray:
        """Return the labels, with background for the pieces that hold no seed."""
        links = self.links.tocoo()
        is_joined = labels[links.row] == labels[links.col]
        ends = links.row[is_joined].astype("i4"), links.col[is_joined].astype("i4")
        joined = sparse.csr_array((links.data[is_joined] + _TINY, ends), links.shape)
        pieces = connected_components(joined, directed=False)[1]
        is_stray = ~np.isin(pieces, pieces[self.marks > 0])
        return np.where(
            is_stray & np.isin(labels, self.marks[self.marks > 0]), 0, labels
        )

    def beside(self, is_chosen: np.ndarray) -> np.ndarray:
        """Return whether each region touches a chosen one."""
        return self.links @ is_chosen > 0

    def on_outline(self, labels: np.ndarray) -> np.ndarray:
        """Return whether each region touches one with another label."""
        links = self.links.tocoo()
        parted = links.row[labels[links.row] != labels[links.col]]
        return np.bincount(parted, minlength=len(labels)) > 0

    def steps(self, features: np.ndarray) -> np.ndarray:
        """Return the distance in `features` between the two ends of each link."""
        links = self.links.tocoo()
        return np.linalg.norm(features[links.row] - features[links.col], axis=1)

    def distances(self, steps: np.ndarray, is_source: np.ndarray) -> np.ndarray:
        """Return each region's shortest path to a source, or infinity with none."""
        if not is_source.any():
            return np.full(len(is_source), np.inf)
        places = self.links.indices.astype("i4"), self.links.indptr.astype("i4")
        paths = sparse.csr_array((steps + _TINY, *places), self.links.shape)
        return dijkstra(paths, indices=np.flatnonzero(is_source), min_only=True) + _TINY


def _weighed_by_likeness(
    between: sparse.csr_array, histograms: sparse.csr_array
) -> sparse.csr_array:
    """Shift the price of a boundary onto neighbours whose histograms overlap.

    Contrast between pixels makes any cut through a texture cheap, whereas the overlap
    (the squared Bhattacharyya coefficient) stays high until the texture ends. The total
    price is kept, since noise and small regions lower every overlap alike.
    """
    if not between.nnz:
        return between
    counts = np.maximum(histograms.sum(axis=1), 1)
    roots = sparse.csr_array(sparse.diags_array(1 / counts) @ histograms).sqrt()
    links = between.tocoo()
    likeness = _UNLIKE + (roots[links.row] * roots[links.col]).sum(axis=1) ** 2
    prices = links.data * likeness / np.average(likeness, weights=links.data)
    return sparse.csr_array((prices, (links.row, links.col)), links.shape)
