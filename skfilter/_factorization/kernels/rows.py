"""Refits vectors that each see their own entries, and so have their own Gram matrix."""

import numpy as np

from ..._numerics import kernel, lanes, nnls, subroutine

# Vectors gathered at a time: enough to amortise a pass over the Gram matrix.
_BATCH = 64
# A sweep costs K^2, and each zero that it finds saves the exact solve a step of K^3.
_SWEEPS = 2
# Few at a time, so that the fetches of the next batch do not stall the arithmetic.
_FETCHES_PER_BLOCK = 7


@subroutine
def _add_outer_products(
    gram: np.ndarray,
    batch: np.ndarray,
    count: int,
    vectors: np.ndarray,
    indices: np.ndarray,
    following: int,
) -> None:
    """Add ``batch[:count].T @ batch[:count]`` to the lower blocks of `gram`.

    Meanwhile fetch the vectors of the entries from `following` on, which hides the
    wait for memory behind the arithmetic.
    """
    line = 0
    for r in range(0, len(gram), 4):
        for c in range(0, r + 1, lanes.WIDTH):
            g0, g1 = lanes.load(gram, r, c), lanes.load(gram, r + 1, c)
            g2, g3 = lanes.load(gram, r + 2, c), lanes.load(gram, r + 3, c)
            for e in range(count):
                vector = lanes.load(batch, e, c)
                g0 = lanes.add_scaled(g0, lanes.item(batch, e, r), vector)
                g1 = lanes.add_scaled(g1, lanes.item(batch, e, r + 1), vector)
                g2 = lanes.add_scaled(g2, lanes.item(batch, e, r + 2), vector)
                g3 = lanes.add_scaled(g3, lanes.item(batch, e, r + 3), vector)
            for _ in range(_FETCHES_PER_BLOCK):
                if line < _BATCH and following + line < len(indices):
                    for part in range(0, vectors.shape[1], lanes.WIDTH):
                        lanes.prefetch(vectors, indices[following + line], part)
                    line += 1
            lanes.store(gram, r, c, g0)
            lanes.store(gram, r + 1, c, g1)
            lanes.store(gram, r + 2, c, g2)
            lanes.store(gram, r + 3, c, g3)


@subroutine
def _sweep(gram: np.ndarray, linear: np.ndarray, x: np.ndarray, n_fixed: int) -> None:
    """Make a coordinate sweep: a cheap guess at which variables are zero."""
    for k in range(np.uint64(n_fixed), np.uint64(len(x))):
        if gram[k, k] > 0:
            slope = -linear[0, k]
            for j in range(len(x)):
                slope += gram[k, j] * x[j]
            x[k] = max(x[k] - slope / gram[k, k], 0.0)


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
    start: int,
    stop: int,
) -> None:
    """Refit each column of `factor`, in place, to its row's entries of `target`.

    `roots` holds the square roots of the entries' weights; empty means all ones.
    """
    rank, padded = len(factor), vectors.shape[1]
    gram = lanes.scratch((rank + 3) // 4 * 4, padded, np.float64)
    batch = lanes.scratch(_BATCH, padded, np.float64)
    linear = lanes.scratch(2, padded, np.float64)
    x = linear[1, :rank]
    free, scratch = nnls.work_space(rank)
    for i in range(start, stop):
        for c in range(0, padded, lanes.WIDTH):
            lanes.store(linear, 0, c, lanes.zeros(gram))
            for r in range(len(gram)):
                lanes.store(gram, r, c, lanes.zeros(gram))
        for first in range(indptr[i], indptr[i + 1], _BATCH):
            count = min(_BATCH, indptr[i + 1] - first)
            for e in range(count):
                root = roots[first + e] if len(roots) else 1.0
                j, value = indices[first + e], root * target[first + e]
                for c in range(0, padded, lanes.WIDTH):
                    v = lanes.add_scaled(
                        lanes.zeros(gram), root, lanes.load(vectors, j, c)
                    )
                    lanes.store(batch, e, c, v)
                    so_far = lanes.load(linear, 0, c)
                    lanes.store(linear, 0, c, lanes.add_scaled(so_far, value, v))
            _add_outer_products(gram, batch, count, vectors, indices, first + count)
        for k in range(rank):
            for j in range(k):
                gram[j, k] = gram[k, j]
            gram[k, k] += ridge
            linear[0, k] += shift[k]
            x[k] = factor[k, i]
        for _ in range(_SWEEPS):
            _sweep(gram, linear, x, n_fixed)
        nnls.solve(gram, linear[0], x, n_fixed, free, scratch)
        for k in range(rank):
            factor[k, i] = x[k]
