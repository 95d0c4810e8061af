"""Recovers a sparse Hessian from a few of its products, with no pattern given."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .sparse_differences import column_groups

Product = Callable[[np.ndarray], np.ndarray]

_SPLIT = 4  # parts of a block of columns; about the fewest products in all
_MOST_IN_A_ROW = 40  # beyond this a row counts as dense, and is read as a column
_MOST_DENSE = 40  # each costs a product at every iteration


def find_pattern(product: Product, steps: np.ndarray) -> sparse.csr_array | None:
    """Return the places of the entries, or None if there are too many.

    Each row is known to depend on some blocks of columns. Those are split, and one
    product tests many parts at once, if no row could depend on two of them. A row that
    does not depend on the variables that moved gives exactly zero. Dense rows are left
    empty, but for a mark in an extra last column.
    """
    n, rng = len(steps), np.random.default_rng(0)
    width = _SPLIT ** int(np.ceil(np.log(n) / np.log(_SPLIT) + 1e-9))
    rows, blocks, is_dense = np.arange(n), np.zeros(n, np.intp), np.zeros(n, bool)
    while width > 1:
        width //= _SPLIT
        rows = rows.repeat(_SPLIT)
        blocks = (blocks[:, None] * _SPLIT + np.arange(_SPLIT)).ravel()
        n_blocks = -(-n // width)
        rows, blocks = rows[blocks < n_blocks], blocks[blocks < n_blocks]
        groups = column_groups(_marked(rows, blocks, (n, n_blocks)))
        probes, owners = steps * rng.uniform(0.5, 1, n), groups[np.arange(n) // width]
        moved = [product(probes * (owners == g)) != 0 for g in range(groups.max() + 1)]
        is_real = np.array(moved)[groups[blocks], rows]
        is_dense |= np.bincount(rows[is_real], minlength=n) > _MOST_IN_A_ROW
        if is_dense.sum() > _MOST_DENSE:
            return None
        rows, blocks = (a[is_real & ~is_dense[rows]] for a in (rows, blocks))
    dense = np.flatnonzero(is_dense)
    return _marked(np.r_[rows, dense], np.r_[blocks, 0 * dense + n], (n, n + 1))


class SparseHessian:
    """Reads the entries of a pattern from one product for each group of columns."""

    def __init__(self, pattern: sparse.csr_array) -> None:
        self.pattern, n = pattern, pattern.shape[0]
        is_dense = pattern[:, [n]].toarray().ravel()
        self.dense, light = (
            np.flatnonzero(is_dense),
            sparse.diags_array(1.0 * ~is_dense),
        )
        square = light @ (pattern[:, :n] + pattern[:, :n].T) @ light
        square.eliminate_zeros()
        self.groups = column_groups(sparse.csr_array(square))
        self.groups[self.dense] = self.groups.max() + 1 + np.arange(len(self.dense))
        entries = square.tocoo()
        self.rows = np.r_[entries.row, np.tile(np.arange(n), len(self.dense))]
        self.columns = np.r_[entries.col, self.dense.repeat(n)]
        self.is_mirrored = is_dense[self.columns] & ~is_dense[self.rows]

    def matrix(self, product: Product, steps: np.ndarray) -> sparse.csr_array:
        """Return the symmetric matrix, from products with parts of `steps`."""
        i, j, n = self.rows, self.columns, len(steps)
        images = [
            product(steps * (self.groups == g)) for g in range(self.groups.max() + 1)
        ]
        # Of an entry's two readings, the one from the longer step has less rounding.
        squares = np.where(self.is_mirrored, 0, steps[i] ** 2) + steps[j] ** 2
        values = np.array(images)[self.groups[j], i] * steps[j] / squares
        half = sparse.csr_array(
            (np.nan_to_num(values, posinf=0, neginf=0), (i, j)), (n, n)
        )
        return sparse.csr_array(half + half.T)


def _marked(
    rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape)
