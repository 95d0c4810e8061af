"""Runs the engine from the starts of Baraldi et al., and from a user's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..optimize import Result, filter_admm
from ._curves import LOG_SIGMA, MEAN, Model, Parameters
from ._data import Spectra
from ._limits import Limits
from ._problem import Fit, PeakProblem
from ._proposals import Candidates, separations
from ._ties import Ties

# Peaks nearer than this, in centre and in width, are the same peak.
_TWINS = 0.1
# A stage of the search need only be good enough to rank against another.
_STAGE_TOL, _STAGE_ITERATIONS = 1e-2, 25
# Each try costs a run of the engine, and the first seldom leaves a peak unused.
_TRIES = 3
# Below this share of the data's norm, a residual is rounding and tolerance.
EXACT = 1e-6


class Run(NamedTuple):
    """The engine's result, the best heights for its peaks, and the bounds it had.

    `is_frozen` marks the parameters that the limits left no room.
    """

    result: Result
    fit: Fit
    problem: PeakProblem
    is_frozen: np.ndarray


@dataclass
class Search:
    """The moves from which a start is built, each followed by a run of the engine."""

    spectra: Spectra
    model: Model
    limits: Limits
    rho: float
    max_iter: int
    callback: Callable[[Any], bool]
    ties: Ties | None = None

    @cached_property
    def _candidates(self) -> Candidates:
        return Candidates(self.model.axis, self.limits)

    def solve(
        self, start: Parameters, tol: float, max_iter: int, holds_means: bool = False
    ) -> Run:
        """Run the engine; if two peaks merge, run again with one held at its start."""
        lower, upper = self.limits.around(start)
        is_frozen = lower.flat() == upper.flat()
        begun = start.peaks.clip(lower.peaks, upper.peaks)
        if holds_means:
            lower.peaks[:, MEAN] = upper.peaks[:, MEAN] = begun[:, MEAN]
        is_held = np.zeros(len(begun), bool)
        while True:
            problem = PeakProblem(self.spectra, self.model, lower, upper, self.ties)
            settings: dict[str, Any] = {"rho": self.rho, "callback": self.callback}
            result = filter_admm(problem, start, tol=tol, max_iter=max_iter, **settings)
            merged = _spares(result.x.parameters.peaks, is_held)
            if self.ties is not None or not merged.any():
                fit = problem.retarget(result.x, self.spectra.values)
                return Run(result, fit, problem, is_frozen)
            is_held |= merged
            lower.peaks[merged] = upper.peaks[merged] = begun[merged]
            start = result.x.parameters

    def stage(self, start: Parameters, holds_means: bool = False) -> Fit:
        """Run the engine briefly."""
        max_iter = min(self.max_iter, _STAGE_ITERATIONS)
        return self.solve(start, _STAGE_TOL, max_iter, holds_means).fit

    def heights_only(self, parameters: Parameters) -> Fit:
        """Return the best heights for these peaks, moved into their bounds."""
        problem = PeakProblem(self.spectra, self.model, *self.limits.around(parameters))
        return problem.fit(parameters, self.spectra.values)

    def baseline_only(self) -> Fit:
        """Return the fit with no peak, from the best of a range of rates."""
        none = self.model.table(np.empty(0), 1.0)
        rates = np.sinh(np.linspace(-4, 4, 17))[:, None]
        rates = rates if self.model.baseline.is_exponential else rates[:1, :0]
        shared = replace(self, limits=self.limits.of(np.arange(1)))
        fits = (shared.heights_only(Parameters(none, rate)) for rate in rates)
        return min(fits, key=lambda fit: fit.error)

    def even(self, count: int) -> Parameters:
        """Return Baraldi et al.'s start: equal spacings, and a sigma of one spacing."""
        low, high = self.limits.union().means[0]
        spacing = (high - low or 1) / count
        peaks = self.model.table(low + (np.arange(count) + 0.5) * spacing, spacing)
        return Parameters(peaks, self.baseline_only().parameters.rate)

    def from_centres(self, means: np.ndarray) -> Parameters:
        """Return peaks at `means`, with the widths that fit best there."""
        rate = self.baseline_only().parameters.rate
        fits = (
            self.heights_only(Parameters(self.model.table(means, sigma), rate))
            for sigma in np.geomspace(self.limits.narrowest.min(), 1, 20)
        )
        best = min(fits, key=lambda fit: fit.error)
        return self.stage(best.parameters, holds_means=True).parameters

    def one_by_one(self) -> Parameters:
        """Return a peak within each row of the bounds, placing the tightest first."""
        order = np.argsort(np.ptp(self.limits.means, axis=1), kind="stable")
        fit = self.baseline_only()
        for count in range(1, len(order) + 1):
            placed = replace(self, limits=self.limits.of(order[:count]))
            next_limits = self.limits.of(order[count - 1 : count])
            fit = placed.grow(fit, Candidates(self.model.axis, next_limits))
        peaks, rate = fit.parameters
        return Parameters(peaks[np.argsort(order)], rate)

    def grow(self, fit: Fit, candidates: Candidates | None = None) -> Fit:
        """Add the most promising peak; try others if it leaves a peak unused."""
        candidates = candidates or self._candidates
        peaks, rate = fit.parameters
        gains = candidates.gains(fit, self.spectra)
        gains[candidates.near(peaks, 2 * _TWINS)] = -2
        tries = []
        for _ in range(_TRIES):
            best = int(gains.argmax())
            new = self.model.table(candidates.means[[best]], candidates.sigmas[best])
            start = Parameters(np.vstack([peaks, new]), rate)
            if fit.error < EXACT:  # a run could only split a peak in two
                return self.heights_only(start)
            tries.append(self.stage(start))
            if tries[-1].heights.any(axis=0).all():
                break
            gains[candidates.near(new, 1.0) & (gains > -1)] = -1
        return min(tries, key=lambda fit: fit.error)

    def shrink(self, fit: Fit, spares_last: bool = True) -> Fit:
        """Drop the peak that the rest best stand in for; by default not the newest."""
        basis = fit.curves.basis * np.sqrt(self.spectra.point_weights)
        basis /= (norms := np.linalg.norm(basis, axis=1) + 1e-150)[:, None]
        inverse = np.linalg.inv(basis @ basis.T + 1e-10 * np.eye(len(basis)))
        novelty = (norms**2 / inverse.diagonal())[fit.curves.n_baseline :]
        costs = novelty * (self.spectra.row_weights @ fit.heights**2)
        peaks, rate = fit.parameters
        spare = costs[: -1 if spares_last else None].argmin()
        return self.stage(Parameters(np.delete(peaks, spare, 0), rate))

    def regrow(self, fit: Fit, random: np.random.RandomState) -> Fit:
        """Scatter a random half of the peaks, and find places for them again."""
        peaks, rate = fit.parameters
        if not self.limits.is_shared:
            moved = peaks.copy()
            moved[:, MEAN] += np.exp(peaks[:, LOG_SIGMA]) * random.randn(len(peaks))
            return self.stage(Parameters(moved, rate))
        kept = random.permutation(peaks)[: len(peaks) // 2]
        fit = self.heights_only(Parameters(kept, rate))
        while len(fit.parameters.peaks) < len(peaks):
            fit = self.grow(fit)
        return fit


def _spares(peaks: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    """Return the free peaks that have an earlier twin, or a held one."""
    twins = separations(peaks, peaks) < _TWINS
    return (np.tril(twins, -1) | (twins & is_held)).any(axis=1) & ~is_held
