"""Algorithms 1, 5 and 7 of the thesis, which differ in two choices.

As there, ``L = mu (f - y'c) + |c|^2 / 2``, so mu is one over the library's rho. The
constants without a reason of their own are the thesis's (Table 5.1).
"""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._numerics import borrowed_threads
from .._result import Outcome
from .curvature import Curvature, dense
from .models import Model, is_small, violation_decrease
from .program import Program, ProgramPoint, largest
from .restarts import Restarts
from .steps import cauchy_feasibility, cauchy_step, projected_cg

# The factors that lower mu after a failed target, mu while steering, and the targets.
_GAMMA_MU, _GAMMA_STEERING, _GAMMA_TARGETS = 0.1, 0.7, 0.1
_KAPPA_3, _KAPPA_T = 1e-4, 0.9  # the fall in the violation that steering asks for
_ETA_S, _ETA_VS = 1e-4, 0.9  # the ratios that accept a step, and widen the region
_SHRINK, _GROW, _DELTA_R = 0.5, 5 / 3, 1e-4  # the radius: its factors and its reset
_MU_INFEASIBLE = 1e-8  # f must count for this little before infeasibility is declared
_LEAST_MU = 1e-20  # f is lost in the violation's rounding by then
_MOST_BACKTRACKS = 40  # down to 1e-12 of the step
_MOST_STALLS = 12  # each lowers mu or a target tenfold, which may yet free the step
_LABOURED, _MOST_LABOURED = 1000, 5  # products in a step that show ill conditioning
RUN_AWAY = 1e20  # far past any real value, yet its square cannot overflow
_EPS = float(np.finfo(float).eps)


class Variant(NamedTuple):
    """How steps are accepted, and the mu above which it is steered."""

    has_line_search: bool
    steers_above: float


VARIANTS = {
    f"{name}-{kind}{suffix}": Variant(kind == "ls", steers_above)
    for name, suffix, steers_above in [
        ("adaptive", "", _LEAST_MU),
        ("adaptive", "-safe", 1e-4),
        ("basic", "", np.inf),
    ]
    for kind in ("tr", "ls")
}


@dataclass(frozen=True)
class Iterate:
    """A point and its multipliers, and why no more can follow, if so."""

    point: ProgramPoint
    y: np.ndarray
    rho: float
    dead_end: Outcome | None = None
    is_interior: bool = False  # whether a barrier keeps it off its bounds
    may_end: bool = True  # False if the method knows that it is not yet the answer
    is_struggling: bool = False  # whether another method would probably do better


class AugmentedLagrangian:
    """The state of a run, which yields an iterate for each trial step."""

    def __init__(
        self,
        program: Program,
        variant: Variant,
        curvature: Curvature,
        rho: float,
        tol: float,
        constraint_tol: float,
    ) -> None:
        self.program, self.variant, self.curvature = program, variant, curvature
        self.tol, self.constraint_tol = tol, constraint_tol
        self.first_mu = 1 / rho
        self.has_been_feasible = program.start.at.violation <= constraint_tol
        self._hessian: tuple[Any, Any, list[Any]] = None, None, []

    def __iter__(self) -> Iterator[Iterate]:
        """Run, and again wherever a dead end may be the start's fault."""
        restarts = Restarts(self.program)
        while True:
            for iterate in self._run(self.first_mu / restarts.strength):
                if iterate.dead_end and restarts.begin(iterate.dead_end, self.point.at):
                    break
                yield iterate

    def _run(self, mu: float) -> Iterator[Iterate]:
        self.point, self.y, self.mu = self.program.start, 0 * self.program.start.c, mu
        self.radius, self.n_stalls, n_laboured = 1.0, 0, 0
        self.violation_target = float(np.clip(largest(self.point.c), 1e2, 1e4))  # (5.3)
        self.gradient_target = float(np.clip(self._error(self.y), 1, 1e2))  # (5.4)
        while True:
            model, radii, cauchy = self._steer()
            step = self._improve(model, radii, cauchy)
            accept = self._search if self.variant.has_line_search else self._test
            last = self.point.at
            is_stalled = self._is_negligible(step) or not accept(model, step)
            self.n_stalls = self.n_stalls + is_stalled if self.point.at is last else 0
            estimate = self._update_multipliers(is_stalled)
            n_laboured += model.n_products > _LABOURED and not model.is_formed
            state = self.point, estimate, 1 / self.mu, self._dead_end()
            yield Iterate(*state, is_struggling=n_laboured >= _MOST_LABOURED)

    def _steer(self) -> tuple[Model, np.ndarray, np.ndarray]:
        """Lines 14 to 23: lower mu until the Cauchy step favours feasibility."""
        point, radii = self.point, self._radii()
        steering, terms = cauchy_feasibility(point, radii), self._hessian_terms()
        radii = steering.widening * radii
        leeway = (
            point.c @ point.c - point.c.size * (_KAPPA_T * self.violation_target) ** 2
        ) / 2
        wanted = min(_KAPPA_3 * steering.decrease, leeway)  # (3.11c)
        while True:
            model = Model(point, self.y, self.mu, terms)
            s = cauchy_step(
                model, radii, steering.epsilon, self.variant.has_line_search
            )
            if (
                self.mu <= self.variant.steers_above
                or violation_decrease(point, s) >= wanted
            ):
                return model, radii, s
            self.mu *= _GAMMA_STEERING

    def _improve(
        self, model: Model, radii: np.ndarray, cauchy: np.ndarray
    ) -> np.ndarray:
        """Return projected CG's step, unless the Cauchy step does better."""
        program, z = self.program, self.point.z
        region = (
            np.maximum(program.lower - z, -radii),
            np.minimum(program.upper - z, radii),
        )
        error = largest(program.step(z, model.gradient))
        share = (
            1e-12 if model.is_formed else np.clip(min(error, self.mu) ** 0.5, 1e-4, 0.1)
        )
        # BLAS's threads only slow the factoring of so small a matrix.
        with borrowed_threads() if model.is_formed else nullcontext():
            step = projected_cg(model, cauchy, region, share * error)
        gains = (
            model.decrease(s, self.variant.has_line_search) for s in (step, cauchy)
        )
        return step if next(gains) >= next(gains) else cauchy

    def _test(self, model: Model, step: np.ndarray) -> bool:
        """Lines 24 to 31 of Algorithm 5. Return whether there is any hope left."""
        trial, ratio = self._try(step, model.decrease(step, False))
        length = largest(step / self._radii()) * self.radius
        if ratio >= _ETA_S and self._move_to(trial):
            grown = _GROW * length if ratio >= _ETA_VS else 0.0
            self.radius = max(_DELTA_R, self.radius, grown)
        elif (
            not ratio < _ETA_S and (self.point.is_free > trial.is_free)[: model.n].any()
        ):
            # Undefined on a bound, as a logarithm is. A region that shrank to keep one
            # variable off it would freeze all the others.
            return self._search(model, step / 2)
        else:
            self.radius = _SHRINK * min(self.radius, length)
        return self.radius > _EPS

    def _search(self, model: Model, step: np.ndarray) -> bool:
        """Lines 24 and 25 of Algorithm 7. Return whether a step was taken."""
        promised = model.decrease(step, True)
        length = largest(step / self._radii()) * self.radius
        for halvings in range(_MOST_BACKTRACKS):
            trial, ratio = self._try(step / 2**halvings, promised / 2**halvings)
            if ratio >= _ETA_S and self._move_to(trial):
                shrunk = _SHRINK * min(self.radius, length)
                grown = max(self.radius, _GROW * length)
                self.radius = max(_DELTA_R, shrunk if halvings else grown)
                return True
        return False

    def _try(self, step: np.ndarray, promised: float) -> tuple[ProgramPoint, float]:
        """Return the trial point, and the ratio (3.12); NaN where it is undefined."""
        old, y, mu = self.point, self.y, self.mu
        new = self.program.at(old.z + step).with_best_slacks(mu * y)
        if not np.isfinite(new.at.values).all():
            return new, np.nan
        fall = mu * (old.f - new.f) + (old.c - new.c) @ ((old.c + new.c) / 2 - mu * y)
        # Near a solution both sides are rounding error, and the gradient must judge.
        forces = abs(old.transposed_times(old.c - mu * y)) @ abs(old.z)
        noise = 10 * _EPS * (mu * abs(old.f) + forces + old.c @ old.c)
        if fall < _ETA_S * promised <= noise and not self._is_flatter(new):
            return new, 0.0
        return new, (fall + noise) / (promised + noise + 1e-300)

    def _is_flatter(self, new: ProgramPoint) -> bool:
        old, mu = self.point, self.mu
        slopes = (mu * p.g + p.transposed_times(p.c - mu * self.y) for p in (new, old))
        after, before = map(largest, map(self.program.step, (new.z, old.z), slopes))
        return after < 0.9 * before

    def _move_to(self, trial: ProgramPoint) -> bool:
        if not np.isfinite(trial.g + trial.transposed_times(1 + 0 * trial.c)).all():
            return False
        self.curvature.learn(self.point.at, trial.at)
        self.point = trial
        return True

    def _update_multipliers(self, is_stalled: bool) -> np.ndarray:
        """Lines 32 to 44, or 12 to 22 of Algorithm 1. Return the best estimate of y."""
        point, mu = self.point, self.mu
        shifted = self.y - point.c / mu
        estimate = min(shifted, self.y, key=self._error)  # (3.13)
        gradient = mu * (point.g - point.transposed_times(shifted))
        error = largest(self.program.step(point.z, gradient))
        is_minimised = is_stalled or error <= self.gradient_target
        root_mean_square = np.linalg.norm(point.c) / max(point.c.size, 1) ** 0.5
        if root_mean_square <= self.violation_target:
            if is_minimised or self._error(estimate) <= self.gradient_target:
                self.y = estimate
                self._tighten()
        elif is_minimised:  # lines 11 to 13, or 21 of Algorithm 1
            self.mu = max(_GAMMA_MU * mu, _LEAST_MU)
        if is_stalled:
            self.radius = max(self.radius, _DELTA_R)
        self.point = point.with_best_slacks(self.mu * self.y)
        return estimate

    def _tighten(self) -> None:
        """Line 36, down to what the tolerances need."""
        program, target = self.program, self.violation_target
        least = 0.5 * self.constraint_tol * program.scales.min(initial=1)
        least /= max(self.y.size, 1) ** 0.5
        least = min(least, 0.1 * largest(self.point.c)) if self.n_stalls else least
        self.violation_target = max(min(_GAMMA_TARGETS * target, target**1.5), least)
        target = _GAMMA_TARGETS * min(1, self.mu) * self.gradient_target
        floor = self.mu * max(
            self.tol * program.f_scale, 0.1 * min(self.violation_target, 1)
        )
        self.gradient_target = max(target, floor)

    def _dead_end(self) -> Outcome | None:
        point = self.point.with_best_slacks(0 * self.y)
        has_run_away = max(largest(point.at.x), -point.f) > RUN_AWAY
        is_stuck = self.n_stalls > _MOST_STALLS
        is_feasible = point.at.violation <= self.constraint_tol
        self.has_been_feasible |= is_feasible and not has_run_away
        is_ray = has_run_away and self.has_been_feasible
        if is_ray and point.meets_to_rounding(self.constraint_tol):
            return Outcome.UNBOUNDED
        has_moved = self.n_stalls or point.at is not self.program.start.at
        if (
            self.mu <= _MU_INFEASIBLE
            and has_moved
            and not (is_feasible or has_run_away)
        ):
            # (5.2), on the slope of log |c| in each variable's own size.
            sizes, violation = np.maximum(abs(point.z), 1), largest(point.c)
            slope = point.transposed_times(point.c / violation) / min(violation, 1)
            step = self.program.step(point.z, slope * sizes**2) / sizes
            if largest(step) <= (1e-4 if is_stuck else max(self.tol, 1e-7)):
                return Outcome.INFEASIBLE
        return (
            Outcome.DIVERGED if has_run_away else Outcome.STALLED if is_stuck else None
        )

    def _hessian_terms(self) -> list[Any]:
        """Return the Lagrangian's Hessian at ``y - c / mu``, as L's own has it."""
        point, program = self.point, self.program
        y = self.y - point.c / self.mu
        if self._hessian[0] is not point.at or not np.array_equal(self._hessian[1], y):
            terms = self.curvature.terms(
                point.at, np.append(program.f_scale, -program.scales * y)
            )
            if is_small(point) and terms:
                total = np.sum([dense(term) for term in terms], axis=0)
                terms = [np.nan_to_num((total + total.T) / 2, posinf=0, neginf=0)]
            self._hessian = point.at, y, terms
        return self._hessian[2]

    def _radii(self) -> np.ndarray:
        """Return the region's half widths: relative for large x, none on slacks."""
        sizes = np.maximum(abs(self.point.at.x), 1)
        return np.append(self.radius * sizes, np.full(len(self.program.loose), np.inf))

    def _is_negligible(self, step: np.ndarray) -> bool:
        x = self.point.at.x
        return bool((abs(step[: x.size]) <= 4 * _EPS * abs(x)).all())

    def _error(self, y: np.ndarray) -> float:
        gradient = self.point.g - self.point.transposed_times(y)
        return largest(self.program.step(self.point.z, gradient))
