"""Scores rows on held-out entries, in the loss that was fitted."""

from dataclasses import replace

import numpy as np

from ..._base import N_FOLDS, RowPrior, feature_folds
from ..._factorization import Factor, Penalty
from .functions import Huber
from .rows import GammaPrior, solve_rows
from .targets import Targets

# A divergence is infinite where a count meets a prediction of zero, as a word does that
# no training row had. So this share of the average row is mixed into each prediction.
_SMOOTHING = 1e-3


def held_out_norms(
    targets: Targets, H: np.ndarray, penalty: Penalty, prior: RowPrior | None
) -> np.ndarray:
    """Return the roots of twice the loss of two answers, and of the total weight.

    One answer fits each row to its other folds, and the other is the average row. H and
    the prior are for weights in the targets' unit.
    """
    folds, pairs = feature_folds(targets.shape[1]), []
    mean = np.ones(len(H)) if prior is None else prior.mean
    usual = mean @ H
    usual = usual + _SMOOTHING * usual.mean()
    for fold in range(min(N_FOLDS, len(folds))):
        is_hidden, W = folds == fold, np.repeat(mean[:, None], targets.shape[0], axis=1)
        average = W
        if not is_hidden.all():
            seen = Factor(H.compress(~is_hidden, axis=1))
            gamma = None if prior is None else _gamma(prior, targets)
            W = solve_rows(targets.columns(~is_hidden), seen, penalty, None, gamma)[0]
        answers = [Factor(_smoothed(V, H, usual)) for V in (W, average)]
        basis = Factor(np.vstack([H, usual]).compress(is_hidden, axis=1))
        pairs.append((targets.columns(is_hidden), answers, basis))

    losses = []
    for which in range(2):
        loss = targets.loss
        if isinstance(loss, Huber):  # a model's own corner would flatter a close fit
            x = np.hstack([part.values for part, _, _ in pairs])
            p = np.hstack([part.predictions(V[which], B) for part, V, B in pairs])
            loss = Huber.suiting(x, p)
        rows = (replace(t, loss=loss).row_losses(V[which], B) for t, V, B in pairs)
        losses.append(max(sum(part.sum() for part in rows), 0.0))
    if prior is not None:  # as in `RowPrior.held_out_norms`
        losses[0] *= 1 + len(H) / len(folds)
    errors = np.sqrt(2 * np.array(losses)) * targets.loss_unit
    return np.r_[errors, (targets.n_observed * targets.units.weight) ** 0.5]


def _gamma(prior: RowPrior, targets: Targets) -> GammaPrior:
    """Return the gamma distributions with the weights' means and variances."""
    shapes = 1 / np.maximum(prior.moments.diagonal() - 1, 0.01)
    dispersion = (prior.noise / targets.loss_unit) ** 2 + 1e-12
    return GammaPrior(dispersion * shapes[:, None], prior.mean[:, None] + 1e-30)


def _smoothed(W: np.ndarray, H: np.ndarray, usual: np.ndarray) -> np.ndarray:
    extra = _SMOOTHING * (H.sum(axis=1) @ W) / (usual.sum() or 1.0)
    return np.vstack([(1 - _SMOOTHING) * W, extra])
