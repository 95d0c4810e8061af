"""Fits each row to known components under another loss, by Newton's method."""

from typing import NamedTuple

import numpy as np

from ..._factorization import Block, Factor, Penalty
from ..._numerics import MAX_HALVINGS, RowQuadratics, require_memory
from .functions import TINY, Beta
from .steps import newton_step, over_rows
from .targets import Targets

_SWEEPS = 4  # cheap steps, which bring a row near enough for Newton's to be whole ones
_MOST_STEPS = 100
# A row is done once a step promises to remove only this share of its loss. That step is
# still taken, and as Newton's method converges quadratically, about the square remains.
_SETTLED = 1e-7
_SUFFICIENT = 1e-4  # of the promised decrease: whole steps pass near the minimum
_GRAM_ENTRIES = 2**21  # of the rows' curvature matrices that are held at once


class GammaPrior(NamedTuple):
    """``strength * (w / mean - log w)`` for each component, as columns."""

    strength: np.ndarray
    mean: np.ndarray


def solve_rows(
    targets: Targets,
    H: Factor,
    penalty: Penalty,
    start: np.ndarray | None = None,
    prior: GammaPrior | None = None,
) -> tuple[np.ndarray, float]:
    """Return the best W transposed, and its loss, from `start` if that is given."""
    rank = len(H.values)
    if targets.pattern is None:
        what = f"Solving for {rank} components under this loss"
        require_memory(12.0 * rank * H.values.size, what, "Lower n_components.")

    def solve(part: Targets, rows: slice) -> tuple[np.ndarray, float]:
        W = _first(part, H, penalty, prior) if start is None else start[:, rows].copy()
        return _polished(part, H, penalty, W, prior)

    found = over_rows(targets, solve, max(_GRAM_ENTRIES // rank**2, 1))
    return np.hstack([W for W, _ in found]), sum(loss for _, loss in found)


def _first(
    targets: Targets, H: Factor, penalty: Penalty, prior: GammaPrior | None
) -> np.ndarray:
    """Share each row's sum evenly among the components, and sweep."""
    rank, means = len(H.values), H.sums[:, None]
    totals = targets.row_sums(abs(targets.values)) / rank
    W = Factor(
        np.divide(totals, means, out=np.zeros((rank, len(totals))), where=means > 0)
    )
    if isinstance(targets.loss, Beta):
        for _ in range(_SWEEPS):
            block = Block(0, W, H, *penalty.quadratic(W))
            W = newton_step(targets, block, 0.0).factor
    return W.values if prior is None else W.values + 0.01 * prior.mean


def _polished(
    targets: Targets,
    H: Factor,
    penalty: Penalty,
    W: np.ndarray,
    prior: GammaPrior | None,
) -> tuple[np.ndarray, float]:
    """Take projected Newton steps, with a line search and an end for each row."""

    def extras(V: np.ndarray) -> np.ndarray:
        terms = V * (penalty.l1 + penalty.l2 / 2 * V)
        if prior is not None:
            ratio = V / prior.mean + TINY
            terms += prior.strength * (ratio - 1 - np.log(ratio))
        return np.asarray(terms.sum(axis=0))

    def objectives(part: Targets, V: np.ndarray) -> np.ndarray:
        return part.row_losses(Factor(np.ascontiguousarray(V)), H) + extras(V)

    values, active, part = objectives(targets, W), np.arange(W.shape[1]), targets
    floors = 1e-9 * targets.row_sums(abs(targets.values) ** targets.loss.beta)
    for _ in range(_MOST_STEPS):
        V = W.take(active, axis=1)
        step, promised = _newton(part.quadratics(Factor(V), H), V, penalty, prior)
        goes_on = promised > _SETTLED * (values[active] + floors[active])
        trying, length = np.arange(len(active)), 1.0
        for _ in range(MAX_HALVINGS):
            rows, trial = active[trying], V[:, trying] + length * step[:, trying]
            found = objectives(part.take(trying) if length < 1 else part, trial)
            is_kept = found <= values[rows] - _SUFFICIENT * length * promised[trying]
            W[:, rows[is_kept]], values[rows[is_kept]] = (
                trial[:, is_kept],
                found[is_kept],
            )
            trying, length = trying[~is_kept & goes_on[trying]], length / 2
            if not trying.size:
                break
        goes_on[trying] = False
        if not goes_on.any():
            break
        if not goes_on.all():
            active, part = active[goes_on], part.take(np.flatnonzero(goes_on))
    return np.maximum(W, 0), float(np.sum(values - extras(W)))


def _newton(
    model: RowQuadratics, V: np.ndarray, penalty: Penalty, prior: GammaPrior | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's step to its model's minimiser, and the slope along it."""
    descent, bend = model.linear - penalty.l1 - penalty.l2 * V.T, penalty.l2
    if prior is not None:
        inverse = 1 / (V + TINY * prior.mean)
        descent += (prior.strength * (inverse - 1 / prior.mean)).T
        bend = bend + (prior.strength * inverse * inverse).T
    diagonal = np.arange(len(V))
    model.grams[:, diagonal, diagonal] += bend
    centred = RowQuadratics(model.grams, descent + model.times(V.T))
    step = centred.nonnegative_minimiser(V.T) - V.T
    return step.T, np.einsum("ij,ij->i", step, descent)
