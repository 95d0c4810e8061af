"""Squared distances between all pairs of rows, as a matrix of low rank."""

from dataclasses import dataclass

import numpy as np

from ..optimize import SparsePlusLowRank


def squared_distances(rows: np.ndarray, less_mean: bool = False) -> SparsePlusLowRank:
    """Return ``|f_i - f_j|^2`` for centred rows, optionally less its mean entry.

    With s the squared lengths it is ``s1' + 1s' - 2FF'``, and the first two terms are a
    difference of two squares.
    """
    n, depth = rows.shape
    if depth > n:
        rows, depth = np.asarray(np.linalg.qr(rows.T, mode="r")).T, n
    squares = np.einsum("ij,ij->i", rows, rows)
    typical = float(squares.mean())
    root = typical**0.5 or 1.0
    squares = (squares - typical * less_mean) / root
    basis = np.column_stack([rows, squares + root, squares - root])
    return SparsePlusLowRank(None, basis, [*[-2.0] * depth, 0.5, -0.5])


@dataclass
class GroupSums:
    """What it takes to sum a new row's squared distances to each group's rows."""

    counts: np.ndarray
    totals: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, labels: np.ndarray, n_groups: int) -> "GroupSums":
        """Summarise the labelled rows."""
        return cls(
            np.bincount(labels, minlength=n_groups),
            np.array([np.bincount(labels, column, n_groups) for column in rows.T]),
            np.bincount(labels, np.einsum("ij,ij->i", rows, rows), n_groups),
        )

    @classmethod
    def weighted(cls, rows: np.ndarray, shares: np.ndarray) -> "GroupSums":
        """Summarise rows that belong to each group by their row of `shares`."""
        squares = np.einsum("ij,ij->i", rows, rows)
        return cls(shares.sum(axis=0, dtype=float), rows.T @ shares, squares @ shares)

    def distances(self, rows: np.ndarray) -> np.ndarray:
        """Return the sums, with a column for each group."""
        own = np.outer(np.einsum("ij,ij->i", rows, rows), self.counts)
        return own - 2 * rows @ self.totals + self.squares
