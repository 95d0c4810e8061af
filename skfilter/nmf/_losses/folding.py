"""Applies fitted components under another loss, from and to the user's units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base import RowPrior
from ..._factorization import Factor, Penalty
from ..._numerics import borrowed_threads
from .functions import Huber
from .rows import solve_rows
from .scoring import held_out_norms
from .steps import Steps
from .targets import Targets


class Folded(NamedTuple):
    """The rows' weights, the root of twice their loss, and the relative residual."""

    W: np.ndarray
    error: float
    residual: float


@borrowed_threads()
def fold_under(
    targets: Targets,
    H: np.ndarray,
    penalty: Penalty,
    start: np.ndarray | None = None,
    solves: bool = True,
) -> Folded:
    """Solve each row, or unless it `solves` only judge `start`, which is W transposed.

    Huber's corner is in X's unit.
    """
    targets, basis, penalty, w_unit = _in_units(targets, H, penalty)
    start = None if start is None else start / w_unit
    if solves or start is None:
        W, loss = solve_rows(targets, Factor(basis), penalty, start)
    else:
        W, loss = start, Steps(targets).loss(Factor(start), Factor(basis))
    residual, norm = targets.squares(Factor(W), Factor(basis))
    error = (2 * max(loss, 0.0)) ** 0.5 * targets.loss_unit
    return Folded((W * w_unit).T, error, (residual / (norm or 1.0)) ** 0.5)


@borrowed_threads()
def held_out_under(
    targets: Targets, H: np.ndarray, penalty: Penalty, prior: RowPrior | None
) -> np.ndarray:
    """Return what `score_of` takes."""
    targets, basis, penalty, w_unit = _in_units(targets, H, penalty)
    prior = None if prior is None else prior._replace(mean=prior.mean / w_unit)
    return held_out_norms(targets, basis, penalty, prior)


def _in_units(
    targets: Targets, H: np.ndarray, penalty: Penalty
) -> tuple[Targets, np.ndarray, Penalty, float]:
    h_unit = float(H.max()) or 1.0
    w_unit = targets.units.entry / h_unit
    if isinstance(targets.loss, Huber):
        targets = replace(
            targets, loss=Huber(targets.loss.corner / targets.units.entry)
        )
    basis = np.divide(H, h_unit, dtype=float, order="C")
    return targets, basis, penalty.in_units(targets.loss_unit, w_unit), w_unit
