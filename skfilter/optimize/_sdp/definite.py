"""Tests positive definiteness by a factorization whose price is known beforehand."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..._numerics import Deadline, SparsePlusLowRank

_MOST_OPERATIONS = 1e11  # seconds of LAPACK: a dense matrix of order 6700
_OPERATIONS_A_SECOND = 1e10  # what one slow core manages
_MOST_ENTRIES = 5e7  # 400 MB, about that matrix's size
_SMALL = 1000  # rows that a dense factorization handles faster than elimination
_LOW_DEGREE = 24  # eliminating a row fills in up to the square of its degree


def is_positive_definite(
    matrix: SparsePlusLowRank,
    shift: float,
    rng: np.random.Generator,
    deadline: Deadline | None = None,
) -> bool | None:
    """Return whether ``matrix + shift I`` is; None if that costs too much to tell."""
    n, seconds = matrix.shape[0], (deadline or Deadline()).left
    if not seconds:
        return None
    budget = min(_MOST_OPERATIONS, seconds * _OPERATIONS_A_SECOND)
    shifted = sparse.csr_array(matrix.sparse + shift * sparse.eye_array(n))
    if not matrix.weights.size:
        core = _eliminate_low_degrees(shifted, rng)
        return False if core is None else _test_sparse(core, budget)
    diagonal = shifted.diagonal()
    if diagonal.min() > 0 and shifted.count_nonzero() == n:
        R = np.asarray(np.linalg.qr(matrix.basis / diagonal[:, None] ** 0.5, mode="r"))
        return bool(np.linalg.eigvalsh((R * matrix.weights) @ R.T)[0] > -1)
    if n**3 / 3 > budget:
        return None
    whole = SparsePlusLowRank(shifted, matrix.basis, matrix.weights)
    return _test_dense(whole.toarray())


def _eliminate_low_degrees(
    matrix: sparse.csr_array, rng: np.random.Generator
) -> sparse.csr_array | None:
    """Return a smaller Schur complement, or None at a pivot that is not positive."""
    while (n := matrix.shape[0]) > _SMALL:
        diagonal, degrees = matrix.diagonal(), np.diff(matrix.indptr)
        if diagonal.min() <= 0:
            return None
        # Rows that beat all their neighbours are independent, and go in one step.
        order = degrees + rng.permutation(n) / n
        lowest = np.minimum.reduceat(order[matrix.indices], matrix.indptr[:-1])
        goes = (order == lowest) & (degrees <= _LOW_DEGREE)
        fill = np.square(degrees[goes], dtype=float).sum()
        if not n / 25 < goes.sum() < n or matrix.nnz + fill > _MOST_ENTRIES / 5:
            break
        kept = matrix[~goes]
        link = kept[:, goes] @ sparse.diags_array(diagonal[goes] ** -0.5)
        matrix = sparse.csr_array(kept[:, ~goes] - link @ link.T)
    return matrix


def _test_sparse(matrix: sparse.csr_array, budget: float) -> bool | None:
    n = matrix.shape[0]
    place = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=False))
    entries = matrix.tocoo()
    rows, columns = place[entries.row], place[entries.col]
    band = 1 + int((rows - columns).max(initial=0))
    if band > n / 3:
        return None if n**3 / 3 > budget else _test_dense(matrix.toarray())
    if n * band**2 > budget or n * band > _MOST_ENTRIES:
        return None
    lower = rows >= columns
    packed = np.zeros((band, n), order="F")
    packed[(rows - columns)[lower], columns[lower]] = entries.data[lower]
    return bool(linalg.lapack.dpbtrf(packed, lower=True, overwrite_ab=True)[1] == 0)


def _test_dense(matrix: np.ndarray) -> bool:
    info = linalg.lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)[1]
    return bool(info == 0)
