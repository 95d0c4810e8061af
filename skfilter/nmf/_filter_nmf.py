"""Nonnegative matrix factorization."""

from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import COUNT, NONNEGATIVE, Interval, StrOptions, is_dask
from .._factorization import STARTS, BaseFactorization
from .._numerics import MatrixLike, RandomStateLike
from ._fitting import FittingNMF
from ._losses import BETAS


class FilterNMF(FittingNMF):
    """Find nonnegative parts H, and weights W, such that ``X ~ W @ H``.

    This nonnegative matrix factorization (NMF) minimises the objective of
    :class:`sklearn.decomposition.NMF`, and takes all of that class's parameters. It
    also accepts gaps and weights. NaN marks a missing entry; in sparse input an
    unstored entry is a zero. Under the squared loss, negative entries are fitted as
    they are. The solver is the alternating direction method of multipliers (ADMM),
    guarded by the filter of Baraldi et al. [1]_.

    Parameters
    ----------
    n_components : int, "auto" or None, default="auto"
        The number of parts, or rank. Set it, or search over it with ``GridSearchCV``.
        "auto" takes the rank of a custom H or of a warm start. Otherwise it takes the
        number of features, as None does.
    beta_loss : float or str, default="frobenius"
        The beta-divergence to minimise. The names "frobenius", "kullback-leibler" and
        "itakura-saito" stand for 2, 1 and 0. The default is the squared error. Use
        "kullback-leibler" for counts and magnitude spectrograms, and "itakura-saito"
        for power spectrograms, which may then hold no zero.
    robust : bool, default=False
        Whether to replace the squared loss by Huber's, which is squared for small
        residuals and linear for large ones. Set it if some entries are gross errors,
        which then hardly move the fit. It needs the default `beta_loss`.
    rho : float or None, default=1.0
        The first ADMM penalty: how strongly the solver ties ``W @ H`` to its working
        copy of that product. The default solver adapts it, so it seldom needs changing.
        None means 1.
    solver : {"filter", "admm", "cd", "mu"}, default="filter"
        The method. "filter" is :func:`~skfilter.optimize.filter_admm`. "admm" is a
        plain baseline to compare it with, which has a fixed `rho`, no acceleration and
        no safeguard. scikit-learn's "cd" and "mu" are accepted, and both mean "filter".
    scheme : str, default="cyclic_minimization"
        How the filter solver makes each iteration's first pass over its blocks of
        variables. "cyclic_minimization" minimises over each block in turn,
        "cyclic_gradient" takes a projected gradient step in each, and "greedy_gradient"
        takes only the best of those steps. The last two are slower, and are there to
        study the method. They need the squared loss.
    accelerate : bool, default=True
        Whether the filter solver first tries a cheap, extrapolated step in each
        iteration. False takes the steps of Baraldi et al. [1]_, which are far slower.
    init : {"nndsvd", "nndsvda", "nndsvdar", "random", "custom"}, optional
        The starting factors. "nndsvd" takes the nonnegative parts of X's singular
        vectors. "nndsvda", the default, fills their zeros with the factor's mean, and
        "nndsvdar" with small random values. "random" draws both factors, and replaces
        those three if the rank exceeds a dimension of X. "custom" takes the W and H
        that you pass to `fit`.
    tol : float, default=1e-4
        The tolerance of the stopping test: roughly the share of the objective that
        another step would remove. Lower it for a closer fit, or to cross a plateau. It
        bounds the squares of the constraint's violation and of the first-order error,
        relative to the loss. So that an exact fit can stop, the test never takes the
        residual to be less than 0.0003 times the norm of X.
    max_iter : int, default=3000
        The greatest number of iterations in a run of the solver. Reaching it raises a
        ``ConvergenceWarning``; increase it then, or increase `tol`.
    alpha_W : float, default=0.0
        The strength of the penalty on W, which is multiplied by the number of features.
        Raise it for smaller weights or, with `l1_ratio`, sparser ones.
    alpha_H : float or "same", default="same"
        The strength of the penalty on H, which is multiplied by the number of samples.
        "same" takes `alpha_W`. Penalise both factors or neither: with one alone there
        is no minimum, and a fit ends after at most 200 iterations.
    l1_ratio : float, default=0.0
        The mix of the penalties, from the sum of squares (0) to the sum of absolute
        values (1). Raise it for factors with more zeros.
    fixed_components : array-like of shape (n_fixed, n_features), optional
        Parts that you already know, such as a measured background. They count toward
        `n_components`, and come back unchanged as the first rows of `components_`.
    n_init : int, default=1
        The number of starts, of which the one with the lowest objective is kept. All
        but the first are random. Raise it to escape a poor local minimum, or to measure
        `stability_`.
    n_jobs : int, optional
        The number of those starts that run at once, in threads. None means one, unless
        a joblib context says otherwise, and -1 means one for each core.
    warm_start : bool, default=False
        Whether to start from the last fit's components, which saves time when the data
        or the parameters have changed little. The rows may differ.
    shuffle : bool, default=False
        Has no effect. It is accepted so that code written for scikit-learn's NMF runs.
    random_state : int or RandomState, optional
        Seeds the starts. Pass an int for the same result each time.
    verbose : int, default=0
        If positive, a progress bar shows the residuals as they fall.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The learned parts, one in each row: H in ``X ~ W @ H``.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        The share of X's sum of squares that each component explains. Nothing is
        centred, and what two components have in common is split between them.
    stability_ : ndarray of shape (n_components,) or None
        Each component's mean cosine with its match in the other starts. A value near 1
        means that every start finds it. It is None if `n_init` is 1.
    reconstruction_err_ : float
        The square root of twice the weighted loss on the observed entries. By default
        that is the Frobenius norm of ``X - W @ H``. It is measured after a last solve
        for W, as in `transform`, which ``history_["objective"]`` does not include.
        Under a beta-divergence `fit` skips that solve, so it may report a little more
        than `fit_transform`. After `partial_fit`, it is the last batch's error.
    corner_ : float or None
        The size of residual at which Huber's loss turns from squared to linear. It is
        chosen from the residuals, and is None unless ``robust=True``.
    n_components_ : int
        The number of components that were fitted.
    n_samples_seen_ : int
        The number of rows that were fitted, over all the calls of `partial_fit`.
    n_iter_ : int
        The number of iterations of the solver's run from the best start.
    converged_ : bool
        Whether that run met `tol`.
    rho_ : float
        The ADMM penalty at the end of that run.
    history_ : dict of ndarray
        The fields of :class:`skfilter.optimize.Iteration` that are scalars, such as the
        objective, the constraint's violation `eta` and the first-order error `omega`,
        at each iteration of that run. `eta` and `omega` are relative to the size of X.
    n_features_in_ : int
        The number of columns of X in `fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The names of those columns, if they are all strings.

    See Also
    --------
    NMFCompletion : Predict the missing entries of a table, or ratings.
    ConstrainedNMF : Factorize under constraints such as smoothness or a sum of one.
    sklearn.decomposition.NMF : The same model, for complete data.

    References
    ----------
    .. [1] R. Baraldi, S. Leyffer and S. Wild, "Using Filter Methods to Guide
       Convergence for ADMM, with Applications to Nonnegative Matrix Factorization
       Problems", manuscript, 2024.

    Examples
    --------
    One part explains this table, so the fit also recovers its missing entry:

    >>> import numpy as np
    >>> from skfilter import FilterNMF
    >>> X = np.outer([1.0, 2, 3], [1, 2, 3, 4])
    >>> X[2, 3] = np.nan
    >>> model = FilterNMF(1)
    >>> model.inverse_transform(model.fit_transform(X))[2].round(2)
    array([ 3.,  6.,  9., 12.])
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseFactorization._parameter_constraints,
        "n_components": [COUNT, StrOptions({"auto"}), None],
        "beta_loss": [StrOptions(set(BETAS)), Real],
        "robust": ["boolean"],
        "solver": [StrOptions({"filter", "admm", "cd", "mu"})],
        "shuffle": ["boolean"],
        "init": [StrOptions(STARTS | {"custom"}), None],
        "alpha_W": [NONNEGATIVE],
        "alpha_H": [NONNEGATIVE, StrOptions({"same"})],
        "l1_ratio": [Interval(Real, 0, 1, closed="both")],
        "fixed_components": ["array-like", None],
    }
    _reads_chunks = True

    def __init__(
        self,
        n_components: int | str | None = "auto",
        *,
        beta_loss: float | str = "frobenius",
        robust: bool = False,
        rho: float | None = 1.0,
        solver: str = "filter",
        scheme: str = "cyclic_minimization",
        accelerate: bool = True,
        init: str | None = None,
        tol: float = 1e-4,
        max_iter: int = 3000,
        alpha_W: float = 0.0,
        alpha_H: float | str = "same",
        l1_ratio: float = 0.0,
        fixed_components: ArrayLike | None = None,
        n_init: int = 1,
        n_jobs: int | None = None,
        warm_start: bool = False,
        shuffle: bool = False,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.beta_loss = beta_loss
        self.robust = robust
        self.rho = rho
        self.solver = solver
        self.scheme = scheme
        self.accelerate = accelerate
        self.init = init
        self.tol = tol
        self.max_iter = max_iter
        self.alpha_W = alpha_W
        self.alpha_H = alpha_H
        self.l1_ratio = l1_ratio
        self.fixed_components = fixed_components
        self.n_init = n_init
        self.n_jobs = n_jobs
        self.warm_start = warm_start
        self.shuffle = shuffle
        self.random_state = random_state
        self.verbose = verbose

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self.beta_loss not in ("frobenius", 2)
        return tags

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        W: ArrayLike | None = None,
        H: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> Self:
        """Learn the components of X.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The data, with NaN in any gaps. A Dask array or DataFrame is read in chunks.
        y : None
            Ignored.
        W : array-like of shape (n_samples, n_components), optional
            The starting weights. Pass them, and H, only with ``init="custom"``.
        H : array-like of shape (n_components, n_features), optional
            The starting components. Pass them, and W, only with ``init="custom"``.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it.

        Returns
        -------
        self : FilterNMF
            The fitted estimator.
        """
        self._fit(X, y, W, H, entry_weight, needs_weights=False)
        return self

    def fit_transform(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        W: ArrayLike | None = None,
        H: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> np.ndarray:
        """Learn the components of X, and return each row's weights.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The data, with NaN in any gaps. A Dask array or DataFrame is read in chunks.
        y : None
            Ignored.
        W : array-like of shape (n_samples, n_components), optional
            The starting weights. Pass them, and H, only with ``init="custom"``.
        H : array-like of shape (n_components, n_features), optional
            The starting components. Pass them, and W, only with ``init="custom"``.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The weights W, as `transform` finds them. Dask input gives a lazy result.
        """
        found = self._fit(X, y, W, H, entry_weight, needs_weights=True)
        return self.transform(X, entry_weight) if is_dask(X) else found

    def partial_fit(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> Self:
        """Learn from one more batch of rows, without the earlier ones.

        The first call is a `fit`. Each later one solves for the batch's weights, and
        takes one step in the components, which a summary of the earlier rows restrains.
        Send the rows in random order, and make a few passes over a small data set.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The batch, in memory, with NaN in any gaps. The first batch should have
            several times `n_components` rows.
        y : None
            Ignored.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it.

        Returns
        -------
        self : FilterNMF
            The updated estimator.
        """
        if is_dask(X):
            raise ValueError("A batch must be in memory. For Dask input, call fit.")
        if not np.any(getattr(self, "components_", 0)):  # zeros would stay zeros
            return self.fit(X, y, entry_weight=entry_weight)
        self._absorb(X, y, entry_weight)
        return self
