"""Row loops of the semidefinite engines.

`scaled` is the CSR triple of the sparse cost with each row divided by its size, and
`field` the rest of the scaled gradient, or has no rows. Factors are padded with zero
columns to whole lanes.
"""

import numpy as np

from ..._numerics import kernel, lanes, subroutine

Triple = tuple[np.ndarray, np.ndarray, np.ndarray]
_BLOCK = 64  # rows of gradient at a time: they stay cached until they are used
_LOOK_AHEAD = 24  # entries by which a fetch leads: in time, yet not evicted again
_CACHED = 250_000  # entries of a factor that fits a core's cache, 1 MB in float32


@subroutine
def _gradient_rows(
    scaled: Triple,
    field: np.ndarray,
    X: np.ndarray,
    start: int,
    stop: int,
    out: np.ndarray,
) -> None:
    indptr, indices, data = scaled
    last, width = len(indices) - 1, lanes.width(X)
    for i in range(start, lanes.smaller(stop, start + _BLOCK)):
        # Two lanes at a time hide the latency of the sum; an odd last one repeats.
        for j in range(0, X.shape[1], 2 * width):
            k = lanes.smaller(j + width, X.shape[1] - width)
            left = lanes.load(field, i, j) if len(field) else lanes.zeros(X)
            right = lanes.load(field, i, k) if len(field) else lanes.zeros(X)
            for entry in range(indptr[i], indptr[i + 1]):
                if X.size > _CACHED:
                    coming = indices[lanes.smaller(entry + _LOOK_AHEAD, last)]
                    lanes.prefetch(X, coming, j)
                    lanes.prefetch(X, coming, k)
                at = np.uintp(entry)  # to spare the test for a negative index
                weight, other = data[at], indices[at]
                left = lanes.add_scaled(left, weight, lanes.load(X, other, j))
                right = lanes.add_scaled(right, weight, lanes.load(X, other, k))
            lanes.store(out, i - start, j, left)
            lanes.store(out, i - start, k, right)


@kernel
def step_y(
    scaled: Triple,
    field: np.ndarray,
    X: np.ndarray,
    Y: np.ndarray,
    slack: np.ndarray,
    normals: np.ndarray,
    rho: float,
    shift: float,
    rank: int,
    nonnegative: bool,
    start: int,
    stop: int,
) -> None:
    """Minimise over Y, and leave the scaled multiplier in place of `slack`."""
    real, width = X.dtype.type, lanes.width(X)
    zero, step = lanes.zeros(X), real(-1 / rho)
    block = lanes.scratch(_BLOCK, X.shape[1], X.dtype)
    for i in range(start, stop):
        row = (i - start) % _BLOCK
        if row == 0:
            _gradient_rows(scaled, field, X, i, stop, block)
        own, squares = real(1 + shift - normals[i] / rho), zero
        for j in range(0, X.shape[1], width):
            u = lanes.add_scaled(zero, real(shift), lanes.load(Y, i, j))
            u = lanes.add_scaled(u, step, lanes.load(slack, i, j))
            lanes.store(slack, i, j, u)
            target = lanes.add_scaled(u, own, lanes.load(X, i, j))
            target = lanes.add_scaled(target, step, lanes.load(block, row, j))
            lanes.store(block, row, j, target)
            target = lanes.positive_part(target) if nonnegative else target
            squares = lanes.add_product(squares, target, target)
        length = np.sqrt(lanes.summed(squares))
        if 1e-15 < length < np.inf:
            for j in range(0, X.shape[1], width):
                target = lanes.load(block, row, j)
                target = lanes.positive_part(target) if nonnegative else target
                lanes.store(Y, i, j, lanes.add_scaled(zero, real(1 / length), target))
        elif nonnegative:
            best = 0
            for j in range(rank):
                Y[i, j] = 0
                best = j if block[row, j] > block[row, best] else best
            Y[i, best] = 1


@kernel
def step_x(
    scaled: Triple,
    field: np.ndarray,
    X: np.ndarray,
    Y: np.ndarray,
    slack: np.ndarray,
    normals: np.ndarray,
    sizes: np.ndarray,
    rho: float,
    shift: float,
    nonnegative: bool,
    start: int,
    stop: int,
) -> tuple[float, float]:
    """Renew `normals`, minimise over X, and put the slack back in its place.

    Return the squared violation and first-order error, weighted by `sizes`.
    """
    real, width = X.dtype.type, lanes.width(X)
    zero = lanes.zeros(X)
    block = lanes.scratch(_BLOCK, X.shape[1], X.dtype)
    violation = error = 0.0
    for i in range(start, stop):
        row = (i - start) % _BLOCK
        if row == 0:
            _gradient_rows(scaled, field, Y, i, stop, block)
        along = gaps = squares = zero
        for j in range(0, X.shape[1], width):
            along = lanes.add_product(
                along, lanes.load(block, row, j), lanes.load(Y, i, j)
            )
        normals[i] = normal = -lanes.summed(along)
        for j in range(0, X.shape[1], width):
            y = lanes.load(Y, i, j)
            tangent = lanes.add_scaled(lanes.load(block, row, j), normal, y)
            gap = lanes.add_scaled(zero, real(shift), y)
            gap = lanes.add_scaled(gap, real(-1 / rho), tangent)
            gap = lanes.add_scaled(gap, real(-1), lanes.load(slack, i, j))
            lanes.store(X, i, j, lanes.add_scaled(y, real(1), gap))
            lanes.store(slack, i, j, tangent)
            gaps = lanes.add_product(gaps, gap, gap)
            moved = lanes.add_scaled(y, real(-1), tangent)
            moved = lanes.positive_part(moved) if nonnegative else moved
            squares = lanes.add_squared_gap(squares, moved, y)
        violation += sizes[i] * lanes.summed(gaps)
        error += sizes[i] * lanes.summed(squares)
    return violation, error


@kernel
def sampled_product(
    indptr: np.ndarray, indices: np.ndarray, X: np.ndarray, Y: np.ndarray
) -> np.ndarray:
    """Return the entries of ``X @ Y.T`` on a CSR pattern."""
    values = np.empty(len(indices))
    for i in range(len(X)):
        left = X[i]
        for entry in range(indptr[i], indptr[i + 1]):
            right, total = Y[indices[entry]], 0.0
            for k in range(len(left)):
                total += left[k] * right[k]
            values[entry] = total
    return values
