"""The sequential start, which finds the best fit for each number K of peaks."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import chdtri

from ._curves import LOG_SIGMA, MEAN, Parameters
from ._data import Spectra
from ._problem import Fit
from ._search import EXACT, Search

# Peaks to add beyond those wanted, as they may displace a poor early choice.
_LOOK_AHEAD = 2
# The share of the error that an exchange of peaks must remove.
_WORTH_EXCHANGING = 1e-3
# The chance that noise alone earns a peak.
_FALSE_ALARM = 0.01
# A peak that divides the error by this is wanted, however smooth the residual.
_PLAIN_GAIN = 1.15
# A peak that gains less than this share of the squared signal is a trace. It counts
# only if it gains `_KNEE` times more than any later one, with at most `_MOST_TRACES`.
_TRACE, _KNEE, _MOST_TRACES = 1e-4, 5.0, 6


class Stage(NamedTuple):
    """What is kept of a fit: the arrays of the spectra's size are not."""

    parameters: Parameters
    error: float
    n_free: int
    correlation: float


def sequential(
    search: Search,
    most: int,
    stops_early: bool,
    is_lost: Callable[[Parameters, float], bool] | None = None,
) -> list[Stage]:
    """Return the best stage found for each K from 0 to at least 1, and at most `most`.

    After each new peak the least useful old one is dropped, and if that beats the best
    fit of its size, the search goes on from there. With `stops_early`, it ends once
    new peaks only fit the noise, or patch the shape of others; or once a stage
    `is_lost`.
    """
    spectra, fit = search.spectra, search.baseline_only()
    path = [_stage(fit, spectra)]
    last = max(most, min(most + _LOOK_AHEAD, len(search.limits.points) // 3))
    count, exchanges_left = 0, 3 * last
    while count < last:
        fit, count = search.grow(fit), count + 1
        if count == len(path):
            path.append(_stage(fit, spectra))
        elif fit.error < path[count].error:
            path[count] = _stage(fit, spectra)
        else:
            fit = search.heights_only(path[count].parameters)
        while count > 1 and exchanges_left and path[count - 1].error > EXACT:
            smaller = search.shrink(fit)
            if smaller.error > (1 - _WORTH_EXCHANGING) * path[count - 1].error:
                break
            fit, count, exchanges_left = smaller, count - 1, exchanges_left - 1
            path[count] = _stage(fit, spectra)
        if is_lost and is_lost(*path[-1][:2]):
            break
        if stops_early and count == len(path) - 1:
            in_noise = count - _significant(path, spectra, inflates=False)
            if in_noise >= _LOOK_AHEAD or count - _notable(path, count) > _MOST_TRACES:
                break
    return path


def within_bounds(search: Search) -> Parameters:
    """Return a peak for each row of the bounds: placed in turn, or matched."""
    limits, starts = search.limits, [search.one_by_one()]
    count = len(limits.means)
    loose = replace(search, limits=limits.union())
    peaks, rate = sequential(loose, count, stops_early=False)[count].parameters
    peaks = peaks[np.argsort(peaks[:, MEAN])]
    means, sigmas = peaks[:, [MEAN]], np.exp(peaks[:, [LOG_SIGMA]])
    costs = abs(means - means.clip(*limits.means.T)) / sigmas
    costs += abs(np.log(sigmas / sigmas.clip(*limits.sigmas.T)))
    costs += 1e-9 * np.subtract.outer(range(count), range(count)) ** 2  # ties, in order
    starts.append(Parameters(peaks[linear_sum_assignment(costs.T)[1]], rate))
    return min(map(search.stage, starts), key=lambda fit: fit.error).parameters


def supported(path: list[Stage], spectra: Spectra) -> int:
    """Return the number of peaks that are neither noise nor patches on a shape."""
    return _notable(path, _significant(path, spectra, inflates=True))


def _notable(path: list[Stage], most: int) -> int:
    """Return the last K up to `most` that is no trace, or that stands at a knee.

    Measured bands never have quite the model's shape, so on clean data a long tail of
    ever smaller peaks is significant. True trace peaks end abruptly instead.
    """
    gains = -np.diff([stage.error**2 for stage in path])
    for count in range(most, 0, -1):
        gain, later = gains[count - 1], gains[count:]
        is_knee = len(later) and gain > _KNEE * later.max()
        if is_knee or gain > _TRACE * path[0].error ** 2:
            return count
    return 0


def _significant(path: list[Stage], spectra: Spectra, inflates: bool) -> int:
    """Return the K whose error is least, when each peak is charged what noise gains.

    `inflates` raises that for noise, or misfit, which is correlated along the axis.
    """
    charge = noise_charge(spectra)
    # The noise is judged from the largest fit that leaves most of the data spare.
    spare = [s for s in path if 2 * s.n_free <= spectra.n_observed] or path[:1]
    freedom = max(spectra.n_observed - spare[-1].n_free, 1)
    if inflates and spare[-1].error > EXACT:
        correlation = min(max(spare[-1].correlation, 0.0), 0.99)
        inflated = charge * (1 + correlation) / (1 - correlation)
        charge = max(charge, min(inflated, 2 * freedom * math.log(_PLAIN_GAIN)))
    losses = [
        2 * freedom * math.log(max(stage.error, EXACT)) + count * charge
        for count, stage in enumerate(spare)
    ]
    return int(np.argmin(losses))


def noise_charge(spectra: Spectra) -> float:
    """Return what noise seldom gains a new peak, in twice the log-likelihood.

    That gain is a chi-bar-squared sum over the spectra, as half the heights are held at
    zero. This is its quantile, allowing for the choice of place.
    """
    n_rows = np.count_nonzero(spectra.observed.any(axis=1))
    return float(
        1.25 * chdtri(0.4 * n_rows + 1, _FALSE_ALARM / spectra.values.shape[1])
    )


def n_free(fit: Fit, spectra: Spectra) -> int:
    """Return the number of fitted values that no bound on the heights holds."""
    baselines = fit.curves.n_baseline * spectra.observed.any(axis=1).sum()
    return int(np.count_nonzero(fit.heights) + baselines + len(fit.curves.owners))


def residual_correlation(fit: Fit, spectra: Spectra) -> float:
    """Return the correlation of residuals that are neighbours on the axis."""
    lagged = np.einsum("ij,ij->", fit.residual[:, 1:], fit.residual[:, :-1])
    # Pairs with a missing member add nothing to that sum.
    pairs = np.count_nonzero(spectra.observed[:, 1:] & spectra.observed[:, :-1])
    expected = fit.error**2 * pairs / spectra.n_observed
    return float(lagged / expected) if expected else 0.0


def _stage(fit: Fit, spectra: Spectra) -> Stage:
    correlation = residual_correlation(fit, spectra)
    return Stage(fit.parameters, fit.error, n_free(fit, spectra), correlation)
