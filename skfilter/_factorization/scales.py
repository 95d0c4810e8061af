"""Puts features that are in different units on one footing."""

from typing import Any

import numpy as np
from scipy import sparse

from .._numerics import with_values


def rescaled(X: Any, scale: np.ndarray | None, offset: np.ndarray | None = None) -> Any:
    """Return an array or a CSR array, less each feature's offset, over its scale."""
    is_sparse = sparse.issparse(X)
    values, columns = (X.data, X.indices) if is_sparse else (X, slice(None))
    if offset is not None:
        values = values - offset[columns]
    if scale is not None:
        values = values / scale[columns]
    return with_values(X, values) if is_sparse else values
