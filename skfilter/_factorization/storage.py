"""Products with complete data, dense or sparse."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import sparse

from .._numerics import WIDTH
from .complete import CompleteData
from .kernels import entries, thin
from .terms import ROWS, Factor

# About how many copies of the factors a fit holds at its peak.
_FACTOR_COPIES = 11
# Below this rank a product costs less than the conversion.
_LEAST_RANK = 8
# Entries converted to float64 at a time: 1 MB, which stays in a core's cache.
_CHUNK = 2**17


class DenseData(CompleteData):
    """An array, which is neither copied nor scaled in place."""

    def __init__(self, X: np.ndarray, norm: float) -> None:
        super().__init__(X.shape, norm)
        self._X = self._working = X
        self.n_stored = X.size

    def for_run(self, rank: int, accelerated: bool) -> Self:
        """Take the products in float32 too, at twice the speed.

        float64 data takes half its size again for this, so it is left alone if that
        is what would take the fit past one extra copy of the data.
        """
        own = super().for_run(rank, accelerated)
        held = _FACTOR_COPIES * rank * sum(self.shape) / self.n_stored
        may_copy = rank >= _LEAST_RANK and not 0.5 < held < 1
        is_worthwhile = may_copy or self._X.itemsize == 4
        if accelerated and is_worthwhile and 1e-15 < self.unit < 1e15:
            own._working, own.is_rounded = self._X.astype("f4", copy=False), True
        return own

    def resolve(self, error: float) -> None:
        """Return to float64 before rounding could matter."""
        super().resolve(error)
        if not self.is_rough:
            self._working, self.is_rounded = self._X, False

    def _multiplier(
        self, side: int, partner: Factor, out: np.ndarray
    ) -> Callable[[int, int], None]:
        X = self._working.T if side == ROWS else self._working
        scaled = np.empty(partner.values.shape, "f4" if self.is_rounded else "f8")
        np.multiply(partner.values, 1 / self.unit, out=scaled)
        is_thin = len(out) <= thin.MOST_VECTORS and X.dtype == np.float64
        if is_thin and X.flags.forc and X.size > _CHUNK and X.shape[1] >= WIDTH:
            if X.flags.c_contiguous:
                return partial(thin.mix_rows, X, scaled, out)
            return partial(thin.dot_rows, X.T, scaled, out)
        width = max(16, _CHUNK // len(X))

        def multiply(start: int, stop: int) -> None:
            if self.is_rounded and side == ROWS:  # the layout that BLAS runs fastest
                out[:, start:stop] = (X[:, start:stop].T @ scaled.T).T
            elif X.dtype == scaled.dtype:
                np.matmul(scaled, X[:, start:stop], out=out[:, start:stop])
            else:
                for left in range(start, stop, width):
                    part = slice(left, min(left + width, stop))
                    np.matmul(scaled, X[:, part].astype(float), out=out[:, part])

        return multiply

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

    def _multiplier(
        self, side: int, partner: Factor, out: np.ndarray
    ) -> Callable[[int, int], None]:
        X = self._by_row if side == ROWS else self._by_column
        return partial(
            entries.multiply, X.indptr, X.indices, X.data, partner.vectors, out
        )

    def _dense_rows(self, start: int, stop: int) -> np.ndarray:
        return np.asarray(self._by_row[start:stop].toarray())
