"""Puts features that are in different units on one footing."""

from typing import Any

import numpy as np
from scipy import sparse

from .._numerics import with_values
from .observed import ObservedData

# Ratio of the features' typical sizes beyond which they cannot share a unit.
_WIDE = 30.0
# Fewer entries than this say too little of a feature's size to force a rescaling.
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


def divided_by(X: Any, scale: np.ndarray | None) -> Any:
    """Return an array, or a CSR array, with each feature divided by its scale."""
    if scale is None:
        return X
    if sparse.issparse(X):
        return with_values(X, X.data / scale[X.indices])
    return X / scale


def divided(data: ObservedData, scale: np.ndarray) -> ObservedData:
    """Return the data with each feature divided by its scale."""
    scaled = ObservedData(divided_by(data.pattern(), scale / data.unit), data.weights)
    scaled.loss_unit *= data.loss_unit / data.unit
    return scaled
