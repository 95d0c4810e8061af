"""Runs each method for ``min x'Ax`` over signs, from its own kind of start."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._numerics import Hollow, require_memory, ritz_range
from ..optimize import (
    Iteration,
    Result,
    SparsePlusLowRank,
    douglas_rachford,
    low_rank_admm,
    matrix_admm,
    vector_admm,
)

SOLVERS = {"low_rank", "vector", "matrix_rank_one", "matrix", "douglas_rachford"}
_ENOUGH_RANK = 32  # two cache lines of float32 a row; a step's time grows with it


def gaussian_start(n: int, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Return a random factor, if a fit of that size can be held."""
    require_memory(
        40.0 * n * rank, f"A factor of {n} nodes and rank {rank}", "Lower n_components."
    )
    return rng.standard_normal((n, rank), np.float32)


def default_tol(A: SparsePlusLowRank, solver: str) -> float:
    """Return the paper's tolerance for its methods, and else one for a tight bound.

    On a huge graph the rank limits the bound, and more iterations would not pay.
    """
    if solver == "matrix":  # about the projected gradient at which the paper's stops
        return 1e-2
    wanted = 5e-5 * max(1, A.sparse.nnz / 5e5) if solver == "low_rank" else math.inf
    return min(wanted, 1e-3)


def relax(
    A: SparsePlusLowRank,
    solver: str,
    rank: int | None,
    rho: float | None,
    rng: np.random.Generator,
    **settings: Any,
) -> Result:
    """Return the solver's result, with its objectives in A's units."""
    n = A.shape[0]
    safe_rank = math.ceil(math.sqrt(2 * n))  # at which no optimum is lost
    if solver == "low_rank":
        start = gaussian_start(n, rank or min(safe_rank, _ENOUGH_RANK), rng)
        return low_rank_admm(A, start, rho=rho, **settings)

    # The paper's methods want rho on the scale of the spectrum's useful end. Each
    # starts below its stable rho, so that it explores before the growth settles it.
    size = float(Hollow(A).row_sizes.max())
    unit = -ritz_range(lambda v: A @ v / size, n, 30, rng)[0] * size / 2
    cost, offset = A / unit, 0.0
    if solver == "vector":
        convex = cost.sparse.copy()
        convex.setdiag(2.0)
        cost, offset = SparsePlusLowRank(convex, cost.basis, cost.weights), 2.0 * n
        result = _best_of_vector(cost, rng.standard_normal(n), rho or 0.5, **settings)
    elif solver == "matrix_rank_one":
        # From near zero, x first grows along the most useful eigenvectors.
        start = 0.01 * rng.standard_normal(n)
        result = matrix_admm(cost, start, rho=rho or 0.3, **settings)
    elif solver == "matrix":
        start = gaussian_start(n, rank or safe_rank, rng)
        settings |= {"factor_set": "unit_rows", "max_inner": 5}
        result = matrix_admm(cost, start, rho=rho or 0.1, **settings)
    else:
        result = douglas_rachford(cost, rho=rho, **settings)
    values = {
        name: (result.history[name] - offset) * unit
        for name in ("objective", "lagrangian")
    }
    return replace(result, history=result.history | values)


def _best_of_vector(
    cost: SparsePlusLowRank, start: np.ndarray, rho: float, callback: Any, **limits: Any
) -> Result:
    """Return V's best signs: on a small regular graph all nodes may flip at once."""
    best: list[Iteration] = []

    def watch(iteration: Iteration) -> Any:
        best[:] = [min([iteration, *best], key=lambda seen: seen.objective)]
        return callback(iteration)

    result = vector_admm(cost, start, rho=rho, callback=watch, **limits)
    return replace(result, x=best[0].x, objective=best[0].objective)
