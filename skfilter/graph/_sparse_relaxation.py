"""The relaxation with a few nonzeros in each row (Wang and Kolter, 2020).

It minimises ``<C, YY'>`` over nonnegative Y with unit rows and a column for each
community. One row is solved at a time, in closed form.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._numerics import unit_rows
from ..optimize import History, Iteration, Outcome, Result
from ._community_kernels import sweep_rows
from ._network import Network

# A sweep's cost grows with the nonzeros, and a node seldom wavers between more labels.
_NONZEROS = 8
_DIRECTIONS = 32  # as wide as the widest dense factor; cosines are then good to 0.2
_RHO = 1e-2  # it only shortens steps, so just enough to hold a row with no gradient
_MOST_RHO = 1e8  # beyond it a step is lost in rounding, and would pass for convergence
_LEAST_GRADIENT = 1e-2  # on rows of size 1; keeps omega defined where there is none


def relax(
    network: Network,
    labels: np.ndarray,
    threshold: float,
    rank: int | None,
    rng: np.random.Generator,
    *,
    rho: float | None,
    tol: float,
    max_iter: int,
    callback: Callable[[Iteration], object] | None,
) -> tuple[Result, np.ndarray]:
    """Solve from `labels` with `rank` nonzeros a row; return the run and its rounding.

    The result's `x` is Y projected on a few random directions, with unit rows, so its
    cosines are near those of Y and its size does not grow with the communities.
    """
    n, k = len(labels), labels.max() + 1
    rank, width = int(rank or _NONZEROS), rank or _DIRECTIONS  # compiled for one type
    masses, sizes = network.masses * threshold**0.5, network.links.sum(axis=1)
    lengths = np.ones(n, np.intp)
    columns, values = np.zeros((n, rank), np.intp), np.zeros((n, rank))
    columns[:, 0], values[:, 0] = labels, 1
    factor = lengths, columns, values
    state = network.triple, masses, sizes, factor, np.bincount(labels, masses)

    objective, history = network.energy(labels, threshold), History()
    least, outcome = _LEAST_GRADIENT**2 * sizes.sum(), Outcome.ITERATION_LIMIT
    for number in range(1, max_iter + 1):
        penalty = float(min(rho, _MOST_RHO)) if rho and number == 1 else _RHO
        fall, error, whole = sweep_rows(*state, penalty, rank)
        objective -= fall
        omega = math.sqrt(error / max(whole + error, least))
        step = Iteration(number, None, None, objective, objective, 0.0, omega, penalty)
        history.append(step)
        if callback is not None:
            callback(step)
        if omega <= tol:
            outcome = Outcome.KKT_POINT
            break

    is_used = np.arange(rank) < lengths[:, None]
    starts = np.concatenate([[0], np.cumsum(lengths)])
    Y = sparse.csr_array((values[is_used], columns[is_used], starts), (n, k))
    x = unit_rows(Y @ unit_rows(rng.standard_normal((k, width))))
    errors = objective, 0.0, omega, penalty
    result = Result(x, None, *errors, outcome, number, history.arrays())
    sweep_rows(*state, 0.0, 1)  # with one nonzero, each row takes its cheapest label
    return result, columns[:, 0].copy()
