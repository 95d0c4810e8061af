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
    """Round a relaxation's factor to signs, by random hyperplanes.

    A hyperplane through the origin gives each row of the factor the sign of its side,
    and the signs x with the least ``x'Cx`` are returned. Following section 6.2 of Sun
    [1]_, the hyperplanes' normals are drawn in the span of the factor's first principal
    axis, then of its first two, and so on. A huge problem uses at most eight of those
    spans.

    Parameters
    ----------
    cost : SparsePlusLowRank, sparse array or array-like of shape (n, n)
        The symmetric cost matrix C.
    factor : array-like of shape (n, rank)
        A vector for each variable, such as :func:`low_rank_admm` returns.
    n_trials : int, default=10
        The number of hyperplanes in each span. More take longer, and may find better
        signs.
    random_state : int, RandomState or Generator, optional
        Seeds the hyperplanes. Pass an int for the same signs each time.

    Returns
    -------
    ndarray of shape (n,)
        The best signs found, as -1.0 and 1.0.

    See Also
    --------
    low_rank_admm : Find the factor.
    dual_bound : Bound how much better any signs could be.

    References
    ----------
    .. [1] C. Sun, "A Customized ADMM Approach for Large-Scale Nonconvex Semidefinite
       Programming", 2023.

    Examples
    --------
    The two ends of an edge go to opposite sides:

    >>> from skfilter.optimize import round_hyperplanes
    >>> factor = [[0.6, 0.8], [-0.6, -0.8]]
    >>> signs = round_hyperplanes([[0, 1], [1, 0]], factor, random_state=0)
    >>> float(signs[0] * signs[1])
    -1.0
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
