"""Notices a derivative that disagrees with its function."""

from collections.abc import Callable

import numpy as np

from .functions import Function
from .program import Evaluation

_STEPS = np.array([1e-4, -1e-4, 1e-6, -1e-6])  # relative to each variable's size
_CLEARLY = 1e-2  # a relative error that no rounding or truncation explains
_EPS = float(np.finfo(float).eps)


def wrong_derivative(at: Evaluation, tol: float, hessians: bool) -> str | None:
    """Name the first given derivative that differences along one direction refute.

    They refute it only if they agree with each other, on both sides and at two lengths.
    So a kink, noise, rounding or strong curvature is not blamed on the derivative. A
    sparsity pattern is checked through the Jacobian that it gives. An approximate
    Hessian may be meant, so those are checked only on request.
    """
    program, x, rng = at.program, at.x, np.random.default_rng(0)
    lower, upper = program.box
    room = np.minimum(x - lower, upper - x) / abs(_STEPS).max()
    direction = np.minimum(np.maximum(abs(x), 1), room / 100)
    # Near a bound a step can be lost in the rounding of x, yet count in the claim.
    direction[abs(_STEPS).min() * direction < _EPS / _CLEARLY * abs(x)] = 0
    direction *= rng.choice([-1, 1], x.size) * rng.uniform(0.5, 1, x.size)
    if program.is_kept.any() and not all(
        Evaluation(program, x + step * direction).is_defined for step in _STEPS[:2]
    ):
        return None
    values = np.split(at.values, program.cuts)
    for function, value, jacobian in zip(
        program.functions, values, at.parts, strict=True
    ):
        if function.is_linear or not function.has_cheap_jac:
            continue
        noise = np.maximum(function.rounding, _EPS * abs(value))
        floor = noise / abs(_STEPS).min() + tol * np.linalg.norm(direction)
        claim = np.ravel(jacobian @ direction)
        if found := _refuted(function.value, x, direction, value, claim, floor):
            kind = "finite_diff_jac_sparsity" if function.differences else "jac"
            return _message(kind, function, *found)
        if hessians and function.hess:
            weights = rng.uniform(0.5, 1, len(value))

            def slope(
                z: np.ndarray, f: Function = function, w: np.ndarray = weights
            ) -> np.ndarray:
                return np.ravel(f.jacobian(z, program.box).T @ w)

            claim = np.ravel(function.hessian(x, weights) @ direction)
            base = np.ravel(jacobian.T @ weights)
            floor = 1e-7 * abs(base) + tol
            if found := _refuted(slope, x, direction, base, claim, floor):
                return _message("hess", function, *found)
    return None


def _refuted(
    function: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    direction: np.ndarray,
    value: np.ndarray,
    claim: np.ndarray,
    floor: np.ndarray,
) -> tuple[int, float, float] | None:
    slopes = np.array([(function(x + h * direction) - value) / h for h in _STEPS])
    found = slopes[:2].mean(axis=0)
    # Curvature parts the longer pair evenly, and cancels in their mean.
    doubt = abs(slopes[2:] - found).max(axis=0)
    allowed = 10 * (doubt + floor) + _CLEARLY * np.maximum(abs(found), abs(claim))
    # A value that did not move may have been rounded, however small it is itself.
    rows = np.flatnonzero((abs(found - claim) > allowed) & slopes.all(axis=0))
    return (int(rows[0]), claim[rows[0]], found[rows[0]]) if len(rows) else None


def _message(
    kind: str, function: Function, row: int, claim: float, found: float
) -> str:
    place = f" in row {row}" if kind == "hess" or function.size != 1 else ""
    return (
        f"The {kind} of {function.name} disagrees with finite differences{place}: "
        f"along a test direction it gives {claim:.4g}, and they give {found:.4g}. "
        "Correct the derivatives, or leave them out."
    )
