"""Chooses how validated input is stored."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from .._base import check_entry_weight
from .._numerics import frobenius_norm, listed
from .data import Data
from .observed import ObservedData
from .storage import DenseData, SparseData


def prepare(X: Any, entry_weight: Any = None, *, for_completion: bool) -> Data:
    """Wrap X, a float array or canonical CSR array in which NaN is missing.

    For completion, so is an unstored entry, and the result always lists its entries.
    """
    is_sparse = sparse.issparse(X)
    if entry_weight is None and not for_completion:
        norm = frobenius_norm(X.data if is_sparse else X)
        if math.isfinite(norm):
            return SparseData(X, norm) if is_sparse else DenseData(_strided(X), norm)
    weights = check_entry_weight(entry_weight, X.shape)
    return ObservedData(*listed(X, weights, for_completion))


def _strided(X: np.ndarray) -> np.ndarray:
    """Return X, copied only if BLAS could not read it in place."""
    is_readable = X.itemsize in X.strides and min(X.strides) > 0 and X.flags.aligned
    return X if is_readable else np.array(X, order="C")
