"""The least-squares fit of one factor to a matrix with gaps and weights."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from .gappy import densified, listed, require_finite, require_observed, with_values
from .jit import kernel
from .memory import require_memory
from .norms import frobenius_norm
from .rows import RowQuadratics
from .threads import spread

T = TypeVar("T")
# Entries converted at a time: dense X is never copied whole.
_CHUNK = 2**16
_ALL = slice(None)


class Entries:
    """X over `unit`, weighted over `weight_unit`, so that both are typically 1.

    The loss is half the weighted squared error. Dense X stays dense, gaps and all, and
    is read in chunks; a sparse one with gaps is listed, with its weights beside it.
    """

    def __init__(self, X: Any, weights: Any = None, only_stored: bool = False) -> None:
        self.shape: tuple[int, int] = X.shape
        is_sparse = sparse.issparse(X)
        if sparse.issparse(weights) or (is_sparse and only_stored):
            X, weights = listed(X, weights, only_stored)
            weights = with_values(X, np.ones(X.nnz) if weights is None else weights)
        elif is_sparse and (weights is not None or np.isnan(X.data).any()):
            X = densified(X, 8.0)
        self.X, self.weights, self.is_complete = X, weights, False
        if sparse.issparse(self.X):
            self.is_complete = self.weights is None
            w = 1.0 if self.is_complete else self.weights.data
            count = math.prod(X.shape) if self.is_complete else self.X.nnz
            total = count if self.is_complete else np.sum(w)
            norm = frobenius_norm(np.sqrt(w) * self.X.data)
            self._weighted = self.X.astype(float)
            self._weighted.data *= w
        else:
            counts, totals, norms = np.transpose(self._over_chunks(_summary, 20))
            count, total, norm = counts.sum(), totals.sum(), frobenius_norm(norms)
            self.is_complete = weights is None and count == X.size
        require_finite(norm)
        self.n_observed = int(count)
        self.weight_unit = float(total / count) if count else 1.0
        self.loss_weight = self.weight_unit
        self.unit = norm / math.sqrt(total) if norm else 1.0
        self.loss_at_zero = self.n_observed / 2 if norm else 0.0

    def require_some(self) -> "Entries":
        """Return these entries, if there are any."""
        require_observed(self.n_observed)
        return self

    def error(self, loss: float) -> float:
        """Return the residual's weighted norm, in X's unit."""
        return math.sqrt(2 * max(loss, 0.0) * self.loss_weight) * self.unit

    def times(self, other: np.ndarray) -> np.ndarray:
        """Return the weighted entries, with zeros in the gaps, times `other`."""
        return self._products(other, None, 0, _ALL)[0] / self.weight_unit / self.unit

    def quadratics(
        self, other: np.ndarray, side: int = 0, only: Any = _ALL
    ) -> RowQuadratics:
        """Return the loss, less `loss_at_zero`, in the rows' factor, or the columns'.

        `other` is the factor that is held, with a column for each component. For the
        rows' factor, `only` may mark the features that count.
        """
        rank, other = other.shape[1], other[only]
        if self.is_complete:
            grams = (other.T @ other)[None]
            linear = self._products(other, None, side, only)[0]
        else:
            require_memory(
                (24.0 if only is _ALL else 64.0) * max(self.shape) * rank**2,
                f"Fitting {rank} components to data with gaps or weights",
                "Lower n_components, or fit fewer rows.",
            )
            i, j = np.triu_indices(rank)
            linear, upper = self._products(
                other, other[:, i] * other[:, j] / self.weight_unit, side, only
            )
            places = np.empty((rank, rank), np.intp)
            places[i, j] = places[j, i] = np.arange(len(i))
            grams = upper.take(places, axis=1)
        return RowQuadratics(grams, linear / self.weight_unit / self.unit)

    def _products(
        self, other: np.ndarray, pairs: Any, side: int, only: Any
    ) -> list[np.ndarray]:
        """Return the weighted values times `other`, and the weights times `pairs`."""
        factors = [other] if pairs is None else [other, pairs]
        if sparse.issparse(self.X):
            both = zip((self._weighted, self.weights), factors, strict=False)
            kept = ((m if only is _ALL else m[:, only], F) for m, F in both)
            return [(matrix.T if side else matrix) @ F for matrix, F in kept]
        work = sum(2 * F.shape[1] + 4 for F in factors)
        if side == 0:
            found = [np.empty((self.shape[0], F.shape[1])) for F in factors]

            def fill(rows: slice, *chunk: np.ndarray) -> None:
                for matrix, F, out in zip(chunk, factors, found, strict=False):
                    np.matmul(matrix[:, only], F, out=out[rows])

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
