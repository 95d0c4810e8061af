"""How GaussianSpectraNMF goes from the spectra to a table of peaks."""

from dataclasses import astuple, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._base import check_entry_weight, record_run
from .._numerics import observed_weights, require_memory, require_observed, warn
from . import _axis, _noise
from ._choice import Views
from ._curves import MEAN, Baseline, Model, Parameters
from ._data import Spectra
from ._diagnosis import complaint
from ._fitted import FittedPeaks
from ._limits import Limits
from ._motion import own_limits, own_peaks, seems_to_move
from ._search import Run, Search
from ._selection import Selector
from ._start import choose_start, count_peaks, errors_by_size
from ._ties import Ties
from ._uncertainty import averaged, peak_table

_COPIES_OF_PEAKS = 40  # arrays of the components' size that a fit holds at its peak
_USUAL_COUNT = 30  # what the check of memory assumes, before the peaks are counted
_SEARCHED_ROWS = 48  # a larger series has its model chosen on this many


class PeakFitting(FittedPeaks):
    """Cleans the spectra, settles the model, runs the engine and records the result."""

    def _fit(self, X: Any, entry_weight: Any) -> None:
        X, entry_weight = self._validated(X, entry_weight, reset=True)
        baseline = Baseline.named(self.baseline)
        if baseline.degree >= X.shape[1]:
            raise ValueError(
                f"baseline={self.baseline!r} needs more than {X.shape[1]} features."
            )
        dtype, (X, weights) = X.dtype, self._cleaned(X, entry_weight)
        spectra = Spectra(X, weights, self._order, centre=baseline.has_constant)
        require_observed(spectra.n_observed)
        points = self.wavenumbers_[self._order][spectra.observed.any(axis=0)]
        frame = _axis.Frame.over(points)
        means = frame.mean_bounds(self.mean_bounds)
        sigmas = frame.sigma_bounds(self.sigma_bounds)
        centres = None if isinstance(self.init, str) else frame.centres(self.init)
        points = np.unique(frame.place(points))
        count = count_peaks(self.n_components, centres, means, sigmas, len(points))
        require_memory(
            8
            * _COPIES_OF_PEAKS
            * X.shape[1]
            * (count or self.max_components or _USUAL_COUNT),
            "A fit of this many peaks",
            "Lower n_components, or fit a part of the axis at a time.",
        )
        axis = frame.place(self.wavenumbers_[self._order])
        model = Model(
            axis, "gaussian" if self.shape == "auto" else self.shape, baseline
        )
        limits = Limits.on(points, means, sigmas)
        with self._progress() as show:
            search = Search(spectra, model, limits, self._rho, self.max_iter, show)
            search, start, moves = self._settled(search, X, weights, count, centres)
            run = self._best_run(search, start, frame.span)
            self.moving_ = self.moving is True or bool(self.moving and moves)
            if moves is None:  # the search has not looked
                moves = seems_to_move(run.fit, search.spectra)
            search = replace(search, limits=limits)
            runs = self._follow(search, run) if self.moving_ else []
        self._record_peaks(run, runs, frame, dtype)
        self._record_run(run, runs, weights is not entry_weight)
        if weights is not entry_weight and not runs:  # as `predict` would leave it
            spectra = Spectra(X, None, self._order, self._degree >= 0)
            gaps = spectra.values - spectra.whiten(self._project(spectra)[1])
            self._record_error(float(np.linalg.norm(gaps)) * spectra.unit)
        if moves and not self.moving_:
            warn(
                "The peaks seem to move or change width along the series, which shared "
                "centres and widths cannot follow. Set moving=True."
            )

    def _cleaned(self, X: np.ndarray, entry_weight: Any) -> tuple[np.ndarray, Any]:
        """Return X without cosmic rays, and by default weights from its noise."""
        is_seen = observed_weights(X, check_entry_weight(entry_weight, X.shape)) > 0
        rows = np.where(is_seen & np.isfinite(X), X, np.nan)[:, self._order].astype(
            float
        )
        self.noise_, self.spikes_ = _noise.noise_levels(rows), np.zeros(X.shape, bool)
        self._lines = None
        if self.despike:
            is_narrow = _noise.narrow_features(rows, len(X) >= _noise.SERIES)
            self._lines = _noise.shared_lines(is_narrow)
            self.spikes_[:, self._order] = is_narrow & ~self._lines
            X = np.where(self.spikes_, np.nan, X)
        if entry_weight is not None:
            return X, entry_weight
        rows[self.spikes_[:, self._order]] = np.nan
        chooses = self.shape == "auto" or self.baseline in ("auto", "smooth")
        if chooses and (weights := _noise.signal_weights(rows)) is not None:
            return X, weights[:, np.argsort(self._order)]
        return X, _noise.noise_weights(self.noise_, rows)

    def _settled(
        self,
        search: Search,
        X: np.ndarray,
        weights: Any,
        count: int | None,
        centres: Any,
    ) -> tuple[Search, Parameters, Any]:
        """Return the model and limits, the start, and if known whether peaks move."""
        is_even = centres is None and self.init == "even"
        most = self.max_components or max(len(search.limits.points) // 3, 1)
        start = partial(
            choose_start, count=count, centres=centres, is_even=is_even, most=most
        )
        chosen = self.baseline if self.baseline in ("auto", "smooth") else None
        if chosen is None and self.shape != "auto":
            parameters, self.error_path_ = start(search)
            return search, parameters, None

        whole, rows = search.spectra, search.spectra.telling_rows(_SEARCHED_ROWS)
        some = None if weights is None else check_entry_weight(weights, X.shape)[rows]
        views = Views(*(Spectra(X[rows], some, self._order, c) for c in (False, True)))
        simplest = replace(search, spectra=views.under(search.model.baseline))
        selector = Selector(simplest, views, whole.mean(), self.shape == "auto", chosen)
        if count is None:
            found, path, moves = selector.counting(most, self.moving)
            if found.count > most:
                warn(f"The data has more than max_components={most} peaks. Raise it.")
                return self._settled(search, X, weights, most, None)
        else:
            (found, path, _), moves = selector.with_count(start), None
        spectra = Spectra(X, weights, self._order, found.model.baseline.has_constant)
        search, parameters = (
            replace(found.search, spectra=spectra),
            found.fit.parameters,
        )
        if path is not None and len(rows) < len(X):  # it is that of the rows searched
            path = path * np.sqrt(whole.total_weight / views.plain.total_weight)
        elif path is None and count is None:
            path = errors_by_size(search, parameters)
        self.error_path_ = path
        if count is None and is_even:
            search = replace(search, limits=simplest.limits)
            parameters = search.even(found.count)
        return search, parameters, moves

    def _best_run(self, search: Search, start: Parameters, span: float) -> Run:
        """Run the engine, from further starts if asked, and then with the ties."""
        run = search.solve(start, self.tol, self.max_iter)
        random = check_random_state(self.random_state)
        for _ in range(self.n_init - 1):
            other = search.regrow(run.fit, random)
            if other.error < run.fit.error:
                run = search.solve(other.parameters, self.tol, self.max_iter)
        if self.tied_widths is None and self.tied_spacings is None:
            return run
        peaks, rate = run.fit.parameters
        order = np.argsort(peaks[:, MEAN])
        limits = search.limits if search.limits.is_shared else search.limits.of(order)
        start = Parameters(peaks[order], rate)
        ties = Ties.of(self.tied_widths, self.tied_spacings, start, span)
        return replace(search, limits=limits, ties=ties).solve(
            start, self.tol, self.max_iter
        )

    def _follow(self, search: Search, run: Run) -> list[Run]:
        """Fit each spectrum's own peaks, and keep what does so for later spectra."""
        shared, ties, model = run.fit.parameters, run.problem.ties, search.model
        limits = search.limits
        if not limits.is_shared and ties is not None:  # the peaks have been sorted
            limits = limits.of(np.argsort(limits.means.mean(axis=1), kind="stable"))
        limits = own_limits(shared, limits)
        stored = model.axis, tuple(model.baseline), tuple(shared), astuple(limits)
        self._tracking = (
            *stored,
            ties and tuple(ties),
            np.argsort(shared.peaks[:, MEAN]),
        )
        alone = replace(search, limits=limits, ties=ties, rho=1.0)
        return own_peaks(alone, shared, range(len(search.spectra.values)))

    def _record_peaks(
        self, run: Run, runs: list[Run], frame: _axis.Frame, dtype: Any
    ) -> None:
        fit, model = run.fit, run.problem.model
        order = np.argsort(fit.parameters.peaks[:, MEAN])
        tables = [peak_table(own, frame) for own in runs or [run]]
        table = averaged(tables) if runs else tables[0]
        self.peaks_ = {name: column[order] for name, column in table.items()}
        self.means_, self.sigmas_ = self.peaks_["mean"], self.peaks_["sigma"]
        self.means_stderr_ = self.peaks_["mean_stderr"]
        self.sigmas_stderr_ = self.peaks_["sigma_stderr"]
        self.spectrum_peaks_ = None
        if runs:
            self.spectrum_peaks_ = {
                name: np.array([t[name][order] for t in tables]) for name in table
            }
        else:
            self._tracking = None
        self.components_ = np.empty((len(order), len(self._order)), dtype)
        self.components_[:, self._order] = fit.curves.peaks[order]
        self.n_components_, self.shape_ = len(order), model.shape
        self.baseline_, self.baseline_intervals_ = (
            model.baseline.name,
            model.baseline.n_intervals,
        )
        self._baselines = fit.curves.rows[: fit.curves.n_baseline].copy()
        self._degree = model.baseline.degree

    def _record_error(self, error: float) -> None:
        self.reconstruction_err_ = error
        if self.error_path_ is not None and self.init == "sequential":
            self.error_path_[self.n_components_ - 1] = error

    def _record_run(self, run: Run, runs: list[Run], has_own_weights: bool) -> None:
        errors = []
        for own in runs or [run]:
            spectra, gaps = own.problem.spectra, own.fit.residual
            if has_own_weights:  # the user asked for none
                errors.append(np.linalg.norm(spectra.unweighted(gaps)) * spectra.unit)
            else:
                errors.append(own.fit.error * spectra.loss_unit)
        if (
            self.error_path_ is not None
            and has_own_weights
            and not runs
            and run.fit.error
        ):
            self.error_path_ *= errors[0] / (run.fit.error * spectra.loss_unit)
        self._record_error(float(np.hypot.reduce(errors)))
        worst = next((own for own in runs if not own.result.success), run)
        residual = max(worst.result.eta, worst.result.omega) / max(
            worst.fit.error, 1e-4
        )
        remedy = "Raise max_iter or tol, or lower n_components."
        record_run(self, worst.result, residual, remedy=remedy)
        if message := complaint(run.fit, run.problem.spectra):
            warn(f"{type(self).__name__}: {message}")
