"""Chooses how strongly a completion is regularised, on entries that it holds out."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._factorization import (
    Data,
    Factor,
    Factorization,
    ObservedData,
    Penalty,
    Settings,
    factorize,
    sample_product,
)
from .._numerics import subset

# A pull toward the mean leaves the means free to drift; this much ridge anchors them.
_RIDGE_SHARE = 0.01
# Too weak to bias an exact fit, and enough to give an empty row the mean.
_WEAKEST = 1e-7
# A strength this far under what suits the noise changes no prediction.
_IDLE = 0.02
# Enough entries to rank the strengths, while the fit to the rest stays typical.
_HELD_OUT_SHARE = 0.1
# This many measure the error to about half a percent.
_ENOUGH_HELD_OUT = 100_000
# Each strength is at least this much weaker than the last, and gets this many steps. A
# finer search leaves the fills as they are, since the prior refines the components.
_LEAST_STRIDE, _STEPS = 3, 5


class Choice(NamedTuple):
    """The best strength, the factors found near it, and the error at each one tried."""

    alpha: float
    start: Any
    path: dict[str, np.ndarray]


def shrinkage(data: Data, alpha: float) -> tuple[Penalty, Penalty]:
    """Return the penalties, with `alpha` in units of the root mean square entry."""
    pull = max(alpha, _WEAKEST) * data.unit / math.sqrt(data.n_observed)
    pull *= (data.loss_unit / data.unit) ** 2  # the mean weight
    penalty = Penalty(l2=_RIDGE_SHARE * pull, pull=pull)
    return penalty, penalty


def choose_alpha(
    data: ObservedData, rank: int, start: Any, settings: Settings, seed: int
) -> Choice:
    """Weaken the penalty, each fit starting from the last, until the error rises."""
    alpha, root = _strongest(data), math.sqrt(data.unit)
    if isinstance(start, tuple):  # the search works in the unit of `data.values`
        start = start[0] / root, start[1] / root
    training, held_out = _split(data, np.random.default_rng(seed))
    if settings.solver == "filter":  # a stage is too short to correct a poor rho
        settings = replace(settings, rho=1.0)
    alphas: list[float] = []
    errors: list[float] = []
    best, best_start, best_losses = 0, start, None
    while training.n_observed:
        label = f"{settings.label}, trying alpha={alpha:.2g}"
        stage = replace(settings, label=label, max_iter=min(settings.max_iter, _STEPS))
        run = factorize(training, rank, start, shrinkage(training, alpha), stage, seed)
        start, losses = (run.W, run.H), _losses(held_out, run)
        alphas.append(alpha)
        errors.append(math.sqrt(losses.mean()))
        if best_losses is None or _is_clear_gain(best_losses - losses):
            best, best_start, best_losses = len(alphas) - 1, start, losses
        if _has_turned(errors, best) or _is_idle(alphas, errors):
            break
        alpha = max(alpha / max(_LEAST_STRIDE, _stride(errors)), _WEAKEST)
    if isinstance(best_start, tuple):
        best_start = best_start[0] * root, best_start[1] * root
    path = {"alpha": np.array(alphas), "error": np.array(errors) * data.unit}
    return Choice(_refined(alphas, errors, best) if alphas else alpha, best_start, path)


def _strongest(data: ObservedData) -> float:
    """Return the strength that would just suppress noise of the data's own spread."""
    mean_square = data.values @ data.values / data.n_observed or 1.0
    spread = math.sqrt(max(1 - data.values.mean() ** 2 / mean_square, 1e-4))
    return spread * noise_level(data)


def noise_level(data: Data) -> float:
    """Return the spectral norm of unit noise on the observed entries."""
    return sum(math.sqrt(data.n_observed / size) for size in data.shape)


def _split(data: ObservedData, random: np.random.Generator) -> list[ObservedData]:
    count = min(math.ceil(_HELD_OUT_SHARE * data.n_observed), _ENOUGH_HELD_OUT)
    held = np.zeros(data.n_observed, bool)
    held[random.choice(data.n_observed, count, replace=False)] = True
    return [
        ObservedData(
            subset(data.pattern(), keep),
            None if data.weights is None else data.weights[keep],
        )
        for keep in (~held, held)
    ]


def _losses(held_out: ObservedData, run: Factorization) -> np.ndarray:
    """Return the weighted squared error of each held-out entry."""
    pattern = held_out.indptr, held_out.indices
    found = sample_product(*pattern, Factor(run.W), Factor(run.H))
    squares = (found - held_out.values * held_out.unit) ** 2
    return squares if held_out.weights is None else squares * held_out.weights


def _is_clear_gain(gains: np.ndarray) -> bool:
    """Return whether the mean exceeds its standard error: a few outliers' does not."""
    return bool(gains.mean() * math.sqrt(len(gains)) > gains.std())


def _has_turned(errors: list[float], best: int) -> bool:
    """Return whether the error has risen clearly, or failed to fall for long enough."""
    return any(
        len(errors) - 1 - best >= stages and errors[-1] >= rise * errors[best]
        for stages, rise in ((1, 1.02), (2, 1.002), (4, 0.0))
    )


def _is_idle(alphas: list[float], errors: list[float]) -> bool:
    """Return whether the penalty is too weak to matter at the present error.

    The best strength goes with the noise's variance, which the squared error bounds.
    """
    floor = _IDLE * alphas[0] * (errors[-1] / (errors[0] or 1.0)) ** 2
    return alphas[-1] <= max(floor, _WEAKEST)


def _stride(errors: list[float]) -> float:
    """Return a long stride while the error follows the penalty down, as bias does."""
    if len(errors) == 1 or errors[-1] == 0:
        return 1.0
    return min(errors[-2] / errors[-1], 5.0) ** 2


def _refined(alphas: list[float], errors: list[float], best: int) -> float:
    """Return the lowest point of a parabola in log(alpha) through the best three."""
    if not 0 < best < len(alphas) - 1:
        return alphas[best]
    logs = np.log(alphas[best - 1 : best + 2])
    curvature, slope, _ = np.polyfit(logs, errors[best - 1 : best + 2], 2)
    if curvature <= 0:
        return alphas[best]
    return math.exp(np.clip(-slope / (2 * curvature), logs[2], logs[0]))
