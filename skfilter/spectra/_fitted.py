"""How GaussianSpectraNMF reads spectra, and what it does with the peaks that it has."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base import N_FOLDS, ComponentTransformer, output_config, validate_gappy
from .._numerics import MatrixLike, borrowed_threads, require_memory, require_observed
from . import _axis
from ._curves import Baseline, Curves, Model, Parameters
from ._data import Spectra
from ._limits import Limits
from ._motion import own_peaks
from ._noise import SERIES, narrow_features
from ._search import Search
from ._ties import Ties

_COPIES_OF_X = 24  # arrays of X's size that a fit holds at its peak


class FittedPeaks(ComponentTransformer):
    """Finds the heights and the baselines of spectra, and scores them."""

    _labels: np.ndarray | None
    _lines: np.ndarray | None  # where a narrow feature is no cosmic ray; None keeps all
    # What is needed to refit a spectrum's own peaks; None unless they move.
    _tracking: tuple[Any, ...] | None

    @borrowed_threads()
    def transform(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return each spectrum's nonnegative heights above its own baseline.

        A peak that lies wholly in a gap of a spectrum has height zero there. If the
        peaks move, each spectrum's own centres and widths are fitted first.

        Parameters
        ----------
        X : array-like of shape (n_spectra, n_features)
            Spectra on the fitted axis, with NaN where a value is missing.
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It has X's shape, or is a column or a row that broadcasts
            to it.

        Returns
        -------
        heights : ndarray of shape (n_spectra, n_components)
            The height of each peak in each spectrum, in X's unit and the order of
            `means_`.
        """
        rows, spectra = self._read(X, entry_weight)
        heights = self._project(spectra)[0] * spectra.unit
        heights = heights.astype(rows.dtype, copy=False)
        if _axis.is_series(X) and output_config("transform", self)["dense"] == "pandas":
            # scikit-learn would label the one row by the Series' index, the axis.
            return type(X.to_frame())(heights, index=[X.name or 0])
        return heights

    @borrowed_threads()
    def predict(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return the fitted spectra, with their baselines, in the gaps too.

        Parameters
        ----------
        X : array-like of shape (n_spectra, n_features)
            Spectra on the fitted axis, with NaN where a value is missing.
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It has X's shape, or is a column or a row that broadcasts
            to it.

        Returns
        -------
        fitted : ndarray of shape (n_spectra, n_features)
            Each spectrum's baseline plus its peaks, at every point of the axis.
        """
        X, spectra = self._read(X, entry_weight)
        fitted = np.empty_like(X)
        fitted[:, self._order] = (
            self._project(spectra)[1] * spectra.unit + spectra.offsets
        )
        return fitted

    @borrowed_threads()
    def score(
        self,
        X: MatrixLike,
        y: Any = None,
        entry_weight: MatrixLike | None = None,
    ) -> float:
        """Return minus the mean squared error on hidden points; higher is better.

        Every fifth point is hidden in turn, and predicted from the rest of its row.
        Cosmic rays do not count. Score spectra that were not fitted, as GridSearchCV
        does.

        Parameters
        ----------
        X : array-like of shape (n_spectra, n_features)
            Spectra on the fitted axis, with NaN where a value is missing.
        y : None
            Ignored.
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It has X's shape, or is a column or a row that broadcasts
            to it.

        Returns
        -------
        score : float
            Minus the weighted mean squared error, in the square of X's unit.
        """
        X, spectra = self._read(X, entry_weight)
        require_observed(spectra.n_observed)
        # Unlike a table's features, points have neighbours: a random fold could hide
        # the whole of a narrow peak.
        total = 0.0
        for fold in range(N_FOLDS):
            hidden = slice(fold, None, N_FOLDS)
            errors = (
                spectra.whiten(self._project(spectra.without(hidden))[1])
                - spectra.values
            )
            total += np.sum(errors[:, hidden] ** 2)
        error = np.sqrt(total / spectra.total_weight) * spectra.unit
        return -float(error * error)

    @borrowed_threads()
    def decompose(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each spectrum's baseline and separate peaks, which sum to `predict`.

        Parameters
        ----------
        X : array-like of shape (n_spectra, n_features)
            Spectra on the fitted axis, with NaN where a value is missing.
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It has X's shape, or is a column or a row that broadcasts
            to it.

        Returns
        -------
        baselines : ndarray of shape (n_spectra, n_features)
            Each spectrum's baseline, which is zero if the model has none.
        peaks : ndarray of shape (n_spectra, n_components, n_features)
            Each peak of each spectrum, at its fitted height and without the baseline.
        """
        X, spectra = self._read(X, entry_weight)
        count, back = self.n_components_, np.argsort(self._order)
        require_memory(24.0 * count * X.size, "These curves", "Pass fewer spectra.")
        parts = np.concatenate(
            [found[..., None] * basis for found, basis in self._solutions(spectra)]
        )
        parts = parts[..., back] * spectra.unit
        return parts[:, :-count].sum(axis=1) + spectra.offsets, parts[:, -count:]

    def _project(self, spectra: Spectra) -> tuple[np.ndarray, np.ndarray]:
        """Return the heights, and the fitted spectra without weights, in their unit."""
        pairs = self._solutions(spectra)
        parts = [
            (found[:, -self.n_components_ :], found @ basis) for found, basis in pairs
        ]
        heights, fitted = map(np.vstack, zip(*parts, strict=True))
        return heights, fitted

    def _solutions(self, spectra: Spectra) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield coefficients and their curves: all at once, unless they move."""
        first = len(self._baselines)
        if self._tracking is None:
            rows = np.vstack([self._baselines, self.components_[:, self._order]])
            yield spectra.project(Curves(rows, first)).coefficients, rows
            return
        axis, baseline, shared, limits, ties, order = self._tracking
        model = Model(axis, self.shape_, Baseline(*baseline))
        options = 1.0, self.max_iter, lambda _: False, ties and Ties(*ties)
        search = Search(spectra, model, Limits(*limits), *options)
        order = np.r_[:first, first + order]
        for row in range(len(spectra.values)):
            (run,) = own_peaks(search, Parameters(*shared), [row])
            ratio = run.problem.spectra.unit / spectra.unit
            yield (
                run.fit.projection.coefficients[:, order] * ratio,
                run.fit.curves.basis[order],
            )

    def _read(self, X: Any, entry_weight: Any) -> tuple[Any, Spectra]:
        """Return X, and its spectra in the order of the rising axis, without rays."""
        X, entry_weight = self._validated(X, entry_weight, reset=False)
        kept = X
        if self._lines is not None:
            narrow = narrow_features(X[:, self._order], len(self.noise_) >= SERIES)
            is_ray = np.zeros(X.shape, bool)
            is_ray[:, self._order] = narrow & ~self._lines
            kept = np.where(is_ray, np.nan, X)
        return X, Spectra(kept, entry_weight, self._order, centre=self._degree >= 0)

    def _validated(self, X: Any, entry_weight: Any, *, reset: bool) -> tuple[Any, Any]:
        """Return X as rows, and its weights; with `reset`, take its axis."""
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
            axis: Any = np.arange(X.shape[1]) if labels is None else labels
            axis = axis if self.wavenumbers is None else self.wavenumbers
            self.wavenumbers_ = _axis.check_axis(axis, X.shape)
            self._labels = self.wavenumbers_ if labels is None and has_axis else labels
            self._order = np.argsort(self.wavenumbers_, kind="stable")
        else:
            _axis.check_same_labels(labels, self._labels)
        require_memory(
            8 * _COPIES_OF_X * X.size,
            f"Fitting {len(X)} spectra at once",
            "Fit a sample of them, then transform the rest in batches.",
        )
        return X, entry_weight
