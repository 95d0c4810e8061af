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
# The share of the noise's spectral norm: all of it would also shrink the signal.
_RIDGE = 0.5
# A refit must weaken the ridge by a fifth; an exact fit has lost half its digits.
_MOST_REFITS, _MUCH_WEAKER, _EXACT = 12, 0.8, 1e-8


class SymmetricNMF(OneFactorEstimator):
    """Factorize a symmetric matrix as ``H'H``, with H nonnegative, from known entries.

    It completes a matrix of similarities, and clusters its nodes softly. NaN marks a
    missing entry; one that is known across the diagonal is taken from there. It runs
    :func:`~skfilter.optimize.factored_admm` briefly with either sign, rotates that
    factor to be nearly nonnegative, and runs on from there.

    Parameters
    ----------
    n_components : int, default=2
    unstored : {"missing", "zero"}, default="missing"
        What an entry that a sparse X does not store is. For a graph, say "zero".
    alpha : float, default=1.0
        The ridge on H, relative to one that suits the misfit and the gaps. It keeps
        unknown entries from running wild. It fades as the fit becomes exact, and is
        zero if there is no gap.
    rho : float or None, default=1.0
        The first weight of the splitting's penalty, relative to the loss. It adapts.
    tol : float, default=1e-4
        Bound on the relative violation and step.
    max_iter : int, default=3000
    n_init : int, default=1
        Starts to try; those after the first are random.
    random_state : int or RandomState, optional
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_nodes)
        H, with the longest row first.
    labels_ : ndarray of shape (n_nodes,)
        Each node's strongest component; 0 if it has none.
    reconstruction_err_ : float
        The (weighted) Frobenius norm of the residual on the known entries.
    n_iter_, converged_, rho_, history_
        As for :class:`FilterNMF`.
    n_components_, n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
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
        """Factorize a square matrix.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_nodes, n_nodes)
        y : ignored
        entry_weight : {array-like, sparse matrix}, optional
            As for :class:`FilterNMF`. The two sides of the diagonal are averaged,
            where both are observed.

        Returns
        -------
        self
        """
        self._fit(X, y, entry_weight)
        return self

    def fit_transform(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> np.ndarray:
        """Call :meth:`fit`, and fold in the nodes as `transform` does."""
        return self._fit(X, y, entry_weight)

    def fit_predict(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> np.ndarray:
        """Call :meth:`fit`, and return `labels_`."""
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
        """Return new nodes' factors, from their similarities to the fitted ones."""
        return self._fold_in(*self._read(X, entry_weight))

    def predict(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return each new node's strongest component."""
        return self._fold_in(*self._read(X, entry_weight)).argmax(axis=1)

    @borrowed_threads()
    def score(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> float:
        """Return minus the mean squared error on hidden similarities of new nodes."""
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
        # A fit also absorbs noise, in the share that its entries are of the data's.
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
