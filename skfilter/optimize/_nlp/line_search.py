"""The filter line search of Waechter and Biegler (2006), with their constants.

A step must lower the violation theta or the barrier objective phi, against the present
point and against every pair in the filter. Near feasibility it must lower phi.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .barrier import Barrier
from .program import ProgramPoint, largest

Step = tuple[np.ndarray, np.ndarray]

_GAMMA_THETA, _GAMMA_PHI, _ARMIJO = 1e-5, 1e-8, 1e-8
_S_PHI, _S_THETA = 2.3, 1.1  # the powers in the switching condition (19)
_MOST_CORRECTIONS, _CORRECTION_GAIN = 4, 0.99
_MOST_HALVINGS = 40  # down to 1e-12 of the step
# A step moves no variable by more than this many times its size, so that the functions
# are not called far away. The limit grows by the same factor while it is the only one.
_REACH = 10.0
_EPS = float(np.finfo(float).eps)


class Accepted(NamedTuple):
    """The new point, the step that led there, and the share of it that was taken."""

    point: ProgramPoint
    step: Step
    share: float


class FilterSearch:
    """Holds the filter, which is valid for one value of mu."""

    def __init__(
        self, barrier: Barrier, start: ProgramPoint, negligible: float
    ) -> None:
        self.barrier, self._negligible, self.reach = barrier, negligible, _REACH
        first = max(self.measure(start)[0], 1.0)
        self.most_theta, self.small_theta = 1e4 * first, 1e-4 * first
        self.entries: list[tuple[float, float]] = []

    def reset(self) -> None:
        """Forget the steps so far."""
        self.entries, self.reach = [], _REACH

    def negligible(self, point: ProgramPoint) -> float:
        """Return a violation that is well within the tolerance, or mere rounding."""
        return max(self._negligible, 10 * _EPS * largest(point.z))

    def measure(self, point: ProgramPoint) -> tuple[float, float]:
        """Return theta and phi."""
        return float(abs(point.c).sum()), point.f + self.barrier.value(point.z)

    def admits(self, theta: float, phi: float) -> bool:
        """Return whether the pair is finite, and no entry dominates it."""
        is_in_range = theta <= self.most_theta and np.isfinite(phi)
        return is_in_range and all(theta < t or phi < p for t, p in self.entries)

    def bar(self, point: ProgramPoint) -> None:
        """Forbid a return to this point, or to any that is hardly better."""
        theta, phi = self.measure(point)
        self.entries.append(((1 - _GAMMA_THETA) * theta, phi - _GAMMA_PHI * theta))

    def search(
        self,
        point: ProgramPoint,
        step: Step,
        y: np.ndarray,
        resolve: Callable[[np.ndarray], Step | None],
    ) -> Accepted | None:
        """Halve the step until it is acceptable; `resolve` gives it for another c."""
        d, z, n = step[0], point.z, point.at.x.size
        theta, phi = self.measure(point)
        slope = float((point.g + self.barrier.gradient(z)) @ d)
        noise = 10 * _EPS * (abs(phi) + abs(point.f))

        def accepts(trial: ProgramPoint, share: float) -> bool:
            new_theta, new_phi = self.measure(trial)
            if max(largest(point.c), largest(trial.c)) <= self.negligible(point):
                # What is left of c is the penalty's doing, so the Lagrangian may judge.
                rise = new_phi - phi - y @ (trial.c - point.c)
                if -np.inf < rise <= noise:
                    return trial.at.is_defined
            if not self.admits(new_theta, new_phi):
                return False
            is_descent = (
                slope < 0 and share * np.power(-slope, _S_PHI) > theta**_S_THETA
            )
            has_fallen = new_phi <= phi + _ARMIJO * share * slope + noise
            if is_descent and theta <= self.small_theta:
                return has_fallen and trial.at.is_defined
            is_better = new_theta <= (1 - _GAMMA_THETA) * theta
            is_better |= new_phi <= phi - _GAMMA_PHI * theta + noise
            if not (is_better and trial.at.is_defined):
                return False
            if not (is_descent and has_fallen):
                self.bar(point)
            return True

        within_reach = self.reach / max(
            largest(d[:n] / np.maximum(abs(z[:n]), 1)), _EPS
        )
        share = min(self.barrier.longest_step(z, d), within_reach)
        least = 0.05 * _GAMMA_THETA  # (23)
        if slope < 0:
            least = min(least, 0.05 * _GAMMA_PHI * theta / -slope)
        for halvings in range(_MOST_HALVINGS):
            if share < least and share != within_reach:
                break
            trial = self.barrier.at(z + share * d)
            if accepts(trial, share):
                self.reach = self.reach * _REACH if share == within_reach else _REACH
                return Accepted(trial, step, share)
            bent = self._bent_inside(point, Accepted(trial, step, share), resolve)
            if bent and accepts(bent.point, share):
                return bent
            # Second-order corrections, for a step spoilt by the constraints' curvature.
            c, part, before = point.c, share, np.inf
            for _ in range(
                0 if halvings or share == within_reach else _MOST_CORRECTIONS
            ):
                if not theta < (now := abs(trial.c).sum()) < before:
                    break
                c, before = part * c + trial.c, _CORRECTION_GAIN * now
                if (corrected := resolve(c)) is None:
                    break
                part = self.barrier.longest_step(z, corrected[0])
                if part * largest(corrected[0]) > _REACH * share * largest(d):
                    break
                trial = self.barrier.at(z + part * corrected[0])
                if accepts(trial, share):
                    return Accepted(trial, corrected, part)
            share /= 2
        return None

    def _bent_inside(
        self,
        point: ProgramPoint,
        tried: Accepted,
        resolve: Callable[[np.ndarray], Step | None],
    ) -> Accepted | None:
        """Correct a step for the curvature of the constraints that must stay feasible.

        Straight steps could only creep along such a boundary.
        """
        program, z = point.at.program, point.z
        trial, step, share = tried
        for _ in range(_MOST_CORRECTIONS):
            unforeseen, d = np.zeros(len(point.c)), share * step[0]
            for number, values in trial.at.guarded.items():
                first = program.cuts[number - 1] - 1
                rows = slice(first, first + len(values))
                change = values - point.at.values[1:][rows]
                unforeseen[rows] = change - (point.at.jacobian @ d[: program.n])[rows]
            if not unforeseen.any() or not np.isfinite(unforeseen).all():
                break
            corrected = resolve(point.c + program.scales * unforeseen / share)
            if corrected is None or largest(corrected[0]) > 2 * largest(tried.step[0]):
                break
            step, share = (
                corrected,
                min(share, self.barrier.longest_step(z, corrected[0])),
            )
            trial = self.barrier.at(z + share * step[0])
            if np.isfinite(trial.f):
                return Accepted(trial, step, share)
        return None
