"""The primal-dual augmented Lagrangian method.

Each iteration takes a Newton step on ``f - y'c + rho |c|^2 / 2`` plus a barrier, in x
and y together. The penalty keeps the equations regular where constraints are
dependent, and rho rises whenever a step would do too little for feasibility. The
barrier and the line search follow Waechter and Biegler (2006).
"""

import functools
from collections.abc import Generator, Iterator

import numpy as np

from .._result import Outcome
from .barrier import Barrier
from .curvature import Curvature
from .lagrangian import RUN_AWAY, Iterate
from .line_search import FilterSearch, Step
from .newton import NewtonSystem
from .program import Program, largest
from .restoration import restore

FIRST_RHO = 1e8  # large enough for Newton's speed, and small enough to factorize
_RHO_GROWTH, _MOST_RHO = 1e3, 1e20
_LEFT_OVER = 0.1  # the share of the violation that a step's linear model may leave
_FIRST_MU, _MU_FACTOR, _MU_POWER, _CENTRED = 0.1, 0.2, 1.5, 10.0  # their (7)
# Where the constraints leave no interior, a barrier problem has no solution, and its
# multipliers grow without limit. So mu falls once the strongest of them is this many
# times the gradient, and has just grown by this factor.
_SQUEEZED, _STILL_GROWING = 1e3, 1.5
_MOST_FIRST_MULTIPLIER = 1e3  # a larger estimate shows only that J is nearly singular
_RESTORED = 0.5  # the share of its violation with which a restoration may end
_SHORT, _MOST_SHORT_STEPS = 1e-3, 5  # so many such steps in a row are jammed at a bound
# One shift serves all variables, so where very many directions curve down, each keeps
# the others' steps short. A run of shifted steps on so many variables shows that.
# A smaller problem is left to finish, as the trust region may stop at a saddle.
_MOST_SHIFTED, _MANY = 40, 10_000
_MOST_STALLS = 5  # each damps the next step a hundred times more
_IDLE = 100 * float(np.finfo(float).eps)  # a relative change that is only rounding


class PrimalDual:
    """The state of a run, which yields an iterate for each step."""

    def __init__(
        self,
        program: Program,
        curvature: Curvature,
        rho: float,
        tol: float,
        constraint_tol: float,
    ) -> None:
        self.program, self.curvature, self.first_rho = program, curvature, rho
        self.tol, self.constraint_tol = tol, constraint_tol
        self.system = NewtonSystem(program, curvature.is_secant)
        self.barrier = Barrier(program, _FIRST_MU)
        self.point = self.barrier.start_inside(program.start)
        negligible = 0.1 * constraint_tol * program.scales.min(initial=1)
        self.search = FilterSearch(self.barrier, self.point, negligible)
        self.rho, self.n_stalls, self.last_step = rho, 0, np.zeros_like(self.point.z)
        self.has_been_feasible = program.start.at.violation <= constraint_tol
        self.n_short_steps, self.strongest = 0, np.inf
        self.is_idle = False  # whether the last step changed only the rounding
        self.y: np.ndarray
        self._estimate_multipliers()

    def __iter__(self) -> Iterator[Iterate]:
        n_shifted, may_return = 0, not self._is_feasible
        while True:
            self._lower_mu()
            if not self._advance() and not self._is_feasible:
                dead_end = yield from self._restore(_RESTORED)
            else:
                dead_end = self._dead_end()
            if dead_end is Outcome.DIVERGED and may_return:
                # Only a run that sets out from a feasible point can show a ray.
                self.point, may_return = (
                    self.barrier.start_inside(self.program.start),
                    False,
                )
                self.search.reset()
                dead_end = yield from self._restore(0.0)
            n_shifted = n_shifted + 1 if self.system.shift else 0
            yield Iterate(
                self.point,
                self.y,
                self.rho,
                dead_end,
                is_interior=True,
                may_end=self._may_end(),
                is_struggling=n_shifted > _MOST_SHIFTED and self.program.n > _MANY,
            )

    @property
    def _is_feasible(self) -> bool:
        return largest(self.point.c) <= 10 * self.search.negligible(self.point)

    @property
    def _size(self) -> float:
        """The size of the objective, against which a gain counts."""
        return max(abs(self.point.f), self.program.f_scale * self.program.least_size)

    @property
    def _least_mu(self) -> float:
        # At a weakly active bound, both distance and multiplier are mu's square root.
        by_gap = self.tol * self._size / max(self.barrier.bias(self.point.z), 1)
        return max(0.01 * min(self.tol**2 * self.program.f_scale, by_gap), 1e-100)

    def _slope(self) -> np.ndarray:
        """Return the Lagrangian's gradient, with the bounds' multipliers."""
        point = self.point
        return np.asarray(
            point.g - point.transposed_times(self.y) - self.barrier.forces()
        )

    def _advance(self) -> bool:
        """Take a Newton step, and return whether one could be taken."""
        point, barrier = self.point, self.barrier
        dual = point.g - point.transposed_times(self.y) + barrier.gradient(point.z)
        found = None
        if (step := self._steered_step(dual)) is not None:
            resolve = functools.partial(self.system.solve, dual)
            found = self.search.search(point, step, self.y - step[1], resolve)
        if found is None:
            self.n_stalls += 1
            self.search.entries = [] if self._is_feasible else self.search.entries
            return False
        (d, w), self.point = found.step, found.point
        self.y, self.last_step = self.y - found.share * w, d
        barrier.advance(point.z, d, self.point.z)
        self.curvature.learn(point.at, self.point.at)
        has_moved = (abs(self.point.z - point.z) > _IDLE * abs(point.z)).any()
        self.is_idle = all(
            largest(np.atleast_1d(new - old)) <= _IDLE * largest(np.atleast_1d(old))
            for new, old in ((self.point.z, point.z), (self.point.f, point.f))
        )
        is_short = found.share < _SHORT and not self._is_feasible
        self.n_short_steps = self.n_short_steps + 1 if is_short else 0
        self.n_stalls = 0 if has_moved else self.n_stalls + 1
        return self.n_stalls < 3 and self.n_short_steps < _MOST_SHORT_STEPS

    def _steered_step(self, dual: np.ndarray) -> Step | None:
        """Raise rho until the step's linear model is nearly feasible, if it can be."""
        point, program = self.point, self.program
        weights = np.append(program.f_scale, -program.scales * self.y)
        terms = self.curvature.formed_terms(point.at, weights)
        force = self._force()
        self.system.load(point, terms, self.barrier.curvature(point.z), force)
        damping = force * 100.0 ** (self.n_stalls - 3) if self.n_stalls > 1 else 0.0
        allowed = max(
            _LEFT_OVER * largest(point.c), 0.1 * self.search.negligible(point)
        )
        rho, first = self.rho, None
        while step := self.system.step(dual, point.c, rho, damping):
            first, damping = first or step, self.system.shift
            if largest(step[1]) <= rho * allowed:  # as ``c + Jd = w / rho``
                self.rho = rho
                return step
            if (rho := rho * _RHO_GROWTH) > _MOST_RHO:
                break
        return first if self._is_feasible else None

    def _force(self) -> float:
        """Return a typical change in the Lagrangian's terms, for a unit change in x."""
        point = self.point
        unopposed = np.minimum(abs(point.g), abs(point.g - self.barrier.forces()))
        slopes = unopposed * np.maximum(abs(point.z), 1)
        typical = np.linalg.norm(self.y) / max(len(self.y), 1) ** 0.5
        return float(max(slopes.mean(), typical, self._least_mu))

    def _lower_mu(self) -> None:
        """Go on to the next barrier problem, while the present one is solved."""
        point, barrier = self.point, self.barrier
        if not len(barrier.owners):
            return
        slope = self._slope()
        slope[: self.program.n] *= self.system.is_free
        total = abs(self.y).sum() + barrier.multipliers.sum()
        scale = max(1.0, total / (len(self.y) + len(barrier.owners)) / 100)  # their (6)
        # An error that meets the user's tolerance may be rounding, so it is ignored.
        dual = largest(slope) * (largest(slope) > 0.1 * self.tol * largest(point.g))
        error = max(dual / scale, largest(point.c) * (not self._is_feasible))
        is_stalled = (self.n_stalls > 0 or self.is_idle) and self._is_feasible
        before, self.strongest = self.strongest, barrier.multipliers.max()
        is_squeezed = self.strongest > max(
            _SQUEEZED * max(largest(point.g), self.program.least_size),
            _STILL_GROWING * before,
        )
        is_stalled |= is_squeezed and largest(point.c) <= barrier.mu
        while barrier.mu > (least := self._least_mu):
            worst = max(error, barrier.centring_error(point.z) / scale)
            if worst > _CENTRED * barrier.mu and not is_stalled:
                break
            lower = min(_MU_FACTOR * barrier.mu, barrier.mu**_MU_POWER)
            barrier.mu, self.search.entries = max(lower, least), []
            is_stalled = False

    def _estimate_multipliers(self) -> None:
        """Fit y by least squares. With linear constraints it does not affect a step."""
        point, self.y = self.point, np.zeros(len(self.point.c))
        if self.program.has_linear_constraints:
            return
        self.system.load(point, [], np.ones(len(point.z)), 1.0)
        step = self.system.step(point.g - self.barrier.forces(), self.y, FIRST_RHO)
        if step is not None and largest(step[1]) <= _MOST_FIRST_MULTIPLIER:
            self.y = -step[1]

    def _restore(self, share: float) -> Generator[Iterate, None, Outcome | None]:
        """Lower the violation to this share, and until the filter admits the point."""
        self.search.bar(self.point)
        goal = share * self.search.measure(self.point)[0]
        self.y, self.rho = 0 * self.y, self.first_rho
        self.n_stalls = self.n_short_steps = 0
        for point, dead_end in restore(self.point, self.system, self.curvature):
            self.point = point
            theta, phi = self.search.measure(self.point)
            if self._is_feasible or (
                dead_end and self.point.at.violation <= self.constraint_tol
            ):
                self.search.entries, self.n_stalls = [], _MOST_STALLS * bool(dead_end)
                break
            if theta <= goal and self.search.admits(theta, phi):
                break
            if dead_end:
                # A feasible point that was seen refutes any verdict of infeasibility.
                return (
                    Outcome.RESTORATION_FAILED if self.has_been_feasible else dead_end
                )
            yield Iterate(self.point, self.y, self.rho, is_interior=True, may_end=False)
        self.barrier.recentre(self.point)
        self._estimate_multipliers()
        return self._dead_end()

    def _may_end(self) -> bool:
        """Return whether the errors are small in sum, as each can be on a fine mesh."""
        point, barrier = self.point, self.barrier
        errors = barrier.gap(point.z), self.y @ point.c, self._slope() @ self.last_step
        is_spent = self.n_stalls > 1 or (self.is_idle and barrier.mu <= self._least_mu)
        return is_spent or sum(map(abs, errors)) <= self.tol * self._size

    def _dead_end(self) -> Outcome | None:
        point = self.point
        if max(largest(point.at.x), -point.f) <= RUN_AWAY:
            self.has_been_feasible |= point.at.violation <= self.constraint_tol
            return Outcome.STALLED if self.n_stalls >= _MOST_STALLS else None
        is_ray = self.has_been_feasible and point.meets_to_rounding(self.constraint_tol)
        return Outcome.UNBOUNDED if is_ray else Outcome.DIVERGED
