"""Steps on a smooth function within a box."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

Function = Callable[[np.ndarray], float]
Gradient = Callable[[np.ndarray], np.ndarray]

# Half the linear model's decrease: on a quadratic, no step past the minimiser.
ARMIJO = 0.5
MAX_HALVINGS = 80  # down to 1e-24, for gradients far steeper than 1
_EPS = float(np.finfo(float).eps)
STEP = _EPS ** (1 / 3)  # balances a central difference's rounding and truncation


def projected_step(
    x: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Return ``proj(x - gradient) - x``, without losing the gradient beside a big x."""
    return np.clip(-gradient, lower - x, upper - x)


def armijo_step(
    function: Function,
    gradient: Gradient,
    x: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray:
    """Return ``proj(x - a gradient)`` for the first a in 1, 1/2, ... that descends."""
    value, slope = function(x), gradient(x)
    if not np.isfinite(slope).all():
        return x
    for halvings in range(MAX_HALVINGS):
        candidate = np.clip(x - slope / 2**halvings, lower, upper)
        promised = slope @ (candidate - x)
        change = function(candidate) - value
        if abs(change) <= 100 * _EPS * abs(value):
            # The values differ by rounding alone; the trapezoid rule still resolves it.
            change = (promised + gradient(candidate) @ (candidate - x)) / 2
        if change <= ARMIJO * promised:
            return candidate
    return x


def minimize_in_box(
    function: Function,
    gradient: Gradient,
    x: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    max_iter: int = 100,
    stop: Callable[[np.ndarray], bool] | None = None,
) -> np.ndarray:
    """Run L-BFGS-B to rounding level, or until `stop` holds at an iterate."""

    def check(z: np.ndarray) -> None:
        if stop is not None and stop(z):
            raise StopIteration

    def evaluate(z: np.ndarray) -> tuple[float, np.ndarray]:
        if not np.isfinite(z).all():
            return np.inf, np.zeros_like(z)
        z = np.clip(z, lower, upper)
        return function(z), gradient(z)

    if np.array_equal(lower, upper):
        return x
    found = minimize(
        evaluate,
        x,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(lower, upper),
        callback=check,
        options={"maxiter": max_iter, "ftol": _EPS, "gtol": 0.0},
    )
    if np.isfinite(found.x).all() and function(found.x) < function(x):
        return np.clip(found.x, lower, upper)
    # L-BFGS-B gives up on meeting a NaN or rounding noise, where backtracking does not.
    return armijo_step(function, gradient, x, lower, upper)


def difference_jacobian(
    function: Callable[[np.ndarray], Any],
    x: np.ndarray,
    where: Any,
    lower: np.ndarray,
    upper: np.ndarray,
    step: float = STEP,
) -> np.ndarray:
    """Return the columns `where` of the Jacobian, to second order, inside the box."""

    def at(index: int, shift: float) -> np.ndarray:
        z = x.copy()
        z[index] = min(max(z[index] + shift, lower[index]), upper[index])
        return np.atleast_1d(np.asarray(function(z), dtype=float))

    columns = []
    for i in np.arange(x.size)[where]:
        extent = max(abs(lower[i]), abs(upper[i])) or 1.0  # a small box shows the unit
        h = step * max(min(extent, 1.0), abs(x[i]))
        below, above = x[i] - lower[i], upper[i] - x[i]
        if min(below, above) >= h:
            ahead, behind = at(i, h), at(i, -h)
            # The edge of the function's domain acts as a bound.
            if np.isfinite(ahead).all() != np.isfinite(behind).all():
                below, above = (0, above) if np.isfinite(ahead).all() else (below, 0)
        if min(below, above) >= h:
            columns.append((ahead - behind) / (2 * h))
        elif max(below, above) > 0:
            h = min(h, above / 2) if above >= below else -min(h, below / 2)
            columns.append((4 * at(i, h) - 3 * at(i, 0) - at(i, 2 * h)) / (2 * h))
        else:
            columns.append(np.zeros_like(at(i, 0)))
    return np.column_stack(columns)
