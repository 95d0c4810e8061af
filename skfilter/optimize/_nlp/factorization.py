"""Factorizes a run of symmetric indefinite matrices, and counts positive pivots."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import spilu, splu

from ..._numerics import kernel, total_memory

Solve = Callable[[np.ndarray], np.ndarray]

_SMALL = 120  # rows up to which LAPACK is as fast, and its pivoting is safer
_DENSE_SPEED = 12  # how many times faster than SuperLU LAPACK does an operation
_MOST_OPERATIONS = 1e11  # half a minute of SuperLU for each Newton step
_SURELY_CHEAP = 500  # rows up to which any fill is, so that it need not be counted
_ON_THE_DIAGONAL = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


class TooMuchFill(ValueError):
    """The factor would take too much time or memory."""


class SymmetricMatrix:
    """Holds the off-diagonal entries, and an ordering for as long as their places last.

    SuperLU with its pivots kept on the diagonal gives ``L D L'``, so the signs of the
    pivots are those of the eigenvalues.
    """

    def __init__(self, size: int) -> None:
        self.size, self.is_dense = size, size <= _SMALL
        self._pattern = self._listed = np.empty(0, np.int64)
        self._places = self._slots = np.empty(0, np.intp)
        self._matrix: sparse.csc_array | None = None

    def load(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        """Take the entries of both triangles; those in one place add up."""
        n = self.size
        keys = columns * np.int64(n) + rows
        if not self.is_dense:
            self._locate(keys)
        if self.is_dense:
            self._dense = np.bincount(keys, values, n * n).reshape(n, n)
        else:
            self._values = np.bincount(self._places, values, len(self._pattern))

    def factorize(
        self, diagonal: np.ndarray, steadying: np.ndarray, n_positive: int
    ) -> tuple[Solve, Solve] | None:
        """Return a solver and a product for the matrix plus `diagonal`.

        Without pivoting a tiny diagonal is unsafe, so a sparse solver is that of the
        matrix plus `steadying` too. The result is None unless `n_positive` of the
        eigenvalues are positive, and none is zero.
        """
        if self.is_dense:
            return _factorize_dense(self._dense + np.diag(diagonal), n_positive)
        matrix, order, ranks = self._matrix, self._order, self._ranks
        assert matrix is not None
        matrix.data[:] = self._values
        matrix.data[self._diagonal] += diagonal + steadying
        try:
            lu = splu(matrix, "NATURAL", relax=1, panel_size=4, **_ON_THE_DIAGONAL)
        except RuntimeError:  # singular
            return None
        matrix.data[self._diagonal] = self._values[self._diagonal] + diagonal
        is_symmetric = np.array_equal(lu.perm_r, lu.perm_c)
        if not is_symmetric or np.count_nonzero(lu.U.diagonal() > 0) != n_positive:
            return None
        return lambda b: lu.solve(b[order])[ranks], lambda x: (matrix @ x[order])[ranks]

    def _locate(self, keys: np.ndarray) -> None:
        """Find each entry's place, and order anew if one has none."""
        if self._matrix is not None:
            if np.array_equal(keys, self._listed):
                return
            found = self._pattern.searchsorted(keys).clip(max=len(self._pattern) - 1)
            if np.array_equal(self._pattern[found], keys):
                self._listed, self._places = keys, self._slots[found]
                return
        n = self.size
        diagonal, mirrored = np.arange(n) * np.int64(n + 1), keys % n * n + keys // n
        pattern = np.sort(np.concatenate([self._pattern, keys, mirrored, diagonal]))
        self._pattern = pattern = pattern[np.r_[True, np.diff(pattern) > 0]]
        columns, rows = np.divmod(pattern, n)
        self._order = _elimination_order(rows, columns, n)
        self._ranks = np.argsort(self._order)
        numbered = (
            np.arange(1.0, len(pattern) + 1),
            (self._ranks[rows], self._ranks[columns]),
        )
        self._matrix = _for_superlu(sparse.csc_array(numbered, (n, n)))
        self._slots = np.empty(len(pattern), np.intp)
        self._slots[self._matrix.data.astype(np.intp) - 1] = np.arange(len(pattern))
        self._diagonal = self._slots[pattern.searchsorted(diagonal)]
        self._listed, self._places = keys, self._slots[pattern.searchsorted(keys)]
        self.is_dense = _is_better_dense(self._matrix)


def _factorize_dense(matrix: np.ndarray, n_positive: int) -> tuple[Solve, Solve] | None:
    work = 64 * len(matrix)  # room for LAPACK's blocked method
    factor, pivots, info = lapack.dsytrf(matrix.T, lower=True, lwork=work)
    # Each block of two has one eigenvalue of each sign.
    count = (factor.diagonal()[pivots > 0] > 0).sum() + (pivots < 0).sum() // 2
    if info or count != n_positive:
        return None
    if hasattr(lapack, "dsytrs"):  # from SciPy 1.15
        return lambda b: lapack.dsytrs(factor, pivots, b, lower=True)[0], matrix.dot
    factor, pivots, _ = lapack.dgetrf(matrix.T)
    return lambda b: lapack.dgetrs(factor, pivots, b)[0], matrix.dot


def _elimination_order(rows: np.ndarray, columns: np.ndarray, n: int) -> np.ndarray:
    """Order by minimum degree, with dense rows last, as they make it quadratic."""
    degrees = np.bincount(rows, minlength=n)
    is_light = degrees <= max(10 * n**0.5 / 3, 10 * np.median(degrees)) * (
        degrees < n / 2
    )
    light, kept = np.flatnonzero(is_light), is_light[rows] & is_light[columns]
    if len(light):
        numbers = np.cumsum(is_light) - 1
        places = numbers[rows[kept]], numbers[columns[kept]]
        values = np.where(places[0] == places[1], float(n), 1e-3)
        graph = _for_superlu(sparse.csc_array((values, places), 2 * (len(light),)))
        # SciPy gives an ordering only with a factor; this one drops every entry.
        lu = spilu(graph, 0.5, 1, permc_spec="MMD_AT_PLUS_A", **_ON_THE_DIAGONAL)
        light = light[np.argsort(lu.perm_c)]
    return np.r_[light, np.flatnonzero(~is_light)]


def _for_superlu(matrix: sparse.csc_array) -> sparse.csc_array:
    matrix.indices, matrix.indptr = (
        a.astype(np.int32, copy=False) for a in (matrix.indices, matrix.indptr)
    )
    return matrix


def _is_better_dense(matrix: sparse.csc_array) -> bool:
    """Return whether LAPACK would be faster, and raise if neither is affordable."""
    n = matrix.shape[0]
    if n <= _SURELY_CHEAP:
        return bool(matrix.nnz > n * n / 10)
    counts, scratch = np.zeros(n, np.int64), np.full((2, n), -1, np.int64)
    most = min(total_memory() / 100, 2**30)  # L, U and U's copy, with room to spare
    fits = _count_fill(matrix.indptr, matrix.indices, counts, scratch, most) <= most
    if_sparse = 2 * np.square(counts, dtype=float).sum() if fits else np.inf
    if_dense = n**3 / 3 / _DENSE_SPEED if 40.0 * n * n < total_memory() else np.inf
    if min(if_sparse, if_dense) > _MOST_OPERATIONS:
        raise TooMuchFill(
            f"A factor of this problem's Newton system, of {n:,} rows, would take too "
            "much time or memory. Use method='adaptive-tr', which needs none."
        )
    return bool(if_dense < if_sparse)


@kernel
def _count_fill(
    indptr: np.ndarray,
    indices: np.ndarray,
    counts: np.ndarray,
    scratch: np.ndarray,
    most: float,
) -> int:
    """Count each column's entries in the factor, until they are more than `most`."""
    parents, visited, total = scratch[0], scratch[1], 0
    for row in range(len(counts)):
        for entry in range(indptr[row], indptr[row + 1]):
            column = np.int64(indices[entry])
            while column < row and visited[column] != row:
                if parents[column] < 0:
                    parents[column] = row
                counts[column], visited[column] = counts[column] + 1, row
                column, total = parents[column], total + 1
        if total > most:
            break
    return total
