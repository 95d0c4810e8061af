"""Fits and applies the estimators on a Dask array."""

import copy
import math
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._base import check_factor
from ..balance import balancing
from ..data import Block, Data
from ..penalty import Penalty
from ..run import Factorization, Settings, run_engine
from ..terms import ROWS, Factor
from .remote import RowFactor
from .source import Source

# Stored entries, and rows a component, of the sample from which the start is found.
_SAMPLE_ENTRIES, _SAMPLE_ROWS = 2_000_000, 20


def read(estimator: Any, X: Any, entry_weight: Any, *, reset: bool) -> Source:
    """Check the array against the estimator, without computing it."""
    source = Source(X, entry_weight)
    if not reset:
        check_is_fitted(estimator)
    elif (estimator.solver, estimator.scheme, estimator.accelerate) != (
        "filter",
        "cyclic_minimization",
        True,
    ):
        raise ValueError(
            "A Dask array needs the default solver, scheme and accelerate: the others "
            "keep a matrix of X's size. Pass X.compute() to use them."
        )
    validate_data(estimator, np.zeros((1, source.shape[1])), reset=reset)
    return source


def sample(source: Source, rank: int, seed: int) -> tuple[Any, Any]:
    """Return enough rows to start from."""
    count = int(_SAMPLE_ENTRIES * source.shape[0] / max(source.n_stored(), 1))
    return source.sample(max(count, _SAMPLE_ROWS * rank), seed)


def factorize_chunks(
    source: Source,
    data: Any,
    start: tuple[Any, np.ndarray],
    penalties: tuple[Penalty, Penalty],
    settings: Settings,
    fixed: np.ndarray | None = None,
) -> tuple[Factorization, float]:
    """Run from H, and from W or else the best for H. Return also the residual's norm.

    The result's W is only the mean of its rows. The residual is what `transform`
    would leave.
    """
    root, rank = math.sqrt(data.unit), len(start[1])
    columns = np.divide(start[1], root, dtype=float, order="C")
    n_fixed = 0 if fixed is None else len(fixed)
    if fixed is not None:
        columns[:n_fixed] = fixed / root
    H, scaled = Factor(columns), [p.in_units(data.loss_unit, root) for p in penalties]
    if start[0] is None:
        W = data.rows_from(_best_rows, rank, H, scaled[ROWS])[0]
    else:
        given = map(
            dask.delayed(partial(_given_rows, rank, root)), source.split(start[0])
        )
        W = RowFactor(dask.persist(*given), rank, source.shape[0])
    stretch = np.ones((rank, 1))
    if not any(penalties):
        scale, ratio = balancing(W.gram(W), H.gram(H))
        W, H, stretch = W.scaled(scale / ratio), H.scaled(scale * ratio), scale * ratio
    run, (W, H) = run_engine(data, (W, H), penalties, settings, n_fixed, root / stretch)
    if fixed is not None:
        run.H[:n_fixed] = fixed
    mean = (W.sums / W.size)[:, None] * (root * stretch)
    on_rows = penalties[ROWS]
    if on_rows.pull:
        on_rows = replace(on_rows, centre=mean.ravel())
    W = data.rows_from(_best_rows, rank, H, on_rows.in_units(data.loss_unit, root))[0]
    return replace(run, W=mean), data.residual_norm(W, H)


def apply(estimator: Any, method: str, X: Any, entry_weight: Any) -> da.Array:
    """Return the lazy result of a method on each chunk."""
    source = read(estimator, X, entry_weight, reset=False)
    width = len(estimator.components_) if method == "_weights" else source.shape[1]
    found = source.each(partial(_call, _light_copy(estimator), method))
    meta = np.empty((0, 0), source.dtype)
    return da.concatenate(
        [
            da.from_delayed(block, (height, width), meta=meta)
            for block, height in zip(found, source.X.chunks[0], strict=True)
        ]
    )


def held_out_errors(estimator: Any, X: Any, entry_weight: Any) -> np.ndarray:
    """Return each chunk's held-out errors and weight, as `_held_out` does."""
    source = read(estimator, X, entry_weight, reset=False)
    each = source.each(partial(_call, _light_copy(estimator), "_held_out"))
    return np.array(dask.compute(*each))


def _light_copy(estimator: Any) -> Any:
    """Return the model as it is now, without what only its fit needed."""
    light = copy.copy(estimator)
    for name in ("history_", "embedding_", "feature_names_in_"):
        vars(light).pop(name, None)
    for name in [name for name in vars(light) if "callback" in name]:
        delattr(light, name)
    return light


def _call(estimator: Any, method: str, X: Any, weights: Any) -> Any:
    return getattr(estimator, method)(X, weights)


def _best_rows(data: Data, H: Factor, penalty: Penalty) -> list[Factor]:
    zero = Factor(np.zeros((len(H.values), data.shape[0])))
    return [data.minimize(Block(ROWS, zero, H, *penalty.quadratic(zero)), data.matrix)]


def _given_rows(rank: int, root: float, W: Any) -> tuple[np.ndarray, np.ndarray]:
    values = np.divide(
        check_factor(W, "W", (None, rank)).T, root, dtype=float, order="C"
    )
    return values, values
