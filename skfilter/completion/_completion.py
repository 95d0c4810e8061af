"""Nonnegative matrix completion."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from .._base import (
    COUNT,
    NONNEGATIVE,
    MissingValues,
    StrOptions,
    fit_method,
    is_dask,
    unreported,
)
from .._factorization import (
    STARTS,
    BaseFactorization,
    Data,
    Penalty,
    fold_in,
    rescaled,
)
from .._numerics import MatrixLike, RandomStateLike, borrowed_threads, require_observed
from ._columns import Columns
from ._filler import Rows
from ._gaps import with_nan
from ._imputer import Imputer, require_room
from ._learning import Start, learn_filler
from ._shrinkage import choose_alpha, noise_level, shrinkage

# Generous, as the prior shrinks what is not needed; a step costs the rank squared.
_DEFAULT_RANK = 20


class NMFCompletion(Imputer):
    """Fill in the missing entries of a table, or predict ratings.

    An entry is missing if it is NaN, is masked in a masked array, or is not stored in a
    sparse one; a stored zero is observed. Columns may have any sign, unit and offset.

    A nonnegative matrix factorization (NMF), ``X ~ W @ H``, is first fitted to the
    observed entries. Its solver is the alternating direction method of multipliers
    (ADMM), guarded by the filter of Baraldi et al. [1]_. From that fit, a Gaussian
    prior on the rows' factors and a noise level for each column are learned, and a fill
    is the posterior mean. If a quarter or more of the entries are observed, the nearest
    rows then correct it where that helps; the model then holds up to 3000 of the
    training rows. A fill stays within the observed range, unless its column is
    predicted almost exactly.

    Parameters
    ----------
    n_components : int, optional
        The rank of the factorization. The default is 20, or the smaller dimension of X
        if that is less. Raise it for wide tables with much structure; time grows with
        its square.
    alpha : float or "auto", default="auto"
        How strongly the rows of W and the columns of H are pulled toward their means,
        in units of the root mean square entry. "auto" chooses it on held-out entries,
        then fits all the entries, and lets the prior refine the components. A number
        skips the search and the refinement, which is quicker and a little less
        accurate.
    scale_features : bool or "auto", default="auto"
        Whether to rescale the features, so that those in large units do not dominate
        the fit. "auto" divides each by its standard deviation, if they do not seem to
        share a unit. True always divides each by the mean magnitude of its nonzero
        entries. Fills are in X's units; errors and scores are in the scaled ones.
    missing_values : int, float or None, default=np.nan
        A further value that marks a gap, such as -999. NaN always marks one.
    add_indicator : bool, default=False
        Whether `transform` appends a column for each feature that had gaps in `fit`,
        with a 1 where the entry was missing. Set it if a later step could learn from
        which values are missing.
    keep_empty_features : bool, default=True
        Whether `transform` keeps the features that had no value in `fit`. Their gaps
        are filled with 0, or with the average prediction in a sparse matrix of ratings.
        False drops them, as scikit-learn's imputers do by default.
    rho : float or None, default=1.0
        The first ADMM penalty: how strongly the solver ties ``W @ H`` to its working
        copy of that product. The default solver adapts it, so it seldom needs changing.
        None means 1.
    solver : {"filter", "admm"}, default="filter"
        The method for the factorization. "filter" is
        :func:`~skfilter.optimize.filter_admm`. "admm" is a plain baseline to compare it
        with, which has a fixed `rho`, no acceleration and no safeguard.
    scheme : str, default="cyclic_minimization"
        How the filter solver makes each iteration's first pass over its blocks of
        variables. "cyclic_minimization" minimises over each block in turn,
        "cyclic_gradient" takes a projected gradient step in each, and "greedy_gradient"
        takes only the best of those steps. The last two are slower, and are there to
        study the method.
    accelerate : bool, default=True
        Whether the filter solver first tries a cheap, extrapolated step in each
        iteration. False takes the steps of Baraldi et al. [1]_, which are far slower.
    init : {"nndsvd", "nndsvda", "nndsvdar", "random"}, optional
        The starting factors, which seldom need changing. "nndsvd" takes the nonnegative
        parts of X's singular vectors. "nndsvda", the default, fills their zeros with
        the factor's mean, and "nndsvdar" with small random values. "random" draws both
        factors.
    tol : float, default=1e-3
        The tolerance of the factorization's stopping test: roughly the share of the
        objective that another step would remove. Lower it for a closer factorization.
    max_iter : int, default=3000
        The greatest number of iterations in a run of the solver. Reaching it raises a
        ``ConvergenceWarning``; increase it then, or increase `tol`.
    n_init : int, default=1
        The number of starts of the final factorization, of which the one with the
        lowest objective is kept. All but the first are random. Raise it to escape a
        poor local minimum.
    n_jobs : int, optional
        The number of those starts that run at once, in threads. None means one, unless
        a joblib context says otherwise, and -1 means one for each core.
    warm_start : bool, default=False
        Whether to start from the last fit's components, as when more ratings have come
        in. The rows may differ, but the rank and the number of columns may not.
    random_state : int or RandomState, optional
        Seeds the starts, the held-out entries, the choice of stored rows, and `sample`.
        Pass an int for the same fills each time.
    verbose : int, default=0
        If positive, a progress bar shows the residuals as they fall.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The learned parts in X's units, one in each row: H in ``X ~ W @ H``. If there
        are offsets, the last component holds them.
    embedding_ : ndarray of shape (n_samples, n_components) or None
        The training rows' weights W, or None after a fit to Dask input. Its product
        with `components_` approximates X, and both are nonnegative if X is. The fills
        are more accurate than that product.
    alpha_ : float
        The strength of the pull that was used, whether chosen or given.
    alpha_path_ : dict of ndarray
        The search for that strength. "alpha" holds each value tried, and "error" its
        root mean squared error on the held-out entries. Both are empty if `alpha` was a
        number.
    offset_ : ndarray of shape (n_features,) or None
        What was subtracted from each feature for the fit, or None if nothing was.
    scale_ : ndarray of shape (n_features,) or None
        What each feature was then divided by, or None if none was rescaled.
    indicator_features_ : ndarray of int
        The positions of the features for which `transform` appends an indicator.
    reconstruction_err_ : float
        The weighted norm of the factorization's residual on the observed entries, after
        any rescaling.
    n_components_ : int
        The number of components that were fitted.
    n_iter_ : int
        The number of iterations of the final factorization, after the search for
        `alpha`.
    converged_ : bool
        Whether that run met `tol`.
    rho_ : float
        The ADMM penalty at the end of that run.
    history_ : dict of ndarray
        The fields of :class:`skfilter.optimize.Iteration` that are scalars, such as the
        objective, the constraint's violation `eta` and the first-order error `omega`,
        at each iteration of that run.
    n_features_in_ : int
        The number of columns of X in `fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The names of those columns, if they are all strings.

    See Also
    --------
    FilterNMF : Find the nonnegative parts of data, with or without gaps.
    ImageInpainter : Fill the gaps of a photograph.
    skfilter.datasets.RatingTable : Turn a long table of ratings into a sparse matrix.

    References
    ----------
    .. [1] R. Baraldi, S. Leyffer and S. Wild, "Using Filter Methods to Guide
       Convergence for ADMM, with Applications to Nonnegative Matrix Factorization
       Problems", manuscript, 2024.

    Examples
    --------
    Two entries are removed from a multiplication table, and then recovered:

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
        "missing_values": [MissingValues(numeric_only=True), None],
        "add_indicator": ["boolean"],
        "keep_empty_features": ["boolean"],
        "init": [StrOptions(STARTS), None],
    }

    def __init__(
        self,
        n_components: int | None = None,
        *,
        alpha: float | str = "auto",
        scale_features: bool | str = "auto",
        missing_values: Any = np.nan,
        add_indicator: bool = False,
        keep_empty_features: bool = True,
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
        self.missing_values = missing_values
        self.add_indicator = add_indicator
        self.keep_empty_features = keep_empty_features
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
        """Learn from the observed entries of X.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The table or the ratings. An entry is missing if it is NaN, masked, equal to
            `missing_values`, or not stored in a sparse array. A Dask array or DataFrame
            is read in chunks.
        y : None
            Ignored.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it.

        Returns
        -------
        self : NMFCompletion
            The fitted estimator.
        """
        source = None
        if is_dask(X):
            X = with_nan(X, self.missing_values)
            source = self._on_dask().read(self, X, entry_weight, reset=True)
            count = self.n_components or _DEFAULT_RANK
            X, entry_weight = self._on_dask().sample(source, count, self._seeds()[0])
        X, rows = self._rows(X, entry_weight, reset=True)
        require_observed(rows.entries.nnz)
        n_rows, columns = X.shape[0], Columns.of(rows.entries)
        if source is not None:  # a sample may miss a rare feature
            n_rows, columns = (
                source.shape[0],
                Columns.joined(source.summaries(Columns.of)),
            )
        is_table = columns.is_table(n_rows)
        self._scale = columns.scale(self.scale_features, is_table)
        self._offset = columns.offset(self._scale, is_table)
        self._kept = (
            None if self.keep_empty_features else np.flatnonzero(columns.counts)
        )
        self.indicator_features_ = np.flatnonzero(
            (columns.counts < n_rows) & self.add_indicator
        )

        rank = self.n_components or min(_DEFAULT_RANK, *X.shape)
        W = self._factorize(rows, source, rank, X.dtype)
        start = Start(*self._with_offsets(W, self._basis()), rank, self.alpha != "auto")
        rng = np.random.default_rng(self._seeds()[0])
        options = self._scale, is_table, sparse.issparse(X)
        filler = learn_filler(rows, start, columns, *options, rng)
        self._filler = vars(filler)
        self.embedding_ = self._training = None
        if source is None:
            self.embedding_ = np.ascontiguousarray(start.W[:, -rank:], X.dtype)
            self._training = filler.factors(rows), filler.corrections(rows)
        return self

    def fit_transform(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> Any:
        """Learn from the observed entries of X, and return X with its gaps filled.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The table or the ratings. An entry is missing if it is NaN, masked, equal to
            `missing_values`, or not stored in a sparse array. A Dask array or DataFrame
            is read in chunks.
        y : None
            Ignored.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            The filled table, dense, with its observed values untouched and any
            indicators at the end. Dask input gives a lazy result.
        """
        if sparse.issparse(X):
            require_room(np.shape(X))
        X = with_nan(X, self.missing_values)  # once, so that it warns once
        self.fit(X, y, entry_weight)
        if is_dask(X):
            return self.transform(X, entry_weight)
        return self._filled(X, entry_weight, is_training=True)

    @property
    def offset_(self) -> np.ndarray | None:
        """What was subtracted from each feature for the fit; None if nothing was."""
        check_is_fitted(self)
        return self._offset

    @property
    def scale_(self) -> np.ndarray | None:
        """What each feature was then divided by; None if none was."""
        check_is_fitted(self)
        return self._scale

    def _factorize(self, rows: Rows, source: Any, rank: int, dtype: Any) -> np.ndarray:
        """Run the engine, set its attributes, and return W for the rows."""
        self._rank, data = rank, self._engine_data(rows)
        if self._offset is not None:  # they take the last component
            rank = max(rank - 1, 1)
        settings = self._settings(data, rank)
        start: Any = self._warm_rows(data, rank) or self.init
        if isinstance(self.alpha, str):
            with unreported():
                choice = choose_alpha(data, rank, start, settings, self._seeds()[0])
            self.alpha_, start, self.alpha_path_ = choice
        else:
            self.alpha_ = float(self.alpha)
            self.alpha_path_ = {"alpha": np.empty(0), "error": np.empty(0)}
        if source is None:
            penalties, residual = self._penalties(data), None
            run = self._runs(data, rank, start, penalties)[0]
        else:  # what has been read is a sample
            sample, data = data, source.data(True, self._scale, self._offset)
            if isinstance(self.alpha, str):
                self.alpha_ *= noise_level(data) / noise_level(sample)
            start = (None, start[1]) if isinstance(start, tuple) else start
            problem = rank, start, (penalties := self._penalties(data))
            run, residual = self._runs_in_chunks(source, data, sample, *problem)[0]
        on_rows = replace(penalties[0], centre=run.W.mean(axis=1))
        W = self._finish(data, run, on_rows, dtype, residual=residual)
        return W if source is None else fold_in(sample, run.H, on_rows).W

    def _warm_rows(self, data: Data, rank: int) -> tuple[np.ndarray, ...] | None:
        """Return the rows' weights and the last components, in the present units."""
        if not (self.warm_start and hasattr(self, "components_")):
            return None
        if self.components_.shape != (self._rank, data.shape[1]):
            raise ValueError(
                f"warm_start needs components of shape {(self._rank, data.shape[1])}, "
                f"but the last fit's are {self.components_.shape}. Set "
                "warm_start=False."
            )
        H = np.maximum(rescaled(self.components_[:rank], self._scale), 0, dtype=float)
        return fold_in(data, H, Penalty(*self._penalty_on_rows[:3])).W.T, H

    def _penalties(self, data: Data) -> tuple[Penalty, Penalty]:
        return shrinkage(data, self.alpha_)

    def _model(
        self, H: np.ndarray, penalty: Penalty, dtype: Any = float
    ) -> dict[str, Any]:
        mean = np.zeros(len(H)) if penalty.centre is None else penalty.centre
        components = self._with_offsets(mean[None], H)[1]
        if len(components) > self._rank:  # a single one can hold only the mean row
            components = (np.r_[mean, 1] @ components)[None]
        return super()._model(H, penalty, dtype) | {
            "components_": components.astype(dtype, copy=False),
            "n_components_": self._rank,
            "_factor": H,
            "_filler": None,
        }
