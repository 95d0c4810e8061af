"""Puts features that are in different units on one footing."""

import numpy as np
from scipy import sparse

from .observed import ObservedData

# Ratio of the features' typical sizes beyond which they cannot share a unit.
_WIDE = 30.0
_ENOUGH_ENTRIES = 5


def feature_totals(entries: sparse.csr_array) -> np.ndarray:
    """Return each feature's count of nonzero entries, and their sum of magnitudes."""
    parts = entries.data != 0, np.abs(entries.data)
    return np.array([np.bincount(entries.indices, p, entries.shape[1]) for p in parts])


def feature_scale(totals: np.ndarray, always: bool) -> np.ndarray | None:
    """Return each feature's typical size, or None if they are alike and may stay."""
    counts, sums = totals
    sizes = sums / np.maximum(counts, 1)
    trusted = sizes[counts >= _ENOUGH_ENTRIES]
    is_wide = trusted.size and trusted.max() > _WIDE * trusted.min()
    if not (sums.any() and (always or is_wide)):
        return None
    return np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]))


def divided(data: ObservedData, scale: np.ndarray) -> ObservedData:
    """Return the data with each feature divided by its scale."""
    values = data.values * (data.unit / scale)[data.indices]
    entries = sparse.csr_array((values, data.indices, data.indptr), data.shape)
    scaled = ObservedData(entries, data.weights)
    scaled.loss_unit *= data.loss_unit / data.unit
    return scaled
