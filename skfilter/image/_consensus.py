"""Segments by the consensus of many greedy mergings, where nothing is marked.

Each merging is a "voter" on which regions belong together. Its `Taste` holds the
weights by which it prices a merger.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from sklearn.metrics import pairwise_distances_argmin_min

from .._numerics import Hollow, SparsePlusLowRank
from ..graph import Labelling, Partition, Partitioner, by_size
from ._merging import RegionGraph, Taste
from ._outlines import move_pixels
from ._pixel_graph import Segmentation
from ._survey import features, small_regions, survey

# The mergings start from this many regions. More take longer and are no more accurate.
_SHARED = 1000
# Those come from one merging that heeds edges less, since short borders are noisy.
_FIRST = Taste(texture=1.0, mean=0.5, edge=1.0, size=0.5)
_VOTERS = 32  # twice as many gain nothing that a benchmark can see
# The voters' tastes lie between these. Any of them does about as well alone.
_LOW, _HIGH = Taste(0.3, 0.1, 1.0, 0.5), Taste(2.5, 0.8, 2.5, 0.8)
# Their counts run between these multiples of the one sought, so that a border is kept
# by the more of them the stronger it is.
_FEWEST, _MOST = 0.6, 2.0
# Up to this many segments may be kinds of thing, such as coins and the table. The last
# `_BRIDGED` regions may then merge without touching, as if across an edge whose
# strength is the number of segments; a real outline has about 2. The time grows with
# the square of `_BRIDGED`.
_MOST_KINDS, _BRIDGED = 6, 150
_JITTER = 0.2  # of each border's strength, which lets close calls fall both ways
# Regions belong together if this share of the voters says so. The later shares are
# tried, each with half the smoothness, while that leaves too few segments.
_QUORUMS = 0.5, 0.6, 0.7, 0.8, 0.9, 0.99
# The price of a boundary as long as the image's side. It outweighs a unanimous vote
# only for segments of a thousandth of the image.
_BOUNDARY = 1e-3
# "auto" counts the regions when a merger in this taste first costs more than this,
# which gives about as many segments as people draw in photographs.
_COUNTING, _DEAR = Taste(1.75, 0.45, 2.0, 0.6), 0.15
# Thinner strips, in pixels, only lie along edges, where the texture window sees both
# sides. "auto" does not count them.
_THINNEST = 4.0
_MODEL_REGIONS = 3000  # enough to draw a fitted segment's outline again
_PRECISION = 16.0  # puts a squared distance on the scale of a log-likelihood


@dataclass
class RegionModel:
    """Prices a region's labels by the most similar fitted region that has each."""

    prototypes: np.ndarray
    labels: np.ndarray

    def costs(self, colours: np.ndarray) -> np.ndarray:
        """Return a row for each pixel, and a column for each label."""
        regions = small_regions(colours, _MODEL_REGIONS)
        rows = features(colours, regions)
        distances = [
            pairwise_distances_argmin_min(rows, self.prototypes[self.labels == label])[
                1
            ]
            for label in range(self.labels.max() + 1)
        ]
        return np.asarray(_PRECISION * np.square(distances).T[regions])


def segment_by_consensus(
    colours: np.ndarray,
    is_seen: np.ndarray,
    n_segments: int | None,
    n_regions: int | None,
    smoothness: float,
    solver: Partitioner,
) -> tuple[Segmentation, RegionModel]:
    """Segment; `n_segments` is None to choose it."""
    seen = survey(colours, is_seen, n_regions, solver.rng)
    shared = seen.graph.merged(_SHARED, _FIRST)[0]
    graph = seen.graph.contracted(shared)
    if n_segments is None:
        n_segments = _count(graph, is_seen.size)
    n_segments = min(n_segments, len(graph.sums)) if colours.any() else 1
    labels = np.zeros(len(seen.graph.sums), np.intp)
    found = Segmentation(None, smoothness, *[labels[seen.regions]] * 2)
    if n_segments > 1:
        ballots = votes(graph, n_segments, solver.rng)
        # Regions that no voter parts are one node.
        ballots, nodes = np.unique(ballots, axis=0, return_inverse=True)
        nodes, side = nodes.ravel(), is_seen.size**0.5
        arguments = ballots, graph.contracted(nodes), side, n_segments
        partition, used = _agree(*arguments, smoothness, solver)
        labels, rounded = (
            x[nodes[shared]] for x in (partition.labels, partition.rounded)
        )
        moved = move_pixels(colours, seen, labels, used)
        number = by_size(np.r_[moved, :n_segments])
        found = Segmentation(
            partition, used, number[rounded[seen.regions]], number[moved]
        )
        labels = number[labels]
    return found, _model(colours, seen.regions, labels)


def votes(graph: RegionGraph, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return a column of the regions' labels for each voter."""
    columns = []
    for share in np.geomspace(_FEWEST, _MOST, _VOTERS):
        borders = graph.borders.copy()
        borders[:, 0] *= rng.lognormal(0, _JITTER, len(borders))
        taste, size = Taste(*rng.uniform(_LOW, _HIGH)), max(round(share * count), 2)
        own = graph._replace(borders=borders)
        labels = own.merged(size if size > _MOST_KINDS else _BRIDGED, taste)[0]
        if size <= _MOST_KINDS:
            labels = own.contracted(labels).bridged(size).merged(size, taste)[0][labels]
        columns.append(labels)
    return np.column_stack(columns)


def _count(graph: RegionGraph, n_pixels: int) -> int:
    prices = np.maximum.accumulate(graph.merged(1, _COUNTING)[1])
    count = 1 + int(np.count_nonzero(prices > _DEAR))
    left = graph.contracted(graph.merged(count, _COUNTING)[0])
    outlines = np.bincount(left.ends.ravel(), left.borders[:, 1].repeat(2), count)
    is_thick = 2 * n_pixels * left.sums[:, -1] > _THINNEST * outlines
    return max(int(is_thick.sum()), 1)


def _agree(
    ballots: np.ndarray,
    graph: RegionGraph,
    side: float,
    count: int,
    smoothness: float,
    solver: Partitioner,
) -> tuple[Partition, float]:
    """Solve the correlation clustering, in which every pair of pixels has a say."""
    areas, n = graph.sums[:, -1], len(ballots)
    together = sum(column[:, None] == column for column in ballots.T) / _VOTERS
    lengths = sparse.coo_array((graph.borders[:, 1] / side, graph.ends.T), (n, n))
    for retry, quorum in enumerate(_QUORUMS):
        used = smoothness / 2**retry
        cost = (quorum - together) * np.outer(areas, areas)
        cost -= used * _BOUNDARY * (lengths + lengths.T).toarray()
        np.fill_diagonal(cost, 0)
        pairs = Hollow(SparsePlusLowRank(cost / (abs(cost).mean() or 1)))
        partition = solver.solve(Labelling(pairs, np.zeros((n, count))))
        if len(np.unique(partition.labels)) == count:
            break
    return partition, used


def _model(colours: np.ndarray, regions: np.ndarray, labels: np.ndarray) -> RegionModel:
    step = max(len(labels) // _MODEL_REGIONS, 1)
    kept = np.union1d(np.arange(0, len(labels), step), np.unique(labels, True)[1])
    return RegionModel(features(colours, regions)[kept], labels[kept])
