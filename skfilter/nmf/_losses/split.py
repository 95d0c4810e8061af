"""A dense factorization split as ``min loss(X, Z)`` subject to ``Z = WH``.

The loss enters only the step in Z, which has a closed form, and W and H take least
squares steps. An entry's penalty is rho times a factor for its row and one for its
column, which together come near the loss's curvature and keep one Gram matrix a block.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._factorization import Penalty, rebalanced
from ..._numerics import Momentum, spread
from . import kernels
from .functions import TINY, Huber
from .problem import Factors, LossProblem, moved
from .steps import Steps
from .targets import Targets

_Z_BLOCK = 2
_BATCH = 2**15  # entries whose six arrays stay in the second-level cache
_SWEEPS = 3  # more fit a target that is about to move, and saved no iterations
_RHO = 1.0  # half of it oscillates, and twice takes twice the iterations
_RISE = 1.5  # ADMM's objective is not monotone, but a sound step rises less than this
# Under the Kullback-Leibler loss the last digits come slowly, and the polish adds some.
_LOOSER = 5.0
_SAMPLED = 5000  # residuals, which give their median to about 2%
_CORNER_STEP = 0.9  # a smaller change in the corner is not worth a pass over the data
_NO_WEIGHTS = np.empty((0, 0))


class Split(NamedTuple):
    """What a step in Z leaves, at the `rho` that it was taken with."""

    target: np.ndarray  # Z + V / rho
    V: np.ndarray  # the stepped multipliers, over minus the entries' factors
    rho: float
    for_rows: np.ndarray  # the target's product with H, as the next step in W needs it
    loss: float  # at WH
    loss_at_z: float
    linear: float
    square: float
    decrement: float


class Point(NamedTuple):
    """The factors, Z as the last step in it left it, and the multipliers."""

    factors: Factors
    split: Split
    V: np.ndarray
    is_fresh: bool = True  # whether the factors have stayed since that step
    share: float | None = None  # set during an accelerated trial
    was_accelerated: bool = False


class DenseSplitProblem(LossProblem[Point]):
    """The blocks W, H and Z, under the Kullback-Leibler loss or Huber's."""

    n_blocks = 3

    def __init__(
        self,
        targets: Targets,
        penalties: Sequence[Penalty],
        n_fixed: int,
        accelerated: bool,
    ) -> None:
        super().__init__(targets.size, penalties, n_fixed, accelerated)
        self.targets, self.loss = targets, targets.loss
        self.metric, self._momentum = _metric(targets), Momentum()
        self._count = targets.n_observed
        if isinstance(self.loss, Huber):
            places = np.flatnonzero(targets.values)
            places = np.random.default_rng(0).choice(
                places, min(len(places), _SAMPLED), False
            )
            self._sample = np.divmod(places, targets.shape[1])

    def start(self, x0: Factors, y0: None) -> Point:
        """Step in Z and the multipliers from zero, which gives W a target."""
        if isinstance(self.loss, Huber):
            self.loss = self._suited(x0)
        split = self._step_in_z(x0, np.zeros(self.targets.shape), _RHO)
        return Point(x0, split, split.V)

    def objective(self, point: Point) -> float:
        """Return the objective at the feasible point Z = WH."""
        return (point.split.loss + self.penalty(point.factors)) / self.size

    def lagrangian(self, point: Point, rho: float) -> float:
        """Return L(W, H, Z, y), after a step in Z."""
        split = point.split
        taken = 0.0 if point.V is split.V else split.rho
        coupling = split.linear + (rho / 2 - taken) * split.square
        return (split.loss_at_z + coupling + self.penalty(point.factors)) / self.size

    def measure(self, point: Point, rho: float) -> tuple[float, float]:
        """Return the violation and the projected gradient, in the penalty's norm."""
        split = point.split
        eta, omega = split.square / self.size, split.decrement / self.size / 4
        return math.sqrt(eta), math.sqrt(omega)

    def minimize_block(self, point: Point, block: int, rho: float) -> Point:
        """Fit a factor to the target ``Z + V / rho``, or take the step in Z."""
        if block == _Z_BLOCK:
            split = self._step_in_z(point.factors, point.V, rho)
            return point._replace(split=split, is_fresh=True)
        view, split = self.block(point.factors, block), point.split
        weighted, own = view.partner.values * self.metric[1 - block], self.metric[block]
        is_at_hand = point.V is split.V and rho == split.rho
        if is_at_hand and block == 0 and point.is_fresh:
            linear = split.for_rows
        else:
            target = split.target
            if not is_at_hand:
                target = target - split.V / split.rho + point.V / rho
            linear = _product(weighted, target if block else target.T)
        if view.shift.any():
            linear = linear + view.shift[:, None] / (rho * own)
        floor = 0.0 if isinstance(self.loss, Huber) else kernels.FLOOR
        x, gram = view.factor.values.copy(), weighted @ view.partner.values.T
        problem = (
            gram,
            linear,
            view.ridge / (rho * own),
            view.n_fixed,
            _SWEEPS,
            floor,
            x,
        )
        work = 4.0 * _SWEEPS * len(x) * x.size
        spread(partial(kernels.least_squares_sweeps, *problem), x.shape[1], work)
        new = view.factor.followed_by(x, point.share or 0.0)
        if floor:
            free = new.values[view.n_fixed :]
            np.maximum(free, np.maximum(floor * x[view.n_fixed :], TINY), out=free)
        factors = moved(point.factors, block, new)
        return point._replace(factors=factors, is_fresh=False)

    def update_multipliers(self, point: Point, rho: float) -> Point:
        """Take the multipliers' step, and narrow Huber's corner as the fit improves."""
        split = point.split
        if isinstance(self.loss, Huber):
            suited = self._suited(point.factors)
            if suited.corner < _CORNER_STEP * self.loss.corner:
                self.loss, steps = suited, Steps(replace(self.targets, loss=suited))
                split = split._replace(loss=steps.loss(*point.factors))
        return Point(
            point.factors, split, split.V, point.is_fresh, None, point.share is not None
        )

    def accelerate(self, point: Point) -> Point | None:
        """Overshoot each factor's step."""
        if not self.accelerated:
            return None
        if all(self.penalties) and (
            factors := rebalanced(point.factors, self.penalties, self.n_fixed)
        ):
            point = point._replace(factors=factors, is_fresh=False)
        share = self._momentum.next_share(self.objective(point), point.was_accelerated)
        return point._replace(share=share)

    def improves(self, trial: Point, previous: Point, eta: float) -> bool:
        """Compare the objectives at the two feasible points."""
        return self.objective(trial) < self.objective(previous)

    def ruins(self, trial: Point, previous: Point) -> bool:
        """Refuse a step that is far worse, as one at too small a rho is."""
        return self.rises(trial, previous, _RISE)

    def restore(
        self, trial: Point, previous: Point, acceptable: Callable[[Point], bool]
    ) -> Point:
        """Set Z to WH at the better of the two points, and keep its multipliers."""
        point = previous if self.rises(trial, previous) else trial
        (W, H), split = point.factors, point.split
        target = W.values.T @ H.values + split.V / split.rho
        feasible = {"loss_at_z": split.loss, "linear": 0.0, "square": 0.0}
        split = split._replace(target=target, **feasible)  # type: ignore[arg-type]
        return Point(point.factors, split, split.V, is_fresh=False)

    def suggest_rho(self, rho: float, eta: float, omega: float) -> float:
        """Return the penalty that matches the loss's curvature."""
        return _RHO

    def error_scale(self, point: Point) -> float:
        """Return the unit of the tolerance, which gross errors must not inflate."""
        return (
            super().error_scale(point)
            * self._tolerance_factor(self.objective(point)) ** 0.5
        )

    def is_settled(self, objectives: Sequence[float], tol: float) -> bool:
        """Ask that the objective be level, and not merely back where it was."""
        recent = sorted(objectives[-5:], reverse=True)
        share = self._tolerance_factor(objectives[-1])
        return super().is_settled([*objectives[:-5], *recent], tol * share**0.5)

    def _tolerance_factor(self, objective: float) -> float:
        if not isinstance(self.loss, Huber):
            return _LOOSER
        at_corner = self._count * self.loss.corner**2 / 2 / self.size
        return min(at_corner / (objective or 1.0), 1.0)

    def _suited(self, factors: Factors) -> Huber:
        (W, H), (i, j) = factors, self._sample
        found = np.einsum("ke,ke->e", W.values[:, i], H.values[:, j])
        return Huber.suiting(self.targets.values[i, j], found)

    def _step_in_z(self, factors: Factors, V: np.ndarray, rho: float) -> Split:
        """Take it by batches of rows, with every product that needs the new arrays."""
        (W, H), (by_row, by_column) = (f.values for f in factors), self.metric
        X, weights = self.targets.values, self.targets.weights
        weights = _NO_WEIGHTS if weights is None else weights
        corner = self.loss.corner if isinstance(self.loss, Huber) else 0.0
        target, stepped = np.empty_like(X), np.empty_like(X)
        left, right = W * by_row, H * by_column
        for_rows, in_rows = np.empty_like(W), np.empty_like(W)
        height = max(_BATCH // X.shape[1], 32)

        def run(start: int, stop: int) -> list[Any]:
            sums, in_columns = np.zeros(4), np.zeros_like(H)
            for top in range(start, stop, height):
                rows = slice(top, min(top + height, stop))
                given = X[rows], weights[rows], W[:, rows].T @ H, V[rows], by_row[rows]
                found = target[rows], stepped[rows]
                sums += kernels.split_step(*given, by_column, rho, corner, *found)
                for_rows[:, rows] = right @ target[rows].T
                in_rows[:, rows] = right @ stepped[rows].T
                in_columns += left[:, rows] @ stepped[rows]
            return [sums, in_columns]

        parts = spread(run, len(X), X.size * (8.0 * len(W) + 150))
        sums, in_columns = (
            np.sum(column, axis=0) for column in zip(*parts, strict=True)
        )
        decrement = 0.0
        for side, (pull, other) in enumerate([(in_rows, right), (in_columns, left)]):
            view, own = self.block(factors, side), self.metric[side]
            x, partner = view.factor.values, view.partner.values
            bend = np.outer((other * partner).sum(axis=1), own) + (view.ridge + 1e-300)
            slope = view.ridge * x - view.shift[:, None] - pull * own
            step = np.minimum(slope / bend, x)[view.n_fixed :]
            decrement += float(np.vdot(step * step, bend[view.n_fixed :]))
        return Split._make([target, stepped, rho, for_rows, *sums.tolist(), decrement])


def _metric(targets: Targets) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows' and the columns' factors of the entries' penalties.

    The Kullback-Leibler loss bends as 1 / WH, which is near the grand mean over the
    row's mean times the column's. Huber's bends as the weight.
    """
    is_huber = isinstance(targets.loss, Huber)
    sizes = targets.weights if is_huber else targets.values
    if sizes is None or not sizes.any():
        return np.ones(targets.shape[0]), np.ones(targets.shape[1])
    rows, columns = sizes.mean(axis=1), sizes.mean(axis=0)
    mean = rows.mean()
    rows, columns = rows + 1e-9 * mean, columns / mean + 1e-9  # a line may be empty
    return (rows, columns) if is_huber else (1 / rows, 1 / columns)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    out = np.empty((len(left), right.shape[1]))
    spread(
        lambda i, j: np.matmul(left, right[:, i:j], out=out[:, i:j]),
        out.shape[1],
        2.0 * len(left) * right.size,
    )
    return out
