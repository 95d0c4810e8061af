"""Communities in a graph."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import ClusterMixin
from sklearn.utils.validation import check_non_negative

from .._base import (
    COUNT,
    N_FOLDS,
    NONNEGATIVE,
    POSITIVE,
    StrOptions,
    feature_folds,
    fit_method,
)
from .._numerics import MatrixLike, RandomStateLike, borrowed_threads
from ..optimize import SparsePlusLowRank
from . import _block_model
from ._adjacency import read_adjacency, read_links
from ._estimator import ENGINE_CONSTRAINTS, RelaxationEstimator
from ._labelling import Labelling, by_size, indicator
from ._partition import Partition

_MOST_ROUNDS = 8  # each costs a relaxation; this ends a threshold that never settles
_SETTLED = 0.02  # a smaller change in the threshold moves too few nodes to repay one
_LOWER_RESOLUTIONS = 0.6 ** np.arange(1, 7)  # down to a twentieth, in six relaxations


class SDPCommunityDetection(ClusterMixin, RelaxationEstimator):
    """Find groups of nodes that are joined more to each other than to the rest.

    It solves the semidefinite relaxation of a block model's likelihood by
    :func:`~skfilter.optimize.low_rank_admm`, rounds it, and moves single nodes while
    that gains. Rates that are not given are estimated from the labels, and the fit is
    repeated until they settle.

    Parameters
    ----------
    n_clusters : int, default=2
    model : {"degree_corrected", "block"}, default="degree_corrected"
        The cost is ``resolution * dd' / sum(d) - A`` for degrees d, which is
        modularity; or the published ``(p + q) / 2 - A``, which may split hubs from
        the rest where degrees vary widely.
    p, q : float, optional
        For "block": the chance, or mean weight, of an edge within a community and
        between two.
    resolution : float, optional
        For "degree_corrected": higher values favour communities of equal volume.
    n_components : int, optional
        The factor's rank; by default 16 or twice `n_clusters`. For more than two
        communities, at least their number is used.
    rho : float, optional
        The first penalty. It adapts.
    tol : float, default=1e-3
        Bound on the relaxation's relative first-order error.
    max_iter : int, default=3000
    random_state : int or RandomState, optional
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    labels_ : ndarray of shape (n_nodes,)
        In the order of the rows or of ``list(graph)``. The largest community is 0, and
        takes the isolated nodes.
    rounded_labels_ : ndarray of shape (n_nodes,)
        The labels before single nodes were moved.
    n_clusters_ : int
        The number found. Fewer than were sought gives a warning.
    modularity_ : float
        At resolution 1.
    p_, q_ : float
        The mean weight of a pair within a community, and between two.
    resolution_ : float or None
        The value used.
    embedding_ : ndarray of shape (n_nodes, rank)
        The factor: unit rows, and zeros for isolated nodes.
    n_iter_, converged_, rho_, history_
        Of the last relaxation, as in :class:`SDPMaxCut`.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> from skfilter import SDPCommunityDetection
    >>> from skfilter.datasets import make_block_model
    >>> from skfilter.metrics import clustering_accuracy
    >>> A, y = make_block_model([50, 40, 30], 0.5, 0.05, random_state=0)
    >>> clustering_accuracy(y, SDPCommunityDetection(3, random_state=0).fit_predict(A))
    1.0
    """

    _input_tags = "pairwise", "positive_only", "sparse"
    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE_CONSTRAINTS | {
        "n_clusters": [COUNT],
        "model": [StrOptions({"degree_corrected", "block"})],
        "p": [POSITIVE, None],
        "q": [NONNEGATIVE, None],
        "resolution": [POSITIVE, None],
    }

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        model: str = "degree_corrected",
        p: float | None = None,
        q: float | None = None,
        resolution: float | None = None,
        n_components: int | None = None,
        rho: float | None = None,
        tol: float = 1e-3,
        max_iter: int = 3000,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.model = model
        self.p = p
        self.q = q
        self.resolution = resolution
        self.n_components = n_components
        self.rho = rho
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    @fit_method
    @borrowed_threads()
    def fit(self, X: MatrixLike, y: ArrayLike | None = None) -> Self:
        """Label the nodes of an adjacency matrix or a NetworkX graph.

        Weights must be nonnegative. Self-loops are ignored, and duplicate edges add up.
        """
        self._check_rates()
        given = read_adjacency(self, X, nonnegative=True)
        n = given.shape[0]
        if n < self.n_clusters:
            raise ValueError(
                f"n_samples={n} should be at least n_clusters={self.n_clusters}."
            )
        unit = float(given.data.max(initial=0)) or 1.0
        A = (SparsePlusLowRank(given) / unit).sparse
        self._degrees = degrees = A.sum(axis=1)
        joined = np.flatnonzero(degrees)
        self._is_corrected = self.model == "degree_corrected"
        masses = (
            degrees / (degrees.sum() or 1) ** 0.5 if self._is_corrected else np.ones(n)
        )

        self.labels_, self.rounded_labels_ = np.zeros((2, n), np.intp)
        self.embedding_, found, threshold = np.zeros((n, 1), given.dtype), None, 1.0
        if len(joined) and self.n_clusters > 1:
            core = A if len(joined) == n else A[joined][:, joined]
            found, threshold = self._solve(core, masses[joined], unit)
            renumber = by_size(found.labels)
            self.labels_[joined] = renumber[found.labels]
            self.rounded_labels_[joined] = renumber[found.rounded]
            self.embedding_ = np.zeros((n, found.result.x.shape[1]), given.dtype)
            self.embedding_[joined] = found.result.x
        self._record(found.result if found else None, self.tol)

        labels, total = self.labels_, degrees.sum() or 1
        self.n_clusters_ = int(labels.max()) + 1
        self.resolution_ = threshold if self._is_corrected else None
        self.p_, self.q_ = (unit * r for r in _block_model.rates(A, np.ones(n), labels))
        self.modularity_ = _block_model.excess(A, labels, labels, degrees) / total
        # What a community charges a new node: for each unit of its degree, or in all.
        charges = threshold * np.bincount(
            labels[joined], masses[joined], self.n_clusters_
        )
        self._charges = charges / total**0.5 if self._is_corrected else charges * unit
        remedy = "Lower n_clusters, or raise resolution."
        self._warn_if_fewer(self.n_clusters_, self.n_clusters, "communities", remedy)
        return self

    def predict(self, X: MatrixLike) -> np.ndarray:
        """Return the likeliest community of each new node; 0 if it has no edge.

        X has a row for each new node, with its weights to the fitted nodes.
        """
        return self._place(self._links(X))

    def score(self, X: MatrixLike, y: ArrayLike | None = None) -> float:
        """Return the modularity of held-out edges, from new nodes to fitted ones.

        Each new node is placed by four fifths of the fitted nodes and judged by its
        edges to the rest, in turn. So too many communities score lower, as too few do.
        """
        links = self._links(X)
        folds = feature_folds(links.shape[1])
        total = 0.0
        for fold in range(N_FOLDS):
            hidden = links @ sparse.diags_array((folds == fold).astype(float))
            placed = self._place(links - hidden, share=1 - 1 / N_FOLDS)
            degrees = self._degrees * (folds == fold)
            total += _block_model.excess(hidden, placed, self.labels_, degrees)
        return float(total / (links.sum() or 1))

    def _links(self, X: Any) -> sparse.csr_array:
        links = read_links(self, X)
        check_non_negative(links, type(self).__name__)
        return links

    def _place(self, links: sparse.csr_array, share: float = 1.0) -> np.ndarray:
        gains = (links @ indicator(self.labels_, self.n_clusters_)).toarray()
        degrees = gains.sum(axis=1, keepdims=True)
        gains -= self._charges * (degrees if self._is_corrected else share)
        return np.where(degrees[:, 0] > 0, gains.argmax(axis=1), 0)

    def _check_rates(self) -> None:
        if self.model == "block" and self.resolution is not None:
            raise ValueError("resolution applies only to model='degree_corrected'.")
        if self.model != "block" and (self.p, self.q) != (None, None):
            raise ValueError("p and q apply only to model='block'.")
        if self.p is not None and self.q is not None and self.p <= self.q:
            raise ValueError(
                f"p must exceed q, got p={self.p} and q={self.q}. For groups that "
                "avoid their own members, use SDPMaxCut."
            )

    def _solve(
        self, A: sparse.csr_array, masses: np.ndarray, unit: float
    ) -> tuple[Partition, float]:
        """Alternate between the labels and the threshold that they suggest."""
        mean = float(A.sum() / masses.sum() ** 2)
        rng, found = self._generator(), None
        unary = np.zeros((len(masses), self.n_clusters))

        def solve(threshold: float, near: Partition | None) -> Partition:
            problem = Labelling.of(A, 1.0, unary, masses[:, None], [threshold])
            with self._progress() as show:
                return self._partitioner(rng, show).solve(problem, near)

        wanted = self._threshold(mean, mean, unit) or mean
        for _ in range(_MOST_ROUNDS):
            threshold, found = wanted, solve(wanted, found)
            rates = _block_model.rates(A, masses, found.labels)
            wanted = self._threshold(*rates, unit) or threshold
            if abs(wanted / threshold - 1) < _SETTLED:
                break
        assert found is not None
        best = found, threshold
        if not self._is_corrected or self.resolution is not None:
            return best
        # One rate within all communities favours equal volumes, so try lower
        # resolutions too, and judge by a model with a rate for each.
        n_misses = 0
        for lower in threshold * _LOWER_RESOLUTIONS:
            found = solve(lower, None)
            new, old = (_block_model.evidence(A, f.labels) for f in (found, best[0]))
            if new > 1.001 * old:  # a few moved nodes must not pass for a better model
                best, n_misses = (found, float(lower)), 0
            elif (n_misses := n_misses + 1) == 2:
                break
        return best

    def _threshold(self, within: float, between: float, unit: float) -> float | None:
        """Return the threshold for these rates, unless they show no communities."""
        if self.model == "block":
            p = within if self.p is None else self.p / unit
            return (p + (between if self.q is None else self.q / unit)) / 2
        if self.resolution is not None or within <= between:
            return self.resolution
        return _block_model.logarithmic_mean(within, between)
