"""Refits vectors that each see their own entries, and so have their own Gram matrix."""

import numpy as np

from ..._base import lanes
from ..._base.jit import kernel
from . import nnls
from .entries import LOOK_AHEAD

# Vectors gathered at a time: enough to amortise a pass over the Gram matrix.
_BATCH = 64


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
    work: np.ndarray,
    n_fixed: int,
    max_sweeps: int,
    enough: float,
) -> None:
    """Run coordinate sweeps on one quadratic, as `tiles.sweep` does on many."""
    for k in range(len(x)):
        value = linear[0, k]
        for j in range(len(x)):
            value -= gram[k, j] * x[j]
        work[0, k] = value  # minus the gradient
        work[1, k] = 1 / gram[k, k] if gram[k, k] > 0 else 0.0
    first_change = 0.0
    for count in range(max_sweeps):
        change = 0.0
        for k in range(np.uint64(n_fixed), np.uint64(len(x))):
            drop = min(x[k], -work[0, k] * work[1, k])
            if work[1, k] == 0 and work[0, k] < 0:  # only the l1 penalty acts
                drop = x[k]
            if drop != 0:
                x[k] -= drop
                change += drop * drop
                for c in range(0, gram.shape[1], lanes.WIDTH):
                    so_far, row = lanes.load(work, 0, c), lanes.load(gram, k, c)
                    lanes.store(work, 0, c, lanes.add_scaled(so_far, drop, row))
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
    x, work = np.empty(rank), np.zeros((2, padded))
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
                ahead = indices[min(first + e + LOOK_AHEAD, len(indices) - 1)]
                for c in range(0, padded, lanes.WIDTH):
                    lanes.prefetch(vectors, ahead, c)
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
        _sweep(gram, linear, x, work, n_fixed, max_sweeps, enough)
        if exact:
            nnls.solve(gram, linear[0], x, n_fixed, free, scratch)
        for k in range(rank):
            factor[k, i] = x[k]
