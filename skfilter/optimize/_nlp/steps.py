"""The Cauchy steps (Algorithms 3, 4 and 6), and projected CG from there.

A region is a box on the step, within the bounds: the trust region in the infinity norm.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._numerics import projected_step
from .functions import Box
from .models import Model, violation_decrease
from .program import ProgramPoint, largest

_GAMMA, _EPSILON_R = 0.5, 1e-4  # as the thesis has them
_MOST_HALVINGS = 200  # spans 60 powers of ten, so only a NaN exhausts it
# Limits on one step's work. Stopping early is safe, as the Cauchy step is in hand.
_MOST_FACES, _MOST_CG = 12, 1000
_CHEAP = 20_000_000  # operations on factorizations that further faces may take


class Steering(NamedTuple):
    """From Algorithm 3: the fall in the violation's model, epsilon and Gamma."""

    decrease: float
    epsilon: float
    widening: float


def _path(point: ProgramPoint, gradient: np.ndarray) -> Iterator[np.ndarray]:
    program = point.at.program
    for halvings in range(_MOST_HALVINGS):
        yield program.step(point.z, _GAMMA**halvings * gradient)


def cauchy_feasibility(point: ProgramPoint, radii: np.ndarray) -> Steering:
    """Run Algorithm 3."""
    slope, epsilon, widening = point.transposed_times(point.c), 0.0, 2.0
    for r in _path(point, slope):
        if not (promised := -float(r @ slope)) > 0:
            break
        if (length := largest(r / radii)) > 1:
            widening = min(2.0, (1 + length) / 2)
        elif (decrease := violation_decrease(point, r)) >= _EPSILON_R * promised:
            return Steering(decrease, epsilon, widening)
        else:
            epsilon = max(epsilon, decrease / promised)
    return Steering(0.0, epsilon, widening)


def cauchy_step(
    model: Model, radii: np.ndarray, epsilon: float, is_convexified: bool
) -> np.ndarray:
    """Run Algorithm 4, or convexified, Algorithm 6."""
    for s in _path(model.point, model.gradient):
        wanted = -(epsilon + _EPSILON_R) / 2 * float(s @ model.gradient)
        if (abs(s) <= radii).all() and model.decrease(s, is_convexified) >= wanted:
            return s
    return np.zeros_like(radii)


def projected_cg(model: Model, s: np.ndarray, region: Box, tol: float) -> np.ndarray:
    """Lower the model from s, a face of the region at a time.

    Bounds are added as steps meet them, and dropped only once a face is solved.
    """
    lower, upper = region
    slope = model.gradient + model.times(s)
    free = (lower < s) & (s < upper)
    cheap = min(3 * s.size, _CHEAP // s.size**3) * model.is_formed
    for _ in range(_MOST_FACES + cheap):
        direction, is_ray = _conjugate_gradients(model, slope, free, upper - lower, tol)
        s, is_blocked = _projected_search(model, s, slope, direction, is_ray, region)
        slope = model.gradient + model.times(s)
        if is_blocked:
            free &= np.where(direction > 0, s < upper, (direction == 0) | (lower < s))
        elif (released := ~free & (abs(projected_step(s, slope, *region)) > tol)).any():
            free |= released
        else:
            break
    return s


def _conjugate_gradients(
    model: Model, slope: np.ndarray, free: np.ndarray, widths: np.ndarray, tol: float
) -> tuple[np.ndarray, bool]:
    """Return a step in the free variables, or a ray of negative curvature."""
    step, residual = np.zeros_like(slope), -slope * free
    if largest(residual) <= tol:
        return step, False
    precondition = model.preconditioner(free)
    direction = precondition(residual)
    size = residual @ direction
    for count in range(4 if model.is_formed else _MOST_CG):
        image = model.times(direction) * free
        if not (curvature := direction @ image) > 0:
            return (step, False) if count else (direction, True)
        step += size / curvature * direction
        residual -= size / curvature * image
        if largest(residual) <= tol or (abs(step) > widths).any():
            break
        smoothed = precondition(residual)
        last, size = size, residual @ smoothed
        direction = smoothed + size / last * direction
    return step, False


def _projected_search(
    model: Model,
    s: np.ndarray,
    slope: np.ndarray,
    direction: np.ndarray,
    is_ray: bool,
    region: Box,
) -> tuple[np.ndarray, bool]:
    """Return the best of the first bound met and some projected steps beyond it."""
    ends = np.where(direction > 0, region[1], region[0])
    reaches = np.where(direction != 0, (ends - s) / direction, np.inf)
    first = float(reaches.min())
    if first == np.inf or (first > 1 and not is_ray):
        return s + direction, False

    def change(point: np.ndarray) -> float:
        return float((point - s) @ (slope + model.times(point - s) / 2))

    best = np.where(reaches <= first, ends, s + first * direction).clip(*region)
    least, length = change(best), 4 * first if is_ray else 1.0
    for _ in range(4 if model.is_formed else 12):
        if length <= first:
            break
        if change(beyond := (s + length * direction).clip(*region)) < least:
            return beyond, True
        length /= 3
    return best, True
