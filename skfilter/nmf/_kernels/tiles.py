"""Kernels for a K x n factor whose columns share one Gram matrix.

Columns are independent, so they are taken a tile at a time: the tile stays in the
first-level cache through all its sweeps, and its width fills the vector registers.
"""

from typing import Any

import numpy as np

from ..._base import lanes
from ..._base.jit import kernel

TILE = 4 * lanes.WIDTH
_STRIP = 4 * TILE
_SECOND, _THIRD, _FOURTH = lanes.WIDTH, 2 * lanes.WIDTH, 3 * lanes.WIDTH


@kernel
def _new_tile(rows: int) -> np.ndarray:
    return lanes.aligned_empty(rows, np.intp(TILE))


@kernel
def _read_tile(tile: np.ndarray, source: np.ndarray, start: int, width: int) -> None:
    for k in range(len(tile)):
        if width == TILE:
            for c in range(0, TILE, lanes.WIDTH):
                lanes.store(tile, k, c, lanes.load(source, k, start + c))
                # K rows are more streams than the processor follows by itself.
                lanes.prefetch(source, k, start + c + TILE)
        else:
            for c in range(TILE):
                tile[k, c] = source[k, start + c] if c < width else 0.0


@kernel
def _write_tile(tile: np.ndarray, target: np.ndarray, start: int, width: int) -> None:
    for k in range(len(tile)):
        if width == TILE:
            for c in range(0, TILE, lanes.WIDTH):
                lanes.store(target, k, start + c, lanes.load(tile, k, c))
                lanes.prefetch(target, k, start + c + TILE)
        else:
            for c in range(width):
                target[k, start + c] = tile[k, c]


@kernel
def _mixed_row(base: np.ndarray, mix: np.ndarray, tile: np.ndarray, k: int) -> Any:
    """Return row k of ``base + mix @ tile``, as four vectors."""
    a, b = lanes.load(base, k, 0), lanes.load(base, k, _SECOND)
    c, d = lanes.load(base, k, _THIRD), lanes.load(base, k, _FOURTH)
    for j in range(len(tile)):
        weight = lanes.item(mix, k, j)
        a = lanes.add_scaled(a, weight, lanes.load(tile, j, 0))
        b = lanes.add_scaled(b, weight, lanes.load(tile, j, _SECOND))
        c = lanes.add_scaled(c, weight, lanes.load(tile, j, _THIRD))
        d = lanes.add_scaled(d, weight, lanes.load(tile, j, _FOURTH))
    return a, b, c, d


@kernel
def _add_grams(grams: np.ndarray, strip: np.ndarray, width: int) -> None:
    """Add ``strip[:P] @ strip.T`` to `grams`, P x 2P, where it is not symmetric."""
    for i in range(0, len(grams), 2):
        for j in range(i - i % 4, len(strip), 4):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = lanes.zeros()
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
                grams[i + m // 4, j + m % 4] += lanes.summed(sums[m])


@kernel
def sweep(
    gram: np.ndarray,
    linear: np.ndarray,
    shift: np.ndarray,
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
    """
    rank = len(gram)
    mix, inverse, offset = np.zeros((rank, rank)), np.zeros(rank), np.zeros(rank)
    for k in range(rank):
        if gram[k, k] > 0:
            inverse[k] = 1 / gram[k, k]
            offset[k] = shift[k] * inverse[k]
            for j in range(rank):
                mix[k, j] = -gram[k, j] * inverse[k] if j != k else 0.0
        elif shift[k] >= 0:  # the partner is zero: stay, so that it can come back
            mix[k, k] = 1.0
    tile, base = _new_tile(rank), _new_tile(rank)
    # The odd width keeps the rows from competing for the same cache sets.
    strip, filled = np.zeros((2 * len(grams), _STRIP + lanes.WIDTH)), np.intp(0)
    for left in range(start, stop, TILE):
        width = min(TILE, stop - left)
        _read_tile(tile, old, left, width)
        _write_tile(tile, strip[len(grams) :], filled, np.intp(TILE))
        _read_tile(base, linear, left, width)
        for k in range(rank):
            for c in range(width):
                base[k, c] = base[k, c] * inverse[k] + offset[k]
        first_change = 0.0
        for count in range(max_sweeps):
            gaps = lanes.zeros()
            for k in range(n_fixed, rank):
                row = _mixed_row(base, mix, tile, k)
                for part in range(4):
                    c = part * lanes.WIDTH
                    x = lanes.positive_part(row[part])
                    gaps = lanes.add_squared_gap(gaps, x, lanes.load(tile, k, c))
                    lanes.store(tile, k, c, x)
            change = lanes.summed(gaps)
            if count == 0:
                first_change = change
            if change <= enough * first_change:
                break
        if share > 0:
            _write_tile(tile, settled, left, width)
            _read_tile(base, old_settled, left, width)
            for k in range(rank):
                for c in range(TILE):
                    tile[k, c] = max(tile[k, c] + share * (tile[k, c] - base[k, c]), 0)
        _write_tile(tile, new, left, width)
        _write_tile(tile, strip, filled, np.intp(TILE))
        filled += TILE
        if filled == _STRIP or left + TILE >= stop:
            _add_grams(grams, strip, filled)
            filled = np.intp(0)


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
    rank = len(factor)
    tile, base = _new_tile(2 * rank), _new_tile(rank)
    total = lanes.zeros()
    for left in range(start, stop, TILE):
        width = min(TILE, stop - left)
        _read_tile(tile[:rank], factor, left, width)
        _read_tile(tile[rank:], earlier, left, width)
        _read_tile(base, linear, left, width)
        for k in range(n_fixed, rank):
            for c in range(width):
                base[k, c] = scale * base[k, c] - shift[k]
        for k in range(n_fixed, rank):
            gradient = _mixed_row(base, mix, tile, k)
            for part in range(4):
                x = lanes.load(tile, k, part * lanes.WIDTH)
                moved = lanes.positive_part(lanes.add_scaled(x, -1.0, gradient[part]))
                total = lanes.add_squared_gap(total, moved, x)
    return lanes.summed(total)
