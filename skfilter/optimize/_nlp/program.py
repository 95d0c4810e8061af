"""The user's problem as ``min f(z)`` with ``c(z) = 0`` and bounds, scaled.

z is x, and then a slack for each inequality.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from ..._numerics import projected_step
from .functions import Box, Function, checked_limits

# Each function is scaled until no derivative at the start exceeds this. A flat
# constraint is magnified until one is 1, or the penalty would barely feel it.
_STEEPEST, _MOST_MAGNIFIED = 100.0, 1e3
_PROBES = 8  # random products that size an operator's rows; a scale may be rough


class Program:
    """Holds the functions, the objective first, and their scales."""

    def __init__(self, functions: list[Function], box: Box, x0: np.ndarray) -> None:
        self.functions, self.box, self.n = functions, box, x0.size
        self.has_linear_constraints = all(f.is_linear for f in functions[1:])
        self.guards = _guards(functions, x0.clip(*box))
        first = Evaluation(self, x0.clip(*box))
        sizes = [function.size or 0 for function in functions]
        self.cuts = np.cumsum(sizes)[:-1]
        limits = [
            checked_limits(f.limits, size, f.name)
            for f, size in zip(functions, sizes, strict=True)
        ]
        self.low, self.high = (
            np.concatenate(ends)[1:] for ends in zip(*limits, strict=True)
        )
        for function, values in zip(
            functions, np.split(first.values, self.cuts), strict=True
        ):
            if not np.isfinite(values).all():
                raise ValueError(f"{function.name} is not finite at x0.")
            function.check_jacobian_size(self.n)
        slopes = first.slopes
        if not np.isfinite(slopes).all():
            number = self.cuts.searchsorted(np.isfinite(slopes).argmin(), "right")
            raise ValueError(
                f"The derivatives of {functions[number].name} are not finite at x0."
            )
        self.loose = np.flatnonzero(self.low < self.high)
        self.is_kept = np.zeros(len(self.low), bool)
        for number, (rows, _, _) in self.guards.items():
            self.is_kept[self.cuts[number - 1] - 1 + rows] = True
        # An objective that is small from the start is judged at its own size.
        change = largest(first.gradient * np.maximum(abs(first.x), 1))
        self.least_size = min(change, 1.0) or 1.0
        self.start_at(first)

    def start_at(self, at: "Evaluation") -> None:
        """Take the start and the scales from here. Earlier points are then void."""
        self.f_scale, self.scales = float(at.scales[0]), at.scales[1:]
        self.lower, self.upper = (
            np.append(own, (self.scales * ends)[self.loose])
            for own, ends in zip(self.box, (self.low, self.high), strict=True)
        )
        self.start = ProgramPoint(at).with_best_slacks(np.zeros(len(self.low)))

    def at(self, z: np.ndarray) -> "ProgramPoint":
        """Evaluate the functions, but not yet their derivatives."""
        z = z.clip(self.lower, self.upper)
        return ProgramPoint(Evaluation(self, z[: self.n]), z[self.n :])

    def weighted(self, weights: np.ndarray) -> Iterator[tuple[Function, np.ndarray]]:
        """Pair each function with its part of a vector over all their values."""
        return zip(self.functions, np.split(weights, self.cuts), strict=True)

    def step(self, z: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Return the projected gradient step."""
        return projected_step(z, gradient, self.lower, self.upper)


class Evaluation:
    """The user's values at x, and on demand their derivatives."""

    def __init__(self, program: Program, x: np.ndarray) -> None:
        self.program, self.x = program, x
        functions = program.functions
        # The values of the constraints with keep_feasible, even where they are broken.
        self.guarded: dict[int, np.ndarray] = {}
        known = self.guarded
        for number, (rows, low, high) in program.guards.items():
            known[number] = functions[number].value(x)
            if not ((low < known[number][rows]) & (known[number][rows] < high)).all():
                self.values = np.full(len(program.low) + 1, np.nan)
                return
        self.values = np.concatenate(
            [known[i] if i in known else f.value(x) for i, f in enumerate(functions)]
        )

    @cached_property
    def is_defined(self) -> bool:
        """Whether the values and their derivatives are finite."""
        if not np.isfinite(self.values).all():
            return False
        pulls = self.transposed @ np.ones(len(self.values) - 1)
        return bool(np.isfinite(self.gradient + pulls).all())

    @cached_property
    def parts(self) -> list[Any]:
        """Each function's Jacobian."""
        return [f.jacobian(self.x, self.program.box) for f in self.program.functions]

    @cached_property
    def slopes(self) -> np.ndarray:
        """The steepest derivative of each value."""
        return np.concatenate([_row_sizes(part) for part in self.parts])

    @cached_property
    def scales(self) -> np.ndarray:
        """The scales that suit the values here."""
        slopes = self.slopes
        scales = _STEEPEST / np.maximum(slopes, _STEEPEST)
        is_flat = (slopes > 1e-6) & (slopes < 1) & (np.arange(len(slopes)) > 0)
        scales[is_flat] = np.minimum(1 / slopes[is_flat], _MOST_MAGNIFIED)
        return scales

    @cached_property
    def gradient(self) -> np.ndarray:
        """The objective's."""
        return np.ravel(self.parts[0].T @ np.ones(1))

    @cached_property
    def jacobian(self) -> Any:
        """The constraints', stacked in the cheapest form that holds them all."""
        parts, cuts = self.parts[1:], self.program.cuts[1:] - 1
        if all(isinstance(part, np.ndarray) for part in parts):
            return np.vstack([np.empty((0, self.x.size)), *parts])
        if len(parts) == 1 and sparse.issparse(parts[0]):
            return parts[0]
        if not any(isinstance(part, LinearOperator) for part in parts):
            return sparse.vstack([sparse.csr_array(part) for part in parts], "csr")
        return LinearOperator(
            (len(self.values) - 1, self.x.size),
            lambda v: np.concatenate([part @ v for part in parts]),
            lambda w: sum(
                p.T @ v for p, v in zip(parts, np.split(w, cuts), strict=True)
            ),
            dtype=float,
        )

    @cached_property
    def transposed(self) -> Any:
        """The Jacobian's transpose, as taking it anew costs more than a product."""
        return self.jacobian.T

    @cached_property
    def violation(self) -> float:
        """The most by which a constraint is broken, in the user's units."""
        values, program = self.values[1:], self.program
        return largest(values - values.clip(program.low, program.high))


@dataclass
class ProgramPoint:
    """An evaluation with its slacks, seen in the scaled standard form."""

    at: Evaluation
    slacks: np.ndarray | None = None

    @cached_property
    def z(self) -> np.ndarray:
        """All the variables."""
        return np.append(self.at.x, np.asarray(self.slacks))

    @property
    def f(self) -> float:
        """The objective."""
        return self.at.program.f_scale * float(self.at.values[0])

    @cached_property
    def c(self) -> np.ndarray:
        """The equalities."""
        program = self.at.program
        wanted = program.scales * program.low
        wanted[program.loose] = self.slacks
        return program.scales * self.at.values[1:] - wanted

    @cached_property
    def g(self) -> np.ndarray:
        """The objective's gradient."""
        program = self.at.program
        return np.append(
            program.f_scale * self.at.gradient, np.zeros(len(program.loose))
        )

    def times(self, s: np.ndarray) -> np.ndarray:
        """Return Js."""
        program = self.at.program
        image = program.scales * (self.at.jacobian @ s[: program.n])
        image[program.loose] -= s[program.n :]
        return image

    def transposed_times(self, w: np.ndarray) -> np.ndarray:
        """Return J'w."""
        program = self.at.program
        return np.append(self.at.transposed @ (program.scales * w), -w[program.loose])

    def with_best_slacks(self, shift: np.ndarray) -> "ProgramPoint":
        """Return the point at which c is nearest to `shift`, for the same x."""
        program = self.at.program
        wanted = (program.scales * self.at.values[1:] - shift)[program.loose]
        box = program.lower[program.n :], program.upper[program.n :]
        return ProgramPoint(self.at, wanted.clip(*box))

    def meets_to_rounding(self, constraint_tol: float) -> bool:
        """Return whether the violation is within what rounding leaves at a huge x."""
        # Unequal weights keep the terms, whose rounding this is, from cancelling.
        terms = self.times(self.z * np.arange(1, self.z.size + 1))
        return self.at.violation <= constraint_tol + 1e-12 * largest(terms)

    def pressed_bounds(self, y: np.ndarray) -> np.ndarray:
        """Return the bound that holds each variable against its slope, or else NaN."""
        program, slope = self.at.program, self.g - self.transposed_times(y)
        ends = np.where(slope > 0, program.lower, program.upper)
        room = abs(self.z - ends) / np.maximum(abs(self.z), 1) ** 2
        return np.where(
            room * program.f_scale * program.least_size <= abs(slope), ends, np.nan
        )

    def optimality(self, y: np.ndarray, is_interior: bool = False) -> float:
        """Return the Lagrangian's projected gradient, relative to its parts over 1.

        So the scale that the start happened to give the objective has no say.
        """
        program = self.at.program
        is_free = np.isnan(self.pressed_bounds(y)) if is_interior else self.is_free
        floor = max(program.f_scale, 1e-6 * largest(self.g[is_free]))
        unit = np.maximum(self._parts(y), floor)
        return largest(program.step(self.z, (self.g - self.transposed_times(y)) / unit))

    def relative_optimality(self, y: np.ndarray, least_size: float) -> float:
        """Return what moving a variable by its own size gains, as a share of f.

        That sees what `optimality` misses where the variables or f are far from 1.
        An f under `least_size` counts as that.
        """
        program, slope = self.at.program, self.g - self.transposed_times(y)
        size = max(abs(self.f), program.f_scale * least_size)
        room = np.where(slope > 0, self.z - program.lower, program.upper - self.z)
        gains = abs(slope) * np.minimum(room, np.maximum(abs(self.z), 1)) / size
        return largest(np.fmin(gains, abs(slope) / self._parts(y)))

    @property
    def is_free(self) -> np.ndarray:
        """Which variables are off their bounds."""
        return (self.at.program.lower < self.z) & (self.z < self.at.program.upper)

    def _parts(self, y: np.ndarray) -> np.ndarray:
        program = self.at.program
        return np.append(abs(self.g[: program.n]), abs(y[program.loose]))

    def fitted_multipliers(self, y: np.ndarray) -> np.ndarray:
        """Return y, corrected by least squares on the variables off their bounds."""
        is_free = self.is_free
        normals = LinearOperator(
            (self.z.size, y.size),
            lambda w: is_free * self.transposed_times(w),
            lambda s: self.times(is_free * s),
            dtype=float,
        )
        error = is_free * (self.g - self.transposed_times(y))
        limits = {"atol": 1e-14, "btol": 1e-14, "conlim": 0, "iter_lim": 500}
        return y + lsqr(normals, error, **limits)[0]


def largest(vector: np.ndarray) -> float:
    """Return the infinity norm."""
    return float(abs(vector).max(initial=0))


def _guards(
    functions: list[Function], x: np.ndarray
) -> dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Return the rows of each function that must stay feasible, and their limits."""
    guards = {}
    for number, function in enumerate(functions):
        if not np.any(function.keep_feasible):
            continue
        values = function.value(x)
        low, high = checked_limits(function.limits, len(values), function.name)
        if np.size(function.keep_feasible) not in (1, len(values)):
            raise ValueError(
                f"The keep_feasible of {function.name} must have 1 or {len(values)} "
                "values."
            )
        # As in SciPy, it has no effect on an equality.
        rows = np.flatnonzero(np.asarray(function.keep_feasible, bool) & (low < high))
        if not ((low < values) & (values < high))[rows].all():
            raise ValueError(
                f"{function.name} has keep_feasible, so x0 must lie strictly inside "
                "its limits."
            )
        guards[number] = rows, low[rows], high[rows]
    return guards


def _row_sizes(jacobian: Any) -> np.ndarray:
    if isinstance(jacobian, LinearOperator):
        rng = np.random.default_rng(0)
        probes = (rng.standard_normal(jacobian.shape[1]) for _ in range(_PROBES))
        return np.mean([abs(jacobian @ v) for v in probes], axis=0)
    if not sparse.issparse(jacobian):
        return abs(jacobian).max(axis=1)
    return np.ravel(abs(jacobian).max(axis=1).toarray())
