"""Products with complete data, dense or sparse."""

import copy
from functools import cached_property

import numpy as np
from scipy import sparse

from .._base.threads import spread
from ._complete import CompleteData
from ._kernels import entries
from ._terms import ROWS, Factor

# Errors below this, relative to the data, are lost in float32 products.
_SINGLE_PRECISION_LIMIT = 3e-6
_DOMINANCE = 25
_LEAST_RANK = 8
# Entries converted to float64 at a time.
_CHUNK = 2**17


class DenseData(CompleteData):
    """An array, which is neither copied nor scaled in place."""

    def __init__(self, X: np.ndarray, norm: float) -> None:
        super().__init__(X.shape, norm)
        self._X = self._working = X
        self.n_stored = X.size

    def for_run(self, rank: int) -> "DenseData":
        """Multiply in float32, at twice the speed, until `resolve` forbids it.

        float64 data is copied for this only if the products will be most of the work.
        """
        is_dominant = self.n_stored > _DOMINANCE * rank * sum(self.shape)
        is_worthwhile = is_dominant and rank >= _LEAST_RANK or self._X.itemsize == 4
        if not (is_worthwhile and 1e-15 < self.unit < 1e15):
            return self
        rounded = copy.copy(self)
        rounded._working = self._X.astype(np.float32, copy=False)
        rounded.is_rounded = True
        return rounded

    def resolve(self, error: float) -> None:
        """Return to float64 products before their rounding could matter."""
        if error < _SINGLE_PRECISION_LIMIT:
            self._working, self.is_rounded = self._X, False

    def filled_times(self, side: int, values: np.ndarray) -> np.ndarray:
        """Multiply by BLAS, each thread filling its own columns."""
        X = self._working.T if side == ROWS else self._working
        out = np.empty((len(values), X.shape[1]))
        dtype = np.float32 if self.is_rounded else np.float64
        scaled = np.multiply(values, 1 / self.unit, out=np.empty(values.shape, dtype))
        width = max(16, _CHUNK // len(X))

        def multiply(start: int, stop: int) -> None:
            if self.is_rounded and side == ROWS:  # the layout that BLAS runs fastest
                out[:, start:stop] = (X[:, start:stop].T @ scaled.T).T
            elif X.dtype == dtype:
                np.matmul(scaled, X[:, start:stop], out=out[:, start:stop])
            else:
                for left in range(start, stop, width):
                    part = slice(left, min(left + width, stop))
                    np.matmul(scaled, X[:, part].astype(dtype), out=out[:, part])

        spread(multiply, X.shape[1], 2 * max(len(values), 8) * X.size, step=16)
        return out

    def _dense_rows(self, start: int, stop: int) -> np.ndarray:
        return np.divide(self._X[start:stop], self.unit, dtype=float)


class SparseData(CompleteData):
    """A sparse matrix whose unstored entries are zeros."""

    def __init__(self, X: sparse.csr_array, norm: float) -> None:
        super().__init__(X.shape, norm)
        self.n_stored = X.nnz
        values = np.divide(X.data, self.unit, dtype=float)
        self._by_row = sparse.csr_array((values, X.indices, X.indptr), shape=X.shape)

    @cached_property
    def _by_column(self) -> sparse.csc_array:
        return self._by_row.tocsc()

    def filled_times(self, side: int, values: np.ndarray) -> np.ndarray:
        """Multiply along compressed rows, of M or of its transpose."""
        X = self._by_row if side == ROWS else self._by_column
        return multiply_sparse(X.indptr, X.indices, X.data, Factor(values))

    def _dense_rows(self, start: int, stop: int) -> np.ndarray:
        return np.asarray(self._by_row[start:stop].toarray())


def multiply_sparse(
    indptr: np.ndarray, indices: np.ndarray, values: np.ndarray, partner: Factor
) -> np.ndarray:
    """Return ``partner @ matrix.T`` for a matrix in compressed rows."""
    vectors, out = partner.vectors, np.empty((len(partner.values), len(indptr) - 1))
    spread(
        lambda i, j: entries.multiply(indptr, indices, values, vectors, out, i, j),
        out.shape[1],
        10 * len(values) * vectors.shape[1],
        offsets=indptr,
    )
    return out
