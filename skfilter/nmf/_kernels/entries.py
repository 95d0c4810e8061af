"""Kernels that visit only the listed entries of a matrix, a compressed row at a time.

`vectors` is a factor with one K-vector a row, padded with zeros to whole lanes.
"""

import numpy as np

from ..._base import lanes
from ..._base.jit import kernel
from . import nnls

# Vectors gathered at a time: enough to amortise a pass over the Gram matrix.
_BATCH = 64
# Entries by which the fetch of a vector runs ahead of its use.
_LOOK_AHEAD = 16


@kernel
def transpose(factor: np.ndarray, vectors: np.ndarray, start: int, stop: int) -> None:
    """Fill rows of `vectors` from the columns of `factor`."""
    rank = len(factor)
    for i in range(start, stop):
        for k in range(rank):
            if i % lanes.WIDTH == 0:
                lanes.prefetch(factor, k, i + _BATCH)
            vectors[i, k] = factor[k, i]
        for k in range(rank, vectors.shape[1]):
            vectors[i, k] = 0.0


@kernel
def multiply(
    indptr: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    vectors: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Set columns of `out` to the rows of ``matrix @ vectors``."""
    batch = np.empty((_BATCH, vectors.shape[1]))
    for first in range(start, stop, _BATCH):
        count = min(_BATCH, stop - first)
        for r in range(count):
            for c in range(0, vectors.shape[1], lanes.WIDTH):
                lanes.store(batch, r, c, lanes.zeros())
            for entry in range(indptr[first + r], indptr[first + r + 1]):
                j, value = indices[entry], values[entry]
                ahead = indices[min(entry + _LOOK_AHEAD, len(indices) - 1)]
                for c in range(0, vectors.shape[1], lanes.WIDTH):
                    lanes.prefetch(vectors, ahead, c)
                    so_far, vector = lanes.load(batch, r, c), lanes.load(vectors, j, c)
                    lanes.store(batch, r, c, lanes.add_scaled(so_far, value, vector))
        for k in range(len(out)):
            row = out[k, first : first + count]
            for r in range(count):
                row[r] = batch[r, k]


@kernel
def sample_product(
    indptr: np.ndarray,
    indices: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Set `out` to the listed entries of ``left @ right.T``."""
    for i in range(start, stop):
        for entry in range(indptr[i], indptr[i + 1]):
            j, total = indices[entry], lanes.zeros()
            for c in range(0, left.shape[1], lanes.WIDTH):
                a, b = lanes.load(left, i, c), lanes.load(right, j, c)
                total = lanes.add_product(total, a, b)
            out[entry] = lanes.summed(total)


@kernel
def _add_outer_products(gram: np.ndarray, batch: np.ndarray, count: int) -> None:
    """Add ``batch[:count].T @ batch[:count]`` to the lower blocks of `gram`."""
    for r in range(0, len(gram), 4):
        for c in range(0, r + 1, lanes.WIDTH):
            g0, g1 = lanes.load(gram, r, c), lanes.load(gram, r + 1, c)
            g2, g3 = lanes.load(gram, r + 2, c), lanes.load(gram, r + 3, c)
            for e in range(count):
                vector = lanes.load(batch, e, c)
                g0 = lanes.add_scaled(g0, batch[e, r], vector)
                g1 = lanes.add_scaled(g1, batch[e, r + 1], vector)
                g2 = lanes.add_scaled(g2, batch[e, r + 2], vector)
                g3 = lanes.add_scaled(g3, batch[e, r + 3], vector)
            lanes.store(gram, r, c, g0)
            lanes.store(gram, r + 1, c, g1)
            lanes.store(gram, r + 2, c, g2)
            lanes.store(gram, r + 3, c, g3)


@kernel
def _sweep(
    gram: np.ndarray,
    linear: np.ndarray,
    x: np.ndarray,
    residual: np.ndarray,
    n_fixed: int,
    max_sweeps: int,
    enough: float,
) -> None:
    """Run coordinate sweeps on one quadratic, as `tiles.sweep` does on many."""
    for k in range(len(x)):
        value = linear[k]
        for j in range(len(x)):
            value -= gram[k, j] * x[j]
        residual[0, k] = value
    first_change = 0.0
    for count in range(max_sweeps):
        change = 0.0
        for k in range(n_fixed, len(x)):
            if gram[k, k] > 0:
                drop = min(x[k], -residual[0, k] / gram[k, k])
            else:
                drop = x[k] if residual[0, k] < 0 else 0.0
            if drop != 0:
                x[k] -= drop
                change += drop * drop
                for c in range(0, gram.shape[1], lanes.WIDTH):
                    so_far, row = lanes.load(residual, 0, c), lanes.load(gram, k, c)
                    lanes.store(residual, 0, c, lanes.add_scaled(so_far, drop, row))
        if count == 0:
            first_change = change
        if change <= enough * first_change:
            return


@kernel
def solve_rows(
    indptr: np.ndarray,
    indices: np.ndarray,
    roots: np.ndarray,
    target: np.ndarray,
    vectors: np.ndarray,
    ridge: float,
    shift: np.ndarray,
    factor: np.ndarray,
    n_fixed: int,
    max_sweeps: int,
    enough: float,
    exact: bool,
    start: int,
    stop: int,
) -> None:
    """Refit each column of `factor`, in place, to its row's entries of `target`.

    `roots` holds the square roots of the entries' weights; empty means all ones.
    """
    rank, padded = len(factor), vectors.shape[1]
    gram = np.empty(((rank + 3) // 4 * 4, padded))
    batch, linear = np.empty((_BATCH, padded)), np.empty((1, padded))
    x, residual = np.empty(rank), np.zeros((1, padded))
    free, scratch = np.empty(rank, np.uint64), np.empty((rank + 2, rank))
    for i in range(start, stop):
        for c in range(0, padded, lanes.WIDTH):
            lanes.store(linear, 0, c, lanes.zeros())
            for r in range(len(gram)):
                lanes.store(gram, r, c, lanes.zeros())
        for first in range(indptr[i], indptr[i + 1], _BATCH):
            count = min(_BATCH, indptr[i + 1] - first)
            for e in range(count):
                root = roots[first + e] if len(roots) else 1.0
                j, value = indices[first + e], root * target[first + e]
                for c in range(0, padded, lanes.WIDTH):
                    v = lanes.add_scaled(lanes.zeros(), root, lanes.load(vectors, j, c))
                    lanes.store(batch, e, c, v)
                    so_far = lanes.load(linear, 0, c)
                    lanes.store(linear, 0, c, lanes.add_scaled(so_far, value, v))
            _add_outer_products(gram, batch, count)
        for k in range(rank):
            for j in range(k):
                gram[j, k] = gram[k, j]
            gram[k, k] += ridge
            linear[0, k] += shift[k]
            x[k] = factor[k, i]
        _sweep(gram, linear[0], x, residual, n_fixed, max_sweeps, enough)
        if exact:
            nnls.solve(gram, linear[0], x, n_fixed, free, scratch)
        for k in range(rank):
            factor[k, i] = x[k]


@kernel
def gather(
    values: np.ndarray, order: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    """Set ``out = values[order]``, without NumPy's widened copy of `order`."""
    for i in range(start, stop):
        out[i] = values[order[i]]
