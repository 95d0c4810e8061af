"""Fits and applies the estimators on a Dask array or DataFrame."""

import copy
import math
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._base import check_factor, output_config
from ..._numerics import require_observed
from ..balance import balancing
from ..data import Data
from ..penalty import Penalty
from ..run import Factorization, Settings, run_engine
from ..terms import ROWS, Factor
from .data import solved_rows
from .remote import RowFactor
from .source import Source, measured

# The start is found from a sample of this many stored entries, 16 MB, which is quick
# to gather and to fit; but from enough rows a component to determine each one.
_SAMPLE_ENTRIES, _SAMPLE_ROWS = 2_000_000, 20


def read(estimator: Any, X: Any, entry_weight: Any, *, reset: bool) -> Source:
    """Check X's width and names against the estimator, without gathering it."""
    source = Source(X, entry_weight, for_fit=reset)
    is_accelerated = estimator.solver != "admm" and estimator.accelerate
    if not reset:
        check_is_fitted(estimator)
    elif not (is_accelerated and estimator.scheme == "cyclic_minimization"):
        raise ValueError(
            "Dask input needs the default solver, scheme and accelerate: the others "
            "keep a matrix of X's size. Pass X.compute() to use them."
        )
    validate_data(estimator, source.named(np.zeros((1, source.shape[1]))), reset=reset)
    return source


def sample(source: Source, rank: int, seed: int) -> tuple[Any, Any]:
    """Return enough rows to start from."""
    count = int(_SAMPLE_ENTRIES * source.shape[0] / max(source.n_stored(), 1))
    return source.sample(max(count, _SAMPLE_ROWS * rank), seed)


def starting_rows(source: Source, W: Any) -> Any:
    """Return a custom W, if it has X's rows; each chunk checks its own part."""
    W = measured(W, "W")
    if W is not None and np.shape(W)[0] != source.shape[0]:
        raise ValueError(f"W must have {source.shape[0]} rows, got {np.shape(W)}.")
    return W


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
    units = root * stretch
    moments = W.gram(W) / W.size * units * units.T
    return replace(run, W=mean, moments=moments), data.residual_norm(W, H)


def apply(estimator: Any, method: str, X: Any, entry_weight: Any) -> Any:
    """Return the lazy result of a method on each chunk.

    It is an array, unless X is a DataFrame and `set_output` asks for one too.
    """
    source = read(estimator, X, entry_weight, reset=False)
    is_whole = method == "predict"
    width = source.shape[1] if is_whole else len(estimator.get_feature_names_out())
    empty = np.empty((0, width), source.dtype)
    found = source.each(partial(_call, _light_copy(estimator), method, empty))
    is_named = output_config("transform", estimator)["dense"] != "default"
    if source.frame is not None and not is_whole and is_named:
        return _as_frame(X, found, empty, estimator.get_feature_names_out())
    return da.concatenate(
        [
            da.from_delayed(block, (height, width), meta=empty)
            for block, height in zip(found, source.X.chunks[0], strict=True)
        ]
    )


def held_out_errors(estimator: Any, X: Any, entry_weight: Any) -> np.ndarray:
    """Return each chunk's held-out errors and weight, as `_held_out` does."""
    source = read(estimator, X, entry_weight, reset=False)
    each = source.each(partial(_call, _light_copy(estimator), "_held_out", None))
    found = [part for part in dask.compute(*each) if part is not None]
    require_observed(len(found))
    return np.array(found)


def _as_frame(X: Any, blocks: list[Any], empty: np.ndarray, columns: Any) -> Any:
    """Return a lazy DataFrame of the blocks, under the index of X's partitions."""
    import dask.dataframe as dd

    table = type(X._meta)
    parts = [
        dask.delayed(table)(block, part.index, columns)
        for block, part in zip(blocks, X.to_delayed(), strict=True)
    ]
    meta = table(empty, X._meta.index, columns)
    return dd.from_delayed(parts, meta, X.optimize().divisions)


def _light_copy(estimator: Any) -> Any:
    """Return the model as it is now, without what only its fit needed."""
    light = copy.copy(estimator)
    for name in ("history_", "embedding_", "_training", "feature_names_in_"):
        vars(light).pop(name, None)
    for name in [name for name in vars(light) if "callback" in name]:
        delattr(light, name)
    return light


def _call(estimator: Any, method: str, empty: Any, X: Any, weights: Any) -> Any:
    return getattr(estimator, method)(X, weights) if X.shape[0] else empty


def _best_rows(data: Data, H: Factor, penalty: Penalty) -> list[Factor]:
    zero = Factor(np.zeros((len(H.values), data.shape[0])))
    return solved_rows(data, H, *penalty.quadratic(zero))


def _given_rows(rank: int, root: float, W: Any) -> tuple[np.ndarray, np.ndarray]:
    values = np.divide(
        check_factor(W, "W", (None, rank)).T, root, dtype=float, order="C"
    )
    return values, values
