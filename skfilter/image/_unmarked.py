"""Segments by the all-pairs costs, where nothing is marked."""

from dataclasses import dataclass

import numpy as np

from ..graph import GroupSums, Labelling, Partitioner, by_size, squared_distances
from ._pixel_graph import pixel_features
from ._pixel_problem import PixelGraph, Segmentation

# Puts a pixel's mean squared distance on the scale of a log-likelihood.
_PRECISION = 16.0
_RETRIES = 6


@dataclass
class PairModel:
    """Prices a new pixel's labels by its distances to the fitted segments' pixels."""

    sums: dict[str, np.ndarray]  # the fields of GroupSums
    position_weight: float
    offset: float

    def costs(self, colours: np.ndarray) -> np.ndarray:
        """Return a row for each pixel, and a column for each label."""
        sums = GroupSums(**self.sums)
        totals = sums.distances(pixel_features(colours, self.position_weight))
        totals -= self.offset * sums.counts
        return np.asarray(totals * (_PRECISION / sums.counts.sum()))


def segment_unmarked(
    colours: np.ndarray,
    graph: PixelGraph,
    n_segments: int,
    cost: str,
    position_weight: float,
    smoothness: float,
    solver: Partitioner,
) -> tuple[Segmentation, PairModel]:
    """Segment; the smoothness is halved while it leaves a segment empty."""
    features = pixel_features(colours, position_weight)
    n, is_community = len(features), cost == "community"
    pairs = squared_distances(features, less_mean=is_community) / (n / _PRECISION)
    labels = np.zeros(n, np.intp)
    found = Segmentation(None, smoothness, labels, labels)
    if n_segments > 1 and features.any():
        for retry in range(_RETRIES):
            used = smoothness / 2**retry
            unary = np.zeros((len(graph.sizes), n_segments))
            partition = solver.solve(Labelling(graph.coarse(used, pairs), unary))
            counts = np.bincount(partition.labels, minlength=n_segments)
            if not used or counts.min() > len(unary) // (500 * n_segments):
                break
        labels = graph.refine(partition.labels, np.zeros((n, n_segments)), used, pairs)
        renumber = by_size(labels)
        rounded = renumber[partition.rounded][graph.regions]
        found = Segmentation(partition, used, rounded, renumber[labels])
    sums = GroupSums.of(features, found.labels, found.labels.max() + 1)
    return found, PairModel(
        vars(sums), position_weight, is_community * 2 * sums.squares.sum() / n
    )
