"""Low-rank subspace clustering."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import entropy
from sklearn.base import (
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base import (
    COUNT,
    ENGINE,
    FLOATS,
    POSITIVE,
    Estimator,
    StrOptions,
    fit_method,
    progress_bar,
    record_run,
)
from .._numerics import (
    MatrixLike,
    RandomStateLike,
    frobenius_norm,
    require_memory,
    unit_rows,
    warn,
)
from ..optimize import admm
from . import _bases, _graph, _models
from ._spectrum import Spectrum, spectrum
from ._threshold import choose_threshold

_POSITIVE = [POSITIVE, None]
_COPIES = 14
_LANDMARKS = 2500
_LANDMARKS_PER_CLUSTER = 50


class LRSCClustering(
    ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, Estimator
):
    """Cluster samples that lie near a union of linear subspaces.

    The default model splits ``X = A + E`` and finds a symmetric C to minimise
    ``|C|_* + (tau / 2) |A - C A|^2 + gamma |E|_1``, by ADMM. Spectral clustering of an
    affinity made from C gives the labels. Subspaces pass through the origin, so do not
    centre the data.

    Parameters
    ----------
    n_clusters : int or "auto", default=8
        "auto" takes the count, from 2 to 100, at the affinity's clearest eigengap.
    tau : float, optional
        Singular values above ``tau ** -0.5`` count as structure. By default, the
        candidate with the clearest eigengap. Other models derive defaults from it.
    gamma : float, optional
        The price of a gross error. By default, derived from `tau` and the data.
    alpha : float, optional
        The price of dense noise, in "noisy_robust_pca".
    rho : float, optional
        The ADMM penalty. For "lrsc" the default is ``7 * tau``, and a value of
        ``6 * tau`` or less, where convergence is not proven, warns.
    model : str, default="lrsc"
        "lrsc", as above; "closed_form", for clean data; "lrr_l1" and "lrr_l21",
        low-rank representation with corrupt entries or corrupt samples; "robust_pca"
        and "noisy_robust_pca", which clean X and then take the closed form.
    affinity : {"cosine", "absolute"}, default="cosine"
        The fourth power of the cosine between rows of C's square root, or
        ``|C| + |C'|``.
    normalize : bool or "auto", default="auto"
        Whether to scale each sample to unit length first; `tau`, `gamma`, `alpha` and
        `rho` apply to the result. "auto" does, unless `affinity` is "absolute".
    tol : float, default=1e-2
        Bound on the violation and on an iteration's change, relative to the errors
        and noise that the model removes.
    max_iter : int, default=1000
    random_state : int or RandomState, optional
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
    n_clusters_ : int
    low_rank_, sparse_ : ndarray of shape (n_samples, n_features)
        A and E, in X's units. They add up to X, but for the noise that "closed_form"
        and "noisy_robust_pca" remove.
    rank_ : int
        The rank of C.
    affinity_matrix_ : ndarray of shape (n_landmarks, n_landmarks)
        Between the samples `landmarks_`, in float32, with a zero diagonal.
    landmarks_ : ndarray of int
        All samples, or a random 2500 of more (50 a cluster, if that is more).
    bases_ : list of ndarray of shape (dimension, n_features)
        Orthonormal rows that span each cluster's subspace.
    tau_, gamma_, alpha_, rho_ : float or None
        The values used.
    n_iter_ : int
    converged_ : bool
    history_ : dict of ndarray
        The scalar fields of :class:`skfilter.optimize.Iteration`.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> from skfilter import LRSCClustering
    >>> from skfilter.datasets import make_subspaces
    >>> from skfilter.metrics import clustering_accuracy
    >>> X, y = make_subspaces([3, 3, 3], 40, noise=0.01, random_state=0)
    >>> clustering_accuracy(y, LRSCClustering(3, random_state=0).fit_predict(X))
    1.0
    """

    history_: dict[str, np.ndarray]
    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE | {
        "n_clusters": [COUNT, StrOptions({"auto"})],
        **dict.fromkeys(["tau", "gamma", "alpha", "rho"], _POSITIVE),
        "model": [StrOptions(_models.MODELS)],
        "affinity": [StrOptions({"cosine", "absolute"})],
        "normalize": ["boolean", StrOptions({"auto"})],
    }

    def __init__(
        self,
        n_clusters: int | str = 8,
        *,
        tau: float | None = None,
        gamma: float | None = None,
        alpha: float | None = None,
        rho: float | None = None,
        model: str = "lrsc",
        affinity: str = "cosine",
        normalize: bool | str = "auto",
        tol: float = 1e-2,
        max_iter: int = 1000,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.tau = tau
        self.gamma = gamma
        self.alpha = alpha
        self.rho = rho
        self.model = model
        self.affinity = affinity
        self.normalize = normalize
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    @fit_method
    def fit(self, X: MatrixLike, y: ArrayLike | None = None) -> Self:
        """Cluster the rows of X, a dense matrix with no missing values."""
        X = validate_data(self, X, dtype=FLOATS)
        wanted = None if isinstance(self.n_clusters, str) else self.n_clusters
        n_landmarks = max(_LANDMARKS, _LANDMARKS_PER_CLUSTER * (wanted or 0))
        _check_size(X, wanted, min(n_landmarks, len(X)))
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        chosen = np.random.default_rng(seed).permutation(len(X))[:n_landmarks]
        self.landmarks_ = landmarks = np.sort(chosen)

        directions = unit_rows(X)
        is_auto = self.normalize == "auto"
        normalizes = self.affinity != "absolute" if is_auto else self.normalize
        if not normalizes and (size := frobenius_norm(X)) and not 1e-50 < size < 1e50:
            raise ValueError(
                f"X's norm is {size:.1g}; rescale it or set normalize=True."
            )
        samples = directions if normalizes else np.asarray(X, dtype=float, order="C")
        C, low_rank, sparse = self._solve(samples, spectrum(samples), wanted, seed)
        lengths = _lengths(X, directions) if normalizes else 1.0
        self.low_rank_ = (low_rank * lengths).astype(X.dtype, copy=False)
        self.sparse_ = (sparse * lengths).astype(X.dtype, copy=False)
        self.rank_ = int(np.count_nonzero(C.weights))

        self.affinity_matrix_ = _graph.affinity(C, self.affinity, landmarks, landmarks)
        found = _graph.modes(self.affinity_matrix_, wanted)
        count = wanted or _graph.clearest_count(found, self.rank_)
        labels = _graph.spectral_labels(C, self.affinity, landmarks, found, count, seed)
        self.labels_ = self._tidy(labels, np.asarray(directions.any(axis=1)), count)
        cutoff = _bases.choose_cutoff(directions, self.labels_, seed)
        bases = _bases.fit_bases(directions, self.labels_, cutoff)
        self.bases_ = [basis.astype(X.dtype) for basis in bases]
        return self

    def transform(self, X: MatrixLike) -> np.ndarray:
        """Return each sample's distance to each cluster's subspace, in X's units."""
        X, directions = self._read(X)
        found = _bases.distances(directions, self.bases_) * _lengths(X, directions)
        return np.asarray(found, X.dtype)

    def predict(self, X: MatrixLike) -> np.ndarray:
        """Return the nearest subspace; 0 for a zero sample.

        On the training samples this may differ a little from `labels_`.
        """
        return np.asarray(
            _bases.distances(self._read(X)[1], self.bases_).argmin(axis=1)
        )

    def score(self, X: MatrixLike, y: ArrayLike | None = None) -> float:
        """Return how clearly held-out samples belong to one subspace, from 0 to 1.

        It is the mean of one minus the ratio of a sample's distances to the nearest
        subspace and to the next, times the evenness (relative entropy) of the fitted
        clusters' sizes, without which one cluster of everything would win. It needs no
        labels, and ignores `y`.
        """
        directions = self._read(X)[1]
        if self.n_clusters_ == 1:
            return 0.0
        found = np.sort(_bases.distances(directions, self.bases_), axis=1)
        return float(_bases.margins(found[:, 0], found[:, 1]).mean() * self._evenness)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return len(self.bases_)

    def _read(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        check_is_fitted(self)
        X = validate_data(self, X, dtype=FLOATS, reset=False)
        return X, unit_rows(X)

    def _solve(
        self, X: np.ndarray, of_data: Spectrum, n_clusters: int | None, seed: int
    ) -> _models.CleanedData:
        """Fit the model, and record its parameters and the engine's run."""
        if self.model == "closed_form":
            self.tau_, self.gamma_, self.alpha_, self.rho_ = self.tau, None, None, None
            self.n_iter_, self.converged_, self.history_ = 0, True, {}
            found = _models.closed_form(X, of_data, self.tau)
            if len(found.coefficients.weights) == min(X.shape):
                warn(
                    "X has full rank, so model='closed_form' may be fitting noise. Set "
                    "tau to drop it, or use the default model."
                )
            return found
        if (tau := self.tau) is None:
            tau = choose_threshold(of_data, n_clusters, self.landmarks_, seed) ** -2
            tau /= _models.share_kept(X, of_data, tau) if self.model == "lrsc" else 1
        given = _models.Weights(tau, self.gamma, self.alpha)
        usual = _models.with_defaults(self.model, given, X, of_data.values)
        weights = replace(usual, rho=self.rho or usual.rho)
        name = type(self).__name__
        if self.model == "lrsc" and weights.rho <= 6 * tau:
            warn(
                f"rho={weights.rho:.3g} is not above 6 * tau = {6 * tau:.3g}, so "
                f"{name} is not proven to converge. The default is 7 * tau."
            )
        problem = _models.problem_for(self.model, weights, X, of_data)
        problem.usual_rho = usual.rho
        with progress_bar(name, self.max_iter, self.verbose) as show:
            limits: dict[str, Any] = {"tol": self.tol, "max_iter": self.max_iter}
            result = admm(problem, of_data, rho=weights.rho, callback=show, **limits)
        self.tau_, self.gamma_, self.alpha_, self.rho_ = vars(weights).values()
        residual = max(result.eta, result.omega) / problem.error_scale(result.x)
        record_run(self, result, residual)
        return _models.solution(problem, result.x, of_data)

    def _tidy(
        self, labels: np.ndarray, is_nonzero: np.ndarray, count: int
    ) -> np.ndarray:
        """Renumber the clusters that exist; zero samples join the first."""
        tidy = np.zeros(len(labels), np.intp)
        tidy[is_nonzero] = np.unique(labels[is_nonzero], return_inverse=True)[1]
        self.n_clusters_ = int(tidy.max()) + 1
        spread = entropy(np.bincount(tidy[is_nonzero], minlength=1) + 1e-12)
        self._evenness = float(spread / np.log(count)) if count > 1 else 1.0
        if self.n_clusters_ < count or (self.rank_ < count > 1):
            warn(
                f"{count} clusters were sought, and {self.n_clusters_} found in "
                f"{self.rank_} dimensions, too few for independent subspaces. Lower "
                "n_clusters; or, if X has a higher rank, raise tau, gamma or alpha.",
                ConvergenceWarning if self.n_clusters_ < count else UserWarning,
            )
        return tidy


def _lengths(X: np.ndarray, directions: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("ij,ij->i", X, directions)[:, None])


def _check_size(X: np.ndarray, n_clusters: int | None, n_landmarks: int) -> None:
    if n_clusters and n_clusters > len(X):
        raise ValueError(
            f"n_samples={len(X)} should be at least n_clusters={n_clusters}."
        )
    require_memory(
        8 * _COPIES * X.size + 16 * n_landmarks**2,
        f"Clustering {X.shape[0]} x {X.shape[1]} data",
        "Fit a sample of the rows and predict the rest, or use fewer features.",
    )
