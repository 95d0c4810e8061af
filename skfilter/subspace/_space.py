"""Takes samples, old or new, to the space in which a fit compared them."""

from typing import NamedTuple

import numpy as np

from .._numerics import unit_rows
from ._pictures import edge_histograms
from ._whitening import Metric

# Only errors above this share of a typical pixel are removed before edges are found.
# Smaller ones are mostly the fine detail that tells people apart.
_GLARING = 0.4
# Each step moves an error's estimate most of the way; after these, labels are settled.
_CLEANING_STEPS = 10


class Space(NamedTuple):
    """What a fit learned: how to clean a row, its picture's shape, and the metric.

    `factor` and `tolerance` are `CleanedData`'s, and `metric` holds a `Metric`'s
    arrays. With none of them, samples are compared as they are.
    """

    factor: np.ndarray | None = None
    tolerance: float = 0.0
    shape: tuple[int, ...] | None = None
    metric: tuple[np.ndarray, ...] | None = None

    def errors(self, directions: np.ndarray) -> np.ndarray:
        """Return the gross errors that robust PCA would find in one more row."""
        errors = np.zeros(directions.shape, np.float32)
        if self.factor is not None:
            # In float32, BLAS would round a row differently by its place in the batch.
            rows, factor = directions.astype(float), self.factor.astype(float)
            for _ in range(_CLEANING_STEPS):
                errors = rows - ((rows - errors) @ factor) @ factor.T
                errors -= np.clip(errors, -self.tolerance, self.tolerance)
        return errors.astype(np.float32)

    def features(self, directions: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the cleaned rows, or their edges if they are pictures."""
        if self.shape is None:
            return directions - errors
        is_glaring = abs(errors) > _GLARING / directions.shape[1] ** 0.5
        return edge_histograms(directions - errors * is_glaring, self.shape)

    def points(self, directions: np.ndarray, errors: np.ndarray | None) -> np.ndarray:
        """Return unit rows, or zero ones, in which the clusters are subspaces."""
        if self.shape is None and self.metric is None:
            return directions
        errors = self.errors(directions) if errors is None else errors
        features = self.features(directions, errors)
        if self.metric is None:
            return features
        # The metric centres the samples. One more coordinate keeps two opposite
        # clusters from sharing a line.
        lifted = np.c_[Metric(*self.metric).points(features), np.ones(len(features))]
        return unit_rows(lifted * directions.any(axis=1, keepdims=True))
