"""ADMM on the vector form: Algorithm 2 of Sun, whose equation numbers are used."""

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
    """Minimise ``<C, XX'> + loss(XX')`` over the matrices X in a set, such as signs.

    Here ``<C, Z>`` is the sum of ``C * Z``, and X' is the transpose of X. This is
    Algorithm 2 of Sun [1]_, the method V. It runs ADMM on two copies ``X = Y``, of
    which Y lies in the set and X is free.

    The step in X solves ``(2 C + rho I) X = rho Y - U`` by MINRES, where U holds the
    multipliers, or runs L-BFGS if there is a `loss`. That step is a minimisation only
    if rho exceeds twice the size of C's most negative eigenvalue. On signs or unit
    rows, adding a multiple of the identity to C ensures this, and changes no solution.

    Parameters
    ----------
    cost : SparsePlusLowRank, sparse array or array-like of shape (n, n)
        The symmetric cost matrix C.
    x0 : array-like of shape (n, rank) or (n,)
        The start, which also sets the rank. A vector counts as one column.
    loss : callable, optional
        A smooth function to add to the cost. ``loss(values, rows, columns)`` gets the
        entries of ``XX'`` on the diagonal and where C stores an entry, and returns the
        loss and its gradient in `values`.
    factor_set : str, default="signs"
        The set that X lies in. "free" allows any X, "nonnegative" no negative entry,
        and "signs" only -1 and 1. "unit_rows" gives each row a length of 1. "unit_norm"
        gives the whole of X a Frobenius norm of 1, and "nonnegative_unit_norm" also
        allows no negative entry.
    rho : float, default=1.0
        The first penalty, in the cost's units. Raise it if the run diverges. One far
        above the cost's norm freezes the iterates.
    growth : float, default=1.05
        The factor by which rho grows in each iteration; 1 keeps it fixed. A large rho
        freezes the iterates, so it does not grow while they meet the constraints to
        `tol` but are not yet stationary.
    rho_max : float, default=1e4
        The value at which rho stops growing, in the cost's units.
    tol : float, default=1e-3
        The run succeeds when the relative gap between the copies (eta), and their
        relative changes and the projected gradient (omega), are at most this.
    max_iter : int, default=3000
        The greatest number of iterations. A run that reaches it returns its last point,
        with the outcome ``ITERATION_LIMIT``.
    callback : callable, optional
        A function that is called with each :class:`Iteration`, to watch the run. If it
        returns True, the run stops.

    Returns
    -------
    Result
        `x` is Y, of shape (n, rank), which lies in the set. `multipliers` is U.

    See Also
    --------
    matrix_admm : Also constrain the diagonal or the trace of ``XX'``.
    low_rank_admm : Solve the relaxation with unit rows, which is much faster.

    References
    ----------
    .. [1] C. Sun, "A Customized ADMM Approach for Large-Scale Nonconvex Semidefinite
       Programming", 2023.

    Examples
    --------
    The heaviest cut of a path of three nodes:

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
