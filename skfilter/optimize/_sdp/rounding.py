"""From a factor to signs."""

import numpy as np
from numpy.typing import ArrayLike

from ..._numerics import (
    GeneratorLike,
    MatrixLike,
    SparsePlusLowRank,
    checked_cost,
    checked_factor,
    generator,
)

_MOST_WORK = 2e9  # multiplications, beyond which rounding would outlast the solver


def round_hyperplanes(
    cost: MatrixLike | SparsePlusLowRank,
    factor: ArrayLike,
    *,
    n_trials: int = 10,
    random_state: GeneratorLike = None,
) -> np.ndarray:
    """Return the signs of least ``x'Cx`` among random hyperplanes through the rows.

    As in section 6.2 of the paper, it draws `n_trials` normals in the span of the
    factor's first principal axis, of its first two, and so on up to all. On a huge
    problem it takes only eight of those spans.

    Parameters
    ----------
    cost : SparsePlusLowRank, sparse array or array-like of shape (n, n)
    factor : array-like of shape (n, rank)
    n_trials : int, default=10
    random_state : int, RandomState or Generator, optional

    Returns
    -------
    ndarray of shape (n,)
        Of -1.0 and 1.0.
    """
    if n_trials < 1:
        raise ValueError(f"n_trials must be a positive integer, got {n_trials!r}.")
    cost, rng = checked_cost(cost), generator(random_state)
    factor = checked_factor(factor, cost.shape[0])
    spreads, axes = np.linalg.eigh(factor.T @ factor)
    # An axis under a hundredth of the first one's length would seldom turn a sign.
    rank = max(1, int((spreads > 1e-4 * spreads[-1]).sum()))
    best, least = np.ones(len(factor)), np.inf
    spans = np.arange(1, rank + 1)
    if (cost.sparse.nnz + factor.size) * rank * n_trials > _MOST_WORK:
        spans = np.unique(np.geomspace(1, rank, 8).round().astype(int))
    for k in spans:
        normals = axes[:, -k:] @ rng.standard_normal((k, n_trials), axes.dtype)
        signs = np.copysign(1.0, factor @ normals, dtype=float)
        values = np.einsum("ij,ij->j", signs, cost @ signs)
        if values.min() < least:
            best, least = signs[:, values.argmin()].copy(), values.min()
    return best
