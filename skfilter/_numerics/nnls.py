"""Exact minimisers of small quadratics ``x'Gx / 2 - b'x`` over x >= 0."""

import numba
import numpy as np

from . import lanes
from .jit import kernel, subroutine

# Relative size under which a pivot or a gradient is taken for rounding error:
# some hundreds of float64's epsilon, as sums of K terms collect.
_NOISE = 1e-13


@numba.njit(inline="always")
def work_space(rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the `free` and `scratch` of :func:`solve`."""
    width = (rank // lanes.WIDTH + 1) * lanes.WIDTH
    free = lanes.scratch(1, rank, np.uint64)[0]
    return free, lanes.scratch(rank + 2, width, np.float64)


@subroutine
def _newton_step(
    gram: np.ndarray, free: np.ndarray, count: int, scratch: np.ndarray
) -> None:
    """Turn the gradient in the last row but one into the step in ``free[:count]``.

    This is Gaussian elimination on the upper triangle, with the right-hand side as a
    last column. A floor under the pivots makes the step long, and still downhill,
    along a direction in which the quadratic is flat.
    """
    slope, step = len(scratch) - 2, len(scratch) - 1
    for i in range(count):
        for j in range(np.uint64(i - i % lanes.WIDTH), np.uint64(count)):
            scratch[i, j] = gram[free[i], free[j]]
        scratch[i, count] = -scratch[slope, free[i]]
    for i in range(count):
        inverse = 1 / max(lanes.item(scratch, i, i), _NOISE * gram[free[i], free[i]])
        scratch[step, i] = inverse
        for c in range((i + 1) // lanes.WIDTH * lanes.WIDTH, count + 1, lanes.WIDTH):
            pivots = lanes.add_scaled(
                lanes.zeros(scratch), -inverse, lanes.load(scratch, i, c)
            )
            for j in range(i + 1, min(c + lanes.WIDTH, count)):
                row, scale = lanes.load(scratch, j, c), lanes.item(scratch, i, j)
                lanes.store(scratch, j, c, lanes.add_scaled(row, scale, pivots))
    for i in range(count - 1, -1, -1):
        value = lanes.item(scratch, i, count)
        for j in range(count - 1, i, -1):
            value -= lanes.item(scratch, i, j) * lanes.item(scratch, step, j)
        scratch[step, i] *= value


@subroutine
def solve(
    gram: np.ndarray,
    linear: np.ndarray,
    x: np.ndarray,
    n_fixed: int,
    free: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Move a feasible `x` to the minimiser by a primal active-set method."""
    rank = len(x)
    slope, step = scratch[rank], scratch[rank + 1]
    count = 0
    for k in range(n_fixed, rank):
        if not gram[k, k] > 0:
            x[k] = 0.0
        elif x[k] > 0:
            free[count] = k
            count += 1
    at_minimum = count == 0
    for _ in range(10 * rank + 10):  # a bound, in case rounding makes it cycle
        entering, steepest = np.intp(-1), 0.0
        for k in range(np.uint64(n_fixed), np.uint64(rank)):
            if at_minimum and x[k] > 0:
                slope[k] = 0.0
                continue
            value = -linear[k]
            for j in range(rank):
                value += gram[k, j] * x[j]
            slope[k] = value
            if x[k] == 0 and value < -_NOISE * abs(linear[k]) and gram[k, k] > 0:
                gain = value * value / gram[k, k]
                if gain > steepest:
                    entering, steepest = np.intp(k), gain
        if at_minimum:
            if entering < 0:
                return
            free[count] = entering
            count += 1
        _newton_step(gram, free, count, scratch)
        length, blocking = 1.0, -1
        for i in range(count):
            if x[free[i]] + length * step[i] < 0:
                length, blocking = -x[free[i]] / step[i], i
        if length == 0:  # the entering variable's gradient was rounding error
            return
        kept = 0
        for i in range(count):
            k = free[i]
            x[k] = 0.0 if i == blocking else max(x[k] + length * step[i], 0.0)
            if x[k] > 0:
                free[kept] = k
                kept += 1
        count, at_minimum = kept, blocking < 0 or kept == 0


@kernel
def solve_many(
    grams: np.ndarray,
    linear: np.ndarray,
    shift: np.ndarray,
    factor: np.ndarray,
    n_fixed: int,
    by_column: bool,
    start: int,
    stop: int,
) -> None:
    """Replace rows or columns of `factor` by the minimisers for ``linear + shift``.

    `grams` holds a G for each, or one for all.
    """
    rank = len(shift)
    # Copies, as a view of each vector would cost more than a small solve.
    rows = lanes.scratch(rank + 2, rank, np.float64)
    gram, b, x = rows[:rank], rows[rank], rows[rank + 1]
    free, scratch = work_space(rank)
    for i in range(start, stop):
        own = i if len(grams) > 1 else 0
        for k in range(rank):
            at = (k, i) if by_column else (i, k)
            x[k], b[k] = factor[at], linear[at] + shift[k]
            for j in range(rank if own or i == start else 0):
                gram[k, j] = grams[own, k, j]
        solve(gram, b, x, n_fixed, free, scratch)
        for k in range(rank):
            factor[(k, i) if by_column else (i, k)] = x[k]
