"""`minimize`, and the same methods in the form that SciPy's takes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ..._numerics import warn
from .._loop import check_settings
from .blocks import run_in_blocks
from .curvature import KINDS, Curvature
from .functions import read_bounds, read_constraints, read_objective
from .lagrangian import VARIANTS, AugmentedLagrangian
from .program import Program
from .report import Report

_DEFAULT = "adaptive-tr"
_METHODS = (*VARIANTS, "filter-admm")


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Any = None,
    options: dict[str, Any] | None = None,
) -> OptimizeResult:
    """Find a local minimum of a smooth function, under bounds and smooth constraints.

    The arguments are those of :func:`scipy.optimize.minimize`. Jacobians and Hessians
    may be arrays, sparse matrices or LinearOperators, and any may be left out. The
    functions are called only within the bounds, and may return NaN where they are
    undefined.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, callback
        As in SciPy.
    method : str, default="adaptive-tr"
        An augmented Lagrangian method with a trust region, "adaptive-tr", or a line
        search, "adaptive-ls", which steer the penalty at every step; the same with
        "-safe", which stop steering at ``rho = 1e4``; "basic-tr" or "basic-ls", which
        never steer; or "filter-admm", which works on a block of variables at a time.
    tol : float, default=1e-6
        Bound on `optimality`, and by default on `constr_violation`.
    options : dict, optional
        ``maxiter`` (3000), ``constraint_tol``, ``disp``, the first penalty ``rho`` (1),
        and for "filter-admm" ``blocks``, a list of each block's indices. ``hessian``
        is "sr1" or "differences", to stand in for those not given; by default the
        first on small problems.

    Returns
    -------
    OptimizeResult
        `success` is true only at a feasible first-order point, and `outcome` names the
        `status`. At such a point ``jac = sum(J.T @ y) + bound_multipliers``, over the
        `multipliers` y of each constraint. `constr_violation` is the largest, and
        `optimality` is the Lagrangian's largest projected derivative, each over the
        objective's own if that exceeds 1. Also `x`, `fun`, `message`, `rho`, `nit`,
        `nfev`, `njev`, `constr_nfev`, `constr_njev` and `history`.

    Examples
    --------
    >>> from skfilter.optimize import minimize
    >>> disc = {"type": "ineq", "fun": lambda x: 2 - x @ x}
    >>> result = minimize(lambda x: -x.sum(), [0, 0], constraints=disc)
    >>> result.success, result.x.round(4), result.multipliers[0].round(4)
    (True, array([1., 1.]), array([0.5]))
    """
    given = {"jac": jac, "hess": hess, "hessp": hessp, "bounds": bounds}
    given |= {"constraints": constraints, "callback": callback, "tol": tol}
    return scipy_method(method)(fun, x0, args, **given | (options or {}))


def scipy_method(method: str | None = None) -> Callable[..., OptimizeResult]:
    """Return a method of :func:`minimize`, for the `method` of SciPy's.

    Examples
    --------
    >>> from scipy.optimize import minimize, rosen
    >>> from skfilter.optimize import scipy_method
    >>> minimize(rosen, [0, 0], method=scipy_method("adaptive-ls")).x.round(4)
    array([1., 1.])
    """
    name = _DEFAULT if method is None else str(method).lower().replace("_", "-")
    if name not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS}, got {method!r}.")
    return partial(_solve, name)


def _solve(
    method: str,
    fun: Any,
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Any = None,
    tol: float | None = None,
    constraint_tol: float | None = None,
    maxiter: int = 3000,
    rho: float = 1.0,
    hessian: str = "auto",
    blocks: Any = None,
    disp: bool = False,
    **unknown: Any,
) -> OptimizeResult:
    if blocks is not None and method in VARIANTS:
        unknown["blocks"] = blocks
    if unknown:
        message = f"Unknown options of {method}: {', '.join(unknown)}"
        warn(message, OptimizeWarning)
    tol = 1e-6 if tol is None else tol
    constraint_tol = tol if constraint_tol is None else constraint_tol
    maxiter = int(min(maxiter, 1e18)) if isinstance(maxiter, float) else maxiter
    check_settings(rho, tol, maxiter=maxiter)
    if not constraint_tol >= 0:
        raise ValueError(f"constraint_tol must be >= 0, got {constraint_tol!r}.")
    if hessian not in KINDS:
        raise ValueError(f"hessian must be one of {KINDS}, got {hessian!r}.")
    x0 = np.array(x0, float, ndmin=1)
    if x0.ndim != 1 or not (x0.size and np.isfinite(x0).all()):
        raise ValueError("x0 must be a 1-D array of finite numbers.")
    args = args if isinstance(args, tuple) else (args,)
    functions = [read_objective(fun, args, jac, hess, hessp)]
    functions += read_constraints(constraints, x0.size)
    with np.errstate(all="ignore"):  # a trial step may well overflow
        program = Program(functions, read_bounds(bounds, x0.size), x0)
        report = Report(program, tol, constraint_tol, maxiter, callback, rho)
        outcome = report.outcome
        if outcome is None and method in VARIANTS:
            settings = Curvature(program, hessian), rho, tol, constraint_tol
            for iterate in AugmentedLagrangian(program, VARIANTS[method], *settings):
                if report.watch(iterate):
                    break
        elif outcome is None:
            least = min(tol, constraint_tol)
            outcome = run_in_blocks(program, blocks, rho, least, maxiter, report.watch)
        outcome = report.outcome or outcome
        assert outcome is not None
        result = report.result(outcome)
    if disp:
        print(result.message, f"fun: {result.fun:.8g}, after {result.nit} iterations.")
    return result
