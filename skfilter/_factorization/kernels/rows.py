"""Builds a Gram matrix for each vector, as each sees its own entries."""

import numpy as np

from ..._numerics import kernel, lanes, subroutine

# Vectors gathered at a time: enough to amortise a pass over the Gram matrix.
_BATCH = 64
# A sweep costs K^2, and each zero that it finds saves the exact solve a step of K^3.
_SWEEPS = 2
# Few at a time, so that the fetches of the next batch do not stall the arithmetic.
_FETCHES_PER_BLOCK = 7


@subroutine
def _add_products(
    grams: np.ndarray,
    top: int,
    height: int,
    batch: np.ndarray,
    count: int,
    vectors: np.ndarray,
    indices: np.ndarray,
    following: int,
) -> None:
    """Add ``batch[:count].T @ batch[:count]`` to the lower blocks of a Gram matrix.

    It is `height` rows of `grams` from `top`. Meanwhile fetch the vectors of the
    entries from `following` on, which hides the wait for memory behind the arithmetic.
    """
    line = 0
    for r in range(0, height, 4):
        at = top + r
        for c in range(0, r + 1, lanes.WIDTH):
            g0, g1 = lanes.load(grams, at, c), lanes.load(grams, at + 1, c)
            g2, g3 = lanes.load(grams, at + 2, c), lanes.load(grams, at + 3, c)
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
            lanes.store(grams, at, c, g0)
            lanes.store(grams, at + 1, c, g1)
            lanes.store(grams, at + 2, c, g2)
            lanes.store(grams, at + 3, c, g3)


@kernel
def build_quadratics(
    indptr: np.ndarray,
    indices: np.ndarray,
    roots: np.ndarray,
    target: np.ndarray,
    vectors: np.ndarray,
    ridge: float,
    grams: np.ndarray,
    linear: np.ndarray,
    shift: np.ndarray,
    factor: np.ndarray,
    n_fixed: int,
    start: int,
    stop: int,
) -> None:
    """Set `grams` and `linear` as `nnls.solve_many` takes them, K padded to fours.

    They fit each column of `factor` to its row's entries of `target`. `roots` holds the
    square roots of their weights; empty means all ones. `factor` gets a few coordinate
    sweeps: a cheap guess at which variables are zero.
    """
    rank, padded, zero = len(factor), vectors.shape[1], lanes.zeros(grams)
    height, b, x = (rank + 3) // 4 * 4, _BATCH, _BATCH + 1
    batch = lanes.scratch(_BATCH + 2, padded, np.float64)  # then the rows b and x
    for i in range(start, stop):
        top, end = (i - start) * height, indptr[i + 1]
        for c in range(0, padded, lanes.WIDTH):
            lanes.store(batch, b, c, zero)
            for r in range(height):
                lanes.store(grams, top + r, c, zero)
        for first in range(indptr[i], end, _BATCH):
            count = lanes.smaller(_BATCH, end - first)
            for e in range(count):
                root = roots[first + e] if len(roots) else 1.0
                j, value = indices[first + e], root * target[first + e]
                for c in range(0, padded, lanes.WIDTH):
                    v = lanes.add_scaled(zero, root, lanes.load(vectors, j, c))
                    lanes.store(batch, e, c, v)
                    so_far = lanes.load(batch, b, c)
                    lanes.store(batch, b, c, lanes.add_scaled(so_far, value, v))
            following = first + count
            _add_products(grams, top, height, batch, count, vectors, indices, following)
        for k in range(rank):
            for j in range(k):
                lanes.store(grams, top + j, k, lanes.item(grams, top + k, j))
            lanes.store(grams, top + k, k, lanes.item(grams, top + k, k) + ridge)
            lanes.store(linear, k, i, lanes.item(batch, b, k))
            lanes.store(batch, x, k, lanes.item(factor, k, i))
        for _ in range(_SWEEPS):
            for k in range(n_fixed, rank):
                curvature = lanes.item(grams, top + k, k)
                if curvature > 0:
                    slope = -lanes.item(batch, b, k) - shift[k]
                    for j in range(rank):
                        slope += lanes.item(grams, top + k, j) * lanes.item(batch, x, j)
                    new = lanes.larger(lanes.item(batch, x, k) - slope / curvature, 0.0)
                    lanes.store(batch, x, k, new)
                    lanes.store(factor, k, i, new)
