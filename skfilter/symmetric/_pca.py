"""Principal components with no negative loading."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import check_random_state

from .._base import combine_components, fit_method, held_out_score, validate_complete
from .._numerics import (
    Entries,
    MatrixLike,
    RandomStateLike,
    RowQuadratics,
    onto_spheres,
)
from ..optimize import Result
from ._estimator import OneFactorEstimator
from ._problems import LeadingDirections
from ._spectral import Scatter, leading_pairs

# The best nonnegative direction is mostly a mixture of the first few principal axes.
_AXES = 4


class NonnegativePCA(OneFactorEstimator):
    """Find the nonnegative unit vectors along which X varies most.

    This is principal component analysis (PCA) with no negative loading, a problem taken
    from Sun [1]_. Each component maximises the variance that the earlier ones leave
    unexplained. The components may overlap, so they need not be orthogonal. The problem
    is NP-hard, so :func:`~skfilter.optimize.factored_admm` runs from several starts at
    once, and the best is kept.

    Parameters
    ----------
    n_components : int, default=2
        The number of components, which cannot exceed the number of features. They are
        found one at a time; raise it until `explained_variance_ratio_` levels off.
    rho : float or None, default=1.0
        The first penalty of the solver, the alternating direction method of multipliers
        (ADMM): how strongly it ties two copies of the factor together. It has no unit
        and it adapts, so it seldom needs changing. None means 1.
    tol : float, default=1e-4
        The tolerance of the stopping test. It bounds the gap between the two copies,
        the last step and the objective's last fall, each relative to its own scale.
        Lower it for a more exact answer.
    max_iter : int, default=3000
        The greatest number of iterations in a run of the solver. Reaching it raises a
        ``ConvergenceWarning``; increase it then, or increase `tol`.
    n_init : int, default=16
        The number of starts for each component. They are the leading principal axes
        with either sign, and then random mixtures of those. Raise it if the components
        change with `random_state`.
    random_state : int or RandomState, optional
        Seeds the starts. Pass an int for the same result each time.
    verbose : int, default=0
        If positive, a progress bar shows the residuals as they fall.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The directions, one in each row, in the order in which they were found. Each is
        nonnegative and has unit length.
    explained_variance_ : ndarray of shape (n_components,)
        The variance that each component adds to the span of the earlier ones. Nothing
        is counted twice, so these may be summed.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Those variances as shares of X's total variance.
    mean_ : ndarray of shape (n_features,)
        Each feature's mean in `fit`, which `transform` subtracts.
    n_components_ : int
        The number of components that were fitted.
    n_iter_ : int
        The number of iterations of the longest run, as each component has a run of its
        own. If any did not converge, it is the longest of those.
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
    ProjectiveNMF : Find nearly disjoint groups of features, without centring.
    sklearn.decomposition.PCA : Find orthogonal components of either sign.

    References
    ----------
    .. [1] C. Sun, "A Customized ADMM Approach for Large-Scale Nonconvex Semidefinite
       Programming", 2023.

    Examples
    --------
    The first two features rise together while the third falls, so it is left out:

    >>> from skfilter import NonnegativePCA
    >>> X = [[3, 4, 0], [0, 0, 1], [-3, -4, 2]]
    >>> NonnegativePCA(1).fit(X).components_.round(2)
    array([[0.6, 0.8, 0. ]])
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        rho: float | None = 1.0,
        tol: float = 1e-4,
        max_iter: int = 3000,
        n_init: int = 16,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.rho = rho
        self.tol = tol
        self.max_iter = max_iter
        self.n_init = n_init
        self.random_state = random_state
        self.verbose = verbose

    @fit_method
    def fit(self, X: MatrixLike, y: ArrayLike | None = None) -> Self:
        """Learn the components of X.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The data, with no missing entry.
        y : None
            Ignored.

        Returns
        -------
        self : NonnegativePCA
            The fitted estimator.
        """
        X = validate_complete(self, X, reset=True)
        self._check_size(max(self.n_components, self.n_init))
        C, random = Scatter(X, centre=True), check_random_state(self.random_state)
        found, span, runs = [], np.empty((C.size, 0)), []
        for _ in range(self.n_components):
            component, result, size = self._next(C, span, random)
            found.append(component)
            span = np.linalg.qr(np.transpose(found))[0]
            runs.append((result, size))
        variances = np.einsum("ij,ij->j", span, C.times(span)).clip(0)
        root_unit = C.unit / max(X.shape[0] - 1, 1) ** 0.5
        self.components_, self.mean_ = np.array(found, X.dtype), C.mean.astype(X.dtype)
        with np.errstate(over="ignore"):
            self.explained_variance_ = variances * root_unit * root_unit
        self.explained_variance_ratio_ = variances / (C.trace or 1)
        result, size = max(runs, key=lambda run: (not run[0].success, run[0].n_iter))
        self._record(result, root_unit * size**0.5)
        return self

    def transform(self, X: MatrixLike) -> np.ndarray:
        """Return the centred rows' projections on the components.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The rows, which may be new, with no missing entry.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The projections ``(X - mean_) @ components_.T``, which may be negative.
        """
        X = validate_complete(self, X, reset=False)
        axes = self.components_.T
        if sparse.issparse(X):
            return np.asarray(X @ axes - self.mean_ @ axes, X.dtype)
        return np.asarray((X - self.mean_) @ axes, X.dtype)

    def inverse_transform(self, X: MatrixLike) -> np.ndarray:
        """Return rows whose projections on the components are X.

        Of all such rows, these are the nearest to `mean_`. The components need not be
        orthogonal, so this can differ from ``X @ components_ + mean_``.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_components)
            The projections, as `transform` returns them.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The reconstructed rows.
        """
        overlapping = combine_components(self, X)
        dual = np.linalg.pinv(self.components_)
        return np.asarray(overlapping @ dual @ dual.T + self.mean_)

    def score(self, X: MatrixLike, y: ArrayLike | None = None) -> float:
        """Return minus the mean squared error on hidden entries.

        Each fifth of the features is hidden in turn, and predicted from the rest of its
        row. Unlike the reconstruction error, this can worsen when there are too many
        components.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The rows to score, with no missing entry. Use rows that were not fitted, as
            ``GridSearchCV`` does.
        y : None
            Ignored.

        Returns
        -------
        float
            Minus the mean squared error of the hidden entries. Higher is better.
        """
        X = validate_complete(self, X, reset=False)
        basis = np.c_[self.components_.T, self.mean_].astype(float)
        if not sparse.issparse(X):
            return held_out_score(
                Entries(X - self.mean_), basis[:, :-1], RowQuadratics.minimiser
            )
        entries = Entries(X)
        basis[:, -1] /= entries.unit
        return held_out_score(
            entries, basis, lambda rows: rows.with_last_held(RowQuadratics.minimiser)
        )

    def _next(
        self, C: Scatter, span: np.ndarray, random: Any
    ) -> tuple[np.ndarray, Result, float]:
        """Return the best direction beyond `span`, its run, and that run's unit."""

        def beyond(V: np.ndarray) -> np.ndarray:
            product = C.times(V - span @ (span.T @ V))
            return product - span @ (span.T @ product)

        values, axes = leading_pairs(beyond, C.size, _AXES, random)
        if values[0] > 1e-12:
            size, axes = float(values[0]), axes * np.sqrt(values.clip(0))
            mixtures = axes @ random.randn(len(values), self.n_init)
            starts = np.c_[np.dstack([axes, -axes]).reshape(C.size, -1), mixtures]
            if self.n_init == 1:  # the sign that keeps more
                starts = starts[:, [int(np.sum(axes[:, 0] * abs(axes[:, 0])) < 0)]]
        else:  # no variance is left, so any new direction will do
            size = np.inf
            starts = np.arange(C.size)[:, None] == np.square(span).sum(axis=1).argmin()
        starts = onto_spheres(starts.T[: self.n_init].astype(float), nonnegative=True).T
        result = self._run(LeadingDirections(lambda V: beyond(V) / size), starts)
        best = np.einsum("ij,ij->j", result.x, beyond(result.x)).argmax()
        return result.x[:, best], result, size if size < np.inf else 0.0
