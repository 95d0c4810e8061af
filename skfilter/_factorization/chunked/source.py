"""Reads Dask input: its norm, a sample of its rows, and its chunks as `Data`."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from scipy import sparse

from ..._base import FLOATS, check_entry_weight, is_dask, is_dask_frame, to_floats
from ..._numerics import frobenius_norm, listed, require_observed
from ..data import Data
from ..observed import ObservedData
from ..scales import rescaled
from ..storage import DenseData, SparseData
from .data import ChunkedCompleteData, ChunkedData
from .remote import Chunks, recipes


def as_array(X: Any, name: str) -> Any:
    """Return a Dask DataFrame as a lazy array of floats, and anything else as it is."""
    if not is_dask_frame(X):
        return X
    if X.ndim != 2:
        raise ValueError(f"{name} must be 2D, but is a Dask Series. Use to_frame().")
    if text := [
        column for column, dtype in X.dtypes.items() if dtype.kind not in "biuf"
    ]:
        raise ValueError(
            f"{name} must hold numbers, but its columns {text} do not. Drop them, or "
            "convert them with astype(float)."
        )
    shape, dtype = (math.nan, len(X.columns)), to_floats(X._meta_nonempty).dtype
    # From X's own partitions: Dask may partition an expression of X differently.
    values = (part.to_numpy(dtype, na_value=np.nan) for part in X.to_delayed())
    return da.concatenate([da.from_delayed(part, shape, dtype) for part in values])


def measured(X: Any, name: str) -> Any:
    """Return what `as_array` does, after a pass for its shape if that is unknown."""
    X = as_array(X, name)
    return X.copy().compute_chunk_sizes() if is_dask(X) and math.isnan(X.size) else X


class Source:
    """An array chunked by rows only, and its weights chunked alike.

    Unless it is `for_fit`, a DataFrame's partitions are kept, even the empty ones,
    and their rows are counted only if weights have to be matched with them.
    """

    def __init__(self, X: Any, entry_weight: Any, for_fit: bool = True) -> None:
        if X.ndim != 2:
            raise ValueError(f"Expected 2D data, got Dask data of {X.ndim} axes.")
        self.frame = X if is_dask_frame(X) else None
        as_given = self.frame is not None and not for_fit
        X = (as_array if as_given and entry_weight is None else measured)(X, "X")
        if 0 in X.shape:
            raise ValueError(f"X needs a row and a feature, but has shape {X.shape}.")
        self.X = X if as_given else X.rechunk((tuple(filter(None, X.chunks[0])), -1))
        self.shape: tuple[int, int] = X.shape
        self.dtype = X.dtype if X.dtype in FLOATS else np.dtype(float)
        self.blocks = self.X.to_delayed(optimize_graph=not as_given).ravel().tolist()
        self.weights = self._weights(entry_weight)

    def named(self, rows: Any) -> Any:
        """Return rows in memory under X's column names, if it has any."""
        if self.frame is None:
            return rows
        return type(self.frame._meta)(rows, columns=self.frame.columns)

    def split(self, array: Any) -> list[Any]:
        """Return the lazy rows of another array that go with each chunk."""
        if isinstance(array, da.Array):
            return list(array.rechunk((self.X.chunks[0], -1)).to_delayed().ravel())
        ends = np.cumsum([0, *self.X.chunks[0]])
        return [dask.delayed(array[i:j]) for i, j in itertools.pairwise(ends)]

    def each(self, function: Callable[..., Any]) -> list[Any]:
        """Return the lazy ``function(chunk, weights)`` of each chunk."""
        task = dask.delayed(function)
        return [task(*pair) for pair in zip(self.blocks, self.weights, strict=True)]

    def n_stored(self) -> int:
        """Return the entries that the chunks store; for sparse ones, by a pass."""
        if isinstance(self.X._meta, np.ndarray):
            return math.prod(self.shape)
        return int(sum(dask.compute(*self.each(_stored))))

    def summaries(self, summarise: Callable[[Any], Any]) -> list[Any]:
        """Take one pass, and return the summary of each chunk's observed entries."""
        return list(dask.compute(*self.each(partial(_summary, summarise))))

    def sample(self, count: int, seed: int) -> tuple[Any, Any]:
        """Return about `count` random rows, and their weights."""
        rng, taken = np.random.default_rng(seed), []
        rows = np.sort(rng.choice(self.shape[0], min(count, self.shape[0]), False))
        ends = np.cumsum(self.X.chunks[0])
        for i, own in enumerate(np.split(rows, rows.searchsorted(ends[:-1]))):
            if len(own):
                places = own - ends[i] + self.X.chunks[0][i]
                taken.append(
                    dask.delayed(_rows)(self.blocks[i], self.weights[i], places)
                )
        X, weights = zip(*dask.compute(*taken), strict=True)
        return self.named(_stacked(X)), _stacked(weights)

    def opened(self, opener: Callable[..., Any]) -> Chunks:
        """Return chunks whose tasks are given ``opener(rows, weights)``."""
        if self.weights[0] is None:
            return Chunks(recipes(self.X, self.blocks), partial(opener, weights=None))
        return Chunks(self.each(_pair), partial(_open_pair, opener))

    def data(self, for_completion: bool, scale: Any = None, offset: Any = None) -> Any:
        """Take one pass for the norm, and return the data that the engine runs on."""
        if not for_completion and self.weights[0] is None:
            norms = np.array(dask.compute(*self.each(_norm)))
            if not np.isnan(norms).any():
                norm = frobenius_norm(norms)
                chunks = Chunks(
                    recipes(self.X, self.blocks), partial(_open_complete, norm)
                )
                return ChunkedCompleteData(ChunkedData(chunks, self.shape, norm))
        # Listing the observed entries costs several passes, so the lists are kept.
        lists = dask.persist(
            *self.each(partial(_listed, for_completion, (scale, offset)))
        )
        sums = dask.compute(*map(dask.delayed(_sums), lists))
        counts, totals, norms = np.transpose(sums)
        require_observed(counts.sum())
        mean_weight = totals.sum() / counts.sum()
        norm = frobenius_norm(norms) / mean_weight**0.5
        chunks = Chunks(lists, partial(_open_observed, (mean_weight, norm)))
        data = ChunkedData(chunks, self.shape, norm)
        data.n_observed = int(counts.sum())
        data.loss_unit = data.unit * mean_weight**0.5
        return data

    def _weights(self, given: Any) -> list[Any]:
        if given is None:
            return [None] * len(self.blocks)
        if not is_dask(given := measured(given, "entry_weight")):
            checked = check_entry_weight(given, self.shape)
            height, width = np.shape(given)  # a row or a column is sent as one
            given = checked[:height, :width]
        sizes = zip(given.shape, self.shape, strict=False)
        if given.ndim != 2 or any(size not in (1, own) for size, own in sizes):
            raise ValueError(
                f"entry_weight must have X's shape {self.shape}, or be a column or a "
                f"row; got {given.shape}."
            )
        if given.shape[0] == self.shape[0]:
            return self.split(given)
        return [dask.delayed(given)] * len(self.blocks)


def _rows(X: Any, weights: Any, places: np.ndarray) -> tuple[Any, Any]:
    X = to_floats(X)
    if weights is None:
        return X[places], None
    return X[places], check_entry_weight(weights, X.shape)[places]


def _pair(X: Any, weights: Any) -> tuple[Any, Any]:
    return X, weights


def _open_pair(opener: Callable[[Any, Any], Any], pair: tuple[Any, Any]) -> Any:
    return opener(*pair)


def _stacked(parts: Any) -> Any:
    if sparse.issparse(parts[0]):
        return sparse.vstack(parts, "csr")
    return None if parts[0] is None else np.vstack(parts)


def _stored(X: Any, weights: Any) -> int:
    return int(to_floats(X).size)


def _summary(summarise: Callable[[Any], Any], X: Any, weights: Any) -> Any:
    return summarise(_listed(True, (None, None), X, weights)[0])


def _norm(X: Any, weights: None) -> float:
    X = to_floats(X)
    return frobenius_norm(X.data if sparse.issparse(X) else X)


def _listed(for_completion: bool, units: Any, X: Any, weights: Any) -> tuple[Any, Any]:
    X = to_floats(X)
    entries, weights = listed(X, check_entry_weight(weights, X.shape), for_completion)
    return rescaled(entries, *units), weights


def _sums(entries: tuple[Any, Any]) -> tuple[float, float, float]:
    X, weights = entries
    weights = np.ones(X.nnz) if weights is None else weights
    return X.nnz, weights.sum(), frobenius_norm(X.data * np.sqrt(weights))


def _open_complete(norm: float, X: Any) -> Data:
    X = to_floats(X)
    return SparseData(X, norm) if sparse.issparse(X) else DenseData(X, norm)


def _open_observed(units: tuple[float, float], entries: tuple[Any, Any]) -> Data:
    return ObservedData(*entries, units=units)
