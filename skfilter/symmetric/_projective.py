"""Nonnegative factorization whose weights are a plain projection."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._base import fit_method, validate_complete
from .._numerics import Entries, MatrixLike, RandomStateLike, borrowed_threads
from ._estimator import OneFactorEstimator
from ._problems import ProjectiveFit
from ._spectral import Scatter, leading_pairs, nonnegative_rotation

# Eigenvectors, beyond one a component, on which the X step is exact.
_SPARE_PAIRS = 5


class ProjectiveNMF(OneFactorEstimator):
    """Find nonnegative components H for which ``X H'H`` is nearest to X.

    The components come out nearly orthogonal, so each holds its own group of features,
    and `transform` is one product. It runs :func:`~skfilter.optimize.factored_admm`
    from rotated principal axes.

    Parameters
    ----------
    n_components : int, default=2
    rho, tol, max_iter, n_init, random_state, verbose
        As for :class:`SymmetricNMF`.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        H, with the component that holds the most of X first.
    reconstruction_err_ : float
        The Frobenius norm of ``X - X H'H``.
    n_iter_, converged_, rho_, history_
        As for :class:`FilterNMF`.
    n_components_, n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> from skfilter import ProjectiveNMF
    >>> X = [[3, 4, 0], [6, 8, 1], [0, 0, 2]]
    >>> ProjectiveNMF(2).fit(X).components_.round(2)
    array([[0.6, 0.8, 0. ],
           [0. , 0. , 1. ]])
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        rho: float | None = 1.0,
        tol: float = 1e-4,
        max_iter: int = 3000,
        n_init: int = 1,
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
    @borrowed_threads()
    def fit(self, X: MatrixLike, y: ArrayLike | None = None) -> Self:
        """Learn the components of a dense or sparse X, with no missing entry."""
        X, rank = validate_complete(self, X, reset=True), self.n_components
        self._check_size(rank)
        A, random = Scatter(X, centre=False), check_random_state(self.random_state)
        values, vectors = leading_pairs(A.times, A.size, rank + _SPARE_PAIRS, random)
        start = nonnegative_rotation(vectors[:, :rank], rank, random)
        result = self._best_run(ProjectiveFit(A, values, vectors), start, random)
        shares = np.einsum("ij,ij->j", result.x, A.times(result.x))
        self.components_ = result.x.T[np.argsort(-shares)].astype(X.dtype)
        self.reconstruction_err_ = A.unit * (2 * max(result.objective, 0.0)) ** 0.5
        self._record(result, A.unit)
        return self

    def transform(self, X: MatrixLike) -> np.ndarray:
        """Return ``X @ components_.T``."""
        X = validate_complete(self, X, reset=False)
        return X @ self.components_.T.astype(X.dtype)

    def score(self, X: MatrixLike, y: ArrayLike | None = None) -> float:
        """Return minus the mean squared error on hidden entries, as FilterNMF does."""
        return self._held_out_score(Entries(validate_complete(self, X, reset=False)))
