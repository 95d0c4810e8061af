"""Peak fitting of a series of spectra."""

from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._base import (
    COUNT,
    ENGINE,
    N_FOLDS,
    ComponentTransformer,
    Interval,
    StrOptions,
    fit_method,
    output_config,
    record_run,
    validate_gappy,
)
from .._numerics import (
    MatrixLike,
    RandomStateLike,
    borrowed_threads,
    require_memory,
    require_observed,
    warn,
)
from . import _axis, _curves
from ._curves import LOG_SIGMA, MEAN, Curves, Model
from ._data import Spectra
from ._diagnosis import complaint
from ._limits import Limits
from ._search import Run, Search
from ._start import choose_start, count_peaks
from ._uncertainty import standard_errors

# The degree of each named baseline's polynomial, where -1 is none.
_DEGREES = {None: -1, "exponential": -1, "constant": 0, "linear": 1}
# Arrays of X's size, and of the components', that a fit holds at its peak.
_COPIES_OF_X, _COPIES_OF_PEAKS = 24, 40


class GaussianSpectraNMF(ComponentTransformer):
    """Find the peaks that a series of spectra share, with no starting guesses.

    Each row of X is fitted by its own baseline plus its own nonnegative heights of K
    peaks, whose centres and widths are common to all rows. NaN marks a missing entry.
    One spectrum may be passed as a vector with `wavenumbers`, or as a pandas Series.
    `inverse_transform` returns the sum of the peaks, with no baseline.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        The number of peaks. "auto" takes it from `init` or the bounds where they list
        the peaks, and else adds peaks until they only fit noise or patch others.
    wavenumbers : array-like of shape (n_features,), optional
        The axis, in any unit, order and spacing. By default it is a DataFrame's columns
        if they are numbers, and else the column index.
    baseline : {"constant", "linear", "exponential"} or int, optional
        Fitted with the peaks; an int is a polynomial's degree. An exponential has an
        amplitude for each spectrum, and one rate.
    shape : {"gaussian", "lorentzian", "pseudo_voigt"}, default="gaussian"
        A pseudo-Voigt's mix is fitted for each peak. For every shape, sigma is the full
        width at half maximum over 2.3548.
    init : {"sequential", "even"} or array-like, default="sequential"
        Add peaks one at a time, space them evenly, or start from these centres.
    mean_bounds, sigma_bounds : array-like of shape (2,) or (n_components, 2), optional
        (low, high) for all peaks, or for each in the order of `init`. None is no bound,
        and equal ends freeze a value. Centres always stay on the axis. Sigma stays
        between 0.6 of the axis's spacing and its length, unless `high` says otherwise.
    max_components : int, default=30
        The most that "auto" may choose.
    rho : float or None, default=1.0
        The first weight of the penalty on the constraint, in every run of the engine.
    tol : float, default=1e-4
        Bound on the violation and first-order error, relative to the residual. A
        residual under 0.0001 of X's norm counts as that.
    max_iter : int, default=1000
    n_init : int, default=1
        Starts to try. Each after the first moves a random half of the best's peaks.
    random_state : int or RandomState, optional
        Used only by those further starts.
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    means_, sigmas_ : ndarray of shape (n_components,)
        The centres, ascending, and the widths, in the axis's unit.
    means_stderr_, sigmas_stderr_ : ndarray of shape (n_components,)
        Their standard errors, for independent noise. Infinite for an unused peak.
    peaks_ : dict of ndarray
        A table for `pandas.DataFrame`: those four, `fwhm`, `lorentzian_share`, and each
        peak's `height` and `area`, averaged over the spectra that cover it.
    components_ : ndarray of shape (n_components, n_features)
        The peaks, of height 1.
    wavenumbers_ : ndarray of shape (n_features,)
    reconstruction_err_ : float
        The (weighted) Frobenius norm of ``X - predict(X)`` on the observed entries.
    error_path_ : ndarray or None
        That error with 1, 2, ... peaks, if the sequential search ran. It ends at
        `n_components`, or with "auto" at the last number tried.
    n_components_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X had them.
    n_iter_, converged_, rho_, history_
        Of the last run of the engine, as for :class:`FilterNMF`.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter import GaussianSpectraNMF
    >>> x = np.linspace(400, 500, 201)
    >>> y = 3 * np.exp(-((x - 430) ** 2) / 50) + np.exp(-((x - 445) ** 2) / 128) + 7
    >>> model = GaussianSpectraNMF(wavenumbers=x, baseline="constant").fit(y)
    >>> model.means_.round(3), model.sigmas_.round(3)
    (array([430., 445.]), array([5., 8.]))
    """

    _labels: np.ndarray | None
    _input_tags = ("allow_nan",)
    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE | {
        "n_components": [COUNT, StrOptions({"auto"})],
        "wavenumbers": ["array-like", None],
        "baseline": [
            StrOptions({name for name in _DEGREES if name}),
            Interval(Integral, 0, None, closed="left"),
            None,
        ],
        "shape": [StrOptions(set(_curves.SHAPES))],
        "init": [StrOptions({"sequential", "even"}), "array-like"],
        "mean_bounds": ["array-like", None],
        "sigma_bounds": ["array-like", None],
        "max_components": [COUNT],
        "n_init": [COUNT],
    }

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        wavenumbers: ArrayLike | None = None,
        baseline: str | int | None = None,
        shape: str = "gaussian",
        init: str | ArrayLike = "sequential",
        mean_bounds: ArrayLike | None = None,
        sigma_bounds: ArrayLike | None = None,
        max_components: int = 30,
        rho: float | None = 1.0,
        tol: float = 1e-4,
        max_iter: int = 1000,
        n_init: int = 1,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.wavenumbers = wavenumbers
        self.baseline = baseline
        self.shape = shape
        self.init = init
        self.mean_bounds = mean_bounds
        self.sigma_bounds = sigma_bounds
        self.max_components = max_components
        self.rho = rho
        self.tol = tol
        self.max_iter = max_iter
        self.n_init = n_init
        self.random_state = random_state
        self.verbose = verbose

    @fit_method
    @borrowed_threads()
    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> Self:
        """Find the peaks.

        Parameters
        ----------
        X : array-like of shape (n_spectra, n_features)
        y : ignored
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance; zero
            means missing. Of X's shape, or a column or a row that broadcasts to it.

        Returns
        -------
        self
        """
        X, spectra = self._read(X, entry_weight, reset=True)
        require_observed(spectra.n_observed)
        points = self.wavenumbers_[self._order][spectra.observed.any(axis=0)]
        frame = _axis.Frame.over(points)
        means = frame.mean_bounds(self.mean_bounds)
        sigmas = frame.sigma_bounds(self.sigma_bounds)
        centres = None if isinstance(self.init, str) else frame.centres(self.init)
        points = np.unique(frame.place(points))
        count = count_peaks(self.n_components, centres, means, sigmas, len(points))
        require_memory(
            8 * _COPIES_OF_PEAKS * X.shape[1] * (count or self.max_components),
            "A fit of this many peaks",
            "Lower n_components, or fit a part of the axis at a time.",
        )
        axis = frame.place(self.wavenumbers_[self._order])
        model = Model(axis, self.shape, self._degree, self.baseline == "exponential")
        limits = Limits.on(points, means, sigmas)
        with self._progress() as show:
            search = Search(spectra, model, limits, self._rho, self.max_iter, show)
            is_even = centres is None and self.init == "even"
            start, self.error_path_ = choose_start(
                search, count, centres, is_even, self.max_components
            )
            run = search.solve(start, self.tol, self.max_iter)
            random = check_random_state(self.random_state)
            for _ in range(self.n_init - 1):
                other = search.regrow(run.fit, random)
                if other.error < run.fit.error:
                    run = search.solve(other.parameters, self.tol, self.max_iter)
        self._record_peaks(run, limits, frame, X.dtype)
        self._record_run(run)
        return self

    def fit_transform(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> np.ndarray:
        """Find the peaks and return their heights. The arguments are those of `fit`."""
        return self.fit(X, y, entry_weight).transform(X, entry_weight)

    @borrowed_threads()
    def transform(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return each spectrum's nonnegative heights above its own baseline.

        A peak that lies wholly in a gap of a spectrum has height zero there.
        """
        rows, spectra = self._read(X, entry_weight, reset=False)
        found = spectra.project(self._curves()).coefficients
        heights = found[:, len(self._baselines) :] * spectra.unit
        heights = heights.astype(rows.dtype, copy=False)
        if _axis.is_series(X) and output_config("transform", self)["dense"] == "pandas":
            # scikit-learn would label the one row by the Series' index, the axis.
            return type(X.to_frame())(heights, index=[X.name or 0])
        return heights

    @borrowed_threads()
    def predict(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return the fitted spectra, with their baselines, in the gaps too."""
        X, spectra = self._read(X, entry_weight, reset=False)
        curves, fitted = self._curves(), np.empty_like(X)
        found = spectra.project(curves).coefficients
        fitted[:, self._order] = found @ curves.basis * spectra.unit + spectra.offsets
        return fitted

    @borrowed_threads()
    def score(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> float:
        """Return minus the mean squared error on hidden points; higher is better.

        Every fifth point is hidden in turn, and predicted from the rest of its row.
        Score spectra that were not fitted, as GridSearchCV does. The arguments are
        those of `fit`.
        """
        X, spectra = self._read(X, entry_weight, reset=False)
        require_observed(spectra.n_observed)
        # Unlike a table's features, points have neighbours: a random fold could hide
        # the whole of a narrow peak.
        basis, total = self._curves().basis, 0.0
        for fold in range(N_FOLDS):
            hidden = slice(fold, None, N_FOLDS)
            found = spectra.without(hidden).project(self._curves()).coefficients
            errors = spectra.whiten(found @ basis) - spectra.values
            total += np.sum(errors[:, hidden] ** 2)
        error = np.sqrt(total / spectra.total_weight) * spectra.unit
        return -float(error * error)

    def _read(self, X: Any, entry_weight: Any, *, reset: bool) -> tuple[Any, Spectra]:
        """Return X, and its spectra in the order of the rising axis."""
        if not reset:
            check_is_fitted(self)
        labels = _axis.labelled_axis(X)
        has_axis = self.wavenumbers is not None
        X = _axis.as_rows(X, has_axis if reset else self._labels is not None)
        if entry_weight is not None and np.ndim(entry_weight) == 1 == len(X):
            entry_weight = _axis.as_rows(entry_weight, has_axis=True)
        X = validate_gappy(self, X, reset=reset, accept_sparse=False)
        if reset:
            if X.shape[1] == 1:
                raise ValueError("X has n_features=1. Rows are spectra; transpose it.")
            axis: ArrayLike = np.arange(X.shape[1]) if labels is None else labels
            axis = axis if self.wavenumbers is None else self.wavenumbers
            self.wavenumbers_ = _axis.check_axis(axis, X.shape)
            self._labels = self.wavenumbers_ if labels is None and has_axis else labels
            self._order = np.argsort(self.wavenumbers_, kind="stable")
            self._degree = int(_DEGREES.get(self.baseline, self.baseline))  # type: ignore[arg-type]
            if self._degree >= X.shape[1]:
                raise ValueError(
                    f"baseline={self._degree} needs more than {X.shape[1]} features."
                )
        else:
            _axis.check_same_labels(labels, self._labels)
        require_memory(
            8 * _COPIES_OF_X * X.size,
            f"Fitting {len(X)} spectra at once",
            "Fit a sample of them, then transform the rest in batches.",
        )
        return X, Spectra(X, entry_weight, self._order, centre=self._degree >= 0)

    def _record_peaks(
        self, run: Run, limits: Limits, frame: _axis.Frame, dtype: Any
    ) -> None:
        fit, spectra = run.fit, run.problem.spectra
        lower, upper = limits.around(fit.parameters)
        errors = standard_errors(run, lower.flat() == upper.flat()).peaks
        order = np.argsort(fit.parameters.peaks[:, MEAN])
        peaks, errors = fit.parameters.peaks[order], errors[order]
        self.means_ = frame.origin + frame.span * peaks[:, MEAN]
        self.sigmas_ = frame.span * np.exp(peaks[:, LOG_SIGMA])
        self.means_stderr_ = frame.span * errors[:, MEAN]
        self.sigmas_stderr_ = self.sigmas_ * errors[:, LOG_SIGMA]
        self.components_ = np.empty((len(peaks), len(self._order)), dtype)
        self.components_[:, self._order] = fit.curves.peaks[order]
        self.n_components_ = len(peaks)
        self._baselines = fit.curves.rows[: fit.curves.n_baseline].copy()
        shares = _curves.lorentzian_shares(self.shape, peaks)
        n_seen = np.maximum(fit.projection.visible.sum(axis=0), 1)
        heights = (fit.heights.sum(axis=0) / n_seen)[order]
        self.peaks_ = {
            "mean": self.means_,
            "mean_stderr": self.means_stderr_,
            "sigma": self.sigmas_,
            "sigma_stderr": self.sigmas_stderr_,
            "fwhm": _curves.FWHM_PER_SIGMA * self.sigmas_,
            "lorentzian_share": shares,
            "height": heights * spectra.unit,
            "area": heights * spectra.unit * _curves.unit_areas(self.sigmas_, shares),
        }

    def _record_run(self, run: Run) -> None:
        result, name = run.result, type(self).__name__
        self.reconstruction_err_ = run.fit.error * run.problem.spectra.loss_unit
        if self.error_path_ is not None and self.init == "sequential":
            self.error_path_[self.n_components_ - 1] = self.reconstruction_err_
        residual = max(result.eta, result.omega) / max(run.fit.error, 1e-4)
        remedy = "Raise max_iter or tol, or lower n_components."
        record_run(self, result, residual, remedy=remedy)
        if message := complaint(run.fit, run.problem.spectra):
            warn(f"{name}: {message}")

    def _curves(self) -> Curves:
        rows = np.vstack([self._baselines, self.components_[:, self._order]])
        return Curves(rows, len(self._baselines))
