"""A sparse Jacobian by differences, with many columns at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..._numerics import kernel


def column_groups(pattern: sparse.csr_array) -> np.ndarray:
    """Group columns that share no row (Curtis, Powell and Reid, 1974)."""
    by_columns, n = pattern.tocsc(), pattern.shape[1]
    groups, barred = np.full((2, n), -1, np.int64)
    parts = pattern.indptr, pattern.indices, by_columns.indptr, by_columns.indices
    _colour(*(part.astype(np.int64) for part in parts), groups, barred)
    return np.asarray(groups)


@kernel
def _colour(
    row_starts: np.ndarray,
    columns: np.ndarray,
    column_starts: np.ndarray,
    rows: np.ndarray,
    groups: np.ndarray,
    barred: np.ndarray,
) -> None:
    for column in range(len(groups)):
        for entry in range(column_starts[column], column_starts[column + 1]):
            for other in range(row_starts[rows[entry]], row_starts[rows[entry] + 1]):
                if groups[columns[other]] >= 0:
                    barred[groups[columns[other]]] = column
        groups[column] = 0
        while barred[groups[column]] == column:
            groups[column] += 1


class SparseDifferences:
    """Moves the variables of each group of columns together."""

    def __init__(self, pattern: Any) -> None:
        self.pattern = sparse.csr_array(sparse.csr_array(pattern) != 0)
        self.groups = column_groups(self.pattern)
        owners = self.groups[self.pattern.indices]
        ends = np.cumsum(np.bincount(owners))[:-1]
        self.entries = np.split(np.argsort(owners, kind="stable"), ends)
        self.rows = self.pattern.tocoo().row

    def jacobian(
        self,
        function: Callable[[np.ndarray], np.ndarray],
        x: np.ndarray,
        box: tuple[np.ndarray, np.ndarray],
        step: float,
    ) -> sparse.csr_array:
        """Return the Jacobian to second order, from two points a group in the box."""
        lower, upper = box
        extent = np.maximum(abs(lower), abs(upper))  # a small box shows the unit
        h = step * np.maximum(np.minimum(extent, 1), abs(x))
        below, above = x - lower, upper - x
        inward = np.where(above >= below, 1, -1) * np.minimum(
            h, np.maximum(above, below) / 2
        )
        is_central = np.minimum(below, above) >= h
        near, far = (
            np.where(is_central, h, inward),
            np.where(is_central, -h, 2 * inward),
        )
        base, data = function(x), np.zeros(self.pattern.nnz)
        for group, entries in enumerate(self.entries):
            rows, columns = self.rows[entries], self.pattern.indices[entries]
            moves = self.groups == group
            u, v = (
                (function((x + moves * shift).clip(*box)) - base)[rows]
                for shift in (near, far)
            )
            a, b = near[columns], far[columns]
            slopes = (u * b / a - v * a / b) / (
                b - a
            )  # of the parabola through the three
            data[entries] = np.where(a == 0, 0, slopes)
        parts = data, self.pattern.indices, self.pattern.indptr
        return sparse.csr_array(parts, self.pattern.shape)
