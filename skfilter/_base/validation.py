"""Checks that the estimators share."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array, validate_data

from .sklearn_private import fit_context

Method = TypeVar("Method", bound=Callable[..., Any])

FLOATS = [np.float64, np.float32]


def fit_method(fit: Method) -> Method:
    """Validate the parameters first, and leave the estimator as it was on failure."""
    validated = fit_context(prefer_skip_nested_validation=True)(fit)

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


def validate_gappy(estimator: Any, X: Any, *, reset: bool) -> Any:
    """Return X as a float array or a canonical CSR array, with NaN where masked.

    The values are not checked: the pass that takes their norm does that.
    """
    if isinstance(X, np.ma.MaskedArray):
        dtype = X.dtype if X.dtype in FLOATS or X.dtype.kind == "c" else float
        X = np.ma.filled(X.astype(dtype, copy=False), np.nan)
    X = validate_data(
        estimator,
        X,
        reset=reset,
        accept_sparse="csr",
        dtype=FLOATS,
        ensure_all_finite=False,
    )
    return canonical(X) if sparse.issparse(X) else X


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
