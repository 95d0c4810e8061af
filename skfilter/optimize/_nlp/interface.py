"""`minimize`, and the same methods in the form that SciPy's takes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ..._numerics import warn
from .._loop import check_settings
from .curvature import KINDS
from .functions import read_bounds, read_constraints, read_objective
from .program import Program
from .report import Report
from .strategy import METHODS, Strategy


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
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

    The arguments are those of :func:`scipy.optimize.minimize`, in the same order.
    Jacobians and Hessians may be arrays, sparse matrices or LinearOperators, and any
    may be left out. The functions are called only within the bounds, and may return NaN
    where they are undefined.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> float``.
    x0 : array-like of shape (n,)
        The starting point. It is moved into the bounds, and need not meet the
        constraints.
    args : tuple, optional
        Further arguments for `fun`, `jac`, `hess` and `hessp`.
    method : str, default="auto"
        "primal-dual" takes Newton steps by a sparse factorization, with a barrier for
        the bounds [1]_. "auto" uses it on any problem of more than 30 variables that
        can be factorized, and "adaptive-tr" on the rest; if one fails, it tries the
        other. The other methods need no factorization:
        "adaptive-tr" and "adaptive-ls" minimise an augmented Lagrangian with a trust
        region or a line search, and adjust the penalty at every step [2]_; with the
        suffix "-safe" they stop doing so at ``rho = 1e4``; "basic-tr" and "basic-ls"
        adjust it only between minimisations; and "filter-admm" works on one block of
        variables at a time.
    jac : callable or bool, optional
        The gradient, ``jac(x, *args)``, or True if `fun` returns the value and the
        gradient. Without it, differences cost 2n calls of `fun` for each gradient.
    hess : callable, optional
        The objective's Hessian, ``hess(x, *args)``. Give it as a sparse matrix for a
        large problem. Without it, the curvature is estimated from the gradients.
    hessp : callable, optional
        The Hessian's product with a vector, ``hessp(x, p, *args)``, instead of `hess`.
    bounds : scipy.optimize.Bounds or sequence of (min, max), optional
        The limits of each variable, with None or infinity for no limit.
    constraints : constraint or list of constraints, optional
        Each is a :class:`~scipy.optimize.LinearConstraint`, a
        :class:`~scipy.optimize.NonlinearConstraint`, or a dict with a "type" of "eq" or
        "ineq", a "fun", and optionally "jac" and "args". ``finite_diff_jac_sparsity``
        is used. "auto" and "primal-dual" honour ``keep_feasible``, if `x0` is strictly
        inside that constraint.
    tol : float, default=1e-6
        The greatest `optimality`, and by default the greatest `constr_violation`, that
        counts as success.
    callback : callable, optional
        Called after each iteration, as ``callback(x)``, ``callback(x, state)`` or
        ``callback(intermediate_result)``. Returning True or raising StopIteration ends
        the run.
    options : dict, optional
        ``maxiter`` is the greatest number of iterations, 3000 by default.
        ``constraint_tol`` is the greatest violation, if that should differ from `tol`.
        ``rho`` is the first penalty, 1e8 for "primal-dual" and 1 for the others.
        ``hessian`` is "sr1" or "differences", the estimate of Hessians that are not
        given; the default is the first for small problems. ``blocks`` lists the indices
        of each block for "filter-admm". ``disp`` prints the outcome.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x` is the last point, `fun` its value and `jac` its gradient. `success` is true
        only at a feasible first-order point; `outcome`, `status` and `message` say why
        the run ended, and `method` names the method that ended it. At a solution,
        ``jac = sum(J.T @ y) + bound_multipliers``, over the `multipliers` y of each
        constraint. `constr_violation` is the largest violation. `optimality` is the
        Lagrangian's largest projected derivative, each divided by the objective's own
        if that exceeds 1. `rho` is the last penalty, and `history` holds arrays with a
        value for each of the `nit` iterations. `nfev`, `njev`, `constr_nfev` and
        `constr_njev` count the calls. If "auto" tries two methods and both fail, the
        result is that of the one with the better last point.

    See Also
    --------
    scipy_method : The same methods, for the `method` of SciPy's own function.
    filter_admm : The engine for problems whose blocks have their own solvers.

    References
    ----------
    .. [1] A. Waechter and L. T. Biegler, "On the implementation of an interior-point
       filter line-search algorithm for large-scale nonlinear programming",
       Mathematical Programming 106, 2006.
    .. [2] H. Jiang, "Augmented Lagrangian Based Algorithms for Nonconvex Optimization
       with Applications in Subspace Clustering", PhD thesis, Johns Hopkins University,
       2016.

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

    Parameters
    ----------
    method : str, default="auto"
        "auto", "primal-dual", "adaptive-tr", "adaptive-ls", "adaptive-tr-safe",
        "adaptive-ls-safe", "basic-tr", "basic-ls" or "filter-admm".
        :func:`minimize` describes them, and the options that they take.

    Returns
    -------
    callable
        A custom minimiser for :func:`scipy.optimize.minimize`.

    See Also
    --------
    minimize : The same methods, called directly.

    Examples
    --------
    >>> from scipy.optimize import minimize, rosen
    >>> from skfilter.optimize import scipy_method
    >>> minimize(rosen, [0, 0], method=scipy_method("adaptive-ls")).x.round(4)
    array([1., 1.])
    """
    name = "auto" if method is None else str(method).lower().replace("_", "-")
    if name not in METHODS:
        raise ValueError(f"method must be one of {METHODS}, got {method!r}.")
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
    rho: float | None = None,
    hessian: str = "auto",
    blocks: Any = None,
    disp: bool = False,
    **unknown: Any,
) -> OptimizeResult:
    if blocks is not None and method != "filter-admm":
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
    kept = [function.name for function in functions if np.any(function.keep_feasible)]
    if kept and method not in ("auto", "primal-dual"):
        raise ValueError(
            f"{kept[0]} has keep_feasible, which {method} honours only for bounds. Use "
            "the default method."
        )
    with np.errstate(all="ignore"):  # a trial step may well overflow
        program = Program(functions, read_bounds(bounds, x0.size), x0)
        report = Report(program, tol, constraint_tol, maxiter, callback, rho or 1.0)
        Strategy(program, report, rho, hessian, blocks).run(method)
        result = report.result()
    if disp:
        print(result.message, f"fun: {result.fun:.8g}, after {result.nit} iterations.")
    return result
