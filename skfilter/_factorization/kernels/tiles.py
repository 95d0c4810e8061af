"""Kernels for a K x n factor whose columns share one Gram matrix.

Columns are independent, so they are taken a tile at a time: the tile stays in the
first-level cache through all its sweeps, and a row of it fills four vector registers.
Factors are float64; a tile has the type of `mix`, and float32 runs twice as fast.
"""

from typing import Any

import numpy as np

from ..._numerics import kernel, lanes, subroutine

WIDEST_TILE = 8 * lanes.WIDTH  # four vectors of float32
# Columns for each update of the Gram matrices: its lane sums are paid once a strip.
_STRIP = 2 * WIDEST_TILE


@subroutine
def _copy(
    target: np.ndarray, to: int, source: np.ndarray, start: int, count: int, span: int
) -> None:
    """Copy `count` columns of the rows they share, then write zeros up to `span`."""
    whole = count - count % lanes.WIDTH
    for k in range(lanes.smaller(len(target), len(source))):
        for c in range(0, whole, lanes.WIDTH):
            lanes.copy(target, k, to + c, source, k, start + c)
            # K rows are more streams than the processor follows by itself.
            lanes.prefetch(source, k, start + c + count)
            lanes.prefetch(target, k, to + c + count)
        for c in range(whole, span):
            target[k, to + c] = source[k, start + c] if c < count else 0.0


@subroutine
def _mixed_row(
    base: np.ndarray, scale: float, mix: np.ndarray, tile: np.ndarray, k: int
) -> Any:
    """Return row k of ``scale * base + mix @ tile``, as four vectors."""
    n, zero = lanes.width(tile), lanes.zeros(tile)
    a = lanes.add_scaled(zero, scale, lanes.load(base, k, 0))
    b = lanes.add_scaled(zero, scale, lanes.load(base, k, n))
    c = lanes.add_scaled(zero, scale, lanes.load(base, k, 2 * n))
    d = lanes.add_scaled(zero, scale, lanes.load(base, k, 3 * n))
    for j in range(len(tile)):
        weight = lanes.item(mix, k, j)
        a = lanes.add_scaled(a, weight, lanes.load(tile, j, 0))
        b = lanes.add_scaled(b, weight, lanes.load(tile, j, n))
        c = lanes.add_scaled(c, weight, lanes.load(tile, j, 2 * n))
        d = lanes.add_scaled(d, weight, lanes.load(tile, j, 3 * n))
    return a, b, c, d


@subroutine
def _add_grams(grams: np.ndarray, strip: np.ndarray, width: int) -> None:
    """Add ``strip[:P] @ strip.T`` to `grams`, P x 2P, where it is not symmetric."""
    for i in range(0, len(grams), 2):
        for j in range(i - i % 4, len(strip), 4):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = lanes.zeros(strip)
            for c in range(0, width, lanes.WIDTH):
                a, b = lanes.load(strip, i, c), lanes.load(strip, i + 1, c)
                x = lanes.load(strip, j, c)
                a0, b0 = lanes.add_product(a0, a, x), lanes.add_product(b0, b, x)
                x = lanes.load(strip, j + 1, c)
                a1, b1 = lanes.add_product(a1, a, x), lanes.add_product(b1, b, x)
                x = lanes.load(strip, j + 2, c)
                a2, b2 = lanes.add_product(a2, a, x), lanes.add_product(b2, b, x)
                x = lanes.load(strip, j + 3, c)
                a3, b3 = lanes.add_product(a3, a, x), lanes.add_product(b3, b, x)
            sums = a0, a1, a2, a3, b0, b1, b2, b3
            for m in range(8):
                grams[np.uint64(i + m // 4), np.uint64(j + m % 4)] += lanes.summed(
                    sums[m]
                )


@kernel
def sweep(
    gram: np.ndarray,
    linear: np.ndarray,
    shift: np.ndarray,
    mix: np.ndarray,
    n_fixed: int,
    max_sweeps: int,
    enough: float,
    share: float,
    old: np.ndarray,
    old_settled: np.ndarray,
    new: np.ndarray,
    settled: np.ndarray,
    grams: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Lower ``x'Gx / 2 - (linear + shift)'x`` over x >= 0 by coordinate sweeps.

    Each column of `old` is a starting x, and ends in `settled`. A tile is done when a
    sweep's squared change is at most `enough` times its first sweep's. While it is in
    the cache, ``new = max(settled + share * (settled - old_settled), 0)`` is written,
    and ``new @ [new; old].T`` added to `grams`, whose halves are padded to fours.
    `mix` is K x K work space.
    """
    rank, n, filled = len(gram), lanes.width(mix), 0
    inverse = lanes.scratch(1, rank, np.float64)[0]
    for k in range(rank):
        reciprocal = 1 / gram[k, k] if gram[k, k] > 0 else 0.0
        for j in range(rank):
            mix[k, j] = -gram[k, j] * reciprocal
        # With a zero partner, stay, so that the partner can come back.
        inverse[k], mix[k, k] = reciprocal, reciprocal == 0 and shift[k] >= 0
    tile = lanes.scratch(rank, 4 * n, mix.dtype)
    base = lanes.scratch(rank, 4 * n, mix.dtype)
    # The odd width keeps the rows from competing for the same cache sets.
    strip = lanes.scratch(2 * len(grams), _STRIP + lanes.WIDTH, np.float64)
    for left in range(start, stop, 4 * n):
        count = lanes.smaller(4 * n, stop - left)
        _copy(tile, 0, old, left, count, 4 * n)
        _copy(strip[len(grams) :], filled, old, left, count, 4 * n)
        _copy(base, 0, linear, left, count, 4 * n)
        for k in range(rank):
            for c in range(count if shift[k] else 0):
                base[k, c] += shift[k]
        first_change = 0.0
        for number in range(max_sweeps):
            gaps = lanes.zeros(tile)
            for k in range(n_fixed, rank):
                row = _mixed_row(base, inverse[k], mix, tile, k)
                for part in range(4):
                    x = lanes.positive_part(row[part])
                    gaps = lanes.add_squared_gap(gaps, x, lanes.load(tile, k, part * n))
                    lanes.store(tile, k, part * n, x)
            change = lanes.summed(gaps)
            if number == 0:
                first_change = change
            if change <= enough * first_change:
                break
        if share > 0:
            _copy(settled, left, tile, 0, count, count)
            _copy(base, 0, old_settled, left, count, 4 * n)
            for k in range(n_fixed, rank):
                for c in range(0, 4 * n, n):
                    x = lanes.load(tile, k, c)
                    back = lanes.add_scaled(lanes.load(base, k, c), -1.0, x)
                    beyond = lanes.add_scaled(x, -share, back)
                    lanes.store(tile, k, c, lanes.positive_part(beyond))
        _copy(new, left, tile, 0, count, count)
        _copy(strip, filled, tile, 0, count, 4 * n)
        filled += 4 * n
        if filled == _STRIP or left + count == stop:
            _add_grams(grams, strip, filled)
            filled = 0
    for k in range(rank):
        for j in range(k):
            grams[k, j] = grams[j, k]


@kernel
def squared_error(
    mix: np.ndarray,
    factor: np.ndarray,
    earlier: np.ndarray,
    linear: np.ndarray,
    scale: float,
    shift: np.ndarray,
    n_fixed: int,
    start: int,
    stop: int,
) -> float:
    """Return ``|proj(factor - gradient) - factor|^2`` without forming the gradient.

    The gradient is ``mix @ [factor; earlier] + scale * linear - shift``.
    """
    rank, n, total = len(factor), lanes.width(mix), 0.0
    tile = lanes.scratch(2 * rank, 4 * n, mix.dtype)
    base = lanes.scratch(rank, 4 * n, mix.dtype)
    for left in range(start, stop, 4 * n):
        count, gaps = lanes.smaller(4 * n, stop - left), lanes.zeros(tile)
        _copy(tile, 0, factor, left, count, 4 * n)
        _copy(tile[rank:], 0, earlier, left, count, 4 * n)
        _copy(base, 0, linear, left, count, 4 * n)
        for k in range(n_fixed, rank):
            for c in range(count if shift[k] else 0):
                base[k, c] = scale * base[k, c] - shift[k]
            gradient = _mixed_row(base, 1.0 if shift[k] else scale, mix, tile, k)
            for part in range(4):
                x = lanes.load(tile, k, part * n)
                moved = lanes.positive_part(lanes.add_scaled(x, -1.0, gradient[part]))
                gaps = lanes.add_squared_gap(gaps, moved, x)
        total += lanes.summed(gaps)
    return total
