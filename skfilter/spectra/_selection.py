"""Settles the model and its peaks, where the shape or the baseline is left to the data.

The model of Baraldi et al., Gaussians with no baseline, is kept if it leaves only
noise. Otherwise there is a peak for each band that one can see. Measured bands never
have quite a model's shape, so any further peak would lower the error. Such hidden peaks
are therefore kept only if the fit then leaves nothing but noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._numerics import unit_rows, warn
from ._bands import visible_bands
from ._choice import (
    CLEARLY,
    Candidate,
    Views,
    baselines,
    evidence,
    with_best_baseline,
    with_best_shape,
)
from ._curves import LOG_SIGMA, Baseline, Model, Parameters
from ._motion import merged_tracks, own_peaks, seems_to_move
from ._noise import interpolated, local_noise
from ._path import noise_charge, sequential, supported
from ._search import Search
from ._shapes import FWHM_PER_SIGMA

# How far a band's peak may stray from where it was seen, in sigmas, and how much wider
# or narrower it may be. Left free, it would go to patch a stronger neighbour.
_STRAY, _WIDER = 1.5, 3.0
# A hidden peak must remove this share of what is not noise. One of many patches does
# not.
_WORTH_GROWING = 0.15
_MOST_HIDDEN = 3  # in one spectrum; each further one, up to ten, can show one more
_NEARLY = 0.03  # of the data's norm: what a slightly wrong shape leaves
_FEWEST_POINTS = 40  # fewer cannot show their own noise
_ALLOWANCE = 0.6  # for the local noise, which is the highest of several estimates
_CLEARLY_LESS, _AS_GOOD = 0.7, 1.02  # ratios of two models' errors
_TRACKED_ROWS = 10  # spectra that are fitted singly, to judge whether the peaks move

Start = Callable[[Search], tuple[Parameters, np.ndarray | None]]


class Selected(NamedTuple):
    """The choice, any sequential search's errors, and whether the peaks move."""

    candidate: Candidate
    error_path: np.ndarray | None = None
    moves: bool = False


@dataclass
class Selector:
    """`search` has the simplest model that the parameters allow.

    `mean` is the mean of all the spectra, of which `views` may hold only some.
    """

    search: Search
    views: Views
    mean: np.ndarray
    chooses_shape: bool
    baseline: str | None  # "auto" or "smooth", if it is to be chosen

    def with_count(self, start: Start) -> Selected:
        """Choose the model for peaks that the parameters count or place."""
        parameters, path = start(self.search)
        plain = Candidate(self.search, self.search.stage(parameters))
        if self.baseline is None:
            return Selected(self._refined(plain), path)
        best = Selected(plain, path)
        if not plain.is_white:
            seen = self._from_bands(self._bands()).search
            search = replace(seen, limits=self.search.limits)
            parameters, path = start(search)
            other = Candidate(search, search.stage(parameters))
            if other.gain_over(plain) > CLEARLY:
                best = Selected(other, path)
        refined = self._refined(best.candidate)
        is_gain = refined.gain_over(plain) > CLEARLY or self.baseline == "smooth"
        return best._replace(candidate=refined) if is_gain else best

    def counting(self, most: int, moving: bool | str) -> Selected:
        """Choose the model and the number of peaks."""
        bands = self._bands()
        seen = self._from_bands(bands)
        grown = self._grown(seen, most)
        best = Selected(grown if grown.is_white and not _patches(grown, seen) else seen)
        if self.baseline != "smooth" and (plain := self._plain(best.candidate, most)):
            rich, simple = best.candidate, plain.candidate
            is_rejected = rich.gain_over(simple) > CLEARLY or _patches(simple, seen)
            if simple.count > rich.count:
                is_rejected = is_rejected or not self._outgrows(simple, rich)
            best = best if is_rejected else plain
        if seems_to_move(seen.fit, seen.search.spectra):
            tracks = merged_tracks(bands, seen.search.spectra, seen.model.axis)
            tracked = seen if len(tracks) == len(bands) else self._from_bands(tracks)
            if moving is True or self._moves(tracked, best.candidate):
                best = (Selected(tracked) if moving else best)._replace(moves=True)
        if not best.candidate.count:
            search = replace(best.candidate.search, limits=self.search.limits)
            best = Selected(Candidate(search, search.grow(best.candidate.fit)))
            if self.search.spectra.values.shape[1] >= _FEWEST_POINTS:
                warn(
                    "No peak stands out from the noise, so the one given means little."
                )
        return best

    @cached_property
    def _noise(self) -> np.ndarray:
        spectra = self.views.plain
        rows = interpolated(np.where(spectra.observed, spectra.unweighted(), np.nan))
        noise = spectra.whiten(np.array([local_noise(row) for row in rows]))
        return (noise + 1e-9) * spectra.unit

    def _outgrows(self, larger: Candidate, smaller: Candidate) -> bool:
        """Return whether the added peaks gain more than their local noise would."""
        is_plain = larger.error < _CLEARLY_LESS * smaller.error and larger.is_white
        if is_plain or larger.fit.residual.shape[1] < _FEWEST_POINTS:
            return True
        thinnest = [
            c.fit.parameters.peaks[:, LOG_SIGMA].min(initial=0)
            for c in (larger, smaller)
        ]
        if smaller.count and thinnest[0] < thinnest[1] - np.log(_WIDER):
            return False  # a few stray counts; so sharp a band would have been seen
        ours, theirs = (
            np.square(
                found.fit.residual * found.search.spectra.unit / self._noise
            ).sum()
            for found in (larger, smaller)
        )
        charge = noise_charge(larger.search.spectra) * (larger.count - smaller.count)
        return bool(theirs - ours > _ALLOWANCE * charge)

    def _bands(self) -> np.ndarray:
        limits, axis = self.search.limits, self.search.model.axis
        inside = (axis >= 0) & (axis <= 1)
        has_background = self.baseline or self.search.model.baseline != Baseline()
        bands = visible_bands(axis[inside], self.mean[inside], bool(has_background))
        (low, high), means = limits.union().means[0], bands[:, 0]
        is_allowed = (means >= low) & (means <= high)
        if len(limits.points) < len(axis):  # a line across a gap bends at its ends
            nearest = abs(means[:, None] - limits.points).min(axis=1, initial=np.inf)
            is_allowed &= nearest <= bands[:, 1]
        return np.asarray(bands[is_allowed])

    def _from_bands(self, bands: np.ndarray) -> Candidate:
        """Fit a peak to each band under the richest model, and then simplify that."""
        base, (means, sigmas) = self.search, bands.T
        shape = "pseudo_voigt" if self.chooses_shape else base.model.shape
        baseline = self._ladder(sigmas)[0] if self.baseline else base.model.baseline
        model, limits = Model(base.model.axis, shape, baseline), base.limits.union()
        if len(bands):
            near = means[:, None] + _STRAY * sigmas[:, None] * [-1, 1]
            widths = sigmas[:, None] * [1 / _WIDER, _WIDER]
            limits = replace(
                limits,
                means=near.clip(*limits.means[0]),
                sigmas=widths.clip(
                    max(limits.sigmas[0, 0], limits.narrowest.min()),
                    limits.sigmas[0, 1],
                ),
            )
        search = replace(
            base, spectra=self.views.under(baseline), model=model, limits=limits
        )
        start = Parameters(
            model.table(means, sigmas), search.baseline_only().parameters.rate
        )
        found = Candidate(search, search.stage(start))
        is_hump = np.zeros(found.count, bool)
        if baseline.n_intervals and found.count > 1:
            # A bend of the background asks to be far wider than it looked.
            fitted = np.exp(found.fit.parameters.peaks[:, LOG_SIGMA])
            is_wide = FWHM_PER_SIGMA * fitted * baseline.n_intervals > 0.5
            is_hump = is_wide & (fitted > 0.95 * _WIDER * sigmas)
        return _without(self._refined(_without(found, is_hump)))

    def _refined(self, found: Candidate) -> Candidate:
        for _ in range(2):
            before = found.model
            if self.chooses_shape:
                found = with_best_shape(found, self.views)
            if self.baseline:
                sigmas = np.exp(found.fit.parameters.peaks[:, LOG_SIGMA])
                found = with_best_baseline(found, self.views, self._ladder(sigmas))
            if (
                not (self.chooses_shape and found.is_white)
                or found.model.baseline == before.baseline
            ):
                break
        return found

    def _ladder(self, sigmas: np.ndarray) -> list[Baseline]:
        return baselines(self.search.spectra, sigmas, self.baseline == "smooth")

    def _grown(self, seen: Candidate, most: int) -> Candidate:
        """Free the peaks, and add more while they gain what noise would not."""
        limits, baseline = self.search.limits, seen.model.baseline
        if self.baseline and seen.count:
            sigmas = np.exp(seen.fit.parameters.peaks[:, LOG_SIGMA])
            # A stiff spline would be patched by peaks, and any would sink under a wide
            # one.
            if not seen.is_white:
                seen = seen.changed(
                    self.views, seen.model.shape, self._ladder(sigmas)[0]
                )
            if seen.model.baseline.n_intervals:
                widest = max(_WIDER * sigmas.max(), limits.sigmas[0, 0])
                limits = replace(limits, sigmas=np.minimum(limits.sigmas, widest))
        spectra = seen.search.spectra
        search = replace(seen.search, limits=limits)
        found = Candidate(
            search, search.stage(seen.fit.parameters) if seen.is_white else seen.fit
        )
        charge, extra = noise_charge(spectra), min(len(spectra.values), 10) - 1
        while found.count < min(most, seen.count + _MOST_HIDDEN + extra):
            larger = Candidate(search, search.grow(found.fit))
            gain = 1 - (larger.error / found.error) ** 2
            is_patch = gain < _WORTH_GROWING * found.correlation and not larger.is_white
            if is_patch or evidence(larger, found.error / larger.error, 0) < charge:
                break
            if not self._outgrows(larger, found):
                break
            found = larger
        if not found.is_white:
            return found
        found = _pruned(found, charge)
        is_changed = found.count != seen.count or found.model.baseline != baseline
        return _pruned(self._refined(found), charge) if is_changed else found

    def _plain(self, rival: Candidate, most: int) -> Selected | None:
        """Return the simplest model's own best fit, if that leaves only noise."""
        # A peak so wide, or so much wider than any that is seen, stands for a baseline.
        sigmas = rival.fit.parameters.peaks[:, LOG_SIGMA]
        widest = min(np.log(0.5), np.log(5) + (sigmas.max() if rival.count else 0))

        def is_lost(parameters: Parameters, error: float) -> bool:
            count = len(parameters.peaks)
            is_behind = error * self.search.spectra.unit > rival.error
            is_background = count > 2 and parameters.peaks[:, LOG_SIGMA].max() > widest
            if rival.is_white and count > rival.count + 3:
                return True
            return is_behind and (count > 2 * rival.count + 4 or is_background)

        path = sequential(self.search, most, stops_early=True, is_lost=is_lost)
        count, is_small = (
            supported(path, self.search.spectra),
            self.search.spectra.n_observed < 16,
        )
        if not (count or is_small):  # too few points reject nothing
            return None
        count = min(max(count, 1), most)
        found = Candidate(self.search, self.search.heights_only(path[count].parameters))
        errors = np.array([stage.error for stage in path[1:]])
        selected = Selected(found, errors * self.search.spectra.loss_unit)
        is_background = bool(self.baseline) and (
            found.fit.parameters.peaks[:, LOG_SIGMA].max() > widest
        )
        return selected if (found.is_white and not is_background) or is_small else None

    def _moves(self, moving: Candidate, fixed: Candidate) -> bool:
        """Return whether peaks of each spectrum's own beat the best that stay put."""
        spectra = moving.search.spectra
        rows = np.unique(
            np.linspace(0, len(spectra.values) - 1, _TRACKED_ROWS).astype(int)
        )
        runs = own_peaks(moving.search, moving.fit.parameters, rows, brief=True)
        ours = np.linalg.norm(
            [run.fit.error * run.problem.spectra.unit for run in runs]
        )
        theirs = np.linalg.norm(fixed.fit.residual[rows]) * fixed.search.spectra.unit
        if not fixed.is_white:
            return bool(ours < _CLEARLY_LESS * theirs)
        if fixed.count <= moving.count or ours > _AS_GOOD * theirs:
            return False
        # Both leave noise. Peaks too close to tell apart are rather one that moves.
        means, logs = fixed.fit.parameters.peaks[:, : LOG_SIGMA + 1].T
        is_close = abs(means - means[:, None]) < np.exp(np.minimum(logs, logs[:, None]))
        return bool(np.triu(is_close, 1).any() or fixed.count > moving.count + 2)


def _patches(found: Candidate, seen: Candidate) -> bool:
    """Return whether hidden peaks only mend the shapes of bands that nearly fit alone.

    Such a peak sits within another of like width, and rises and falls with it.
    """
    if found.count <= seen.count or seen.fit.error > _NEARLY:
        return False
    means, logs = found.fit.parameters.peaks[:, : LOG_SIGMA + 1].T
    is_within = abs(means - means[:, None]) < np.exp(np.maximum(logs, logs[:, None]))
    is_alike = abs(logs - logs[:, None]) < np.log(_WIDER)
    heights = unit_rows(found.fit.heights.T)
    return bool(np.triu(is_within & is_alike & (heights @ heights.T > 0.999), 1).any())


def _without(found: Candidate, is_unwanted: np.ndarray | bool = False) -> Candidate:
    """Drop the peaks that have no height, and any that are unwanted."""
    peaks, rate = found.fit.parameters
    is_used = found.fit.heights.any(axis=0) & np.logical_not(is_unwanted)
    if is_used.all():
        return found
    limits = found.search.limits
    limits = limits.of(np.flatnonzero(is_used)) if is_used.any() else limits.union()
    search = replace(found.search, limits=limits)
    return Candidate(search, search.heights_only(Parameters(peaks[is_used], rate)))


def _pruned(found: Candidate, charge: float) -> Candidate:
    """Drop the least useful peak, while it gains no more than noise would."""
    while found.count > 1:
        smaller = Candidate(
            found.search, found.search.shrink(found.fit, spares_last=False)
        )
        if evidence(found, smaller.error / found.error, 0) > charge:
            break
        found = smaller
    return found
