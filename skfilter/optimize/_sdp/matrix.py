"""Linearised ADMM on the matrix form: Algorithm 1 of Sun.

The numbers in brackets are those of that paper's equations.
"""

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

    Here ``<C, Z>`` is the sum of ``C * Z``, and X' is the transpose of X. This is
    Algorithm 1 of Sun [1]_: the method MR1 with one column of signs, and MRR with
    ``ceil(sqrt(2 n))`` free columns. It runs ADMM on ``Z = XY'`` and ``X = Y``, and
    keeps Z only on the diagonal and where C stores an entry. C's low-rank part acts on
    ``XY'`` directly.

    Parameters
    ----------
    cost : SparsePlusLowRank, sparse array or array-like of shape (n, n)
        The symmetric cost matrix C. Store explicit zeros where only `loss` needs an
        entry.
    x0 : array-like of shape (n, rank) or (n,)
        The start, which also sets the rank. A vector counts as one column.
    loss : callable, optional
        A smooth convex function to add to the cost. ``loss(values, rows, columns)``
        gets the kept entries of Z, and returns the loss and its gradient in `values`.
        rho must grow past that gradient's Lipschitz constant.
    constraint : {"diagonal", "trace", None}, default="diagonal"
        Whether Z's diagonal is all ones, or sums to one, or is free.
    factor_set : str, default="free"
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
        The run succeeds when the relative violations (eta), and the relative changes
        and the projected gradient (omega), are at most this.
    max_iter : int, default=3000
        The greatest number of iterations. A run that reaches it returns its last point,
        with the outcome ``ITERATION_LIMIT``.
    max_inner : int, default=20
        The number of projected gradient steps in each update of Y. More make that
        update more exact, and slower. At rank 1, most sets need and take only one.
    callback : callable, optional
        A function that is called with each :class:`Iteration`, to watch the run. If it
        returns True, the run stops.

    Returns
    -------
    Result
        `x` is Y, of shape (n, rank), which lies in the set. `multipliers` are those of
        `constraint`.

    See Also
    --------
    low_rank_admm : Solve the case of a unit diagonal and no loss, which is much faster.
    factored_admm : Minimise a loss that is quadratic in each factor.

    References
    ----------
    .. [1] C. Sun, "A Customized ADMM Approach for Large-Scale Nonconvex Semidefinite
       Programming", 2023.

    Examples
    --------
    The least eigenvalue of a matrix, as a program with a trace constraint:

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

        # Solve (18) for X and Z = XY' + B, as in Sun's Appendix A. B is first found
        # without the constraint's multiplier nu, which is then added to its diagonal.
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
