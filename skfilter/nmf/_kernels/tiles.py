"""Kernels for a K x n factor whose columns share one Gram matrix.

Columns are independent, so they are taken a tile at a time: the tile stays in the
first-level cache through all its sweeps, and its width fills the vector registers.
"""

from typing import Any

import numpy as np

from ..._base import lanes
from ..._base.jit import kernel

TILE = 4 * lanes.WIDTH
_SECOND, _THIRD, _FOURTH = lanes.WIDTH, 2 * lanes.WIDTH, 3 * lanes.WIDTH


@kernel
def _read_tile(tile: np.ndarray, source: np.ndarray, start: int, width: int) -> None:
    for k in range(len(tile)):
        if width == TILE:
            for c in range(0, TILE, lanes.WIDTH):
                lanes.store(tile, k, c, lanes.load(source, k, start + c))
        else:
            for c in range(TILE):
                tile[k, c] = source[k, start + c] if c < width else 0.0


@kernel
def _write_tile(tile: np.ndarray, target: np.ndarray, start: int, width: int) -> None:
    for k in range(len(tile)):
        if width == TILE:
            for c in range(0, TILE, lanes.WIDTH):
                lanes.store(target, k, start + c, lanes.load(tile, k, c))
        else:
            for c in range(width):
                target[k, start + c] = tile[k, c]


@kernel
def _mixed_row(base: np.ndarray, mix: np.ndarray, tile: np.ndarray, k: int) -> Any:
    """Return row k of ``base + mix @ tile``, as four vectors."""
    a, b = lanes.load(base, k, 0), lanes.load(base, k, _SECOND)
    c, d = lanes.load(base, k, _THIRD), lanes.load(base, k, _FOURTH)
    for j in range(len(tile)):
        weight = mix[k, j]
        a = lanes.add_scaled(a, weight, lanes.load(tile, j, 0))
        b = lanes.add_scaled(b, weight, lanes.load(tile, j, _SECOND))
        c = lanes.add_scaled(c, weight, lanes.load(tile, j, _THIRD))
        d = lanes.add_scaled(d, weight, lanes.load(tile, j, _FOURTH))
    return a, b, c, d


@kernel
def sweep(
    gram: np.ndarray,
    linear: np.ndarray,
    shift: np.ndarray,
    factor: np.ndarray,
    out: np.ndarray,
    n_fixed: int,
    max_sweeps: int,
    enough: float,
    start: int,
    stop: int,
) -> None:
    """Lower ``x'Gx / 2 - (linear + shift)'x`` over x >= 0 by coordinate sweeps.

    Each column of `factor` is a starting x. A tile is done when a sweep's squared
    change is at most `enough` times its first sweep's.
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
    tile, base = np.empty((rank, TILE)), np.empty((rank, TILE))
    for left in range(start, stop, TILE):
        width = min(TILE, stop - left)
        _read_tile(tile, factor, left, width)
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
                    new = lanes.positive_part(row[part])
                    gaps = lanes.add_squared_gap(gaps, new, lanes.load(tile, k, c))
                    lanes.store(tile, k, c, new)
            change = lanes.summed(gaps)
            if count == 0:
                first_change = change
            if change <= enough * first_change:
                break
        _write_tile(tile, out, left, width)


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
    tile, base = np.empty((2 * rank, TILE)), np.empty((rank, TILE))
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


@kernel
def overshoot(
    new: np.ndarray,
    old: np.ndarray,
    share: float,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Set ``out = max(new + share * (new - old), 0)``."""
    for k in range(len(new)):
        x, before, target = new[k, start:stop], old[k, start:stop], out[k, start:stop]
        for c in range(len(x)):
            target[c] = max(x[c] + share * (x[c] - before[c]), 0.0)
