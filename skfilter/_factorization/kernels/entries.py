"""Kernels that visit only the listed entries of a matrix, a compressed row at a time.

`vectors` is a factor with one K-vector a row, padded with zeros to whole lanes.
"""

import numpy as np

from ..._numerics import kernel, lanes

# Rows transposed at a time: enough to write whole cache lines, few enough to cache.
_BATCH = 64
# Entries by which a vector's fetch leads its use: in time, yet not evicted again.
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
    batch = lanes.scratch(_BATCH, vectors.shape[1], np.float64)
    for first in range(start, stop, _BATCH):
        count = lanes.smaller(_BATCH, stop - first)
        for r in range(count):
            for c in range(0, vectors.shape[1], lanes.WIDTH):
                lanes.store(batch, r, c, lanes.zeros(vectors))
            for entry in range(indptr[first + r], indptr[first + r + 1]):
                j, value = indices[entry], values[entry]
                ahead = indices[lanes.smaller(entry + _LOOK_AHEAD, len(indices) - 1)]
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
            j, total = indices[entry], lanes.zeros(left)
            ahead = indices[lanes.smaller(entry + _LOOK_AHEAD, len(indices) - 1)]
            for c in range(0, left.shape[1], lanes.WIDTH):
                lanes.prefetch(right, ahead, c)
                a, b = lanes.load(left, i, c), lanes.load(right, j, c)
                total = lanes.add_product(total, a, b)
            out[entry] = lanes.summed(total)


@kernel
def multiply_both_ways(
    indptr: np.ndarray,
    indices: np.ndarray,
    parts: tuple[np.ndarray, np.ndarray, np.ndarray],
    scales: np.ndarray,
    weights: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    by_row: np.ndarray,
    by_column: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Set `by_row` to ``matrix @ right``; add ``matrix.T @ left`` to `by_column`.

    The matrix is a combination of three, times `weights` unless that is empty.
    """
    first, second, third = parts
    a, b, c = scales[0], scales[1], scales[2]
    for i in range(start, stop):
        for part in range(0, left.shape[1], lanes.WIDTH):
            total, own = lanes.zeros(left), lanes.load(left, i, part)
            for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
                value = a * first[e] + b * second[e] + c * third[e]
                value *= weights[e] if len(weights) else 1.0
                j = indices[e]
                total = lanes.add_scaled(total, value, lanes.load(right, j, part))
                so_far = lanes.load(by_column, j, part)
                lanes.store(by_column, j, part, lanes.add_scaled(so_far, value, own))
            lanes.store(by_row, i, part, total)
