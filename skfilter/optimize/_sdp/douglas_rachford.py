"""The convex baseline of the paper's section 6.1, on the whole matrix."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh

from ..._numerics import (
    MatrixLike,
    SparsePlusLowRank,
    checked_cost,
    require_memory,
)
from .._loop import Step, relative_gap, run
from .._monitor import Callback, check_settings
from .._result import Result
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

    Three copies of Z take the cost, the constraint and the cone. An iteration is an
    eigendecomposition of order n, so this suits n up to about 1000. Where the optimum
    has rank one, the iterates spiral in, over many times n iterations.

    Parameters
    ----------
    cost : SparsePlusLowRank, sparse array or array-like of shape (n, n)
    constraint : {"diagonal", "trace"}, default="diagonal"
        Whether Z's diagonal is all ones, or sums to one.
    rho : float, optional
        The inverse of the proximal step. By default, C's norm over Z's trace.
    tol : float, default=1e-3
        Bound on the copies' relative disagreement (eta) and change (omega).
    max_iter : int, default=3000
    callback : callable, optional
        Called with each :class:`Iteration`. Returning True stops the run.

    Returns
    -------
    Result
        `x` is a factor of the semidefinite copy, scaled to meet the constraint;
        `multipliers` are the constraint's.
    """
    check_settings(1.0 if rho is None else rho, tol, None, max_iter=max_iter)
    if constraint not in ("diagonal", "trace"):
        raise ValueError(
            f"constraint must be 'diagonal' or 'trace', got {constraint!r}."
        )
    cost = checked_cost(cost)
    n = cost.shape[0]
    require_memory(
        14 * 8.0 * n * n,
        f"Douglas-Rachford splitting at order {n}",
        "Use the low-rank solver.",
    )
    C, is_trace = cost.toarray(), constraint == "trace"
    size = float(np.linalg.norm(C - np.diag(np.diag(C)) * (not is_trace))) or 1.0
    steps = _steps(C, is_trace, rho or size / (1 if is_trace else n))
    return run(steps, tol, max_iter, callback)


def _steps(C: np.ndarray, is_trace: bool, rho: float) -> Iterator[Step]:
    n, scaled = len(C), C / rho
    normalize = named_set("unit_norm" if is_trace else "unit_rows").project
    consensus = np.eye(n) / (n if is_trace else 1)
    Z = [consensus.copy() for _ in range(3)]
    while True:
        shift = (1 - np.trace(Z[1])) / n if is_trace else 1 - np.diag(Z[1])
        values, vectors = eigh(Z[2], driver="evd", check_finite=False)
        kept = max(1, int((values > 0).sum()))
        factor = vectors[:, -kept:] * np.sqrt(np.maximum(values[-kept:], 0))
        X = [Z[0] - scaled, Z[1] + shift * np.eye(n), factor @ factor.T]
        # The paper prints the mean of X here; the method needs the reflections'.
        before = consensus
        consensus = (2 * (X[0] + X[1] + X[2]) - (Z[0] + Z[1] + Z[2])) / 3
        for copy, proximal in zip(Z, X, strict=True):
            copy += consensus - proximal
        factor = normalize(factor)
        yield Step(
            factor,
            rho * shift,
            objective=float(np.vdot(factor, C @ factor)),
            lagrangian=float(np.vdot(C, consensus)),
            eta=max(relative_gap(consensus, proximal) for proximal in X),
            omega=relative_gap(consensus, before),
            rho=rho,
        )
