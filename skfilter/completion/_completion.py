"""Nonnegative matrix completion."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from .._base import COUNT, NONNEGATIVE, StrOptions, fit_method, is_dask, unreported
from .._factorization import (
    STARTS,
    BaseFactorization,
    Data,
    ObservedData,
    Penalty,
    divided,
    feature_scale,
    feature_totals,
    fold_in,
)
from .._numerics import (
    MatrixLike,
    RandomStateLike,
    borrowed_threads,
    require_memory,
    sampled,
)
from ._shrinkage import choose_alpha, noise_level, shrinkage

# Generous, as `alpha` shrinks what is not needed; a step costs the rank squared.
_DEFAULT_RANK = 20
# Entries predicted at once: their factors take a few MB, and the loop costs little.
_CHUNK = 2**14


class NMFCompletion(OneToOneFeatureMixin, BaseFactorization):
    """Fill in missing entries from a nonnegative low-rank model.

    An entry is missing if it is NaN, is masked in a masked array, or is not stored in
    a sparse one; a stored zero is observed. The model cannot predict a negative value,
    so impute before centring.

    Parameters
    ----------
    n_components : int, optional
        The rank. The default is 20, or the smaller dimension of X if that is less.
    alpha : float or "auto", default="auto"
        How strongly the rows of W and the columns of H are pulled toward their means,
        in units of the root mean square entry. "auto" holds out some of the observed
        entries to choose it, and then fits them all.
    scale_features : bool or "auto", default="auto"
        Whether to divide each feature by the mean size of its nonzero entries, so that
        none is drowned by the others' units. "auto" does if two differ 30-fold.
        Predictions are in X's units; errors and scores are then in the scaled ones.
    init : {"nndsvd", "nndsvda", "nndsvdar", "random"}, optional
    tol : float, default=1e-3
        As in :class:`FilterNMF`, but looser: predictions settle before the factors do.
    rho, solver, scheme, accelerate, max_iter, n_init, n_jobs
        As in :class:`FilterNMF`.
    warm_start, random_state, verbose
        As in :class:`FilterNMF`.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        H.
    embedding_ : ndarray of shape (n_samples, n_components)
        W, for the training rows.
    alpha_ : float
        The strength used.
    scale_ : ndarray of shape (n_features,) or None
    alpha_path_ : dict of ndarray
        Each `alpha` tried and its held-out root mean squared `error`; empty arrays if
        `alpha` was given.
    n_components_, n_features_in_, feature_names_in_, reconstruction_err_
        As in :class:`FilterNMF`.
    n_iter_, converged_, rho_, history_
        As in :class:`FilterNMF`, for the final fit.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter import NMFCompletion
    >>> X = np.outer(np.arange(1.0, 9), np.arange(1.0, 6))
    >>> X[1, 2] = X[7, 4] = np.nan
    >>> model = NMFCompletion(1, random_state=0)
    >>> model.fit_transform(X)[1].round(2)
    array([ 2.,  4.,  6.,  8., 10.])
    >>> model.predict_entries([1, 7], [2, 4]).round(1)
    array([ 6., 40.])
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseFactorization._parameter_constraints,
        "n_components": [COUNT, None],
        "alpha": [NONNEGATIVE, StrOptions({"auto"})],
        "scale_features": ["boolean", StrOptions({"auto"})],
        "init": [StrOptions(STARTS), None],
    }
    _is_completion = _reads_chunks = True

    def __init__(
        self,
        n_components: int | None = None,
        *,
        alpha: float | str = "auto",
        scale_features: bool | str = "auto",
        rho: float | None = 1.0,
        solver: str = "filter",
        scheme: str = "cyclic_minimization",
        accelerate: bool = True,
        init: str | None = None,
        tol: float = 1e-3,
        max_iter: int = 3000,
        n_init: int = 1,
        n_jobs: int | None = None,
        warm_start: bool = False,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.scale_features = scale_features
        self.rho = rho
        self.solver = solver
        self.scheme = scheme
        self.accelerate = accelerate
        self.init = init
        self.tol = tol
        self.max_iter = max_iter
        self.n_init = n_init
        self.n_jobs = n_jobs
        self.warm_start = warm_start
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
        """Fit the observed entries.

        Parameters
        ----------
        X : {array-like, masked array, sparse matrix} of shape (n_samples, n_features)
            Or a Dask array or DataFrame, which is read in chunks.
        y : ignored
        entry_weight : {array-like, sparse matrix}, optional
            As in :meth:`FilterNMF.fit_transform`; zero means missing.

        Returns
        -------
        self
        """
        source = None
        if is_dask(X):
            source = self._on_dask().read(self, X, entry_weight, reset=True)
            count = self.n_components or _DEFAULT_RANK
            X, entry_weight = self._on_dask().sample(source, count, self._seeds()[0])
        X, data = super()._read(X, entry_weight, reset=True)
        assert isinstance(data, ObservedData)
        self._scale = self._feature_scale(data, source)
        data = data if self._scale is None else divided(data, self._scale)
        rank = self.n_components or min(_DEFAULT_RANK, *X.shape)
        settings = self._settings(data, rank)
        start: Any = self._warm_start(data, rank) or self.init
        if isinstance(self.alpha, str):
            with unreported():
                choice = choose_alpha(data, rank, start, settings, self._seeds()[0])
            self.alpha_, start, self.alpha_path_ = choice
        else:
            self.alpha_ = float(self.alpha)
            self.alpha_path_ = {"alpha": np.empty(0), "error": np.empty(0)}
        if source is None:
            penalties, residual = self._penalties(data), None
            run = self._best_run(data, rank, start, penalties)
        else:  # what has been read is a sample
            sample, data = data, source.data(True, self._scale)
            if isinstance(self.alpha, str):
                self.alpha_ *= noise_level(data) / noise_level(sample)
            start = (None, start[1]) if isinstance(start, tuple) else start
            problem = rank, start, (penalties := self._penalties(data))
            run, residual = self._best_run_in_chunks(source, data, sample, *problem)
        on_rows = replace(penalties[0], centre=run.W.mean(axis=1))
        W = self._finish(data, run, on_rows, X.dtype, residual=residual)
        self.embedding_ = W if source is None else None
        return self

    def fit_transform(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> Any:
        """Fit, and return X with its gaps filled. The arguments are those of `fit`."""
        if sparse.issparse(X):
            _require_room(np.shape(X))
        return self.fit(X, y, entry_weight).transform(X, entry_weight)

    def transform(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return a dense X with its gaps filled and its observed values untouched."""
        if is_dask(X):
            return self._on_dask().apply(self, "_filled", X, entry_weight)
        return self._filled(X, entry_weight)

    def _penalties(self, data: Data) -> tuple[Penalty, Penalty]:
        return shrinkage(data, self.alpha_)

    def _filled(self, X: Any, entry_weight: Any) -> np.ndarray:
        X, data = self._read(X, entry_weight, reset=False)
        assert isinstance(data, ObservedData)
        filled, observed = self._reconstruct(data, X.dtype), data.pattern()
        filled[observed.tocoo(copy=False).row, observed.indices] = sampled(X, observed)
        return filled

    def predict(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return the low-rank reconstruction of every entry of X, which may be new."""
        if is_dask(X):
            return self._on_dask().apply(self, "predict", X, entry_weight)
        X, data = self._read(X, entry_weight, reset=False)
        return self._reconstruct(data, X.dtype)

    def predict_entries(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        """Return entries of the training matrix's reconstruction, without forming it.

        Parameters
        ----------
        rows, cols : array-like of int
            Positions, which broadcast together as in NumPy's indexing.

        Returns
        -------
        ndarray of their common shape
        """
        check_is_fitted(self)
        if self.embedding_ is None:
            raise ValueError("A fit to Dask input keeps no rows. Use predict(X).")
        W, H = self.embedding_, self.components_.T
        rows, cols = np.broadcast_arrays(
            _positions(rows, "rows", len(W)), _positions(cols, "cols", len(H))
        )
        require_memory(W.itemsize * rows.size, "The result", "Ask for fewer entries.")
        values = np.empty(rows.size, W.dtype)
        for start in range(0, rows.size, _CHUNK):
            part = slice(start, start + _CHUNK)
            values[part] = np.einsum("ik,ik->i", W[rows.flat[part]], H[cols.flat[part]])
        return values.reshape(rows.shape)

    def _read(self, X: Any, entry_weight: Any, *, reset: bool) -> tuple[Any, Data]:
        X, data = super()._read(X, entry_weight, reset=reset)
        assert isinstance(data, ObservedData)
        return X, data if self._scale is None else divided(data, self._scale)

    def _feature_scale(self, data: ObservedData, source: Any) -> np.ndarray | None:
        if not self.scale_features:
            return None
        if source is None:
            totals = feature_totals(data.pattern()) * [[1], [data.unit]]
        else:  # a sample may miss a rare feature
            totals = source.feature_totals()
        return feature_scale(totals, always=self.scale_features != "auto")

    @property
    def scale_(self) -> np.ndarray | None:
        """What each feature was divided by for the fit; None if none was."""
        check_is_fitted(self)
        return self._scale

    def _reconstruct(self, data: Data, dtype: Any) -> np.ndarray:
        _require_room(data.shape)
        W = fold_in(data, self._basis(), self._row_penalty()).W
        return W.astype(dtype) @ self.components_.astype(dtype)


def _require_room(shape: tuple[int, ...]) -> None:
    require_memory(
        8 * shape[0] * shape[1],
        f"The filled {shape[0]} x {shape[1]} matrix",
        "Call fit, then predict_entries, or transform the rows in batches.",
    )


def _positions(positions: Any, name: str, size: int) -> np.ndarray:
    array = np.asarray(positions)
    if array.size and array.dtype.kind not in "iu":
        raise ValueError(f"{name} must hold integer positions, got {array.dtype}.")
    if array.size and not -size <= int(array.min()) <= int(array.max()) < size:
        raise ValueError(f"{name} must be positions among the {size} that were fitted.")
    return array.astype(np.intp, copy=False)
