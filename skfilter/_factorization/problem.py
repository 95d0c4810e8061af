"""Nonnegative factorization as a problem for the ADMM engines.

This is problem 37 of Baraldi, Leyffer and Wild (2024), on the observed entries of the
data M::

    min |Z - M|^2 / 2 + penalties    subject to    Z = WH,  W >= 0,  H >= 0

Its blocks are W, H and Z. Neither Z nor the multipliers y are formed as matrices: each
is kept as a weighted sum of M and of past products WH. L is the augmented Lagrangian,
eta the violation of Z = WH, and omega the first-order error.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._numerics import ARMIJO, MAX_HALVINGS, Momentum
from ..optimize import SplitProblem
from .balance import rebalanced
from .data import Block, Data
from .penalty import Penalty
from .revival import revived
from .terms import COLUMNS, ROWS, Factor, Sum, product

_Z_BLOCK = 2  # after ROWS and COLUMNS, the blocks of W and H
# Finds restoration's move to 1/256 of the way; a finer one gains nothing.
_BISECTIONS = 8
# Z and y hold M and three products at most: each more costs a Gram matrix a step.
_MOST_TERMS = 4
# A component that dies this often is not wanted, and reviving it would never end.
_REVIVALS = 8
# Steps over which the objective must be level: enough to span a failed momentum.
_WINDOW = 4
# The objective may fall by this many squared tolerances a step, and count as level. A
# larger value stops a fit sooner, at the risk of stopping on a plateau.
_DRIFT = 10.0
# A term of norm 1 with this weight is lost in the rounding of the rest.
_NEGLIGIBLE_WEIGHT = 1e-14
# Half the squared norm of M, which is 1.
_OBJECTIVE_AT_ZERO = 0.5
# The error in an objective whose products were taken in float32.
_ROUNDING = 1e-6
# The usual Armijo constant: nearly any true decrease passes.
_SUFFICIENT_DECREASE = 1e-4
# The residual, relative to the data, below which the tolerance stops shrinking.
_SMALLEST_SCALE = 3e-4
# Below this violation omega is always measured, since it tells when the products must
# switch from float32 to float64.
_SURE = 3e-5


class FactorPoint(NamedTuple):
    """The factors, their product P, the split variable, and the multipliers."""

    factors: tuple[Factor, Factor]
    P: Sum
    Z: Sum
    y: Sum
    penalty: float
    overshoot: float | None = None  # set during an accelerated trial
    was_accelerated: bool = False


class FactorizationProblem(SplitProblem[FactorPoint]):
    """The blocks' steps, the two errors, restoration and acceleration.

    Without acceleration, the steps are those of Baraldi et al., and each block is
    minimised exactly. Given the run's `tol`, omega is only estimated in accelerated
    steps at rho = 1 that will be kept and cannot be the last.
    """

    n_blocks = 3

    def __init__(
        self,
        data: Data,
        penalties: tuple[Penalty, ...] = (Penalty(), Penalty()),
        n_fixed: int = 0,
        accelerated: bool = True,
        tol: float = math.inf,
    ) -> None:
        self.data, self.M, self.penalties = data, data.matrix, penalties
        self.n_fixed, self.accelerated = n_fixed, accelerated
        self.tol, self._omega_per_eta = tol, 0.0
        self._momentum, self._revivals_left = Momentum(), _REVIVALS

    def start(self, x0: tuple[Factor, Factor], y0: None) -> FactorPoint:
        """Start feasibly, with the multipliers that make Z optimal."""
        P = product(*x0)
        point = FactorPoint(x0, P, P, P - self.M, self._penalty(x0))
        self._first_objective = self.objective(point)
        return point

    def solution(self, point: FactorPoint) -> tuple[tuple[Factor, Factor], Sum]:
        """Return the factors and the multipliers."""
        return point.factors, point.y

    def objective(self, point: FactorPoint) -> float:
        """Return the objective at the feasible point Z = WH."""
        (term,) = point.P.weights
        if term.misfit is None:
            term.misfit = self.data.norm(point.P - self.M)
        return term.misfit * term.misfit / 2 + point.penalty

    def lagrangian(self, point: FactorPoint, rho: float) -> float:
        """Return L(W, H, Z, y)."""
        misfit, c = point.Z - self.M, point.Z - point.P
        inner = self.data.inner
        return (
            inner(misfit, misfit) / 2 + inner(c, rho / 2 * c - point.y) + point.penalty
        )

    def measure(self, point: FactorPoint, rho: float) -> tuple[float, float]:
        """Return eta and omega (equation 38 of Baraldi et al.)."""
        c = point.Z - point.P
        eta = self.data.norm(c)
        if self._omega_per_eta and self._is_under_way(point, rho, eta):
            return eta, self._omega_per_eta * eta
        pull = point.y - rho * c  # the gradient of L in P
        slope = point.Z - self.M - pull  # and in Z
        blocks = [self._block(point, side) for side in (ROWS, COLUMNS)]
        in_factors = self.data.squared_error(blocks, pull)
        omega = math.sqrt(in_factors + abs(self.data.inner(slope, slope)))
        self.data.resolve(min(omega, self.objective(point) / 10))
        self._omega_per_eta = omega / eta if eta else 0.0
        return eta, omega

    def measure_start(self, point: FactorPoint, rho: float) -> tuple[float, float]:
        """Let the residual stand for omega, which saves a product with the data."""
        return 0.0, math.sqrt(2 * self.objective(point))

    def descend_block(self, point: FactorPoint, block: int, rho: float) -> FactorPoint:
        """Backtrack from a unit step; L is quadratic in each block."""
        pull = point.y - rho * (point.Z - point.P)
        if block == _Z_BLOCK:
            length = 2.0 ** -math.ceil(math.log2((1 + rho) / (2 - 2 * ARMIJO)))
            return point._replace(Z=point.Z - length * (point.Z - self.M - pull))
        view = self._block(point, block)
        x, slope = view.factor.values, self.data.gradient(view, pull)
        for halvings in range(MAX_HALVINGS):
            step = -np.minimum(slope / 2**halvings, x)
            change = product(*_with(point.factors, block, Factor(step)))
            curvature = rho * self.data.inner(change, change)
            curvature += view.ridge * np.vdot(step, step)
            if curvature / 2 <= (ARMIJO - 1) * np.vdot(slope, step):
                if point.overshoot:
                    factor = view.factor.followed_by(x + step, point.overshoot)
                    bold = self._moved(point, block, factor)
                    if self.lagrangian(bold, rho) < self.lagrangian(point, rho):
                        return bold
                return self._moved(point, block, Factor(x + step))
        return point

    def minimize_block(self, point: FactorPoint, block: int, rho: float) -> FactorPoint:
        """Average for Z; for a factor, fit the target ``Z - y / rho``."""
        cancels = rho == 1 and point.overshoot is not None  # then y is Z - M
        if block == _Z_BLOCK:
            pulled = point.Z if cancels else self.M + point.y
            return point._replace(Z=(pulled + rho * point.P) / (1 + rho))
        view = self._block(point, block, rho)
        target = self.M if cancels else point.Z - point.y / rho
        if self.accelerated:
            factor = self.data.sweep(view, target, point.overshoot or 0.0)
        else:
            factor = self.data.minimize(view, target)
        return self._moved(point, block, factor)

    def update_multipliers(self, point: FactorPoint, rho: float) -> FactorPoint:
        """Update the multipliers (equation 7 of Baraldi et al.).

        Negligible terms are dropped from Z and y, as each one adds to a step's cost.
        """
        Z, y = point.Z, point.y - rho * (point.Z - point.P)
        for term in Z.weights.keys() - point.P.weights.keys():
            term.retire(keep=point.factors)
        if self.accelerated:
            if len(Z.weights.keys() | y.weights.keys()) > _MOST_TERMS:
                Z, y = point.P, point.P - self.M
        else:
            gap = _pruned(y + self.M - Z)  # empty after an exact Z step
            Z = self.data.shorten(_pruned(Z))
            y = Z - self.M + self.data.shorten(gap)
        was_accelerated = point.overshoot is not None
        return point._replace(Z=Z, y=y, overshoot=None, was_accelerated=was_accelerated)

    def restore(
        self,
        trial: FactorPoint,
        previous: FactorPoint,
        acceptable: Callable[[FactorPoint], bool],
    ) -> FactorPoint:
        """Move Z toward WH, by the least amount that is acceptable.

        The amount is found by bisection, as in section 5.1 of Baraldi et al.
        """
        is_setback = self.accelerated and self.objective(trial) > self.objective(
            previous
        )
        point = previous if is_setback or self.ruins(trial, previous) else trial
        low, high, best = 0.0, 1.0, point._replace(Z=point.P)
        for _ in range(_BISECTIONS):
            alpha = (low + high) / 2
            candidate = point._replace(Z=point.Z + alpha * (point.P - point.Z))
            if acceptable(candidate):
                high, best = alpha, candidate
            else:
                low = alpha
        return best

    def accelerate(self, point: FactorPoint) -> FactorPoint | None:
        """Restart from the feasible point, and overshoot each factor's step."""
        if not self.accelerated:
            return None
        share = self._momentum.next_share(self.objective(point), point.was_accelerated)
        factors = None
        if self._revivals_left:
            dead = point.factors, self.M - point.P, self.n_fixed, self._revivals_left
            factors = revived(self.data, *dead)
            self._revivals_left -= factors is not None
        if factors := factors or rebalanced(
            point.factors, self.penalties, self.n_fixed
        ):
            (same,) = point.P.weights
            P = Sum({same.refactored(factors): 1.0})
            point = point._replace(factors=factors, P=P, penalty=self._penalty(factors))
        self._to_beat = self.objective(point)
        return point._replace(Z=point.P, y=point.P - self.M, overshoot=share)

    def improves(self, trial: FactorPoint, previous: FactorPoint, eta: float) -> bool:
        """Compare the objectives at the two feasible points."""
        decrease = self.objective(previous) - self.objective(trial)
        return decrease > _SUFFICIENT_DECREASE * eta * eta

    def ruins(self, trial: FactorPoint, previous: FactorPoint) -> bool:
        """Return whether the objective has risen too far for the step to be kept.

        The limit is twice the first objective, or halfway to that of W = H = 0, which
        is a stationary point that the iteration could not leave.
        """
        before = self.objective(previous)
        ceiling = min(2 * self._first_objective, (before + _OBJECTIVE_AT_ZERO) / 2)
        return not self.objective(trial) <= max(before, ceiling) + _ROUNDING

    def suggest_rho(self, rho: float, eta: float, omega: float) -> float:
        """Move rho toward 1, since above 1 a step goes only 1 / rho of the way.

        Below it a step overshoots, which on top of the momentum makes it oscillate.
        """
        if rho < 1:
            return min(1.0, 1.5 * rho) if self.accelerated else rho
        return max(1.0, min(rho / 2, math.sqrt(rho)))

    def is_settled(self, objectives: Sequence[float], tol: float) -> bool:
        """Return whether the objective has been level over several steps.

        One step would mislead, as it is short whenever the momentum has just failed.
        """
        return is_level(objectives, tol)

    def error_scale(self, point: FactorPoint) -> float:
        """Return the unit of the tolerance."""
        return error_scale(self.objective(point))

    def _is_under_way(self, point: FactorPoint, rho: float, eta: float) -> bool:
        """Return whether an extrapolated step will be kept, and cannot be the last.

        Then omega decides nothing, and its last ratio to eta saves a pass over W and H.
        """
        if rho != 1 or point.overshoot is None:
            return False
        objective = self.objective(point)
        is_kept = self._to_beat - objective > _SUFFICIENT_DECREASE * eta * eta
        return is_kept and eta > max(self.tol * error_scale(objective), _SURE)

    def _block(self, point: FactorPoint, side: int, rho: float = 1.0) -> Block:
        factor, partner = point.factors[side], point.factors[1 - side]
        n_fixed = self.n_fixed if side == COLUMNS else 0
        if not self.penalties[side]:
            return Block(
                side, factor, partner, 0.0, np.zeros(len(factor.values)), n_fixed
            )
        ridge, shift = self.penalties[side].quadratic(factor)
        return Block(side, factor, partner, ridge / rho, shift / rho, n_fixed)

    def _moved(self, point: FactorPoint, side: int, factor: Factor) -> FactorPoint:
        factors = _with(point.factors, side, factor)
        P, penalty = product(*factors), self._penalty(factors)
        return point._replace(factors=factors, P=P, penalty=penalty)

    def _penalty(self, factors: tuple[Factor, Factor]) -> float:
        (on_W, on_H), (W, H) = self.penalties, factors
        return on_W.value(W) + on_H.value(H)


def is_level(objectives: Sequence[float], tol: float) -> bool:
    """Return whether the last few objectives have all but stopped falling."""
    recent = objectives[-1 - _WINDOW :]
    allowed = _DRIFT * (len(recent) - 1) * (tol * error_scale(recent[-1])) ** 2
    if len(objectives) <= _WINDOW + 2:  # the momentum has yet to show its pace
        allowed /= 20
    return recent[0] - recent[-1] <= allowed


def error_scale(objective: float) -> float:
    """Return half the residual's size, as eta is half of the last change in WH.

    Measured against the residual, a close fit is finished closely.
    """
    return min(max(math.sqrt(2 * abs(objective)), _SMALLEST_SCALE), 1.0) / 2


def _with(
    factors: tuple[Factor, Factor], side: int, factor: Factor
) -> tuple[Factor, Factor]:
    return (factor, factors[COLUMNS]) if side == ROWS else (factors[ROWS], factor)


def _pruned(matrix: Sum) -> Sum:
    return Sum({t: w for t, w in matrix.weights.items() if abs(w) > _NEGLIGIBLE_WEIGHT})
