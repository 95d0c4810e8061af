"""Chooses how strongly a completion is regularised, on entries that it holds out."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ._factorize import Factorization, Settings, factorize
from ._observed import ObservedData
from ._penalty import Penalty
from ._prepare import subset
from ._terms import Factor

# A pull toward the mean leaves the means free to drift; this much ridge anchors them.
_RIDGE_SHARE = 0.01
# Too weak to bias an exact fit, and enough to give an empty row the mean.
WEAKEST = 1e-7
_HELD_OUT_SHARE = 0.1
_ENOUGH_HELD_OUT = 100_000
_STAGE_ITERATIONS = 12
_STEP = 2.0
_PATIENCE = 2


class Choice(NamedTuple):
    """The best strength, the fit that found it, and the error at each one tried."""

    alpha: float
    start: Any
    path: dict[str, np.ndarray]


def shrinkage(data: ObservedData, alpha: float) -> tuple[Penalty, Penalty]:
    """Return the penalties, with `alpha` in units of the root mean square entry."""
    pull = max(alpha, WEAKEST) * data.unit / math.sqrt(data.n_observed)
    pull *= (data.loss_unit / data.unit) ** 2  # the mean weight
    penalty = Penalty(l2=_RIDGE_SHARE * pull, pull=pull)
    return penalty, penalty


def choose_alpha(
    data: ObservedData, rank: int, start: Any, settings: Settings, seed: int
) -> Choice:
    """Weaken the penalty, each fit starting from the last, until the error rises."""
    alpha = _strongest(data)
    training, held_out = _split(data, np.random.default_rng(seed))
    stage = replace(settings, max_iter=min(settings.max_iter, _STAGE_ITERATIONS))
    alphas: list[float] = []
    errors: list[float] = []
    best = alpha, start
    while training.n_observed and held_out.n_observed:
        label = f"{settings.label}, trying alpha={alpha:.2g}"
        penalties = shrinkage(training, alpha)
        run = factorize(
            training, rank, start, penalties, replace(stage, label=label), seed
        )
        start = run.W, run.H
        alphas.append(alpha)
        errors.append(_error(held_out, run))
        since_best = len(errors) - 1 - int(np.argmin(errors))
        if since_best == 0:
            best = alpha, start
        if since_best == _PATIENCE or alpha <= WEAKEST:
            break
        # While the error follows the penalty down, it is all bias: take long strides.
        gain = errors[-2] / errors[-1] if len(errors) > 1 and errors[-1] else 1.0
        alpha = max(alpha / min(max(_STEP, gain**2), 30.0), WEAKEST)
    return Choice(*best, {"alpha": np.array(alphas), "error": np.array(errors)})


def _strongest(data: ObservedData) -> float:
    """Return a strength at which noise of the data's own spread is half suppressed."""
    values = data.values
    spread = math.sqrt(max(1 - values.mean() ** 2 / (np.mean(values**2) or 1.0), 1e-4))
    return spread * sum(math.sqrt(data.n_observed / size) for size in data.shape) / 2


def _split(
    data: ObservedData, random: np.random.Generator
) -> tuple[ObservedData, ObservedData]:
    count = min(math.ceil(_HELD_OUT_SHARE * data.n_observed), _ENOUGH_HELD_OUT)
    held = np.zeros(data.n_observed, bool)
    held[random.choice(data.n_observed, count, replace=False)] = True
    training, held_out = (
        ObservedData(
            subset(data.observed, keep),
            None if data.weights is None else data.weights[keep],
        )
        for keep in (~held, held)
    )
    return training, held_out


def _error(held_out: ObservedData, run: Factorization) -> float:
    """Return the root mean squared error on the held-out entries."""
    root = math.sqrt(held_out.unit)
    residual = held_out.residual_norm(Factor(run.W / root), Factor(run.H / root))
    return residual * held_out.unit / math.sqrt(held_out.n_observed)
