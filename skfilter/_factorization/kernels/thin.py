"""Products of a row-major matrix with at most four vectors.

BLAS first repacks the matrix, which costs more than so thin a product does. These
read it once, in place. With fewer than four vectors, they repeat the last.
"""

import numpy as np

from ..._numerics import kernel, lanes

MOST_VECTORS = 4  # the loops below are written out for four running sums
# Rows summed in registers: more spare stores, but are more streams to fetch at once.
_BAND = 16


@kernel
def dot_rows(
    matrix: np.ndarray, vectors: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    """Set columns of `out` to those of ``vectors @ matrix.T``."""
    last, width = len(vectors) - 1, matrix.shape[1]
    second, third, whole = (
        lanes.smaller(1, last),
        lanes.smaller(2, last),
        width - width % lanes.WIDTH,
    )
    for i in range(start, stop):
        a = b = c = d = lanes.zeros(matrix)
        for j in range(0, whole, lanes.WIDTH):
            x = lanes.load(matrix, i, j)
            lanes.prefetch(matrix, i + 2, j)
            a = lanes.add_product(a, x, lanes.load(vectors, 0, j))
            b = lanes.add_product(b, x, lanes.load(vectors, second, j))
            c = lanes.add_product(c, x, lanes.load(vectors, third, j))
            d = lanes.add_product(d, x, lanes.load(vectors, last, j))
        p, q, r, s = lanes.summed(a), lanes.summed(b), lanes.summed(c), lanes.summed(d)
        for column in range(np.uint64(whole), np.uint64(width)):
            value = matrix[i, column]
            p += value * vectors[0, column]
            q += value * vectors[second, column]
            r += value * vectors[third, column]
            s += value * vectors[last, column]
        out[0, i], out[second, i], out[third, i], out[last, i] = p, q, r, s


@kernel
def mix_rows(
    matrix: np.ndarray, vectors: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    """Set columns of `out` to those of ``vectors @ matrix``; `stop` is at least 8."""
    last = len(vectors) - 1
    second, third = lanes.smaller(1, last), lanes.smaller(2, last)
    total = lanes.scratch(MOST_VECTORS, stop - start + lanes.WIDTH, np.float64)
    for top in range(0, len(matrix), _BAND):
        for slot in range(0, stop - start, lanes.WIDTH):
            j = lanes.smaller(start + slot, stop - lanes.WIDTH)  # a ragged end overlaps
            a, b = lanes.load(total, 0, slot), lanes.load(total, 1, slot)
            c, d = lanes.load(total, 2, slot), lanes.load(total, 3, slot)
            for i in range(
                np.uint64(top), np.uint64(lanes.smaller(top + _BAND, len(matrix)))
            ):
                x = lanes.load(matrix, i, j)
                lanes.prefetch(matrix, i + _BAND, j)
                a = lanes.add_scaled(a, vectors[0, i], x)
                b = lanes.add_scaled(b, vectors[second, i], x)
                c = lanes.add_scaled(c, vectors[third, i], x)
                d = lanes.add_scaled(d, vectors[last, i], x)
            lanes.store(total, 0, slot, a)
            lanes.store(total, 1, slot, b)
            lanes.store(total, 2, slot, c)
            lanes.store(total, 3, slot, d)
    for k in range(last + 1):
        for slot in range(0, stop - start, lanes.WIDTH):
            j = lanes.smaller(start + slot, stop - lanes.WIDTH)
            lanes.store(out, k, j, lanes.load(total, k, slot))
