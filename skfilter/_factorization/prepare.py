"""Chooses how validated input is stored."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from .._base import check_entry_weight, sampled
from .._numerics import frobenius_norm, require_memory
from .data import Data
from .observed import ObservedData
from .storage import DenseData, SparseData

_BYTES_PER_OBSERVED_ENTRY = 100


def prepare(X: Any, entry_weight: Any = None, *, for_completion: bool) -> Data:
    """Wrap X, a float array or canonical CSR array in which NaN is missing.

    For completion, so is an unstored entry, and the result always lists its entries.
    """
    is_sparse = sparse.issparse(X)
    if entry_weight is None and not for_completion:
        norm = frobenius_norm(X.data if is_sparse else X)
        if math.isfinite(norm):
            return SparseData(X, norm) if is_sparse else DenseData(_strided(X), norm)
    return ObservedData(*observed_entries(X, entry_weight, for_completion))


def observed_entries(
    X: Any, entry_weight: Any, for_completion: bool
) -> tuple[Any, Any]:
    """Return a CSR array of the observed entries, and their weights if any."""
    weights = (
        None if entry_weight is None else check_entry_weight(entry_weight, X.shape)
    )
    observed = _candidates(X, weights, for_completion)
    keep = ~np.isnan(observed.data)
    if weights is not None:
        weights = sampled(weights, observed).astype(float, copy=False)
        keep &= weights > 0  # false for NaN too
        weights = weights[keep]
    return observed if keep.all() else subset(observed, keep), weights


def subset(X: sparse.csr_array, keep: np.ndarray) -> sparse.csr_array:
    """Return the stored entries that `keep` marks, stored zeros included."""
    before = np.zeros(len(keep) + 1, X.indptr.dtype)
    np.cumsum(keep, out=before[1:])
    return sparse.csr_array((X.data[keep], X.indices[keep], before[X.indptr]), X.shape)


def _strided(X: np.ndarray) -> np.ndarray:
    """Return X, copied only if BLAS could not read it in place."""
    is_readable = X.itemsize in X.strides and min(X.strides) > 0 and X.flags.aligned
    return X if is_readable else np.array(X, order="C")


def _candidates(X: Any, weights: Any, for_completion: bool) -> sparse.csr_array:
    """Return a CSR array that stores every entry which may be observed."""
    if sparse.issparse(X) and for_completion:
        return X
    if sparse.issparse(weights):
        pattern = sampled(X, weights), weights.indices, weights.indptr
        return sparse.csr_array(pattern, X.shape)
    if sparse.issparse(X):
        require_memory(
            _BYTES_PER_OBSERVED_ENTRY * X.shape[0] * X.shape[1],
            "Sparse X with NaN or dense weights, whose zeros all count as observed,",
            "If unstored entries are missing, use NMFCompletion.",
        )
        X = X.toarray()
    present = ~np.isnan(X)
    counts = present.sum(axis=1)
    require_memory(
        _BYTES_PER_OBSERVED_ENTRY * int(counts.sum()),
        "Fitting this many entries with gaps or weights",
        "Fit a sample of the rows, then transform the rest in batches.",
    )
    index = np.int32 if X.size < 2**31 else np.int64
    indices = np.broadcast_to(np.arange(X.shape[1], dtype=index), X.shape)[present]
    indptr = np.append(0, counts.cumsum()).astype(index)
    return sparse.csr_array((X[present], indices, indptr), X.shape)
