"""The convex baseline in section 6.1 of Sun, on the whole matrix."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh

from ..._numerics import MatrixLike, SparsePlusLowRank, checked_cost, require_memory
from .._loop import Callback, check_settings, judged, run
from .._result import Iteration, Result
from .._scale import relative_gap
from .sets import named_set


def douglas_rachford(
    cost: MatrixLike | SparsePlusLowRank,
    *,
    constraint: str = "diagonal",
    rho: float | None = None,
    tol: float = 1e-3,
    max_iter: int = 3000,
    callback: Callback | None = None,
) -> Result:
    """Minimise ``<C, Z>`` over positive semidefinite Z, by Douglas-Rachford splitting.

    Here ``<C, Z>`` is the sum of ``C * Z``. This is the convex baseline in section 6.1
    of Sun [1]_. Three copies of Z take the cost, the constraint and the semidefinite
    cone. Each iteration is an eigendecomposition of order n, so it suits n up to about
    1000. Where the optimum has rank one, it can need many times n iterations.

    Parameters
    ----------
    cost : SparsePlusLowRank, sparse array or array-like of shape (n, n)
        The symmetric cost matrix C.
    constraint : {"diagonal", "trace"}, default="diagonal"
        Whether Z's diagonal is all ones, or sums to one.
    rho : float, optional
        The inverse of the proximal step, which stays fixed. The default is C's norm
        divided by Z's trace, and so follows the cost's unit.
    tol : float, default=1e-3
        The run succeeds when the copies' relative disagreement (eta), and their change
        and the dual residual relative to C (omega), are at most this.
    max_iter : int, default=3000
        The greatest number of iterations. A run that reaches it returns its last point,
        with the outcome ``ITERATION_LIMIT``.
    callback : callable, optional
        A function that is called with each :class:`Iteration`, to watch the run. If it
        returns True, the run stops.

    Returns
    -------
    Result
        `x` is a factor with n rows, scaled so that ``Z = x @ x.T`` meets the
        constraint. `multipliers` are those of the constraint.

    See Also
    --------
    low_rank_admm : Solve the case of a unit diagonal, at any size and much faster.

    References
    ----------
    .. [1] C. Sun, "A Customized ADMM Approach for Large-Scale Nonconvex Semidefinite
       Programming", 2023.

    Examples
    --------
    The relaxation of cutting a triangle:

    >>> import numpy as np
    >>> from skfilter.optimize import douglas_rachford
    >>> round(douglas_rachford(1 - np.eye(3)).objective, 2)
    -3.0
    """
    check_settings(rho, tol, max_iter=max_iter)
    if constraint not in ("diagonal", "trace"):
        raise ValueError(
            f"constraint must be 'diagonal' or 'trace', got {constraint!r}."
        )
    cost = checked_cost(cost)
    n = cost.shape[0]
    require_memory(
        15 * 8.0 * n * n,  # the copies, their steps, and the eigensolver's work
        f"Douglas-Rachford splitting at order {n}",
        "Use the low-rank solver.",
    )
    C, is_trace = cost.toarray(), constraint == "trace"
    constant = np.trace(C) / n if is_trace else np.diag(C)  # on the feasible set
    size = float(np.linalg.norm(C - constant * np.eye(n)))
    steps = _steps(C, is_trace, rho or (size or 1.0) / (1 if is_trace else n), size)
    return run(judged(steps, tol), max_iter, callback)


def _steps(
    C: np.ndarray, is_trace: bool, rho: float, size: float
) -> Iterator[Iteration]:
    n, scaled = len(C), C / rho
    normalize = named_set("unit_norm" if is_trace else "unit_rows").project
    consensus = np.eye(n) / (n if is_trace else 1)
    Z = [consensus.copy() for _ in range(3)]
    for number in itertools.count(1):
        shift = (1 - np.trace(Z[1])) / n if is_trace else 1 - np.diag(Z[1])
        values, vectors = eigh(Z[2], driver="evd", check_finite=False)
        kept = max(1, int((values > 0).sum()))
        factor = vectors[:, -kept:] * np.sqrt(np.maximum(values[-kept:], 0))
        X = [Z[0] - scaled, Z[1] + shift * np.eye(n), factor @ factor.T]
        # Sun prints the mean of X here, but the method needs that of the reflections.
        before, mean = consensus, (X[0] + X[1] + X[2]) / 3
        consensus = 2 * mean - (Z[0] + Z[1] + Z[2]) / 3
        # The three subgradients' mean, which a large rho cannot make small.
        slope = rho * float(np.linalg.norm(consensus - mean)) / (size or np.inf)
        for copy, proximal in zip(Z, X, strict=True):
            copy += consensus - proximal
        factor = normalize(factor)
        yield Iteration(
            number,
            factor,
            rho * shift,
            objective=float(np.vdot(factor, C @ factor)),
            lagrangian=float(np.vdot(C, consensus)),
            eta=max(relative_gap(consensus, proximal) for proximal in X),
            omega=max(relative_gap(consensus, before), slope),
            rho=rho,
        )
