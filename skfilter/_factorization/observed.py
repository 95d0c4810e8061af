"""Data with missing or weighted entries. Time and memory follow the observed ones."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from .._numerics import aligned_empty, frobenius_norm, nnls, spread, with_values
from .data import Block, Data
from .kernels import entries, rows
from .pattern import multiply_sparse, sample_product
from .terms import ROWS, Factor, Sum, Summand, product

# Entries handled at a time: half a megabyte, which stays in the second-level cache.
_CHUNK = 2**16
_UNWEIGHTED = np.empty(0)


class ObservedData(Data):
    """The stored entries of a CSR array. A term is its values at those entries.

    The constraint Z = WH holds on these entries alone, and is weighted like the loss.
    A part of a larger matrix is given the whole's mean weight and norm as `units`.
    """

    def __init__(
        self,
        X: sparse.csr_array,
        weights: np.ndarray | None = None,
        units: tuple[float, float] | None = None,
    ) -> None:
        self.indptr, self.indices, self.weights = X.indptr, X.indices, None
        self._roots, (mean_weight, norm) = _UNWEIGHTED, units or (1.0, None)
        if weights is not None and weights.size:
            if units is None:
                mean_weight = float(np.mean(weights / weights.max()) * weights.max())
            self.weights = weights / mean_weight
            self._roots = np.sqrt(self.weights)
        if norm is None:
            norm = frobenius_norm(X.data * self._roots if self._roots.size else X.data)
        super().__init__(X.shape, norm)
        self.n_observed, self.loss_unit = X.nnz, self.unit * mean_weight**0.5
        self.values = self.term.entries = np.divide(X.data, self.unit, dtype=float)

    def pattern(self) -> sparse.csr_array:
        """Return the observed entries, divided by `unit`."""
        return with_values(self, self.values)

    def times(self, matrix: Sum, side: int, partner: Factor) -> np.ndarray:
        """Multiply the weighted entries."""
        values = self._entries(matrix)
        if self.weights is not None:
            values = values * self.weights
        return multiply_sparse(*self._compressed(side, values), partner)

    def squared_error(self, blocks: list[Block], misfit: Sum) -> float:
        """Find both factors' gradients in one pass over the entries."""
        if len(misfit.weights) > 3:
            misfit = self.shorten(misfit)
        terms = [*misfit.weights.items(), *[(self.term, 0.0)] * 3][:3]
        parts = tuple(self._term_entries(term) for term, _ in terms)
        scales = np.array([scale for _, scale in terms])
        weights = _UNWEIGHTED if self.weights is None else self.weights
        left, right = (block.factor.vectors for block in blocks)
        arguments = self.indptr, self.indices, parts, scales, weights, left, right
        by_row = aligned_empty(*left.shape)

        def multiply(start: int, stop: int) -> np.ndarray:
            by_column = aligned_empty(*right.shape)
            by_column.fill(0)
            entries.multiply_both_ways(*arguments, by_row, by_column, start, stop)
            return by_column

        # Each thread's own `by_column` must be paid for by its entries.
        work = self.n_observed * min(20 * left.shape[1], 3e6 / len(right))
        first, *rest = spread(multiply, len(left), work, offsets=self.indptr)
        total = 0.0
        for slope, block in zip((by_row, sum(rest, first)), blocks, strict=True):
            x = block.factor.vectors
            if block.ridge or block.shift.any():
                slope += block.ridge * x
                slope[:, : len(block.shift)] -= block.shift
            np.minimum(slope, x, out=slope)
            slope[:, : block.n_fixed] = 0
            total += np.vdot(slope, slope)
        return float(total)

    def filled(self) -> Callable[[int, np.ndarray], np.ndarray]:
        """Fill with the column means, and stretch the rest to be right on average."""
        weights, n_columns = self.weights, self.shape[1]
        weighted = self.values if weights is None else weights * self.values
        counts = np.bincount(self.indices, weights, n_columns)
        means = np.full(n_columns, weighted.sum() / counts.sum())
        sums = np.bincount(self.indices, weighted, n_columns)
        np.divide(sums, counts, out=means, where=counts > 0)
        deviations = self.values - means[self.indices]
        deviations *= 1.0 if weights is None else weights
        deviations *= self.shape[0] * n_columns / counts.sum()

        spread_out = with_values(self, deviations)

        def times(side: int, values: np.ndarray) -> np.ndarray:
            if side == ROWS:
                found = (spread_out @ values.T).T + (values @ means)[:, None]
            else:
                found = values @ spread_out + np.outer(values.sum(axis=1), means)
            return np.ascontiguousarray(found)

        return times

    def sweep(self, block: Block, target: Sum, overshoot: float) -> Factor:
        """Minimise: once a row's Gram matrix is paid for, that is the better buy."""
        return block.factor.followed_by(self.minimize(block, target).values, overshoot)

    def minimize(self, block: Block, target: Sum) -> Factor:
        """Build each row's own Gram matrix, and solve."""
        indptr, indices, values = self._compressed(block.side, self._entries(target))
        roots = self._roots
        if roots.size:
            roots = self._compressed(block.side, roots)[2]
        out, vectors = block.factor.values.copy(), block.partner.vectors
        known = indptr, indices, roots, values, vectors, block.ridge
        rest = np.empty_like(out), block.shift, out, block.n_fixed
        height = -(-len(out) // 4) * 4
        step = max(_CHUNK // (height * vectors.shape[1]), 1)

        def solve(start: int, stop: int) -> None:
            grams = aligned_empty(min(step, stop - start) * height, vectors.shape[1])
            for first in range(start, stop, step):
                last = min(first + step, stop)
                rows.build_quadratics(*known, grams, *rest, first, last)
                nnls.solve_many(grams, height, *rest, True, first, last)

        spread(solve, out.shape[1], len(values) * (len(out) + 8) ** 2, offsets=indptr)
        return Factor(out)

    def shorten(self, matrix: Sum) -> Sum:
        """Add up the entries of three terms or more."""
        if len(matrix.weights) < 3:
            return matrix
        return Sum({Summand(entries=self._entries(matrix)): 1.0})

    def residual_norm(self, W: Factor, H: Factor) -> float:
        """Subtract entry by entry."""
        gap = Summand(entries=self._entries(product(W, H) - self.matrix))
        return float(self._inner(gap, gap) ** 0.5)

    def _inner(self, young: Summand, old: Summand) -> float:
        a, b = self._term_entries(young), self._term_entries(old)
        if self.weights is None:
            return float(a @ b)
        return float(np.einsum("i,i,i", a, b, self.weights))

    def _term_entries(self, term: Summand) -> np.ndarray:
        if term.entries is None:
            term.entries = sample_product(self.indptr, self.indices, *term.factors)
        return term.entries

    def _entries(self, matrix: Sum) -> np.ndarray:
        if matrix == self.matrix:
            return self.values
        parts = [(self._term_entries(t), w) for t, w in matrix.weights.items()]
        total = np.zeros(len(self.values))

        def add(start: int, stop: int) -> None:
            for left in range(start, stop, _CHUNK):  # temporaries stay in the cache
                chunk = slice(left, min(left + _CHUNK, stop))
                for values, weight in parts:
                    total[chunk] += weight * values[chunk]

        spread(add, len(total), 20 * len(parts) * len(total))
        return total

    def _compressed(
        self, side: int, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the pattern and `values` in compressed rows, or compressed columns."""
        if side == ROWS:
            return self.indptr, self.indices, values
        by_column = self._by_column
        if values is self.values:
            return by_column.indptr, by_column.indices, by_column.data
        out, order = np.empty_like(values), self._column_order

        def gather(start: int, stop: int) -> None:
            for left in range(start, stop, _CHUNK):  # NumPy widens a copy of `order`
                chunk = slice(left, min(left + _CHUNK, stop))
                values.take(order[chunk], out=out[chunk], mode="clip")

        spread(gather, len(out), 50 * len(out))
        return by_column.indptr, by_column.indices, out

    @cached_property
    def _by_column(self) -> sparse.csc_array:
        return self.pattern().tocsc()

    @cached_property
    def _column_order(self) -> np.ndarray:
        positions = np.arange(len(self.values), dtype=self.indptr.dtype)
        return np.asarray(with_values(self, positions).tocsc().data)
