"""Gives dead components a new start.

A component that is zero in both factors has no gradient, so no block step revives it.
"""

import numpy as np

from .data import Data
from .terms import Factor, Sum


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
    seeds = np.random.default_rng(seed).standard_normal((is_dead.sum(), data.shape[1]))
    for _ in range(2):
        seeds = np.maximum(data.power_step(residual, seeds), 0)
        seeds /= np.maximum(np.linalg.norm(seeds, axis=1, keepdims=True), 1e-150)
    columns = H.values.copy()
    columns[is_dead] = seeds * (sizes.max() or 1.0) ** 0.5
    return W.scaled(1.0 - is_dead[:, None]), Factor(columns)
