"""ADMM on the vector form: the paper's Algorithm 2."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, minres

from ..._numerics import MatrixLike, SparsePlusLowRank, checked_cost, checked_factor
from .._loop import Callback, check_settings, judged, run
from .._result import Iteration, Result
from .._scale import relative_gap
from .pattern import GrowingPenalty, Loss, Pattern
from .sets import FactorSet, named_set


def vector_admm(
    cost: MatrixLike | SparsePlusLowRank,
    x0: ArrayLike,
    *,
    loss: Loss | None = None,
    factor_set: str = "signs",
    rho: float = 1.0,
    growth: float = 1.05,
    rho_max: float = 1e4,
    tol: float = 1e-3,
    max_iter: int = 3000,
    callback: Callback | None = None,
) -> Result:
    """Minimise ``<C, XX'> + loss(XX')`` over X in a set, by splitting ``X = Y``.

    This is Algorithm 2 of the paper cited in :func:`matrix_admm`, its method V, and
    takes that function's arguments. The set stands in for the constraint on Z. The X
    step solves ``(2 C + rho I) X = rho Y - U`` by MINRES, or runs L-BFGS if there is a
    `loss`. It is a minimisation only if rho exceeds twice the size of C's most
    negative eigenvalue; on signs or unit rows, adding a multiple of the identity to C
    sees to that and changes no solution.

    Returns
    -------
    Result
        `x` is Y, which lies in the set; `multipliers` is U.

    Examples
    --------
    >>> from skfilter.optimize import vector_admm
    >>> path = [[2, 1, 0], [1, 2, 1], [0, 1, 2]]  # an adjacency, plus 2 I
    >>> vector_admm(path, [1.0, -0.1, -1.0]).x.ravel()
    array([ 1., -1.,  1.])
    """
    check_settings(rho, tol, max_iter=max_iter)
    pattern, allowed = Pattern(checked_cost(cost), loss), named_set(factor_set)
    start = checked_factor(x0, pattern.n).astype(float)
    steps = _steps(pattern, start, allowed, GrowingPenalty(rho, growth, rho_max, tol))
    return run(judged(steps, tol), max_iter, callback)


def _steps(
    pattern: Pattern,
    X: np.ndarray,
    allowed: FactorSet,
    penalty: GrowingPenalty,
) -> Iterator[Iteration]:
    solve = _solve_linear if pattern.loss is None else _solve_smooth
    Y, U = X, np.zeros_like(X)
    inner_tol = max(penalty.tol / 1000, 1e-14)  # too small to show in the outer test
    for number in itertools.count(1):
        rho, before = penalty.rho, (X, Y)
        Y = allowed.project(X + U / rho)  # (24)
        X = solve(pattern, Y - U / rho, X, rho, inner_tol)  # (25)
        U = U + rho * (X - Y)  # (26)
        coupling = float(np.vdot(U + rho / 2 * (X - Y), X - Y))
        eta, error = relative_gap(X, Y), pattern.first_order_error(Y, allowed)
        penalty.update(eta, error)
        yield Iteration(
            number,
            Y,
            U,
            objective=pattern.objective(Y),
            lagrangian=pattern.objective(X) + coupling,
            eta=eta,
            omega=max(error, *map(relative_gap, (X, Y), before)),
            rho=rho,
        )


def _solve_linear(
    pattern: Pattern, anchor: np.ndarray, X: np.ndarray, rho: float, tol: float
) -> np.ndarray:
    def multiply(flat: np.ndarray) -> np.ndarray:
        return flat + 2 / rho * (pattern.cost @ flat.reshape(X.shape)).ravel()

    system = LinearOperator((X.size, X.size), multiply, dtype=float)
    solution = minres(system, anchor.ravel(), X.ravel(), rtol=tol, maxiter=200)[0]
    return np.asarray(solution).reshape(X.shape)


def _solve_smooth(
    pattern: Pattern, anchor: np.ndarray, X: np.ndarray, rho: float, tol: float
) -> np.ndarray:
    def proximal(flat: np.ndarray) -> tuple[float, np.ndarray]:
        V = flat.reshape(X.shape)
        value, gradient = pattern.value_and_gradient(V)
        value = value / rho + np.square(V - anchor).sum() / 2
        return value, (gradient / rho + V - anchor).ravel()

    options = {"gtol": tol * abs(anchor).max(), "ftol": 0, "maxiter": 200}
    found = minimize(proximal, X.ravel(), jac=True, method="L-BFGS-B", options=options)
    return np.asarray(found.x).reshape(X.shape)
