"""The passes over the entries that a loss other than the squared one needs."""

import numpy as np

from ..._numerics import WIDTH, kernel, lanes, subroutine
from .functions import TINY

# A sweep leaves a weight at least this share of its size, so predictions stay positive.
FLOOR = 0.3
# Columns swept together, which stay in the first-level cache.
_TILE = 64
_ROOT_HALF, _TWO_TO_52 = 0x3FE6A09E667F3BCD, 0x4330000000000000  # as float64's bits


@subroutine
def log(x: float) -> float:
    """Return the logarithm of a positive normal number, to twelve digits.

    The C library's takes one number at a time, and would be most of a pass. This one
    vectorises: x is 2^e m with m near 1, and log m is twice artanh((m - 1) / (m + 1)).
    """
    bits = np.float64(x).view(np.int64)
    biased = np.int64(np.uint64(bits - _ROOT_HALF + (1023 << 52)) >> np.uint64(52))
    m = np.int64(bits - ((biased - 1023) << 52)).view(np.float64)
    exponent = np.int64(biased | _TWO_TO_52).view(np.float64)
    s = (m - 1) / (m + 1)
    t = s * s
    tail = 1 / 9 + t * (1 / 11 + t * (1 / 13 + t / 15))
    series = 1 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * tail)))
    return float(2 * s * series + np.int32(exponent - (2.0**52 + 1023)) * np.log(2.0))


@subroutine
def _kullback_leibler(x: float, p: float) -> float:
    return float(p - x + x * log((x + 1e-300) / (p + TINY)))


@subroutine
def _huber(gap: float, corner: float) -> float:
    clipped = lanes.smaller(abs(gap), corner)
    return float(clipped * (abs(gap) - clipped / 2))


@kernel
def kullback_leibler(x: np.ndarray, p: np.ndarray, out: np.ndarray) -> None:
    """Write each entry's loss."""
    for e in range(len(x)):
        out[e] = _kullback_leibler(x[e], p[e])


@kernel
def newton_sweep(
    indptr: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    vectors: np.ndarray,
    columns: np.ndarray,
    totals: np.ndarray,
    beta: float,
    ridge: float,
    l1: float,
    n_fixed: int,
    share: float,
    old: np.ndarray,
    older: np.ndarray,
    new: np.ndarray,
    start: int,
    stop: int,
) -> tuple[float, float]:
    """Extrapolate each row's weights by `share`, and take a Newton step in each.

    With its entries weighted by ``p ** (beta - 1)``, the Kullback-Leibler loss has the
    slope of any beta-divergence. In one weight that slope is ``push - pull``, and the
    step is Newton's on ``1 / pull - 1 / push``, which is exact for a single entry.

    The partner is given as `vectors`, and as `columns` for dense rows, which have no
    `indices`. If `totals` holds its sums, entries that are not listed are zeros.
    Return the steps times their slopes, and for a beta of 0 or 1 the final loss.
    """
    rank, most, decrement, loss = len(old), 0, 0.0, 0.0
    for i in range(start, stop):
        most = lanes.larger(most, indptr[i + 1] - indptr[i])
    gathered = lanes.scratch(rank, most if len(indices) else 0, np.float64)
    B = gathered if len(indices) else columns
    work = lanes.scratch(3, most, np.float64)
    p, a, ax = work[0], work[1], work[2]
    for i in range(start, stop):
        first = np.uintp(indptr[i])
        count = np.uintp(indptr[i + 1]) - first
        for e in range(count if len(indices) else np.uintp(0)):
            j = np.uintp(indices[first + e])
            for k in range(rank):
                gathered[k, e] = vectors[j, k]
        for e in range(count):
            p[e] = TINY
        for k in range(rank):
            w, move = old[k, i], old[k, i] - older[k, i]
            if k >= n_fixed:  # a fall is extrapolated in 1 / w, and stays positive
                w = (
                    w / (1 - share * move / older[k, i])
                    if move < 0
                    else w + share * move
                )
            new[k, i] = w
            for e in range(count):
                p[e] += w * B[k, e]
        for e in range(count):
            a[e] = weights[first + e] if len(weights) else 1.0
        if beta == 0:
            for e in range(count):
                a[e] /= p[e]
        elif beta != 1:
            for e in range(count):
                a[e] *= p[e] ** (beta - 1)
        for e in range(count):
            ax[e] = a[e] * values[first + e]
        last, step = 0, 0.0
        for k in range(n_fixed, rank):
            pull = push = bend = 0.0
            for e in range(count):
                p[e] = q = lanes.larger(p[e] + step * B[last, e], TINY)
                ratio = B[k, e] / q
                pull += ax[e] * ratio
                bend += ax[e] * ratio * ratio
                push += a[e] * B[k, e]
            w, moved = new[k, i], 0.0
            push = (totals[k] if len(totals) else push) + l1 + ridge * w
            if bend > 0:
                gain = pull / push
                moved = w + pull * (gain - 1) / (bend + ridge * gain * gain)
                moved = lanes.larger(moved, FLOOR * w)
            new[k, i] = moved = lanes.larger(moved, TINY)
            last, step = k, moved - w
            decrement += abs(step * (pull - push))
        for e in range(count):
            p[e] = lanes.larger(p[e] + step * B[last, e], TINY)
            a[e] = weights[first + e] if len(weights) else 1.0
        if beta == 0:
            for e in range(count):
                ratio = values[first + e] / p[e]
                loss += a[e] * (ratio - 1 - log(ratio))
        elif beta == 1:
            unlisted = 1.0 if len(totals) else 0.0
            for e in range(count):
                own = _kullback_leibler(values[first + e], p[e])
                loss += a[e] * own - unlisted * p[e]
            for k in range(len(totals)):
                loss += new[k, i] * totals[k]
    return decrement, loss


@kernel
def row_grams(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    vectors: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set each row's weighted sum of outer products of the vectors that it lists."""
    rank = out.shape[1]
    gram = lanes.scratch(rank, vectors.shape[1], np.float64)
    for i in range(len(out)):
        for k in range(rank):
            for c in range(0, k + 1, WIDTH):
                total = lanes.zeros(vectors)
                for e in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
                    scale = weights[e] * lanes.item(vectors, indices[e], k)
                    vector = lanes.load(vectors, indices[e], c)
                    total = lanes.add_scaled(total, scale, vector)
                lanes.store(gram, k, c, total)
            for j in range(k + 1):
                out[i, k, j] = out[i, j, k] = gram[k, j]


@kernel
def split_step(
    X: np.ndarray,
    weights: np.ndarray,
    P: np.ndarray,
    V: np.ndarray,
    by_row: np.ndarray,
    by_column: np.ndarray,
    rho: float,
    corner: float,
    target: np.ndarray,
    stepped: np.ndarray,
) -> tuple[float, float, float, float]:
    """Minimise over Z, under Huber's loss if there is a `corner`, or else under KL.

    An entry's penalty is ``rho * m`` with ``m = by_row * by_column``, and its
    multiplier is ``-m * V``. Write the `stepped` V, and ``Z + stepped / rho`` as the
    `target`. Return the loss at P and at Z, and the sums of ``m * stepped * (Z - P)``
    and of ``m * (Z - P) ** 2``.
    """
    at_p = at_z = linear = square = 0.0
    inverse, work = 1 / rho, lanes.scratch(2, X.shape[1], np.float64)
    z, reach = work[0], work[1]
    for j in range(X.shape[1]):
        reach[j] = inverse / by_column[j]
    for i in range(len(X)):
        own = 1 / by_row[i]
        if corner:
            for j in range(X.shape[1]):
                w = weights[i, j] if len(weights) else 1.0
                length, centre = w * own * reach[j], P[i, j] - V[i, j] * inverse
                slope = (centre - X[i, j]) / (1 + length)
                slope = lanes.larger(lanes.smaller(slope, corner), -corner)
                z[j] = centre - length * slope
                at_p += w * _huber(P[i, j] - X[i, j], corner)
                at_z += w * _huber(z[j] - X[i, j], corner)
        else:
            for j in range(X.shape[1]):
                length = own * reach[j]
                b = P[i, j] - V[i, j] * inverse - length
                far = abs(b) + np.sqrt(b * b + 4 * length * X[i, j]) + 1e-300
                z[j] = far / 2 if b > 0 else 2 * length * X[i, j] / far
            for j in range(X.shape[1]):
                at_p += _kullback_leibler(X[i, j], P[i, j])
            for j in range(X.shape[1]):
                at_z += _kullback_leibler(X[i, j], z[j])
        for j in range(X.shape[1]):
            gap = z[j] - P[i, j]
            stepped[i, j] = v = V[i, j] + rho * gap
            target[i, j] = z[j] + v * inverse
            linear += by_row[i] * by_column[j] * gap * v
            square += by_row[i] * by_column[j] * gap * gap
    return at_p, at_z, linear, square


@kernel
def least_squares_sweeps(
    gram: np.ndarray,
    linear: np.ndarray,
    ridges: np.ndarray,
    n_fixed: int,
    n_sweeps: int,
    floor: float,
    x: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Lower ``x'(G + ridge)x / 2 - linear'x`` over x >= 0; with a ridge a column.

    No entry falls below `floor` times its start.
    """
    tile = lanes.scratch(len(x) + 1, _TILE, np.float64)
    rank = len(x)
    for left in range(start, stop, _TILE):
        count, offset = np.uintp(lanes.smaller(_TILE, stop - left)), np.uintp(left)
        for k in range(rank):
            for c in range(count):
                tile[k, c] = x[k, offset + c]
        for _ in range(n_sweeps):
            for k in range(n_fixed, rank):
                for c in range(0, _TILE, 2 * WIDTH):
                    a = b = lanes.zeros(tile)
                    for j in range(rank):
                        scale = lanes.item(gram, k, j)
                        a = lanes.add_scaled(a, scale, lanes.load(tile, j, c))
                        b = lanes.add_scaled(b, scale, lanes.load(tile, j, c + WIDTH))
                    lanes.store(tile, rank, c, a)
                    lanes.store(tile, rank, c + WIDTH, b)
                bend = gram[k, k] + 1e-300
                for c in range(count):
                    own = linear[k, offset + c] - tile[rank, c] + bend * tile[k, c]
                    own /= bend + ridges[offset + c]
                    tile[k, c] = lanes.larger(own, floor * x[k, offset + c])
        for k in range(rank):
            for c in range(count):
                x[k, offset + c] = tile[k, c]
