"""The least-squares fit of one factor to a matrix with gaps and weights."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from .._numerics import RowQuadratics, frobenius_norm, kernel, require_memory, spread
from .validation import check_entry_weight

T = TypeVar("T")
# Entries converted at a time: dense X is never copied whole.
_CHUNK = 2**16
N_FOLDS = 5


class Entries:
    """X over `unit`, weighted over `weight_unit`, so that both are typically 1.

    NaN and a weight of zero mark a missing entry, and with `only_stored` so does one
    that a sparse X does not store. The loss is half the weighted squared error.
    """

    def __init__(
        self, X: Any, entry_weight: Any = None, only_stored: bool = False
    ) -> None:
        self.shape: tuple[int, int] = X.shape
        weights = entry_weight
        if weights is not None:
            weights = check_entry_weight(weights, X.shape)
        self.X, self.weights = _stored(X, weights, only_stored)
        self.is_complete = False
        if sparse.issparse(self.X):
            self.is_complete = self.weights is None
            w = 1.0 if self.is_complete else self.weights.data
            count = math.prod(X.shape) if self.is_complete else np.count_nonzero(w)
            total = count if self.is_complete else np.sum(w)
            norm = frobenius_norm(np.sqrt(w) * self.X.data)
            self._weighted = self.X.astype(float)
            self._weighted.data *= w
        else:
            counts, totals, norms = np.transpose(self._over_chunks(_summary, 20))
            count, total, norm = counts.sum(), totals.sum(), frobenius_norm(norms)
            self.is_complete = weights is None and count == X.size
        if not math.isfinite(norm):
            raise ValueError(
                "X contains infinity, or values whose norm overflows. Mark an unknown "
                "entry with NaN."
            )
        self.n_observed = int(count)
        self.weight_unit = float(total / count) if count else 1.0
        self.loss_weight = self.weight_unit
        self.unit = norm / math.sqrt(total) if norm else 1.0
        self.loss_at_zero = self.n_observed / 2 if norm else 0.0

    def require_some(self) -> "Entries":
        """Return these entries, if there are any."""
        if not self.n_observed:
            raise ValueError("X has no observed entry: all are missing or weigh zero.")
        return self

    def error(self, loss: float) -> float:
        """Return the residual's weighted norm, in X's unit."""
        return math.sqrt(2 * max(loss, 0.0) * self.loss_weight) * self.unit

    def times(self, other: np.ndarray) -> np.ndarray:
        """Return the weighted entries, with zeros in the gaps, times `other`."""
        return self._products(other, None, 0)[0] / self.weight_unit / self.unit

    def quadratics(self, other: np.ndarray, side: int = 0) -> RowQuadratics:
        """Return the loss, less `loss_at_zero`, in the rows' factor, or the columns'.

        `other` is the factor that is held, with a column for each component.
        """
        n, rank = self.shape[side], other.shape[1]
        if self.is_complete:
            grams = (other.T @ other)[None]
            linear = self._products(other, None, side)[0]
        else:
            require_memory(
                24.0 * max(self.shape) * rank**2,
                f"Fitting {rank} components to data with gaps or weights",
                "Lower n_components, or fit fewer rows.",
            )
            i, j = np.triu_indices(rank)
            linear, upper = self._products(other, other[:, i] * other[:, j], side)
            grams = np.empty((n, rank, rank))
            grams[:, i, j] = grams[:, j, i] = upper / self.weight_unit
        return RowQuadratics(grams, linear / self.weight_unit / self.unit)

    def held_out_error(
        self, basis: np.ndarray, *solvers: Callable[[RowQuadratics], np.ndarray]
    ) -> float:
        """Return the mean squared error of entries predicted from the rest of the row.

        Each fifth of the columns is hidden in turn. The best solver counts.
        """
        self.require_some()
        folds = feature_folds(len(basis))
        losses = np.full(len(solvers), self.loss_at_zero)
        for fold in np.unique(folds):
            is_hidden = (folds == fold)[:, None]
            seen, hidden = (self.quadratics(basis * m) for m in (~is_hidden, is_hidden))
            losses += [hidden.value(solve(seen)) for solve in solvers]
        return (
            2 * max(float(losses.min()), 0.0) / self.n_observed * self.unit * self.unit
        )

    def _products(self, other: np.ndarray, pairs: Any, side: int) -> list[np.ndarray]:
        """Return the weighted values times `other`, and the weights times `pairs`."""
        factors = [other] if pairs is None else [other, pairs]
        if sparse.issparse(self.X):
            both = zip((self._weighted, self.weights), factors, strict=False)
            return [(matrix.T if side else matrix) @ F for matrix, F in both]
        work = sum(2 * F.shape[1] + 4 for F in factors)
        if side == 0:
            found = [np.empty((self.shape[0], F.shape[1])) for F in factors]

            def fill(rows: slice, *chunk: np.ndarray) -> None:
                for matrix, F, out in zip(chunk, factors, found, strict=False):
                    np.matmul(matrix, F, out=out[rows])

            self._over_chunks(fill, work)
            return found

        def partial(rows: slice, *chunk: np.ndarray) -> np.ndarray:
            return np.vstack(
                [F[rows].T @ m for m, F in zip(chunk, factors, strict=False)]
            )

        total = np.sum(self._over_chunks(partial, work, adds=True), axis=0).T
        return np.split(total, [other.shape[1]], axis=1)

    def _over_chunks(
        self, task: Callable[..., T], work: int, adds: bool = False
    ) -> Any:
        """Return ``task(rows, weighted values, weights)`` by chunks, or their sums."""
        height = min(max(_CHUNK // self.shape[1], 16), self.shape[0])

        def run(start: int, stop: int) -> list[Any]:
            found: list[Any] = []
            buffers = np.empty((2, height, self.shape[1]))
            for first in range(start, stop, height):
                rows = slice(first, min(first + height, stop))
                values = np.asarray(self.X[rows], float)
                weighted, weights = buffers[:, : len(values)]
                if self.is_complete:
                    weighted = values
                else:
                    weights[:] = 1.0 if self.weights is None else self.weights[rows]
                    _weigh(values.reshape(-1), weighted.ravel(), weights.ravel())
                result = task(rows, weighted, weights)
                found.append(found.pop() + result if adds and found else result)
            return found

        ranges = spread(run, self.shape[0], float(work) * self.X.size)
        return [result for found in ranges for result in found]


def feature_folds(n_features: int) -> np.ndarray:
    """Deal the features into folds, always alike, so that models compare fairly."""
    return np.random.default_rng(0).permutation(n_features) % N_FOLDS


def sampled(matrix: Any, pattern: sparse.csr_array) -> np.ndarray:
    """Return the entries of `matrix` where `pattern` stores one."""
    if pattern.nnz == 0:
        return np.empty(0)
    return np.asarray(matrix[pattern.tocoo(copy=False).row, pattern.indices]).ravel()


def _stored(X: Any, weights: Any, only_stored: bool) -> tuple[Any, Any]:
    """Return dense X and its weights, or sparse ones on one pattern, with no NaN."""
    is_sparse = sparse.issparse(X)
    if not (sparse.issparse(weights) or (is_sparse and only_stored)):
        if is_sparse and (weights is not None or np.isnan(X.data).any()):
            require_memory(
                8.0 * X.shape[0] * X.shape[1],
                "Sparse X with NaN or dense weights, whose zeros count as observed,",
                "Pass sparse weights, which list the observed entries.",
            )
            X = X.toarray()
        return X, weights
    pattern = X if is_sparse and only_stored else weights
    values = X.data if pattern is X else sampled(X, pattern)
    w = np.ones(len(values)) if weights is None else sampled(weights, pattern)
    is_observed = (w > 0) & ~np.isnan(values)
    X, weights = (
        sparse.csr_array(
            (np.where(is_observed, data, 0.0), pattern.indices, pattern.indptr), X.shape
        )
        for data in (values, w)
    )
    return X, weights


def _summary(rows: slice, weighted: np.ndarray, weights: np.ndarray) -> Any:
    norm = frobenius_norm(weighted / np.sqrt(weights + (weights == 0)))
    return np.count_nonzero(weights), weights.sum(), norm


@kernel
def _weigh(values: np.ndarray, weighted: np.ndarray, weights: np.ndarray) -> None:
    for i in range(len(values)):
        value, weight = values[i], weights[i]
        is_observed = (value == value) & (weight > 0)
        weights[i] = weight if is_observed else 0.0
        weighted[i] = weight * value if is_observed else 0.0
