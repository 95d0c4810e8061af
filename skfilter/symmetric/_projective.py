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
    """Find nonnegative components H for which ``X @ H.T @ H`` is nearest to X.

    In this nonnegative matrix factorization (NMF), a problem taken from Sun [1]_, the
    weights are a plain projection, so `transform` is one matrix product. The components
    come out nearly orthogonal, so each holds its own group of features. A fit runs
    :func:`~skfilter.optimize.factored_admm` from X's leading singular vectors, rotated
    to be nearly nonnegative.

    Parameters
    ----------
    n_components : int, default=2
        The number of groups of features, which cannot exceed the number of features.
        `score` can choose it in a ``GridSearchCV``.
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
    n_init : int, default=1
        The number of starts, of which the one with the lowest objective is kept. All
        but the first are random. Raise it to escape a poor local minimum.
    random_state : int or RandomState, optional
        Seeds the starts. Pass an int for the same result each time.
    verbose : int, default=0
        If positive, a progress bar shows the residuals as they fall.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The learned parts H, one in each row. The one on which X has the largest
        projection comes first.
    reconstruction_err_ : float
        The Frobenius norm of ``X - X @ H.T @ H`` on the training rows.
    n_components_ : int
        The number of components that were fitted.
    n_iter_ : int
        The number of iterations of the solver's run from the best start.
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
    FilterNMF : Find parts that may overlap, with weights that are solved for each row.
    NonnegativePCA : Find the nonnegative directions of greatest variance.

    References
    ----------
    .. [1] C. Sun, "A Customized ADMM Approach for Large-Scale Nonconvex Semidefinite
       Programming", 2023.

    Examples
    --------
    The first two features are proportional, so they form one group:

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
        """Learn the components of X.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The data, with no missing entry.
        y : None
            Ignored.

        Returns
        -------
        self : ProjectiveNMF
            The fitted estimator.
        """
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
        """Return the rows' projections on the components.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The rows, which may be new, with no missing entry.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The projections ``X @ components_.T``.
        """
        X = validate_complete(self, X, reset=False)
        return X @ self.components_.T.astype(X.dtype)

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
        return self._held_out_score(Entries(validate_complete(self, X, reset=False)))
