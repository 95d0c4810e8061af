"""Low-rank subspace clustering."""

from contextlib import nullcontext
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import entropy
from sklearn.base import (
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base import (
    COUNT,
    ENGINE,
    FLOATS,
    POSITIVE,
    Interval,
    StrOptions,
    Transformer,
    fit_method,
    record_run,
)
from .._numerics import (
    MatrixLike,
    RandomStateLike,
    borrowed_threads,
    frobenius_norm,
    require_memory,
    unit_rows,
    warn,
)
from ..optimize import History, admm
from . import _bases, _fitting, _graph, _models, _pictures
from ._fitting import Clustering, Samples
from ._grouping import Grouping
from ._partitions import cosines, sharpened
from ._space import Space
from ._spectrum import Spectrum

_POSITIVE = [POSITIVE, None]
# Copies of X that a fit holds at its peak, in float64.
_COPIES = 14
# Held-out samples of the fitted people keep 0.6 of the fit's margin or more, and
# strangers about 0.1 to 0.3.
_STRANGE = 1 / 3
# Modularity loses only a tenth when 40 people are put in 10 clusters, which the margin
# would make up. This power lets it count.
_SHARPNESS = 4
# On fewer entries than this, BLAS's threads lose more in waiting than they gain.
_THREADED = 2_000_000
# The graphs are dense, and at this size their eigenvectors take about a second.
_LANDMARKS = 2500
# Enough for a cluster of a fifth of the usual size to keep its ten neighbours.
_LANDMARKS_PER_CLUSTER = 50


class LRSCClustering(ClassNamePrefixFeaturesOutMixin, ClusterMixin, Transformer):
    """Cluster faces, their embeddings, or samples that lie near linear subspaces.

    By default, a fit first removes gross errors from X, such as dead pixels and
    highlights, by the alternating direction method of multipliers (ADMM). It then
    groups the samples by the similarity that suits them: low-rank subspace clustering
    (LRSC) [1]_ where they lie on clear subspaces, average linkage for tight groups, and
    otherwise a metric that is learned to discount lighting and pose.

    Pass pictures as a stack, or give `image_shape`, to compare them by their edges,
    which is usually the most accurate. Only the directions of the samples count, so do
    not centre the data.

    Parameters
    ----------
    n_clusters : int or "auto", default=8
        The number of clusters. Use "auto" if you do not know it; the answer may then be
        1. Where rows are clustered by one of the published models, "auto" takes the
        count from 2 to 100 that the affinity's eigenvalues show most clearly.
    tau : float, optional
        Sets how much of X counts as structure: the directions whose singular values
        exceed ``tau ** -0.5``. Raise it to keep more of them. By default several values
        are tried, and the one that parts the clusters most clearly is kept. Giving it
        makes ``model="auto"`` take "lrsc".
    gamma : float, optional
        The weight of the penalty on gross errors. Lower it to move more of X into
        `sparse_`. The default is derived from X and `tau`. Giving it makes
        ``model="auto"`` take "lrsc", and "closed_form" ignores it.
    alpha : float, optional
        The weight of the penalty on dense noise in "noisy_robust_pca", which is also
        the default cleaning. A residual beyond ``gamma / alpha`` counts as a gross
        error, so raise it to move more of X into `sparse_`. The other models ignore it.
    rho : float, optional
        The first ADMM penalty. Each model has its own default, which seldom needs
        changing. A value that is too small to converge, or over four times the default,
        is replaced by the default after the first iteration.
    model : str, default="auto"
        How X is split into cleaned samples A and gross errors E, and how the matrix C
        is found that writes each sample as a combination of the others. Name a model to
        run a published method of Jiang [1]_ in place of the default.

        - "auto" takes "lrsc" for rows that plainly lie on subspaces, or if `tau`,
          `gamma`, `affinity` or ``normalize=False`` is given. Otherwise it takes
          "noisy_robust_pca", and leaves the dense noise in `low_rank_`.
        - "lrsc" suits noise with gross errors. It minimises
          ``|C|_* + (tau / 2) |A - C A|^2 + gamma |E|_1`` subject to ``X = A + E``,
          where ``|C|_*`` is the sum of C's singular values.
        - "closed_form" suits data with no gross errors, and needs no iterations.
        - "lrr_l1" and "lrr_l21" are low-rank representation, for corrupt entries and
          for corrupt samples respectively.
        - "robust_pca" removes gross errors, and then takes the closed form.
          "noisy_robust_pca" also removes dense noise.
    affinity : {"auto", "cosine", "absolute"}, default="auto"
        How the likeness of two samples is measured. "cosine" is the fourth power of the
        cosine between rows of C's square root. "absolute" is ``|C| + |C'|``; choose it
        to reproduce published results. "auto" chooses a similarity from the data, or
        takes "cosine" for a published `model` on rows. Pictures need "auto".
    normalize : bool or "auto", default="auto"
        Whether to scale each sample to unit length first, so that its brightness does
        not count. `tau`, `gamma`, `alpha` and `rho` then apply to the scaled samples.
        "auto" scales them unless `affinity` is "absolute". Pass False if your weights
        are meant for X as it is.
    image_shape : (int, int), optional
        The height and width of the picture in each row, whose pixels are in row-major
        order. Give it to compare such rows by histograms of their edges. A stack of
        pictures needs no `image_shape`.
    min_margin : float, optional
        Samples whose margin is below this get the label -1, in `labels_` and from
        `predict`. To set doubtful samples and strangers aside, try 0.1, or a low
        quantile of `margins_`. By default every sample gets a cluster.
    tol : float, default=1e-2
        ADMM stops when the violation of its constraint and an iteration's change are
        both below this share of the errors and noise that the model removes. Lower it
        for a more exact `low_rank_` and `sparse_`.
    max_iter : int, default=1000
        The greatest number of ADMM iterations. Reaching it raises a
        ``ConvergenceWarning``.
    random_state : int or RandomState, optional
        Seeds k-means and the random choices of samples. Pass an int for the same
        clusters at every fit.
    verbose : int, default=0
        If positive, a bar shows the progress of ADMM.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each sample's cluster, or -1 if its margin is below `min_margin`.
    n_clusters_ : int
        The number of clusters found.
    margins_ : ndarray of shape (n_samples,)
        How clearly each sample belongs to its cluster: 1 in the cluster's subspace, 0
        midway to another's, and negative if another's is nearer.
    model_ : str
        The model that was solved, which tells what ``model="auto"`` chose.
    affinity_ : {"cosine", "absolute", "whitened", "neighbors", "linkage"}
        The similarity that gave the labels. The last three are the learned metric, the
        plain graph of nearest neighbours, and average linkage.
    image_shape_ : (int, int) or None
        The shape of the pictures, if they were compared by their edges.
    low_rank_ : ndarray of shape (n_samples, n_features)
        The cleaned samples A, as rows in X's units. They add up with `sparse_` to X,
        but for the noise that is removed if you name the model "closed_form" or
        "noisy_robust_pca".
    sparse_ : ndarray of shape (n_samples, n_features)
        The gross errors E, as rows in X's units.
    rank_ : int
        The rank of C, which is the number of directions that counted as structure.
    affinity_matrix_ : ndarray of shape (n_landmarks, n_landmarks)
        The likeness of every two samples in `landmarks_`, in float32, with a zero
        diagonal.
    landmarks_ : ndarray of shape (n_landmarks,)
        The indices of the samples among which the clusters were found. These are all
        samples up to 2500, and otherwise a random 2500, or 50 for each cluster if that
        is more.
    bases_ : list of ndarray of shape (dimension, n_features)
        For each cluster, orthonormal rows that span its subspace in X's features.
    tau_ : float or None
        The value of `tau` that was used, or None for the default cleaning of pictures,
        which needs none.
    gamma_ : float or None
        The weight of gross errors that was used, or None for "closed_form".
    alpha_ : float or None
        The weight of dense noise that was used, or None unless the model is
        "noisy_robust_pca".
    rho_ : float or None
        The last ADMM penalty, or None for "closed_form".
    n_iter_ : int
        The number of ADMM iterations, which is 0 for "closed_form".
    converged_ : bool
        Whether ADMM met `tol`.
    history_ : dict of ndarray
        The scalar fields of :class:`skfilter.optimize.Iteration`, such as the objective
        and the penalty, with one value for each iteration.
    n_features_in_ : int
        The number of columns of X in `fit`, or the number of values in each picture of
        a stack.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The names of those columns, if they are all strings.

    See Also
    --------
    skfilter.datasets.read_image_folder : Read a folder of faces as a stack.
    skfilter.datasets.make_lambertian_faces : Render synthetic faces to try it on.
    skfilter.metrics.clustering_accuracy : Compare clusters with true labels.

    References
    ----------
    .. [1] H. Jiang, "Augmented Lagrangian Based Algorithms for Nonconvex Optimization
       with Applications in Subspace Clustering", PhD thesis, Johns Hopkins University,
       2016, chapter 6.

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
    _input_tags = ("three_d_array",)
    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE | {
        "n_clusters": [COUNT, StrOptions({"auto"})],
        **dict.fromkeys(["tau", "gamma", "alpha"], _POSITIVE),
        "model": [StrOptions(_models.MODELS | {"auto"})],
        "affinity": [StrOptions({"auto", "cosine", "absolute"})],
        "normalize": ["boolean", StrOptions({"auto"})],
        "image_shape": ["array-like", None],
        "min_margin": [Interval(Real, -1, 1, closed="both"), None],
    }

    def __init__(
        self,
        n_clusters: int | str = 8,
        *,
        tau: float | None = None,
        gamma: float | None = None,
        alpha: float | None = None,
        rho: float | None = None,
        model: str = "auto",
        affinity: str = "auto",
        normalize: bool | str = "auto",
        image_shape: tuple[int, int] | None = None,
        min_margin: float | None = None,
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
        self.image_shape = image_shape
        self.min_margin = min_margin
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    @fit_method
    def fit(self, X: MatrixLike, y: ArrayLike | None = None) -> Self:
        """Cluster the samples.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or (n_samples, height, width)
            Dense rows with no missing values, or a stack of pictures. Colour pictures
            have their channels on a fourth, last axis.
        y : None
            Ignored. It is accepted for the sake of scikit-learn's pipelines.

        Returns
        -------
        self : LRSCClustering
            The fitted estimator.
        """
        X, self.image_shape_ = _pictures.as_rows(X, self.image_shape)
        X = validate_data(self, X, dtype=FLOATS)
        wanted = None if isinstance(self.n_clusters, str) else self.n_clusters
        n_landmarks = max(_LANDMARKS, _LANDMARKS_PER_CLUSTER * (wanted or 0))
        _check_size(X, wanted, min(n_landmarks, len(X)))
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        chosen = np.random.default_rng(seed).permutation(len(X))[:n_landmarks]
        self.landmarks_ = np.sort(chosen)

        directions = unit_rows(X)
        is_auto = self.normalize == "auto"
        normalizes = self.affinity != "absolute" if is_auto else self.normalize
        if not normalizes and (size := frobenius_norm(X)) and not 1e-50 < size < 1e50:
            raise ValueError(
                f"X's norm is {size:.1g}; rescale it or set normalize=True."
            )
        rows = directions if normalizes else np.asarray(X, dtype=float, order="C")
        samples = Samples(rows, self.landmarks_, wanted, seed)
        with borrowed_threads() if X.size < _THREADED else nullcontext():
            self.model_, parts, grouping = self._cluster(samples, bool(normalizes))
        lengths = _lengths(X, directions) if normalizes else 1.0
        self.low_rank_ = (parts.low_rank * lengths).astype(X.dtype, copy=False)
        self.sparse_ = (parts.sparse * lengths).astype(X.dtype, copy=False)
        self.rank_ = int(np.count_nonzero(parts.coefficients.weights))

        space = self._space_of(parts, grouping)
        self._space: tuple[Any, ...] = tuple(space)
        points = space.points(directions, parts.sparse if normalizes else None)
        if grouping is None or grouping.affinity == "cosine":
            labels, count = self._label_by_subspace(samples, parts.coefficients)
        else:
            labels, count = self._label_by_group(samples, grouping, points)
        labels = self._tidy(labels, np.asarray(directions.any(axis=1)), count)
        self._evenness *= grouping.completeness**_SHARPNESS if grouping else 1.0

        self.bases_ = [
            b.astype(X.dtype) for b in _bases.learn(directions, labels, seed)
        ]
        self._bases = (
            None if points is directions else _bases.learn(points, labels, seed)
        )
        self.margins_ = _bases.margins_in(
            _bases.distances(points, self._bases or self.bases_), labels
        )
        self._typical_margin = float(self.margins_.mean())
        self.labels_ = self._unassigned(labels, self.margins_)
        return self

    def transform(self, X: MatrixLike) -> np.ndarray:
        """Return each sample's distance to each cluster's subspace, in X's units.

        Where the fit learned a metric or compared edges, the distance is measured in
        that space, and multiplied by the sample's length.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or (n_samples, height, width)
            Dense rows with no missing values, or a stack of pictures of the fitted
            size, with any colour channels last.

        Returns
        -------
        ndarray of shape (n_samples, `n_clusters_`)
            The distances, with a column for each cluster.
        """
        X, directions = self._read(X)
        found = self._distances(directions) * _lengths(X, directions)
        return np.asarray(found, X.dtype)

    def predict(self, X: MatrixLike) -> np.ndarray:
        """Assign each sample to the cluster whose subspace is nearest.

        On the training samples this may differ a little from `labels_`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or (n_samples, height, width)
            Dense rows with no missing values, or a stack of pictures of the fitted
            size, with any colour channels last.

        Returns
        -------
        ndarray of shape (n_samples,)
            Each sample's cluster, or -1 if its margin is below `min_margin`. A sample
            of zeros counts as nearest to cluster 0.
        """
        found = self._distances(self._read(X)[1])
        labels = found.argmin(axis=1)
        return self._unassigned(labels, _bases.margins_in(found, labels))

    def score(self, X: MatrixLike, y: ArrayLike | None = None) -> float:
        """Return how clearly held-out samples belong to one cluster, from 0 to 1.

        The score needs no labels. If the samples belong to none of the clusters, as
        when unshuffled folds hold out whole people, it warns and judges the fitted
        clusters alone.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or (n_samples, height, width)
            Dense rows with no missing values, or a stack of pictures of the fitted
            size, with any colour channels last.
        y : None
            Ignored. It is accepted for the sake of scikit-learn's pipelines.

        Returns
        -------
        float
            The samples' mean margin, lowered where the fitted clusters are uneven in
            size or each hold several clear groups. Higher is better, and a single
            cluster scores 0.
        """
        found = self._distances(self._read(X)[1])
        if self.n_clusters_ == 1:
            return 0.0
        margin = _bases.margins_in(found, found.argmin(axis=1)).mean()
        if margin < (least := _STRANGE * self._typical_margin):
            warn(
                f"The scored samples have a mean margin of {margin:.2f}, and the "
                f"fitted ones {self._typical_margin:.2f}. They seem to belong to no "
                "cluster, so the score says little. If the rows are sorted by class, "
                "pass cv=KFold(shuffle=True)."
            )
        return float(max(margin, least) * self._evenness)

    @property
    def _n_features_out(self) -> int:
        return len(self.bases_)

    def _read(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        check_is_fitted(self)
        X = _pictures.as_rows(X, self.image_shape_)[0]
        X = validate_data(self, X, dtype=FLOATS, reset=False)
        return X, unit_rows(X)

    def _space_of(self, parts: _models.CleanedData, grouping: Grouping | None) -> Space:
        metric = tuple(grouping.metric) if grouping and grouping.metric else None
        if metric is None and self.image_shape_ is None:
            return Space()
        return Space(parts.factor, parts.tolerance, self.image_shape_, metric)

    def _distances(self, directions: np.ndarray) -> np.ndarray:
        points = Space(*self._space).points(directions, None)
        return _bases.distances(points, self._bases or self.bases_)

    def _unassigned(self, labels: np.ndarray, margins: np.ndarray) -> np.ndarray:
        least = -np.inf if self.min_margin is None else self.min_margin
        return np.where(margins < least, -1, labels)

    def _cluster(self, samples: Samples, is_normalized: bool) -> Clustering:
        given, shape = (
            _models.Weights(self.tau, self.gamma, self.alpha),
            self.image_shape_,
        )
        if shape is not None:
            _pictures.check_shape(shape, self.n_features_in_)
            if self.affinity != "auto":
                raise ValueError(
                    f"affinity={self.affinity!r} compares pixels. Pass rows of pixels "
                    "with no image_shape, or set affinity='auto'."
                )
        is_published = (
            self.tau or self.gamma or self.affinity != "auto" or not is_normalized
        )
        if self.model != "auto" or is_published:
            model = "lrsc" if self.model == "auto" else self.model
            found = _fitting.fit_model(samples, model, given, self._solve)
        elif shape is None:
            return _fitting.fit_any(samples, self.alpha, self._solve)
        else:
            found = Clustering(
                "noisy_robust_pca",
                _fitting.clean(samples, None, self.alpha, self._solve),
            )
        return (
            found if shape is None else _fitting.group_pictures(samples, found, shape)
        )

    def _solve(
        self, X: np.ndarray, of_data: Spectrum, model: str, usual: _models.Weights
    ) -> _models.CleanedData:
        """Solve a model, and record its weights and the engine's run."""
        self.tau_, self.gamma_, self.alpha_, self.rho_ = vars(usual).values()
        if model == "closed_form":
            self.n_iter_, self.converged_, self.history_ = 0, True, History().arrays()
            return _models.closed_form(X, of_data, usual.tau)
        problem = _models.problem_for(model, usual, X, of_data)
        with self._progress() as show:
            limits: dict[str, Any] = {"tol": self.tol, "max_iter": self.max_iter}
            rho = self.rho or usual.rho
            result = admm(
                problem, of_data, rho=rho, callback=show, adaptive=True, **limits
            )
        residual = max(result.eta, result.omega) / problem.error_scale(result.x)
        record_run(self, result, residual)
        return _models.solution(problem, result.x, of_data)

    def _label_by_subspace(
        self, samples: Samples, C: _graph.Coefficients
    ) -> tuple[np.ndarray, int]:
        self.affinity_ = kind = "cosine" if self.affinity == "auto" else self.affinity
        landmarks, wanted = samples.landmarks, samples.n_clusters
        self.affinity_matrix_ = _graph.affinity(C, kind, landmarks, landmarks)
        found = _graph.modes(self.affinity_matrix_, wanted)
        count = wanted or _graph.clearest_count(found, self.rank_)
        return _graph.spectral_labels(
            C, kind, landmarks, found, count, samples.seed
        ), count

    def _label_by_group(
        self, samples: Samples, grouping: Grouping, points: np.ndarray
    ) -> tuple[np.ndarray, int]:
        """Give each sample its twin's label, or else that of the nearest cluster."""
        self.affinity_, own = grouping.affinity, samples.distinct
        shown = points[samples.landmarks, : -1 if grouping.metric else None]
        self.affinity_matrix_ = sharpened(cosines(shown))
        np.fill_diagonal(self.affinity_matrix_, 0)
        labels = np.zeros(len(points), np.intp)
        if len(samples.landmarks) < len(points) and len(own):
            bases = _bases.learn(points[own], grouping.labels, samples.seed)
            labels = _bases.distances(points, bases).argmin(axis=1)
        labels[own] = grouping.labels
        return labels[samples.twins], samples.n_clusters or int(labels.max()) + 1

    def _tidy(
        self, labels: np.ndarray, is_nonzero: np.ndarray, count: int
    ) -> np.ndarray:
        """Renumber the clusters that exist; zero samples join the first."""
        tidy = np.zeros(len(labels), np.intp)
        tidy[is_nonzero] = np.unique(labels[is_nonzero], return_inverse=True)[1]
        self.n_clusters_ = int(tidy.max()) + 1
        spread = entropy(np.bincount(tidy[is_nonzero], minlength=1) + 1e-12)
        self._evenness = float(spread / np.log(count)) if count > 1 else 1.0
        is_flat = self.affinity_ in ("cosine", "absolute") and self.rank_ < count > 1
        if self.n_clusters_ < count or is_flat:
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
