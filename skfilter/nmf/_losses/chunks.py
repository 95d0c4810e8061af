"""The steps under a beta-divergence, answered by adding up what Dask's chunks find."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._base import to_floats
from ..._factorization import Block, Factor, Factorization, Penalty, Settings, drive
from ..._numerics import RowQuadratics
from .alternating import AlternatingProblem
from .functions import TINY, Beta
from .kernels import FLOOR
from .rows import solve_rows
from .steps import Step, Steps, multiplied
from .targets import Targets, Units


class ChunkSteps(Steps):
    """W stays on the workers. A step in H takes one pass, as a whole Newton step."""

    def __init__(self, source: Any, loss: Beta, units: Units) -> None:
        self.beta, self.n_rows = loss.beta, source.shape[0]
        self.chunks = source.opened(partial(_open, loss, units))
        self.size, self.count = map(float, self.chunks.total(_size))

    def solved(self, H: Factor, penalty: Penalty) -> Any:
        """Return the best W for H, which depends on no earlier W."""
        return self._rows(len(H.values), _solved, H, penalty)[0]

    def loss(self, W: Factor, H: Factor) -> float:
        """Add up the chunks' losses."""
        return float(self.chunks.total(_loss, W, H))

    def newton(self, block: Block, share: float) -> Step:
        """Step in W chunk by chunk, or in H from the sums of their quadratics."""
        if block.side:
            return self._columns(block, share)
        old: Any = block.factor
        if old.is_far_from_data:
            penalty = Penalty(-block.shift[0], block.ridge)
            return Step(self.solved(block.partner, penalty), 0.0, None)
        W, (decrement,) = self._rows(len(block.shift), _newton, block, share)
        W.depth = old.depth + 1
        return Step(W, decrement, None)

    def multiplicative(self, block: Block) -> Factor:
        """Take the step that never raises the objective."""
        if block.side:
            parts = self.chunks.total(_pulls_and_pushes, block.factor, block.partner)
            return multiplied(block, parts[0], parts[1], self.beta)
        return self.solved(block.partner, Penalty(-block.shift[0], block.ridge))

    def _columns(self, block: Block, share: float) -> Step:
        old, held = block.factor, block.n_fixed
        if held == len(old.values):
            return Step(old, 0.0, None)
        H, move = old.values.copy(), (old.values - old.settled)[held:]
        falling = H[held:] / (1 - share * np.minimum(move, 0) / old.settled[held:])
        H[held:] = falling + share * np.maximum(move, 0)
        grams, descent = self.chunks.total(_quadratics, Factor(H), block.partner)
        x = H[held:].T
        descent = descent[:, held:] + block.shift[held:] - block.ridge * x
        model = RowQuadratics(grams[:, held:, held:], descent).plus(block.ridge, 0 * x)
        room = (1 - FLOOR) * x  # the unknown is the height above the floor
        shifted = RowQuadratics(model.grams, descent + model.times(room))
        step = shifted.nonnegative_minimiser(room) - room
        H[held:] = np.maximum(x + step, TINY).T
        return Step(Factor(H, old.values), float(abs(np.vdot(step, descent))), None)

    def _rows(self, rank: int, task: Any, *arguments: Any) -> Any:
        return self.chunks.new_rows((rank, self.n_rows), task, *arguments)


def factorize_chunks(
    steps: ChunkSteps,
    sample: Targets,
    start: tuple[Any, np.ndarray],
    penalties: tuple[Penalty, Penalty],
    settings: Settings,
    fixed: np.ndarray | None,
) -> tuple[Factorization, tuple[float, float]]:
    """Run from the start's H and the best W for it, in the units of the sample.

    The result's W is only the mean of its rows. Return also the root of twice the loss
    and the relative residual, as `transform` would leave them.
    """
    H = start[1]
    root, n_fixed = math.sqrt(sample.units.entry), 0 if fixed is None else len(fixed)
    columns = np.maximum(np.divide(H, root, dtype=float, order="C"), TINY)
    # A feature that the sample lacks must not start at zero.
    columns += 1e-3 * columns.mean(axis=1, keepdims=True)
    if fixed is not None:
        columns[:n_fixed] = fixed / root
    scaled = [penalty.in_units(sample.loss_unit, root) for penalty in penalties]
    problem = AlternatingProblem(steps, scaled, n_fixed, accelerated=True)
    factors = problem.multiplied((Factor(columns),) * 2)  # which solves for W
    unit = sample.loss_unit * math.sqrt(steps.size)
    run, (_, last) = drive(problem, factors, settings, unit, root)
    if fixed is not None:
        run.H[:n_fixed] = fixed
    W = steps.solved(last, scaled[0])
    residual, norm = steps.chunks.total(_squares, W, last)
    error = math.sqrt(2 * max(steps.loss(W, last), 0)) * sample.loss_unit
    mean, moments = W.sums * (root / W.size), W.gram(W) * (root * root / W.size)
    run = replace(run, W=mean[:, None], moments=moments)
    return run, (error, math.sqrt(residual / (norm or 1.0)))


def _open(loss: Beta, units: Units, X: Any, weights: Any) -> Targets:
    return Targets.of(to_floats(X), weights, loss, units)


def _size(targets: Targets) -> list[float]:
    return [targets.size, targets.n_observed]


def _squares(targets: Targets, W: Factor, H: Factor) -> list[float]:
    return list(targets.squares(W, H))


def _loss(targets: Targets, W: Factor, H: Factor) -> float:
    return Steps(targets).loss(W, H)


def _solved(targets: Targets, H: Factor, penalty: Penalty) -> list[Factor]:
    return [Factor(np.maximum(solve_rows(targets, H, penalty)[0], TINY))]


def _newton(targets: Targets, block: Block, share: float) -> Any:
    return Steps(targets).newton(block, share)[:2]


def _quadratics(targets: Targets, H: Factor, W: Factor) -> list[np.ndarray]:
    found = targets.T.quadratics(H, W)
    return [found.grams, found.linear]


def _pulls_and_pushes(targets: Targets, H: Factor, W: Factor) -> list[np.ndarray]:
    return list(targets.T.pulls_and_pushes(H, W))
