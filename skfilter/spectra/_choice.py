"""Chooses the baseline and the shape: the simplest that the data does not reject."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ._curves import LOG_SIGMA, Baseline, Model, Parameters
from ._data import Spectra
from ._noise import local_noise
from ._path import n_free, residual_correlation
from ._problem import Fit
from ._search import Search
from ._shapes import FWHM_PER_SIGMA, SHAPES

# A richer model must save this much of twice the log-likelihood: odds of 150 to 1.
CLEARLY = 10.0
_INTERVALS = 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1
# A spline's pieces span so many usual peaks, and wide ones, or it would take their
# flanks.
_PEAKS_PER_INTERVAL, _WIDE_PER_INTERVAL = 3.0, 1.5
# A residual under this share of the data's norm is treated as zero.
_EXACT = 1e-4
# Under a peak as wide as this share of a piece, a spline sinks in order to mend a
# misfit.
_CANCELS = 0.8
# Neighbouring residuals that correlate less than this, beyond chance, are noise.
_WHITE = 0.05
_EXCESS = 1.3  # squared residuals over the noise, which is itself known only roughly
_JUDGED_POINTS = 100


class Views(NamedTuple):
    """The spectra as they are, and less their means, for a baseline with a constant."""

    plain: Spectra
    centred: Spectra

    def under(self, baseline: Baseline) -> Spectra:
        """Return those that suit the baseline."""
        return self.centred if baseline.has_constant else self.plain


@dataclass(frozen=True)
class Candidate:
    """A model, with its limits, and its fit."""

    search: Search
    fit: Fit

    @property
    def model(self) -> Model:
        """The shape and the baseline."""
        return self.search.model

    @property
    def count(self) -> int:
        """The number of peaks."""
        return len(self.fit.parameters.peaks)

    @property
    def error(self) -> float:
        """The residual's norm, in a unit that all candidates share."""
        return max(self.fit.error, _EXACT / 10) * self.search.spectra.unit

    @cached_property
    def correlation(self) -> float:
        """The correlation of neighbouring residuals."""
        is_exact = self.fit.error < _EXACT
        return 0.0 if is_exact else residual_correlation(self.fit, self.search.spectra)

    @cached_property
    def is_white(self) -> bool:
        """Whether only noise is left: no correlation, and nothing far above it."""
        spectra, residual = self.search.spectra, self.fit.residual
        if self.correlation > _WHITE + 3 / spectra.n_observed**0.5:
            return False
        if self.fit.error < _EXACT:
            return True
        worst = np.einsum("ij,ij->i", residual, residual).argmax()
        row = residual[worst, spectra.observed[worst]]
        if len(row) < _JUDGED_POINTS:
            return True
        scores = row / (local_noise(row) + 1e-3 * row.std())
        sums = np.convolve(scores, np.full(9, 1 / 3), "valid")
        allowed = _EXCESS + 15 / len(row) ** 0.5
        return bool(max(np.mean(scores**2), np.mean(sums**2)) < allowed)

    @property
    def size(self) -> int:
        """The number of fitted values."""
        held = np.count_nonzero(self.fit.heights == 0)
        return n_free(self.fit, self.search.spectra) + int(held)

    def gain_over(self, other: "Candidate") -> float:
        """Return twice the gain in log-likelihood, less the price of extra values."""
        better = min(self, other, key=lambda candidate: candidate.error)
        return evidence(better, other.error / self.error, self.size - other.size)

    def changed(self, views: Views, shape: str, baseline: Baseline) -> "Candidate":
        """Refit the same peaks under another model."""
        model = Model(self.model.axis, shape, baseline)
        search = replace(self.search, spectra=views.under(baseline), model=model)
        peaks, rate = self.fit.parameters
        if shape != self.model.shape:
            start = model.table(peaks[:, 0], np.exp(peaks[:, LOG_SIGMA]))
            if {shape, self.model.shape} <= {"pseudo_voigt", "skewed", "voigt"}:
                start[:, 2] = peaks[:, 2]
            peaks = start
        return Candidate(search, search.stage(Parameters(peaks, rate)))


def evidence(better: Candidate, ratio: float, n_more: int) -> float:
    """Weigh an error that is `ratio` times smaller against `n_more` fitted values.

    Correlated residuals count as fewer. Where they are white the model may be true, and
    a value costs what Schwarz's criterion asks; elsewhere, what Akaike's does.
    """
    n, correlation = (
        better.search.spectra.n_observed,
        np.clip(better.correlation, 0, 0.9),
    )
    freedom = max(n - better.size, 0) * (1 - correlation) / (1 + correlation)
    price = max(math.log(n), 2.0) if better.is_white else 2.0
    return float(2 * freedom * math.log(ratio) - price * n_more)


def baselines(spectra: Spectra, sigmas: np.ndarray, is_smooth: bool) -> list[Baseline]:
    """Return those to try, from the most flexible; all are splines if `is_smooth`."""
    usual, wide = (
        np.quantile(sigmas, [0.5, 0.85], method="lower") if len(sigmas) else (0, 0)
    )
    length = FWHM_PER_SIGMA * max(
        _PEAKS_PER_INTERVAL * usual, _WIDE_PER_INTERVAL * wide
    )
    n_points = np.count_nonzero(spectra.observed.any(axis=0))
    most = min(1 / (length + 1e-9), n_points / 12)
    splines = [
        Baseline(3, False, count) for count in _INTERVALS if count <= max(most, 1)
    ]
    if is_smooth:
        return splines
    simple = [Baseline(degree) for degree in (1, 0, -1) if 6 * (degree + 1) <= n_points]
    return splines[: 99 * (n_points >= 24)] + simple


def with_best_baseline(
    found: Candidate, views: Views, ladder: list[Baseline]
) -> Candidate:
    """Stiffen the baseline, each fit from the last, until that clearly loses."""
    best = last = None
    for baseline in ladder:
        source = last or found
        is_same = baseline == source.model.baseline
        last = source if is_same else source.changed(views, found.model.shape, baseline)
        sigmas = np.exp(last.fit.parameters.peaks[:, LOG_SIGMA])
        width = FWHM_PER_SIGMA * sigmas.max(initial=0) * baseline.n_intervals
        if width > _CANCELS and baseline.n_intervals > 2 and not last.is_white:
            continue
        if best is None or best.gain_over(last) < CLEARLY * (not baseline.n_intervals):
            best = last
        elif last.error > 1.5 * best.error:
            break
    return best or found


def with_best_shape(found: Candidate, views: Views) -> Candidate:
    """Try the shapes in order of their parameters, and keep each that clearly gains."""
    fits = {found.model.shape: found}

    def fitted(shape: str, source: str) -> Candidate:
        if shape not in fits:
            start = fits.get(source, found)
            fits[shape] = start.changed(views, shape, found.model.baseline)
        return fits[shape]

    best = fitted("gaussian", "pseudo_voigt")
    if best.fit.error < _EXACT or not found.count:
        return best
    blend = fitted("pseudo_voigt", "gaussian")
    shares = blend.fit.parameters.peaks[:, 2]
    wanted = {
        "lorentzian": shares.max() > 0.7,
        "pseudo_voigt": True,
        # It differs from its blend by under 1%, which shows only in clean fits.
        "voigt": (blend.correlation < 0.5 or blend.fit.error < 0.01)
        and blend.gain_over(best) > CLEARLY,
        "skewed": True,
    }
    for shape in [name for name, is_wanted in wanted.items() if is_wanted] + ["tailed"]:
        if shape == "tailed" and fits["skewed"].gain_over(blend) < 0:
            break
        other = fitted(shape, "skewed" if shape == "tailed" else "pseudo_voigt")
        is_richer = len(SHAPES[shape].start) > len(SHAPES[best.model.shape].start)
        if other.gain_over(best) > CLEARLY * (
            is_richer or best.model.shape == "gaussian"
        ):
            best = other
    return best
