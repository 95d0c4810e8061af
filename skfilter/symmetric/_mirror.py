"""Checks that a matrix is symmetric, and fills each gap from across the diagonal."""

from typing import Any

import numpy as np
from scipy import sparse

from .._base import canonical, read_entries
from .._numerics import Entries, listed, observed_weights, sampled, with_values

_TILE = 256  # a tile and its mirror image fit in the second-level cache
_FEW = 0.2  # the share observed below which sparse products are the faster
_ROUNDING = 1e-5  # of the largest entry; enough for float32


def mirrored_entries(X: Any, entry_weight: Any, only_stored: bool) -> Entries:
    """Return symmetric entries. A pair weighs the mean of its observed sides."""
    if X.shape[0] != X.shape[1]:
        raise ValueError(
            f"X must be a square matrix of similarities, got shape {X.shape}. For rows "
            "of features, pass a kernel such as rbf_kernel(X), or use FilterNMF."
        )
    if entry_weight is None:
        is_large = not sparse.issparse(X) and len(X) > _TILE
        if is_large and X.size - np.count_nonzero(np.isnan(X)) < _FEW * X.size:
            X, only_stored = listed(X, None, False)[0], True
        return Entries(_mirrored(X, only_stored), None, only_stored)
    given = read_entries(X, entry_weight, only_stored)
    X, weights = given.X, given.weights
    if sparse.issparse(X):
        sides = with_values(X, np.ones(X.nnz))
        weights = (weights + weights.T).multiply((sides + sides.T).power(-1.0))
    else:
        is_observed = (weights := observed_weights(X, weights)) > 0
        X = np.where(is_observed, X, np.nan)
        weights = (weights + weights.T) / (1 + (is_observed & is_observed.T))
    weights = canonical(weights) if sparse.issparse(weights) else weights
    return Entries(_mirrored(X, only_stored=True), weights, only_stored=True)


def _mirrored(X: Any, only_stored: bool) -> Any:
    """Return X, or a copy if an entry is known on one side only."""
    if sparse.issparse(X):
        return _mirrored_sparse(X, only_stored)
    size, result = _size(X), X
    for top in range(0, len(X), _TILE):
        for left in range(top, len(X), _TILE):
            rows, columns = slice(top, top + _TILE), slice(left, left + _TILE)
            tile, across = X[rows, columns], np.ascontiguousarray(X[columns, rows].T)
            if (worst := _worst(tile, across, size)) is not None:
                i, j = np.unravel_index(worst, tile.shape)
                _refuse(X, top + i, left + j)
            if (np.isnan(tile) != np.isnan(across)).any():
                result = X.copy() if result is X else result
                result[rows, columns] = np.fmax(tile, across)
                result[columns, rows] = result[rows, columns].T
    return result


def _mirrored_sparse(X: sparse.csr_array, only_stored: bool) -> sparse.csr_array:
    across = sparse.csr_array(X.T)
    if not (
        np.array_equal(X.indptr, across.indptr)
        and np.array_equal(X.indices, across.indices)
    ):
        X, across = _on_joint_pattern(X, np.nan if only_stored else 0)
    if (worst := _worst(X.data, across.data, _size(X.data))) is not None:
        _refuse(X, X.indptr.searchsorted(worst, "right") - 1, X.indices[worst])
    return with_values(X, np.fmax(X.data, across.data))


def _on_joint_pattern(X: sparse.csr_array, fill: float) -> tuple[Any, Any]:
    """Return X and its transpose, storing `fill` where only the other has an entry."""
    places = with_values(X, np.arange(1, X.nnz + 1))
    joint = sparse.csr_array(places + places.T)
    joint.sort_indices()
    joint.data = np.append(fill, X.data).astype(X.dtype)[sampled(places, joint)]
    return joint, sparse.csr_array(joint.T)


def _size(values: np.ndarray) -> float:
    ends = (f.reduce(values, None, initial=0) for f in (np.fmin, np.fmax))
    return float(max(map(abs, ends)))


def _worst(values: np.ndarray, across: np.ndarray, size: float) -> Any:
    with np.errstate(invalid="ignore", over="ignore"):
        differs = abs(values - across) > _ROUNDING * size
    return differs.argmax() if differs.any() else None


def _refuse(X: Any, i: Any, j: Any) -> None:
    raise ValueError(
        f"X must be symmetric, but X[{i}, {j}] = {X[i, j]:g} and X[{j}, {i}] = "
        f"{X[j, i]:g}. Pass X + X.T if each edge is listed once, or "
        "(X + X.T) / 2 to average."
    )
