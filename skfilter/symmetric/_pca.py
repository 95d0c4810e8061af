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

    Each maximises the variance that the earlier ones leave unexplained, so they may
    overlap. The problem is NP-hard; :func:`~skfilter.optimize.factored_admm` runs from
    several starts at once, and the best is kept.

    Parameters
    ----------
    n_components : int, default=2
    n_init : int, default=16
        Starts for each component: the leading principal axes with either sign, then
        random mixtures of them.
    rho, tol, max_iter, random_state, verbose
        As for :class:`SymmetricNMF`.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
    explained_variance_, explained_variance_ratio_ : ndarray of shape (n_components,)
        What each adds to the span of the earlier ones, so that they may be summed.
    mean_ : ndarray of shape (n_features,)
    n_iter_, converged_, rho_, history_
        Of the component that was furthest from converging, or else the slowest.
    n_components_, n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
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
        """Learn the components of a dense or sparse X, with no missing entry."""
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
        """Return the centred rows' projections on the components."""
        X = validate_complete(self, X, reset=False)
        axes = self.components_.T
        if sparse.issparse(X):
            return np.asarray(X @ axes - self.mean_ @ axes, X.dtype)
        return np.asarray((X - self.mean_) @ axes, X.dtype)

    def inverse_transform(self, X: MatrixLike) -> np.ndarray:
        """Return the rows, in the components' span about the mean, that score X."""
        overlapping = combine_components(self, X)
        dual = np.linalg.pinv(self.components_)
        return np.asarray(overlapping @ dual @ dual.T + self.mean_)

    def score(self, X: MatrixLike, y: ArrayLike | None = None) -> float:
        """Return minus the mean squared error of entries predicted from their row."""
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
