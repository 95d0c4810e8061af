"""Lowers the violation alone, or finds that it is at a local minimum."""

from collections.abc import Iterator

import numpy as np

from .._result import Outcome
from .barrier import Barrier
from .curvature import Curvature
from .newton import NewtonSystem
from .program import ProgramPoint, largest
from .restarts import nudged

_ARMIJO, _MOST_HALVINGS = 1e-4, 40
_FIRST_DAMPING, _LEAST_DAMPING = 1e-2, 1e-12  # relative to the violation
# The violation is stationary once Newton's step promises less than this share of it.
_STATIONARY = 1e-9
_SADDLE = 1e-5  # a shift this large, relative to the violation, shows a way down


def restore(
    point: ProgramPoint, system: NewtonSystem, curvature: Curvature
) -> Iterator[tuple[ProgramPoint, Outcome | None]]:
    """Yield damped Newton steps on ``rho |c|^2 / 2`` under a barrier, and any dead end.

    This is the main method with no objective and no multipliers. The test of
    stationarity is on the step's promise, as the gradient is small on any fine mesh.
    """
    program, size = system.program, largest(point.c)
    rho, damping, may_nudge = 1 / size, _FIRST_DAMPING, True
    barrier = Barrier(program, 0.1 * min(size, 1.0))
    barrier.recentre(point)
    n_bounds = len(barrier.owners)
    while True:
        z, c = point.z, point.c
        violation = rho * (c @ c) / 2
        terms = curvature.formed_terms(
            point.at, np.append(0.0, rho * program.scales * c)
        )
        # What counts as flat must fall with the violation, or it would end the descent.
        force = rho * largest(c) ** 2
        system.load(point, terms, barrier.curvature(z), force)
        least_shift = damping * force
        if (step := system.step(barrier.gradient(z), c, rho, least_shift)) is None:
            yield point, Outcome.RESTORATION_FAILED
            return
        d, start = step[0], point
        promise = -float(barrier.gradient(z) @ d + rho * c @ point.times(d))
        if promise > 1e-15 * violation:
            point, n_halvings = _search(point, d, promise, rho, barrier, system)
        if has_moved := point is not start:
            curvature.learn(start.at, point.at)
            damping *= 10.0 if n_halvings > 1 else 0.1
        barrier.advance(z, d, point.z)
        is_sharp = n_bounds * barrier.mu <= 100 * _STATIONARY * violation
        if not is_sharp and (promise <= n_bounds * barrier.mu or not has_moved):
            barrier.mu *= 0.1
        is_undamped = damping <= 1e3 * _LEAST_DAMPING
        damping = max(damping if has_moved else damping / 1e3, _LEAST_DAMPING)
        # A clearly negative promise shows an inaccurate step, and so proves nothing.
        is_stationary = (
            abs(promise) <= (1 if has_moved else 1e3) * _STATIONARY * violation
        )
        if not (is_sharp and is_undamped and (is_stationary or not has_moved)):
            yield point, None
            continue
        # A secant estimate has not seen the directions that no step has taken.
        is_saddle = system.shift > _SADDLE * violation or curvature.is_secant
        if may_nudge and is_saddle and (near := nudged(point.at)) is not None:
            may_nudge, damping = False, _FIRST_DAMPING
            barrier.mu = 0.1 * min(size, 1.0)
            point = barrier.start_inside(ProgramPoint(near).with_best_slacks(0 * c))
            continue
        yield point, Outcome.INFEASIBLE if is_stationary else Outcome.RESTORATION_FAILED
        return


def _search(
    point: ProgramPoint,
    d: np.ndarray,
    promise: float,
    rho: float,
    barrier: Barrier,
    system: NewtonSystem,
) -> tuple[ProgramPoint, int]:
    """Halve the step until it gains, bending it along the constraints once it fails."""

    def merit(trial: ProgramPoint) -> float:
        return float(rho * (trial.c @ trial.c) / 2 + barrier.value(trial.z))

    z, share, before = point.z, barrier.longest_step(point.z, d), merit(point)
    for halvings in range(_MOST_HALVINGS):
        goal = before - _ARMIJO * share * promise
        trial = barrier.at(z + share * d)
        if goal < merit(trial) < np.inf:
            unforeseen = trial.c - point.c - share * point.times(d)
            if (bend := system.solve(0 * z, unforeseen)) is not None:
                bent = share * d + bend[0]
                trial = barrier.at(z + barrier.longest_step(z, bent) * bent)
        if merit(trial) <= goal and trial.at.is_defined:
            return trial, halvings
        share /= 2
    return point, _MOST_HALVINGS
