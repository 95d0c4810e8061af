"""Reads the ways in which users mark a gap, or repeat an entry."""

from typing import Any

import numpy as np
from scipy import sparse

from .._base import is_dask
from .._numerics import warn, with_values


def with_nan(X: Any, missing_values: Any) -> Any:
    """Return X with NaN for the sentinel, and with repeated sparse entries averaged."""
    if sparse.issparse(X) and X.ndim == 2:
        X = _without_repeats(X)
    if not isinstance(missing_values, int | float | np.number) or np.isnan(
        missing_values
    ):
        return X
    if sparse.issparse(X):
        X = sparse.csr_array(X)
        return with_values(X, np.where(X.data == missing_values, np.nan, X.data))
    if hasattr(X, "columns") and callable(getattr(X, "mask", None)):
        return X.mask(missing_values == X)
    if is_dask(X):
        return X.map_blocks(
            with_nan, missing_values, meta=with_nan(X._meta, missing_values)
        )
    X = np.asanyarray(X)
    where = np.ma.where if np.ma.isMaskedArray(X) else np.where
    return where(missing_values == X, np.nan, X)


def _without_repeats(X: Any) -> Any:
    if X.format not in ("coo", "csr", "csc") or X.has_canonical_format:
        return X
    listed = X.tocoo()
    places = listed.row, listed.col
    counts = sparse.csr_array((np.ones(listed.nnz, np.float32), places), X.shape)
    if counts.nnz == listed.nnz:
        return X
    warn(
        f"X stores {listed.nnz - counts.nnz} entries more than once. Each is taken as "
        "the mean of its values; call X.sum_duplicates() first if you want their sum."
    )
    sums = sparse.csr_array((listed.data * 1.0, places), X.shape)
    return with_values(sums, sums.data / counts.data)
