"""Checks that the estimators share."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._numerics import require_memory, warn_if_reordered
from .callbacks import fit_task
from .gathering import is_dask, is_dask_frame
from .sklearn_private import fit_context

Method = TypeVar("Method", bound=Callable[..., Any])

FLOATS = [np.float64, np.float32]


def fit_method(fit: Method) -> Method:
    """Validate the parameters first, and leave the estimator as it was on failure."""
    signature = inspect.signature(fit)

    @fit_context(prefer_skip_nested_validation=True)
    def validated(estimator: Any, *args: Any, **kwargs: Any) -> Any:
        given = signature.bind(estimator, *args, **kwargs).arguments
        pair = given["X"], given.get("entry_weight")
        axes = [1] if any(map(is_dask, pair)) else [0, 1]  # a Dask index is not at hand
        warn_if_reordered(*pair, "X and entry_weight", axes)
        with fit_task(estimator, given["X"], given.get("y")):
            return fit(estimator, *args, **kwargs)

    @functools.wraps(fit)
    def atomic(estimator: Any, *args: Any, **kwargs: Any) -> Any:
        before = dict(vars(estimator))
        try:
            return validated(estimator, *args, **kwargs)
        except BaseException:
            vars(estimator).clear()
            vars(estimator).update(before)
            raise

    return cast(Method, atomic)


def validate_gappy(
    estimator: Any, X: Any, *, reset: bool, accept_sparse: bool = True
) -> Any:
    """Return X as a float array or a canonical CSR array, with NaN where masked.

    The values are not checked: the pass that takes their norm does that.
    """
    if not reset:
        check_is_fitted(estimator)
    X = validate_data(
        estimator,
        _unmasked(X),
        reset=reset,
        accept_sparse=accept_sparse and "csr",
        dtype=FLOATS,
        ensure_all_finite=False,
    )
    return canonical(X) if sparse.issparse(X) else X


def to_floats(X: Any) -> Any:
    """Return what `validate_gappy` does, with no estimator to check it against."""
    X = check_array(_unmasked(X), "csr", dtype=FLOATS, ensure_all_finite=False)
    return canonical(X) if sparse.issparse(X) else X


def _unmasked(X: Any) -> Any:
    if not isinstance(X, np.ma.MaskedArray):
        return X
    dtype = X.dtype if X.dtype in FLOATS or X.dtype.kind == "c" else float
    return np.ma.filled(X.astype(dtype, copy=False), np.nan)


def validate_complete(estimator: Any, X: Any, *, reset: bool) -> Any:
    """Return X as `validate_gappy` does, if all its entries are finite."""
    X = validate_gappy(estimator, X, reset=reset)
    if not np.isfinite(X.data if sparse.issparse(X) else X).all():
        raise ValueError(
            f"X contains NaN or infinity, but {type(estimator).__name__} projects "
            "whole rows. Fill the gaps first, with NMFCompletion for instance."
        )
    return X


def canonical(X: Any) -> sparse.csr_array:
    """Return a CSR array with sorted, distinct indices that kernels can trust."""
    X = sparse.csr_array(X)
    X.check_format(full_check=True)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def check_factor(array: Any, name: str, shape: tuple[int | None, int | None]) -> Any:
    """Return a finite, nonnegative matrix of `shape`, where None is any size."""
    is_plain = type(array) is np.ndarray and array.ndim == 2 and array.dtype in FLOATS
    if not (is_plain and array.size and np.isfinite(array.max())):
        array = check_array(array, dtype=FLOATS, input_name=name)
    wanted = tuple(
        size or found for size, found in zip(shape, array.shape, strict=True)
    )
    if array.shape != wanted:
        raise ValueError(f"{name} must have shape {wanted}, got {array.shape}.")
    if array.min() < 0:
        raise ValueError(f"{name} must be nonnegative, but holds {array.min():.3g}.")
    return array


def check_entry_weight(weights: Any, shape: tuple[int, int]) -> Any:
    """Return nonnegative weights, or NaN, as a CSR array or broadcast to `shape`."""
    if weights is None:
        return None
    found = np.shape(weights)
    stretches = () if sparse.issparse(weights) else (1,)
    if len(found) != 2 or any(
        size not in (wanted, *stretches)
        for size, wanted in zip(found, shape, strict=True)
    ):
        raise ValueError(
            f"entry_weight must have X's shape {shape}, or be a dense column or row "
            f"of shape ({shape[0]}, 1) or (1, {shape[1]}); got {found}."
        )
    if isinstance(weights, np.ma.MaskedArray):
        weights = weights.filled(0)
    weights = check_array(
        weights,
        "csr",
        dtype=float,
        ensure_all_finite="allow-nan",
        input_name="entry_weight",
    )
    weights = canonical(weights) if sparse.issparse(weights) else weights
    if np.any((weights.data if sparse.issparse(weights) else weights) < 0):
        raise ValueError(
            "entry_weight must be nonnegative; zero marks a missing entry."
        )
    return weights if sparse.issparse(weights) else np.broadcast_to(weights, shape)


def combine_components(estimator: Any, weights: Any) -> np.ndarray:
    """Return ``weights @ components_``, which is an `inverse_transform`."""
    check_is_fitted(estimator)
    weights = weights.to_dask_array() if is_dask_frame(weights) else weights
    is_lazy = is_dask(weights) and weights.ndim == 2
    W = weights if is_lazy else check_array(weights, accept_sparse=True, dtype=FLOATS)
    n_components, n_features = estimator.components_.shape
    if W.shape[1] != n_components:
        raise ValueError(
            f"X must have one column a component, {n_components}, but has {W.shape[1]}."
        )
    if is_lazy:
        return cast(np.ndarray, W @ estimator.components_)
    require_memory(
        W.dtype.itemsize * W.shape[0] * n_features,
        "The dense reconstruction",
        "Pass the rows in batches.",
    )
    return np.asarray(W @ estimator.components_)
