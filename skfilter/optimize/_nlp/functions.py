"""Reads the objective, constraints and bounds in every form that SciPy takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import (
    Bounds,
    HessianUpdateStrategy,
    LinearConstraint,
    NonlinearConstraint,
)
from scipy.sparse.linalg import LinearOperator

from ..._numerics import STEP, difference_jacobian, require_memory
from .sparse_differences import SparseDifferences

Box = tuple[np.ndarray, np.ndarray]


@dataclass
class Function:
    """A vector function that must lie within `limits`, and how often it was called.

    `hess(x, weights)` is the Hessian of the weighted sum, if it is known.
    """

    name: str
    fun: Callable[[np.ndarray], Any]
    jac: Any
    hess: Any
    limits: tuple[Any, Any] = (-np.inf, np.inf)
    is_linear: bool = False
    keep_feasible: Any = False
    differences: SparseDifferences | None = None
    size: int | None = None
    nfev: int = 0
    njev: int = 0
    rounding: float = 0.0  # of the last values

    def __post_init__(self) -> None:
        if not (callable(self.jac) or _asks_for_estimate(self.jac)):
            raise ValueError(f"The jac of {self.name} must be a function, or None.")

    @property
    def has_cheap_jac(self) -> bool:
        """Whether a Jacobian costs far less than a call for each variable."""
        return callable(self.jac) or self.differences is not None

    def check_jacobian_size(self, n: int) -> None:
        """Refuse a Jacobian that differences could not give."""
        shape = self.size or 0, n
        if not self.has_cheap_jac:
            require_memory(
                40.0 * shape[0] * n,
                f"The Jacobian of {self.name} by finite differences",
                "Pass a jac that returns a sparse matrix or a LinearOperator, or a "
                "NonlinearConstraint with finite_diff_jac_sparsity.",
            )
        elif self.differences and (found := self.differences.pattern.shape) != shape:
            raise ValueError(
                f"The finite_diff_jac_sparsity of {self.name} must have shape {shape}, "
                f"got {found}."
            )

    def value(self, x: np.ndarray) -> np.ndarray:
        """Return the values as a vector; a complex one is outside the domain."""
        self.nfev += 1
        found = self.fun(x.copy())
        if isinstance(found, tuple) and len(set(map(np.size, found))) > 1:
            raise ValueError(
                f"{self.name} returned a pair; for a gradient, set jac=True."
            )
        found = np.ravel(found)
        if found.dtype.kind == "c":
            found = np.where(found.imag == 0, found.real, np.nan)
        if found.dtype.kind not in "biuf" or self.size not in (None, found.size):
            wanted = "numbers" if self.size is None else f"{self.size} number(s)"
            raise ValueError(f"{self.name} must return {wanted}, got {found!r}.")
        self.size, most = (
            found.size,
            min(float(np.fmax.reduce(abs(found), initial=1)), 1e300),
        )
        self.rounding = most * (1e-7 if found.dtype == np.float32 else 1e-19)
        return found.astype(float)

    def jacobian(self, x: np.ndarray, box: Box) -> Any:
        """Return an array, a CSR array or a LinearOperator, with a row a value."""
        self.njev += 1
        shape = self.size or 0, x.size
        if not callable(self.jac):
            # A step that the values' rounding swallowed would pass for a flat slope.
            step = min(max(STEP, self.rounding ** (1 / 3)), 0.05)
            if self.differences:
                return self.differences.jacobian(self.value, x, box, step)
            return difference_jacobian(self.value, x, slice(None), *box, step)
        found = self.jac(x.copy())
        if sparse.issparse(found):
            found = found.reshape(1, -1) if found.ndim == 1 else found
            found = sparse.csr_array(found, dtype=float, copy=not self.is_linear)
        elif not isinstance(found, LinearOperator):
            found = np.array(found, float)
            is_vector = min(shape) <= 1 and found.size == shape[0] * shape[1]
            found = found.reshape(shape) if is_vector else found
        if found.shape != shape:
            raise ValueError(
                f"The jac of {self.name} must have shape {shape}, got {found.shape}."
            )
        return found

    def hessian(self, x: np.ndarray, weights: np.ndarray) -> Any:
        """Return the user's Hessian, as anything that multiplies a vector."""
        found = self.hess(x.copy(), weights)
        # Infinite curvature at a bound says nothing of a step away from it.
        if sparse.issparse(found):
            found = sparse.csr_array(found, copy=True)
            found.data[~np.isfinite(found.data)] = 0
        elif not isinstance(found, LinearOperator):
            found = np.nan_to_num(np.array(found, float, ndmin=2), posinf=0, neginf=0)
        if found.shape != (x.size, x.size):
            raise ValueError(
                f"The hess of {self.name} must have shape {(x.size, x.size)}, got "
                f"{found.shape}."
            )
        return found


def read_objective(fun: Any, args: tuple, jac: Any, hess: Any, hessp: Any) -> Function:
    """Return the objective as a function with one value."""
    value, gradient = _with(fun, args), _with(jac, args)
    if not (callable(hess) or _asks_for_estimate(hess)):
        raise ValueError("hess must be a function, or None.")
    if jac is True:
        both = _remembering(value)
        value, gradient = (lambda x: both(x)[0]), (lambda x: both(x)[1])

    def weighted(x: np.ndarray, weights: np.ndarray) -> Any:
        if callable(hess):
            found = hess(x, *args)
            return weights[0] * (
                np.asarray(found) if isinstance(found, list | tuple) else found
            )
        return LinearOperator(
            (x.size, x.size),
            lambda v: weights[0] * np.asarray(hessp(x, np.ravel(v), *args)),
            dtype=float,
        )

    is_known = callable(hess) or callable(hessp)
    return Function("fun", value, gradient, weighted if is_known else None, size=1)


def read_constraints(constraints: Any, n: int) -> list[Function]:
    """Return a function for each constraint."""
    if isinstance(constraints, dict | LinearConstraint | NonlinearConstraint):
        constraints = [constraints]
    return [
        _read_constraint(f"constraint {number}", constraint, n)
        for number, constraint in enumerate(() if constraints is None else constraints)
    ]


def read_bounds(bounds: Any, n: int) -> Box:
    """Return the lower and upper bounds."""
    if bounds is None or isinstance(bounds, Bounds):
        pair = (-np.inf, np.inf) if bounds is None else (bounds.lb, bounds.ub)
        return checked_limits(pair, n, "bounds")
    try:
        lower, upper = np.array(
            [
                [
                    np.squeeze(no if end is None else end)
                    for end, no in zip(pair, (-np.inf, np.inf), strict=True)
                ]
                for pair in bounds
            ],
            float,
        ).T
    except (TypeError, ValueError) as error:
        raise ValueError(
            "bounds must be a Bounds, or a (min, max) a variable."
        ) from error
    return checked_limits((lower, upper), n, "bounds")


def checked_limits(pair: Any, size: int, name: str) -> Box:
    """Return two vectors of this size, in order."""
    try:
        lower, upper = (np.broadcast_to(np.asarray(end, float), size) for end in pair)
    except ValueError as error:
        raise ValueError(
            f"The limits of {name} must have 1 or {size} values."
        ) from error
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise ValueError(
            f"The limits of {name} must have lower <= upper, with infinity for none."
        )
    return lower, upper


def _read_constraint(name: str, given: Any, n: int) -> Function:
    keep = getattr(given, "keep_feasible", False)
    if isinstance(given, LinearConstraint):
        A, limits = given.A, (given.lb, given.ub)
        A = sparse.csr_array(A) if sparse.issparse(A) else np.asarray(A)
        if A.shape[1] != n:
            raise ValueError(f"{name} has {A.shape[1]} columns, for {n} variables.")
        return Function(name, lambda x: A @ x, lambda x: A, None, limits, True, keep)
    if isinstance(given, NonlinearConstraint):
        hess = given.hess if callable(given.hess) else None
        pattern = None if callable(given.jac) else given.finite_diff_jac_sparsity
        differences = None if pattern is None else SparseDifferences(pattern)
        limits = given.lb, given.ub
        return Function(
            name, given.fun, given.jac, hess, limits, False, keep, differences
        )
    kind = str(given.get("type")).lower() if isinstance(given, dict) else None
    if kind not in ("eq", "ineq") or not callable(given.get("fun")):
        raise ValueError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint, or a dict with "
            "a 'type' of 'eq' or 'ineq' and a 'fun'."
        )
    fun, jac = (_with(given.get(key), given.get("args", ())) for key in ("fun", "jac"))
    return Function(name, fun, jac, None, (0.0, 0.0 if kind == "eq" else np.inf))


def _asks_for_estimate(given: Any) -> bool:
    if isinstance(given, str):
        return given in ("2-point", "3-point", "cs")
    return given is None or given is False or isinstance(given, HessianUpdateStrategy)


def _with(function: Any, args: Any) -> Any:
    return (lambda x: function(x, *args)) if callable(function) else function


def _remembering(function: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], Any]:
    last: dict[bytes, Any] = {}

    def call(x: np.ndarray) -> Any:
        if (key := x.tobytes()) not in last:
            last.clear()
            last[key] = function(x)
            if not (isinstance(last[key], tuple | list) and len(last[key]) == 2):
                raise ValueError("With jac=True, fun must return (value, gradient).")
        return last[key]

    return call
