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
    """Nonnegative matrix factorization ``X ~ W @ H`` by filter ADMM.

    It minimises the objective of :class:`sklearn.decomposition.NMF` over the observed
    entries, and takes all of that class's parameters. NaN marks a missing entry; in
    sparse input an unstored entry is a zero. Under the squared loss, negative entries
    are fitted as they are.

    Parameters
    ----------
    n_components : int, "auto" or None, default="auto"
        The rank. "auto" takes that of a custom H, and else, like None, `n_features`.
    beta_loss : float or {"frobenius", "kullback-leibler", "itakura-saito"}
        The beta-divergence to minimise; the names stand for 2, 1 and 0. The default is
        the squared error. Use "kullback-leibler" for counts and magnitude spectrograms,
        and "itakura-saito" for power spectrograms, which may then hold no zero.
    robust : bool, default=False
        Whether to use Huber's loss, so that gross errors in single entries hardly move
        the fit. It is squared up to a corner that is taken from the residuals.
    rho : float or None, default=1.0
        The first weight of the penalty on ``Z - W @ H``. The default solver adapts it,
        so it seldom matters.
    solver : {"filter", "admm", "cd", "mu"}, default="filter"
        "admm" is the plain baseline: fixed `rho`, no acceleration and no safeguard.
        scikit-learn's "cd" and "mu" are accepted, and both mean "filter".
    scheme : {"cyclic_minimization", "cyclic_gradient", "greedy_gradient"}
        How the filter solver makes an iteration's first pass over the blocks. The two
        gradient schemes are slower, and need the squared loss.
    accelerate : bool, default=True
        Whether the filter solver first tries an extrapolated, inexact pass. False
        takes the paper's steps, which are far slower.
    init : {"nndsvd", "nndsvda", "nndsvdar", "random", "custom"}, optional
        The start; "custom" takes W and H in `fit`. The default is "nndsvda", or
        "random" if the rank exceeds a dimension of X.
    tol : float, default=1e-4
        Bound on the squared violation and first-order error, relative to the loss:
        roughly the share of the objective that another step would remove. A residual
        under 0.0003 of X's norm is treated as if it were that large.
    max_iter : int, default=3000
        Greatest number of iterations. Reaching it gives a `ConvergenceWarning`.
    alpha_W : float, default=0.0
        The penalty on W, which is multiplied by `n_features`.
    alpha_H : float or "same", default="same"
        The penalty on H, which is multiplied by `n_samples`. If only one factor has a
        penalty there is no minimum, and a fit ends after at most 200 iterations.
    l1_ratio : float, default=0.0
        The penalties' mix, from all squared (0) to all absolute (1).
    fixed_components : array-like of shape (n_fixed, n_features), optional
        Known components. They count toward `n_components`, and come back unchanged as
        the first rows of `components_`.
    n_init : int, default=1
        Starts to try, keeping the lowest objective. All but the first are random.
    n_jobs : int, optional
        Starts to run at once.
    warm_start : bool, default=False
        Whether to start from the last fit's components. The rows may differ.
    shuffle : bool, default=False
        Accepted for scikit-learn's sake. It has no effect.
    random_state : int or RandomState, optional
        Seeds the starts.
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The learned parts, one in each row: H in ``X ~ W @ H``.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        The share of X's sum of squares that each component explains. Nothing is
        centred, and what two components have in common is split between them.
    stability_ : ndarray of shape (n_components,) or None
        With ``n_init > 1``, each component's mean cosine with its match in the other
        starts. Near 1, every start finds it.
    reconstruction_err_ : float
        The root of twice the (weighted) loss on the observed entries, once W is solved
        as in `transform`; by default that is the Frobenius norm of the residual.
        ``history_["objective"]`` is before that solve. Under a beta-divergence only
        `fit_transform` makes it, so `fit` may report a little more. After
        `partial_fit`, it is the last batch's.
    corner_ : float or None
        With ``robust=True``, the size of residual beyond which an entry is discounted.
    n_components_, n_features_in_, n_samples_seen_ : int
        The rank, and the numbers of columns and of rows that were fitted.
    feature_names_in_ : ndarray of str
        Only if X had them.
    n_iter_ : int
        The engine's iterations.
    converged_ : bool
        Whether the engine met `tol`.
    rho_ : float
        The final penalty weight.
    history_ : dict of ndarray
        The scalar fields of :class:`skfilter.optimize.Iteration`. `eta` and `omega`
        are relative to the size of X.

    Examples
    --------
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
        """Learn the components. The arguments are those of `fit_transform`."""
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
        """Learn the components, and return what `transform` would.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Or a Dask array or DataFrame, which is read in chunks and gives a lazy W.
        y : ignored
        W, H : array-like, optional
            The start, with ``init="custom"``.
        entry_weight : {array-like, sparse matrix}, optional
            The weight of each entry's loss, such as one over its variance; zero
            means missing. Of X's shape, or a column or a row that broadcasts to it.

        Returns
        -------
        W : ndarray of shape (n_samples, n_components)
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
        takes one step in the components, which the earlier rows hold back. Send the
        rows in random order, and make a few passes over a small data set.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The first batch should have several times `n_components` rows.
        y : ignored
        entry_weight : {array-like, sparse matrix}, optional
            The weight of each entry's loss; zero means missing.

        Returns
        -------
        self
        """
        if is_dask(X):
            raise ValueError("A batch must be in memory. For Dask input, call fit.")
        if not np.any(getattr(self, "components_", 0)):  # zeros would stay zeros
            return self.fit(X, y, entry_weight=entry_weight)
        self._absorb(X, y, entry_weight)
        return self
