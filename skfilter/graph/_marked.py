"""Segments from a box or seeds, by alternating colour models and labels."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..optimize import SparsePlusLowRank
from ..optimize._sdp.operator import Hollow
from ._labelling import Labelling, indicator
from ._palette import ColourModel, make_palette, nearest_colours, surprisals
from ._partition import Partition, Partitioner
from ._picture import UNKNOWN
from ._pixel_problem import PixelGraph, Segmentation

_ROUNDS = 5
_SETTLED = 0.005
_RETRIES = 4
_LEAST_SPAN = 0.5


def segment_marked(
    colours: np.ndarray,
    graph: PixelGraph,
    marks: np.ndarray,
    box: tuple[slice, slice] | None,
    n_segments: int,
    smoothness: float,
    solver: Partitioner,
) -> tuple[Segmentation, ColourModel]:
    """Try several starts, and keep the cheapest end that has not shrunk away.

    A short boundary is cheap, so a faint object tends to vanish. If it does from every
    start, the smoothness is halved.
    """
    is_unknown = marks.ravel() == UNKNOWN
    palette = make_palette(colours, is_unknown, solver.rng)
    shades = nearest_colours(colours, palette)
    regions = _MarkedRegions(graph, indicator(shades, len(palette)), n_segments)
    starts = first_guesses(colours, graph, n_segments, box is not None)
    for retry in range(_RETRIES):
        used = smoothness / 2**retry
        ends = [regions.alternate(start, used, solver) for start in starts]
        whole = [
            end
            for end in ends
            if _stands(regions.filled(end[1].labels)[graph.regions], marks.shape, box)
        ]
        if whole or not used:
            break
    partition = min(whole or ends, key=lambda end: end[0])[1]
    labels = regions.filled(partition.labels)
    model = ColourModel(palette, regions.surprisals(labels))
    movable = np.flatnonzero(is_unknown)
    pixels = graph.refine(labels, model.surprisals[shades], used, movable=movable)
    rounded = regions.filled(partition.rounded)[graph.regions]
    return Segmentation(partition, used, rounded, pixels), model


class _MarkedRegions:
    """The regions' histograms, and the problem of labelling those not marked."""

    def __init__(self, graph: PixelGraph, shades: sparse.csr_array, k: int) -> None:
        self.marks, self.k = graph.marks, k
        self.free = np.flatnonzero(self.marks == UNKNOWN)
        self.histograms = sparse.csr_array(graph.members.T @ shades)
        self.sizes = graph.sizes[self.free]
        links = graph.between[self.free]
        self.between = links[:, self.free]
        self.to_marked = links @ (self.marks[:, None] == np.arange(k)).astype(float)

    def filled(self, labels: np.ndarray) -> np.ndarray:
        """Return all regions' labels, given the free ones'."""
        every = self.marks.copy()
        every[self.free] = labels
        return every

    def surprisals(self, labels: np.ndarray) -> np.ndarray:
        """Return the price of each colour under each label."""
        counts = self.histograms.T @ (labels[:, None] == np.arange(self.k)).astype(
            float
        )
        return surprisals(counts, self.histograms.sum(axis=0))

    def alternate(
        self, start: np.ndarray, smoothness: float, solver: Partitioner
    ) -> tuple[float, Partition]:
        """Return the energy and the labels at which the two steps settle."""
        cost = Hollow(SparsePlusLowRank(-smoothness * self.between))
        labels, found = start[self.free], None
        unary = self.histograms @ self.surprisals(self.filled(labels))
        for _ in range(_ROUNDS):
            problem = Labelling(cost, unary[self.free] - smoothness * self.to_marked)
            found = solver.solve(problem, found)
            changed, labels = self.sizes @ (found.labels != labels), found.labels
            unary = self.histograms @ self.surprisals(self.filled(labels))
            if changed <= _SETTLED * self.sizes.sum():
                break
        assert found is not None
        boundary = Labelling(cost, -smoothness * self.to_marked).energy(labels)
        colour = np.take_along_axis(unary, self.filled(labels)[:, None], axis=1).sum()
        return boundary + float(colour), found


def first_guesses(
    colours: np.ndarray, graph: PixelGraph, k: int, has_box: bool
) -> list[np.ndarray]:
    """Return labellings of the regions from which to learn the first colours.

    They come from path lengths that add up squared steps in colour, so that gradual
    shading is nearly free and an edge is not.
    """
    (height, width, depth), marks = colours.shape, graph.marks
    means = graph.members.T @ colours.reshape(-1, depth) / graph.sizes[:, None]
    links = graph.between.tocoo()
    steps = np.square(means[links.row] - means[links.col]).sum(axis=1) + 1e-9
    paths = sparse.csr_array((steps, (links.row, links.col)), links.shape)
    paths.indices, paths.indptr = paths.indices.astype("i4"), paths.indptr.astype("i4")

    def distance(sources: np.ndarray) -> np.ndarray:
        lengths = dijkstra(paths, indices=sources, min_only=True)
        return np.sqrt(np.minimum(lengths, steps.sum()))

    sources = [np.flatnonzero(marks == label) for label in range(k)]
    has_background = len(sources[0]) > 0
    if not has_background:  # then the image's rim stands in for it
        grid = graph.regions.reshape(height, width)
        sources[0] = np.unique(np.r_[grid[0], grid[-1], grid[:, 0], grid[:, -1]])
    guesses = []
    if all(map(len, sources)):
        guesses.append(np.argmin([distance(own) for own in sources], axis=0))
        guesses += [marks] * has_background
    if k == 2 and (has_box or not len(sources[1])):
        far, free = distance(sources[0]), marks == UNKNOWN
        levels = np.average(far[free], weights=graph.sizes[free]), np.median(far[free])
        guesses += [(far > level).astype(np.intp) for level in (*levels, -1)]
    return guesses


def _stands(
    labels: np.ndarray, shape: tuple[int, ...], box: tuple[slice, slice] | None
) -> bool:
    """Return whether there is an object, and it spans half of the box each way."""
    if box is None:
        return bool(labels.any())
    inside = labels.reshape(shape)[box] > 0
    return all(inside.any(axis=axis).mean() >= _LEAST_SPAN for axis in (0, 1))
