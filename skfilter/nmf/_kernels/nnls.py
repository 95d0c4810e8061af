"""Exact minimisers of small quadratics ``x'Gx / 2 - b'x`` over x >= 0."""

import numpy as np

from ..._base.jit import kernel

# Relative size under which a pivot or a gradient is taken for rounding error.
_NOISE = 1e-13


@kernel
def _solve_free(
    gram: np.ndarray,
    slope: np.ndarray,
    free: np.ndarray,
    count: int,
    lower: np.ndarray,
    step: np.ndarray,
    n_factored: int,
) -> None:
    """Set `step` to Newton's step in the variables ``free[:count]``.

    The first `n_factored` rows of the Cholesky factor `lower` are still valid. Its
    diagonal is kept inverted. A floor under the pivots makes the step long, and still
    downhill, along a direction in which the quadratic is flat.
    """
    for i in range(n_factored, count):
        for j in range(i + 1):
            value = gram[free[i], free[j]]
            for m in range(j):
                value -= lower[i, m] * lower[j, m]
            if j < i:
                lower[i, j] = value * lower[j, j]
            else:
                lower[i, i] = 1 / np.sqrt(max(value, _NOISE * gram[free[i], free[i]]))
    for i in range(count):
        value = -slope[free[i]]
        for m in range(i):
            value -= lower[i, m] * step[m]
        step[i] = value * lower[i, i]
    for i in range(count - 1, -1, -1):
        value = step[i] = step[i] * lower[i, i]
        for m in range(i):
            step[m] -= lower[i, m] * value


@kernel
def solve(
    gram: np.ndarray,
    linear: np.ndarray,
    x: np.ndarray,
    n_fixed: int,
    free: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Move a feasible `x` to the minimiser by a primal active-set method.

    `free` (K integers) and `scratch` (K + 2 rows of K) are work space.
    """
    rank = len(x)
    slope, step = scratch[rank], scratch[rank + 1]
    count = n_factored = 0
    for k in range(n_fixed, rank):
        if not gram[k, k] > 0:
            x[k] = 0.0
        elif x[k] > 0:
            free[count] = k
            count += 1
    at_minimum = count == 0
    for _ in range(10 * rank + 10):
        entering, steepest = -1, 0.0
        for k in range(n_fixed, rank):
            value = -linear[k]
            for j in range(rank):
                value += gram[k, j] * x[j]
            slope[k] = value
            if x[k] == 0 and value < -_NOISE * abs(linear[k]) and gram[k, k] > 0:
                gain = value * value / gram[k, k]
                if gain > steepest:
                    entering, steepest = k, gain
        if at_minimum:
            if entering < 0:
                return
            free[count] = entering
            count += 1
        _solve_free(gram, slope, free, count, scratch, step, n_factored)
        length, blocking = 1.0, -1
        for i in range(count):
            if x[free[i]] + length * step[i] < 0:
                length, blocking = -x[free[i]] / step[i], i
        if length == 0:  # the entering variable's gradient was rounding error
            return
        kept, n_factored = 0, count
        for i in range(count):
            k = free[i]
            x[k] = 0.0 if i == blocking else max(x[k] + length * step[i], 0.0)
            if x[k] > 0:
                free[kept] = k
                kept += 1
            else:
                n_factored = min(n_factored, i)
        count, at_minimum = kept, blocking < 0 or kept == 0


@kernel
def solve_columns(
    gram: np.ndarray,
    linear: np.ndarray,
    shift: np.ndarray,
    factor: np.ndarray,
    n_fixed: int,
    start: int,
    stop: int,
) -> None:
    """Replace columns of `factor` by the minimisers for ``b = linear + shift``."""
    rank = len(gram)
    x, b = np.empty(rank), np.empty(rank)
    free, scratch = np.empty(rank, np.uint64), np.empty((rank + 2, rank))
    for column in range(start, stop):
        for k in range(rank):
            x[k], b[k] = factor[k, column], linear[k, column] + shift[k]
        solve(gram, b, x, n_fixed, free, scratch)
        for k in range(rank):
            factor[k, column] = x[k]
