"""Exact minimisers of small quadratics ``x'Gx / 2 - b'x`` over x >= 0."""

import numpy as np

from . import lanes
from .jit import kernel, subroutine

# Relative size under which a pivot or a gradient is taken for rounding error:
# some hundreds of float64's epsilon, as sums of K terms collect.
_NOISE = 1e-13


@subroutine
def _newton_step(
    grams: np.ndarray, top: int, free: np.ndarray, count: int, scratch: np.ndarray
) -> None:
    """Turn the gradient in the last row but one into the step in ``free[:count]``.

    This is Gaussian elimination on the upper triangle, with the right-hand side as a
    last column. A floor under the pivots makes the step long, and still downhill,
    along a direction in which the quadratic is flat.
    """
    slope, step = len(scratch) - 2, len(scratch) - 1
    for i in range(count):
        k = lanes.item(free, 0, i)
        for j in range(i - i % lanes.WIDTH, count):
            lanes.store(
                scratch, i, j, lanes.item(grams, top + k, lanes.item(free, 0, j))
            )
        lanes.store(scratch, i, count, -lanes.item(scratch, slope, k))
    for i in range(count):
        k = lanes.item(free, 0, i)
        floor = _NOISE * lanes.item(grams, top + k, k)
        inverse = 1 / lanes.larger(lanes.item(scratch, i, i), floor)
        lanes.store(scratch, step, i, inverse)
        for c in range((i + 1) // lanes.WIDTH * lanes.WIDTH, count + 1, lanes.WIDTH):
            pivots = lanes.add_scaled(
                lanes.zeros(scratch), -inverse, lanes.load(scratch, i, c)
            )
            for j in range(i + 1, lanes.smaller(c + lanes.WIDTH, count)):
                row, scale = lanes.load(scratch, j, c), lanes.item(scratch, i, j)
                lanes.store(scratch, j, c, lanes.add_scaled(row, scale, pivots))
    for i in range(count - 1, -1, -1):
        value = lanes.item(scratch, i, count)
        for j in range(count - 1, i, -1):
            value -= lanes.item(scratch, i, j) * lanes.item(scratch, step, j)
        lanes.store(scratch, step, i, value * lanes.item(scratch, step, i))


@subroutine
def solve(
    grams: np.ndarray, top: int, n_fixed: int, free: np.ndarray, scratch: np.ndarray
) -> None:
    """Move a feasible x to the minimiser by a primal active-set method.

    G starts at row `top` of `grams`. `free` is 1 x K integers of work space. `scratch`
    has K + 4 rows of K + 1 entries, padded to lanes: row K is x, and the next is b.
    """
    x = rank = free.shape[1]
    b, slope, step, count = rank + 1, rank + 2, rank + 3, 0
    for k in range(n_fixed, rank):
        if not lanes.item(grams, top + k, k) > 0:
            lanes.store(scratch, x, k, 0.0)
        elif lanes.item(scratch, x, k) > 0:
            lanes.store(free, 0, count, k)
            count += 1
    at_minimum = count == 0
    for _ in range(10 * rank + 10):  # a bound, in case rounding makes it cycle
        entering, steepest = -1, 0.0
        for k in range(n_fixed, rank):
            is_free, linear = lanes.item(scratch, x, k) > 0, lanes.item(scratch, b, k)
            value, curvature = 0.0, lanes.item(grams, top + k, k)
            if not (at_minimum & is_free):
                value = -linear
                for j in range(rank):
                    value += lanes.item(grams, top + k, j) * lanes.item(scratch, x, j)
            lanes.store(scratch, slope, k, value)
            if not is_free and value < -_NOISE * abs(linear) and curvature > 0:
                gain = value * value / curvature
                if gain > steepest:
                    entering, steepest = k, gain
        if at_minimum:
            if entering < 0:
                return
            lanes.store(free, 0, count, entering)
            count += 1
        _newton_step(grams, top, free, count, scratch)
        length, blocking = 1.0, -1
        for i in range(count):
            now = lanes.item(scratch, x, lanes.item(free, 0, i))
            if now + length * lanes.item(scratch, step, i) < 0:
                length, blocking = -now / lanes.item(scratch, step, i), i
        if length == 0:  # the entering variable's gradient was rounding error
            return
        kept = 0
        for i in range(count):
            k = lanes.item(free, 0, i)
            moved = lanes.item(scratch, x, k) + length * lanes.item(scratch, step, i)
            moved = 0.0 if i == blocking else lanes.larger(moved, 0.0)
            lanes.store(scratch, x, k, moved)
            lanes.store(free, 0, kept, k)
            kept += moved > 0
        count, at_minimum = kept, (blocking < 0) | (kept == 0)


@kernel
def solve_many(
    grams: np.ndarray,
    stride: int,
    linear: np.ndarray,
    shift: np.ndarray,
    factor: np.ndarray,
    n_fixed: int,
    by_column: bool,
    start: int,
    stop: int,
) -> None:
    """Replace rows or columns of `factor` by the minimisers for ``linear + shift``.

    Their G follow each other in `grams`, `stride` rows apart; with 0 they share one.
    """
    rank = len(shift)
    free = lanes.scratch(1, rank, np.intp)
    scratch = lanes.scratch(
        rank + 4, (rank // lanes.WIDTH + 1) * lanes.WIDTH, np.float64
    )
    for i in range(start, stop):
        for k in range(rank):
            r, c = (k, i) if by_column else (i, k)
            lanes.store(scratch, rank, k, lanes.item(factor, r, c))
            lanes.store(scratch, rank + 1, k, lanes.item(linear, r, c) + shift[k])
        solve(grams, (i - start) * stride, n_fixed, free, scratch)
        for k in range(rank):
            r, c = (k, i) if by_column else (i, k)
            lanes.store(factor, r, c, lanes.item(scratch, rank, k))
