"""Segments by the all-pairs costs, where nothing is marked."""

import math
from dataclasses import dataclass

import numpy as np

from ..graph import GroupSums, Partitioner, by_size, squared_distances
from ..optimize import SparsePlusLowRank
from ._pixel_graph import PixelGraph, Segmentation

# Puts a pixel's mean squared distance on the scale of a log-likelihood.
_PRECISION = 16.0
_RETRIES = 6  # each costs a relaxation; by a 32nd, smoothness is seldom to blame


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
        return totals * (_PRECISION / sums.counts.sum())


def pixel_features(colours: np.ndarray, position_weight: float) -> np.ndarray:
    """Return rows of colour and centred position, whose spread is `position_weight`."""
    height, width, depth = colours.shape
    unit = math.sqrt((height**2 + width**2 - 2) / 12) or 1.0
    features = np.empty((height, width, depth + 2))
    features[..., :depth] = colours
    features[..., depth] = (np.arange(height) - (height - 1) / 2)[:, None]
    features[..., depth + 1] = np.arange(width) - (width - 1) / 2
    features[..., depth:] *= position_weight / unit
    return features.reshape(height * width, -1)


def segment_unmarked(
    colours: np.ndarray,
    is_seen: np.ndarray,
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
    seen = features[is_seen := is_seen.ravel()]
    pairs = squared_distances(seen - seen.mean(axis=0), less_mean=is_community)
    basis = np.zeros((n, pairs.weights.size))  # an unseen pixel is in no pair
    basis[is_seen] = pairs.basis
    pairs = SparsePlusLowRank(None, basis, pairs.weights * (_PRECISION / len(seen)))
    labels = np.zeros(n, np.intp)
    found = Segmentation(None, smoothness, labels, labels)
    if n_segments > 1 and features.any():
        unary = np.zeros((n, n_segments))
        for retry in range(_RETRIES):
            used = smoothness / 2**retry
            partition = solver.solve(graph.coarse(unary, used, pairs))
            counts = np.bincount(partition.labels, minlength=n_segments)
            # A 500th of an even share is a stray speck, not a segment.
            if not used or counts.min() > len(graph.sizes) // (500 * n_segments):
                break
        labels = graph.refine(partition.labels, unary, used, pairs)
        renumber = by_size(labels)
        rounded = renumber[partition.rounded][graph.regions]
        found = Segmentation(partition, used, rounded, renumber[labels])
    sums = GroupSums.of(seen, found.labels[is_seen], found.labels.max() + 1)
    return found, PairModel(
        vars(sums), position_weight, is_community * 2 * sums.squares.sum() / len(seen)
    )
