"""Segments from a box or seeds, by alternating colour models and labels."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..graph import Labelling, Partition, Partitioner, indicator
from ._palette import ColourModel, make_palette, nearest_colours, surprisals
from ._picture import UNKNOWN, Box
from ._pixel_graph import PixelGraph, Segmentation

_ROUNDS = 5  # as is usual for GrabCut; each costs a relaxation
_SETTLED = 0.005  # so small a share of moved pixels leaves the histograms as they were
_RETRIES = 4  # each repeats every start, and below an eighth a boundary is nearly free
# Shares of the box that the object must span, and may leave empty along one side.
# Stricter ones would refuse the right object in a loosely drawn box.
_LEAST_SPAN, _WIDEST_GAP = 0.5, 0.3
_MARGIN = 0.3  # of the box's side: more sees more background, but less like that inside


def surroundings(marks: np.ndarray) -> Box:
    """Return the window that holds all but the background, with a margin of that.

    The background inside a box resembles what lies next to it, not what lies far away.
    """
    rows, columns = (np.flatnonzero((marks != 0).any(axis=axis)) for axis in (1, 0))
    margin = math.ceil(_MARGIN * _side(marks))
    return (
        slice(max(rows[0] - margin, 0), rows[-1] + 1 + margin),
        slice(max(columns[0] - margin, 0), columns[-1] + 1 + margin),
    )


def _side(marks: np.ndarray) -> float:
    return math.sqrt(np.count_nonzero(marks))


def segment_marked(
    colours: np.ndarray,
    marks: np.ndarray,
    box: Box | None,
    n_segments: int,
    n_regions: int | None,
    smoothness: float,
    solver: Partitioner,
) -> tuple[Segmentation, ColourModel]:
    """Label the pixels in the marks' surroundings; the rest are background."""
    window = surroundings(marks)
    graph = PixelGraph(colours[window], n_regions, marks[window], _side(marks))
    palette = make_palette(colours, marks.ravel() == UNKNOWN, solver.rng)
    shades = nearest_colours(colours, palette).reshape(marks.shape)
    near = shades[window].ravel()
    regions = _MarkedRegions(graph, indicator(near, len(palette)), n_segments)

    def whole(labels: np.ndarray) -> np.ndarray:
        every = np.zeros(marks.shape, np.intp)
        every[window] = labels.reshape(every[window].shape)
        return every

    def spread(free_labels: np.ndarray) -> np.ndarray:
        return whole(regions.filled(free_labels)[graph.regions])

    starts = first_guesses(colours[window], graph, n_segments, box is not None)
    # A short boundary is cheap, so a faint object tends to vanish. If it does from
    # every start, the smoothness is halved.
    for retry in range(_RETRIES):
        used = smoothness / 2**retry
        ends = [regions.alternate(start, used, solver) for start in starts]
        standing = [end for end in ends if _stands(spread(end[1].labels), box)]
        if standing or not used:
            break
    partition = min(standing or ends, key=lambda end: end[0])[1]
    labels = regions.filled(partition.labels)
    movable = np.flatnonzero(marks[window] == UNKNOWN)
    unary = regions.surprisals(labels)[near]
    pixels = whole(graph.refine(labels, unary, used, movable=movable))
    rounded = spread(partition.rounded)
    # Another image comes with no box, so its model knows the far background too.
    cells = (shades * n_segments + pixels).ravel()
    counts = np.bincount(cells, None, len(palette) * n_segments).reshape(-1, n_segments)
    model = ColourModel(palette, surprisals(counts, counts.sum(axis=1)))
    return Segmentation(partition, used, rounded.ravel(), pixels.ravel()), model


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
        members = labels[:, None] == np.arange(self.k)  # UNKNOWN is in none
        return surprisals(self.histograms.T @ members, self.histograms.sum(axis=0))

    def alternate(
        self, start: np.ndarray, smoothness: float, solver: Partitioner
    ) -> tuple[float, Partition]:
        """Return the energy and the labels at which the two steps settle."""
        boundary = Labelling.of(self.between, smoothness, -smoothness * self.to_marked)
        labels, found = start[self.free], None
        unary = self.histograms @ self.surprisals(self.filled(labels))
        for _ in range(_ROUNDS):
            problem = Labelling(boundary.cost, unary[self.free] + boundary.unary)
            found = solver.solve(problem, found)
            changed, labels = self.sizes @ (found.labels != labels), found.labels
            unary = self.histograms @ self.surprisals(self.filled(labels))
            if changed <= _SETTLED * self.sizes.sum():
                break
        assert found is not None
        colour = np.take_along_axis(unary, self.filled(labels)[:, None], axis=1).sum()
        return boundary.energy(labels) + float(colour), found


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
    # The small addition keeps a link between equal colours from reading as no link.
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


def _stands(labels: np.ndarray, box: Box | None) -> bool:
    """Return whether there is an object, and it fills its box well enough."""
    if box is None:
        return bool(labels.any())
    for axis in (0, 1):
        spanned = np.asarray(labels[box].any(axis=axis))
        gap = max(spanned.argmax(), spanned[::-1].argmax()) / len(spanned)
        if spanned.mean() < _LEAST_SPAN or gap > _WIDEST_GAP:
            return False
    return True
