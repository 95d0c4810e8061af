"""Gives dead components a new start.

A component that is zero in both factors has no gradient, so no block step revives it.
"""

import numpy as np

from ._data import Data
from ._terms import COLUMNS, ROWS, Factor, Sum


def revived(
    data: Data, factors: tuple[Factor, Factor], residual: Sum, n_fixed: int, seed: int
) -> tuple[Factor, Factor] | None:
    """Return factors with the same product and the dead rows of H reseeded, or None.

    A new row follows the positive part of the residual. Its column of W is zero, for
    the next step to fill.
    """
    W, H = factors
    sizes = H.gram(H).diagonal()
    is_dead = W.gram(W).diagonal() * sizes == 0
    is_dead[:n_fixed] = False
    if not is_dead.any():
        return None
    seeds = np.random.default_rng(seed).standard_normal((is_dead.sum(), data.shape[0]))
    for side in (COLUMNS, ROWS, COLUMNS):  # power steps, kept nonnegative
        seeds = np.maximum(data.times(residual, side, Factor(seeds)), 0)
        seeds /= np.maximum(np.linalg.norm(seeds, axis=1, keepdims=True), 1e-150)
    rows, columns = W.values.copy(), H.values.copy()
    rows[is_dead], columns[is_dead] = 0, seeds * (sizes.max() or 1.0) ** 0.5
    return Factor(rows), Factor(columns)
