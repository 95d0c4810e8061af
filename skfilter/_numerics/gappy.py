"""The one rule for which entries of a matrix are observed.

An entry is missing if it is NaN or its weight is not positive, and with `only_stored`
if a sparse X does not store it. X is a float array or a canonical CSR array, and the
weights are None, a CSR array, or an array of X's shape.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .memory import require_memory

# A listed entry's value, weight and index, by row and by column, and a fit's products.
_BYTES_PER_ENTRY = 100


def observed_weights(X: np.ndarray, weights: Any) -> np.ndarray:
    """Return the weight of each entry of a dense X, with zeros in the gaps."""
    if weights is None:
        return ~np.isnan(X)
    weights = weights.toarray() if sparse.issparse(weights) else weights
    return np.where(~np.isnan(X) & (weights > 0), weights, 0.0)


def listed(X: Any, weights: Any, only_stored: bool) -> tuple[sparse.csr_array, Any]:
    """Return a CSR array of the observed entries, and their weights if any."""
    observed = _candidates(X, weights, only_stored)
    keep = ~np.isnan(observed.data)
    if weights is not None:
        weights = sampled(weights, observed).astype(float, copy=False)
        keep &= weights > 0  # false for NaN too
        weights = weights[keep]
    return observed if keep.all() else subset(observed, keep), weights


def sampled(matrix: Any, pattern: sparse.csr_array) -> np.ndarray:
    """Return the entries of `matrix` where `pattern` stores one."""
    if pattern.nnz == 0:
        return np.empty(0)
    return np.asarray(matrix[pattern.tocoo(copy=False).row, pattern.indices]).ravel()


def with_values(pattern: Any, values: np.ndarray) -> sparse.csr_array:
    """Return a CSR array that stores `values` where `pattern` stores its own."""
    return sparse.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)


def subset(X: sparse.csr_array, keep: np.ndarray) -> sparse.csr_array:
    """Return the stored entries that `keep` marks, stored zeros included."""
    before = np.zeros(len(keep) + 1, X.indptr.dtype)
    np.cumsum(keep, out=before[1:])
    return sparse.csr_array((X.data[keep], X.indices[keep], before[X.indptr]), X.shape)


def densified(X: sparse.csr_array, bytes_per_entry: float) -> np.ndarray:
    """Return a sparse X whose zeros are observed, but which has gaps, as an array."""
    require_memory(
        bytes_per_entry * X.shape[0] * X.shape[1],
        "Sparse X with NaN or dense weights, whose zeros all count as observed,",
        "Pass sparse weights, which list the observed entries, or use NMFCompletion.",
    )
    return X.toarray()


def require_finite(norm: float) -> None:
    """Refuse data whose observed entries have no finite norm."""
    if not np.isfinite(norm):
        raise ValueError(
            "X contains infinity, or values whose norm overflows. Mark an unknown "
            "entry with NaN."
        )


def require_observed(count: float) -> None:
    """Refuse data with nothing to fit or to score."""
    if not count:
        raise ValueError("X has no observed entry: all are missing or weigh zero.")


def _candidates(X: Any, weights: Any, only_stored: bool) -> sparse.csr_array:
    """Return a CSR array that stores every entry which may be observed."""
    if sparse.issparse(X) and only_stored:
        return X
    if sparse.issparse(weights):
        return with_values(weights, sampled(X, weights))
    X = densified(X, _BYTES_PER_ENTRY) if sparse.issparse(X) else X
    present = ~np.isnan(X)
    counts = present.sum(axis=1)
    require_memory(
        _BYTES_PER_ENTRY * int(counts.sum()),
        "Fitting this many entries with gaps or weights",
        "Fit a sample of the rows, then transform the rest in batches.",
    )
    index = np.int32 if X.size < 2**31 else np.int64
    indices = np.broadcast_to(np.arange(X.shape[1], dtype=index), X.shape)[present]
    indptr = np.append(0, counts.cumsum()).astype(index)
    return sparse.csr_array((X[present], indices, indptr), X.shape)
