"""Nonnegative factorization of a symmetric matrix with gaps."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._base import NONNEGATIVE, StrOptions, fit_method, read_entries, validate_gappy
from .._numerics import Entries, MatrixLike, RandomStateLike, borrowed_threads, warn
from ..optimize import Result, factored_admm
from ._estimator import OneFactorEstimator
from ._mirror import mirrored_entries
from ._problems import SymmetricFit
from ._spectral import leading_pairs, nonnegative_rotation

# The signed fit only has to find the span, which it does in its first steps.
_SIGNED_ITERATIONS = 15
# The ridge, as a share of the noise's spectral norm. All of that norm would also shrink
# the signal.
_RIDGE = 0.5
# Refits go on while each weakens the ridge by a fifth. They end once the loss is under
# `_EXACT` times that of zero factors, as half of its digits are then lost to rounding.
_MOST_REFITS, _MUCH_WEAKER, _EXACT = 12, 0.8, 1e-8


class SymmetricNMF(OneFactorEstimator):
    """Cluster nodes softly from their similarities, and predict the unknown ones.

    This symmetric nonnegative matrix factorization (NMF) finds a nonnegative H with
    ``X ~ H.T @ H`` on the known entries, a problem taken from Sun [1]_. NaN marks a
    missing entry; one that is known across the diagonal is taken from there. A fit
    first finds a factor of either sign, rotates it to be nearly nonnegative, and runs
    :func:`~skfilter.optimize.factored_admm` from there.

    Parameters
    ----------
    n_components : int, default=2
        The number of clusters, which is the rank of H. It cannot exceed the number of
        nodes. `score` can choose it in a ``GridSearchCV``.
    unstored : {"missing", "zero"}, default="missing"
        The meaning of an entry that a sparse X does not store. Use "zero" for a graph,
        where it means that there is no edge.
    alpha : float, default=1.0
        The strength of a ridge penalty on H, as a multiple of one that is chosen from
        the residual and the share of gaps. Raise it if the predictions of unknown
        entries are too large, and lower it if they are shrunk too far. The penalty
        fades as the fit becomes exact, and is zero if there is no gap.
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
    components_ : ndarray of shape (n_components, n_nodes)
        How strongly each node belongs to each cluster: H in ``X ~ H.T @ H``. The row
        with the greatest norm comes first.
    labels_ : ndarray of shape (n_nodes,)
        Each node's strongest component, or 0 if it has none.
    reconstruction_err_ : float
        The weighted Frobenius norm of the residual on the known entries.
    n_components_ : int
        The number of components that were fitted.
    n_iter_ : int
        The number of iterations of the solver's run that gave the components.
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
    SDPCommunityDetection : Count a graph's communities, and give each node one.
    FilterNMF : Factorize rows of features.

    References
    ----------
    .. [1] C. Sun, "A Customized ADMM Approach for Large-Scale Nonconvex Semidefinite
       Programming", 2023.

    Examples
    --------
    The similarity of the first node to the last is unknown, and is predicted to be 3:

    >>> import numpy as np
    >>> from skfilter import SymmetricNMF
    >>> X = np.array([[1, 2, np.nan], [2, 4, 6], [np.nan, 6, 9]])
    >>> model = SymmetricNMF(1).fit(X)
    >>> model.inverse_transform(model.transform(X))[0].round(2)
    array([1., 2., 3.])
    """

    _input_tags = "allow_nan", "pairwise", "sparse"
    _parameter_constraints: ClassVar[dict[str, Any]] = (
        OneFactorEstimator._parameter_constraints
        | {"unstored": [StrOptions({"missing", "zero"})]}
        | {"alpha": [NONNEGATIVE]}
    )

    def __init__(
        self,
        n_components: int = 2,
        *,
        unstored: str = "missing",
        alpha: float = 1.0,
        rho: float | None = 1.0,
        tol: float = 1e-4,
        max_iter: int = 3000,
        n_init: int = 1,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.unstored = unstored
        self.alpha = alpha
        self.rho = rho
        self.tol = tol
        self.max_iter = max_iter
        self.n_init = n_init
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> Self:
        """Factorize a square matrix of similarities.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_nodes, n_nodes)
            The symmetric similarities, with NaN where they are unknown. One triangle is
            enough, if the other is missing.
        y : None
            Ignored.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it. A pair that is observed on both sides of the diagonal
            takes the mean of its two weights.

        Returns
        -------
        self : SymmetricNMF
            The fitted estimator.
        """
        self._fit(X, y, entry_weight)
        return self

    def fit_transform(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> np.ndarray:
        """Factorize a square matrix of similarities, and return the memberships.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_nodes, n_nodes)
            The symmetric similarities, with NaN where they are unknown. One triangle is
            enough, if the other is missing.
        y : None
            Ignored.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it. A pair that is observed on both sides of the diagonal
            takes the mean of its two weights.

        Returns
        -------
        ndarray of shape (n_nodes, n_components)
            How strongly each node belongs to each cluster. It is solved as in
            `transform`, and is close to ``components_.T``.
        """
        return self._fit(X, y, entry_weight)

    def fit_predict(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> np.ndarray:
        """Factorize a square matrix of similarities, and return each node's cluster.

        It warns if some component is no node's strongest.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_nodes, n_nodes)
            The symmetric similarities, with NaN where they are unknown. One triangle is
            enough, if the other is missing.
        y : None
            Ignored.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it. A pair that is observed on both sides of the diagonal
            takes the mean of its two weights.

        Returns
        -------
        ndarray of shape (n_nodes,)
            Each node's strongest component, which is also stored as `labels_`.
        """
        self.fit(X, y, entry_weight)
        if (count := len(np.unique(self.labels_))) < self.n_components:
            warn(
                f"Only {count} of {self.n_components} components are any node's "
                "strongest. Lower n_components.",
                ConvergenceWarning,
            )
        return self.labels_

    def transform(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return how strongly each new node belongs to each cluster.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_new, n_nodes)
            Each new node's similarities to the fitted nodes, with NaN where they are
            unknown.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it.

        Returns
        -------
        ndarray of shape (n_new, n_components)
            The nonnegative memberships whose product with `components_` best fits X.
        """
        return self._fold_in(*self._read(X, entry_weight))

    def predict(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return each new node's strongest component.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_new, n_nodes)
            Each new node's similarities to the fitted nodes, with NaN where they are
            unknown.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it.

        Returns
        -------
        ndarray of shape (n_new,)
            The cluster in which each node has its greatest membership, or 0 if it has
            none.
        """
        return self._fold_in(*self._read(X, entry_weight)).argmax(axis=1)

    @borrowed_threads()
    def score(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> float:
        """Return minus the mean squared error on hidden similarities of new nodes.

        Each fifth of the columns is hidden in turn, and predicted from the rest of its
        row.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_new, n_nodes)
            Each new node's similarities to the fitted nodes, with NaN where they are
            unknown.
        y : None
            Ignored.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it. The mean is then weighted.

        Returns
        -------
        float
            Minus the mean squared error of the hidden entries. Higher is better.
        """
        return self._held_out_score(self._read(X, entry_weight)[0])

    @fit_method
    @borrowed_threads()
    def _fit(self, X: Any, y: Any, entry_weight: Any) -> np.ndarray:
        X, only_stored = validate_gappy(self, X, reset=True), self.unstored == "missing"
        entries = mirrored_entries(X, entry_weight, only_stored).require_some()
        n, rank = X.shape[0], self.n_components
        self._check_size(rank)
        is_graph = sparse.issparse(X) and X.nnz < n * n and (X.data == 1).all()
        if only_stored and is_graph:
            warn(
                "X stores only ones, and its other entries count as missing. For a "
                "graph, set unstored='zero'."
            )
        random = check_random_state(self.random_state)
        start, noise = _start(entries, rank, random)
        result, ridge = self._solve(entries, start, noise, random)
        self._ridge, self._weight_unit = ridge * entries.unit, entries.weight_unit
        H = result.x.T[np.argsort(-np.linalg.norm(result.x, axis=0), kind="stable")]
        self.components_ = (H * entries.unit**0.5).astype(X.dtype)
        self.reconstruction_err_ = entries.error(
            result.objective - ridge * np.vdot(H, H)
        )
        self._record(result, entries.error(0.5))
        if entries.loss_at_zero and not H.any():
            warn(
                "SymmetricNMF's components are all zero. Lower alpha, or check that X "
                "holds similarities, mostly nonnegative."
            )
        factors = self._fold_in(entries, X.dtype)
        self.labels_ = factors.argmax(axis=1)
        return factors

    def _solve(
        self, entries: Entries, start: np.ndarray, noise: float, random: Any
    ) -> tuple[Result, float]:
        """Fit, and again while the misfit calls for a much weaker ridge."""
        result = self._best_run(
            SymmetricFit(entries, self.alpha * noise), start, random
        )
        # The factor also fits some noise, in proportion to its number of entries.
        spare = 1 - 2 * start.size / entries.n_observed
        for _ in range(_MOST_REFITS if self.alpha and spare > 0 else 0):
            loss = result.objective - self.alpha * noise * np.vdot(result.x, result.x)
            left = _suited_ridge(entries, loss / spare)
            is_exact = loss < _EXACT * entries.loss_at_zero
            if is_exact or not (result.success and left < _MUCH_WEAKER * noise):
                break
            noise = left
            result = self._run(SymmetricFit(entries, self.alpha * noise), result.x)
        return result, self.alpha * noise

    @borrowed_threads()
    def _read(self, X: Any, entry_weight: Any) -> tuple[Entries, Any]:
        X = validate_gappy(self, X, reset=False)
        only_stored = self.unstored == "missing"
        return read_entries(X, entry_weight, only_stored, self._weight_unit), X.dtype

    @borrowed_threads()
    def _fold_in(self, entries: Entries, dtype: Any) -> np.ndarray:
        unit = float(self.components_.max()) or 1.0
        rows = entries.quadratics(self.components_.T.astype(float) / unit)
        ridge = self._ridge * (self._weight_unit / entries.loss_weight)
        rows = rows.plus(ridge / unit / unit, 0 * rows.linear)
        return (rows.nonnegative_minimiser() * (entries.unit / unit)).astype(dtype)


def _start(entries: Entries, rank: int, random: Any) -> tuple[np.ndarray, float]:
    """Return a start, and a ridge that suits its residual and the gaps.

    A fit with either sign is quick, and rotating it needs no pass over X.
    """
    n = entries.shape[0]
    values, vectors = leading_pairs(entries.times, n, rank, random)
    values = np.maximum(values, 1e-3 * max(values[0], 0)) * n * n / entries.n_observed
    signed = vectors * values**0.5
    ridge = 0.0
    if not entries.is_complete:  # the gaps blur the eigenvectors
        problem = SymmetricFit(entries, is_signed=True)
        result = factored_admm(problem, signed, tol=1e-3, max_iter=_SIGNED_ITERATIONS)
        signed = result.x
        ridge = _suited_ridge(entries, result.history["objective"].min())
    return nonnegative_rotation(signed, rank, random), ridge


def _suited_ridge(entries: Entries, loss: float) -> float:
    """Return a share of the spectral norm that the residual would have, as noise."""
    n = entries.shape[0]
    gaps = 1 - entries.n_observed / n**2
    return float(_RIDGE * (2 * max(loss, 0) / n * gaps) ** 0.5)
