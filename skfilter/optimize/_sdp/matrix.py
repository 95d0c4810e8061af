"""Linearised ADMM on the matrix form: the paper's Algorithm 1."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._numerics import MatrixLike, SparsePlusLowRank, checked_cost, checked_factor
from .._loop import Callback, check_settings, judged, run
from .._result import Iteration, Result
from .._scale import relative_gap
from .pattern import GrowingPenalty, Loss, Pattern
from .sets import FactorSet, named_set


def matrix_admm(
    cost: MatrixLike | SparsePlusLowRank,
    x0: ArrayLike,
    *,
    loss: Loss | None = None,
    constraint: str | None = "diagonal",
    factor_set: str = "free",
    rho: float = 1.0,
    growth: float = 1.05,
    rho_max: float = 1e4,
    tol: float = 1e-3,
    max_iter: int = 3000,
    max_inner: int = 20,
    callback: Callback | None = None,
) -> Result:
    """Minimise ``<C, Z> + loss(Z)`` with ``Z = XX'``, X in a set, and Z constrained.

    It splits ``Z = XY'`` and ``X = Y``, and keeps Z only on the diagonal and where C
    stores an entry. C's low-rank part acts on ``XY'`` directly. This is Algorithm 1 of
    the paper below: MR1 with one column of signs, and MRR with ``ceil(sqrt(2 n))``
    free columns.

    Parameters
    ----------
    cost : SparsePlusLowRank, sparse array or array-like of shape (n, n)
        C, symmetric. Store explicit zeros where only `loss` needs an entry.
    x0 : array-like of shape (n, rank)
    loss : callable, optional
        ``loss(values, rows, columns)`` returns a smooth convex function of those
        entries of Z, and its gradient. rho must grow past its Lipschitz constant.
    constraint : {"diagonal", "trace", None}, default="diagonal"
        Whether Z's diagonal is all ones, or sums to one, or is free.
    factor_set : str, default="free"
        "free", "signs", "unit_rows", "unit_norm", "nonnegative" or
        "nonnegative_unit_norm".
    rho, growth, rho_max : float
        The first penalty, its factor of growth an iteration, and its ceiling. All
        are in the cost's units. A large penalty freezes the iterates, so it does not
        grow while they meet the constraints to `tol` but are not yet stationary.
    tol : float, default=1e-3
        Bound on the relative violations (eta), and on the relative changes and
        projected gradient (omega).
    max_iter : int, default=3000
    max_inner : int, default=20
        Limit on the projected gradient steps of one Y step.
    callback : callable, optional
        Called with each :class:`Iteration`. Returning True stops the run.

    Returns
    -------
    Result
        `x` is Y, which lies in the set; `multipliers` are those of `constraint`.

    References
    ----------
    Sun, "A customized ADMM approach for large-scale nonconvex semidefinite
    programming", Mathematics, 2023.

    Examples
    --------
    The leading eigenvalue of a matrix, as a trace-constrained program:

    >>> import numpy as np
    >>> from skfilter.optimize import matrix_admm
    >>> C = -np.array([[2.0, 1.0], [1.0, 2.0]])
    >>> result = matrix_admm(C, [1.0, 0.0], constraint="trace", rho=10, tol=1e-6)
    >>> round(result.objective, 3)
    -3.0
    """
    check_settings(rho, tol, max_iter=max_iter, max_inner=max_inner)
    if constraint not in ("diagonal", "trace", None):
        raise ValueError(
            f"constraint must be 'diagonal', 'trace' or None, got {constraint!r}."
        )
    pattern, allowed = Pattern(checked_cost(cost), loss), named_set(factor_set)
    start = allowed.project(checked_factor(x0, pattern.n).astype(float))
    penalty = GrowingPenalty(rho, growth, rho_max, tol)
    steps = _steps(pattern, start, constraint, allowed, penalty, max_inner)
    return run(judged(steps, tol), max_iter, callback)


def _steps(
    pattern: Pattern,
    Y: np.ndarray,
    constraint: str | None,
    allowed: FactorSet,
    penalty: GrowingPenalty,
    max_inner: int,
) -> Iterator[Iteration]:
    X, Z, low_rank = Y, pattern.product(Y, Y), pattern.cost.low_rank_product
    S, U = np.zeros_like(Z), np.zeros_like(Y)
    G = pattern.evaluate(Z)[1]
    for number in itertools.count(1):
        rho, before = penalty.rho, (Z, X, Y)
        anchor = X + (U - low_rank(X)) / rho
        Y = _fit_rows(pattern, X, Z + S / rho, anchor, Y, allowed, max_inner)  # (17)

        # (18), by Appendix A. B is written without nu, which then adds to it.
        B = -(G + S) / rho
        X = Y - (pattern.matrix(G) @ Y + low_rank(Y) + U) / rho  # D + BY
        nu = rho * _diagonal_shift(constraint, X, Y, B[pattern.diagonal])  # (20)
        B[pattern.diagonal] += nu / rho
        X += np.reshape(nu / rho, (-1, 1)) * Y
        product = pattern.product(X, Y)
        Z = product + B

        S, U = S + rho * B, U + rho * (X - Y)  # (19)
        value, G = pattern.evaluate(Z)
        value += np.vdot(X, low_rank(Y))
        value += (S + rho / 2 * B) @ B + np.vdot(U + rho / 2 * (X - Y), X - Y)
        eta = max(relative_gap(Z, product), relative_gap(X, Y))
        error = pattern.first_order_error(Y, allowed, constraint)
        penalty.update(eta, error)
        yield Iteration(
            number,
            Y,
            nu,
            objective=pattern.objective(Y),
            lagrangian=float(value),
            eta=eta,
            omega=max(error, *map(relative_gap, (Z, X, Y), before)),
            rho=rho,
        )


def _diagonal_shift(
    constraint: str | None, X: np.ndarray, Y: np.ndarray, diagonal: np.ndarray
) -> Any:
    """Return what must be added to B's diagonal for Z to meet the constraint."""
    if constraint is None:
        return 0.0
    reached = np.einsum("ij,ij->i", X, Y) + diagonal
    response = np.einsum("ij,ij->i", Y, Y) + 1
    if constraint == "trace":
        return (1 - reached.sum()) / response.sum()
    return (1 - reached) / response


def _fit_rows(
    pattern: Pattern,
    X: np.ndarray,
    target: np.ndarray,
    anchor: np.ndarray,
    Y: np.ndarray,
    allowed: FactorSet,
    max_inner: int,
) -> np.ndarray:
    """Minimise ``|target - XY'|^2 + |anchor - Y|^2`` over the set, from Y.

    Each row has its own Hessian, whose eigenvalues lie between 1 and `curvature`. At
    rank 1 that is exact, and so is the first step on a row-wise set.
    """
    lengths = np.einsum("ij,ij->i", X, X)
    curvature = 1 + np.bincount(pattern.columns, lengths[pattern.rows])[:, None]
    if not allowed.is_row_wise:
        curvature = curvature.max()
    # The best constant share for a known condition number, so no rule is needed.
    momentum = allowed.is_convex * (1 - 2 / (np.sqrt(curvature) + 1))
    is_exact = X.shape[1] == 1 and allowed.is_row_wise
    ahead = Y
    for _ in range(1 if is_exact else max_inner):
        misfit = pattern.matrix(pattern.product(X, ahead) - target)
        gradient = misfit.T @ X + ahead - anchor
        last, Y = Y, allowed.project(ahead - gradient / curvature)
        ahead = Y + momentum * (Y - last)
    return Y
