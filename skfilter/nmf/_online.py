"""Moves the components toward a new batch of rows, held back by the rows seen before.

The earlier rows are remembered only by the first two moments of their weights. Those
give the curvature of their loss in H, about the present H, which was the best for them.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base import RowPrior
from .._factorization import Factor, Penalty
from .._numerics import Entries, RowQuadratics
from ._losses import Targets

# A row's weight grows as its place in the stream to this power, because early rows were
# fitted to poor components.
_RECENCY = 8
# A multiplicative step cannot leave zero, so it starts this share of a mean above it.
_LIFT = 1e-3
_UPDATES = 4  # of H for a batch: together they cost less than solving for its weights


class Past(NamedTuple):
    """The earlier rows' prior, and how many rows they now count as."""

    prior: RowPrior
    weight: float

    def faded(self, n_seen: int, n_new: int) -> "Past":
        """Lower the earlier rows' weight, now that `n_new` more rows have come."""
        return self._replace(
            weight=self.weight * (n_seen / (n_seen + n_new)) ** _RECENCY
        )

    def joined(self, W: np.ndarray, noise: float) -> "Past":
        """Add a batch's weights."""
        (mean, moments, old_noise), count = self.prior, self.weight + len(W)
        unit = max(float(W.max()), float(mean.max())) or 1.0
        mean, V, kept = mean / unit, W / unit, self.weight / count
        first = kept * mean + V.sum(axis=0) / count
        second = kept * moments * np.outer(mean, mean) + V.T @ V / count
        noise = float(np.hypot(kept**0.5 * old_noise, (1 - kept) ** 0.5 * noise))
        return Past(RowPrior.from_moments(first, second, unit, noise), count)


def least_squares_step(
    entries: Entries,
    W: np.ndarray,
    H: np.ndarray,
    past: Past,
    penalty: Penalty,
    n_fixed: int,
) -> np.ndarray:
    """Minimise the batch's weighted squared error, and the earlier rows'."""
    if n_fixed == len(H):
        return H
    h_unit = float(H.max()) or 1.0
    w_unit, x = entries.unit / h_unit, np.divide(H.T, h_unit, dtype=float)
    batch, mean = entries.quadratics(W / w_unit, side=1), past.prior.mean / w_unit
    share = entries.n_observed / np.prod(entries.shape)
    held = share * past.weight * past.prior.moments * np.outer(mean, mean)
    # An unused component stays as it is, so that later rows can take it up.
    held = held + (1e-9 * held.trace() + 1e-30) * np.eye(len(H))
    scaled = penalty.in_units(entries.error(0.5), h_unit)
    grams = batch.grams + held + scaled.l2 * np.eye(len(H))
    linear = batch.linear + x @ held - scaled.l1
    free = slice(n_fixed, None)
    linear = linear[:, free] - (grams[:, free, :n_fixed] @ x[:, :n_fixed, None])[..., 0]
    found = RowQuadratics(grams[:, free, free], linear).nonnegative_minimiser(
        x[:, free]
    )
    return np.vstack([H[:n_fixed], found.T * h_unit])


def multiplicative_step(
    targets: Targets,
    W: np.ndarray,
    H: np.ndarray,
    past: Past,
    penalty: Penalty,
    n_fixed: int,
) -> np.ndarray:
    """Average H with what the batch's multiplicative update would make of it."""
    h_unit = float(H.max()) or 1.0
    w_unit, x = (
        targets.units.entry / h_unit,
        np.divide(H, h_unit, dtype=float, order="C"),
    )
    lifted = x + _LIFT * (x.mean(axis=0) + _LIFT * x.mean())
    rows, mean = Factor(np.ascontiguousarray(W.T / w_unit)), past.prior.mean / w_unit
    share = targets.n_observed / np.prod(targets.shape)
    usual = (mean @ lifted + 1e-16) ** (targets.loss.beta - 1)
    held = share * past.weight * np.outer(mean, usual) + 1e-30
    scaled = penalty.in_units(targets.loss_unit, h_unit)
    found = lifted
    for _ in range(_UPDATES):
        found[:n_fixed] = x[:n_fixed]
        pulls, pushes = targets.T.pulls_and_pushes(Factor(found), rows)
        pushes = held + pushes + scaled.l1 + scaled.l2 * found
        found = (held * x + found * pulls) / pushes
    return np.vstack([H[:n_fixed], found[n_fixed:] * h_unit])


def reweighted(targets: Targets, fitted: np.ndarray) -> Entries:
    """Return entries whose squared error has the slope of the targets' Huber loss."""
    loss: Any = targets.loss
    X = targets.values * targets.units.entry
    weights = targets.weighted(loss.shares(X, fitted)) * targets.units.weight
    return Entries(X, weights)
