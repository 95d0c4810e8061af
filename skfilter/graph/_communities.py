"""Communities in a graph."""

from collections.abc import Iterator
from contextlib import contextmanager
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
from ._chance import warn_if_chance
from ._detection import Detector
from ._estimator import ENGINE_CONSTRAINTS, RelaxationEstimator
from ._labelling import by_size, indicator
from ._network import Network
from ._partition import Partition


class SDPCommunityDetection(ClusterMixin, RelaxationEstimator):
    """Find groups of nodes that are joined more to each other than to the rest.

    The model is a planted partition, with one rate of edges within communities and
    another between them. A fit solves the semidefinite relaxation of its likelihood,
    rounds that, moves single nodes while that gains, and makes each community
    connected. Up to 16 communities, the relaxation is solved by
    :func:`~skfilter.optimize.low_rank_admm`. For more, it starts from a coarsening of
    the graph and keeps a few nonzeros in each row of its factor [1]_, so that time and
    memory follow the edges.

    Parameters
    ----------
    n_clusters : int or "auto", default=2
        The number of communities. No more are returned, and finding fewer raises a
        `ConvergenceWarning`. Use "auto" if you do not know it: the fit then takes the
        partition that describes the graph most briefly [2]_, and warns if the graph
        shows no communities. If `resolution`, or both `p` and `q`, are given, "auto"
        takes as many communities as those values favour. A given number is not
        tested against chance.
    model : {"degree_corrected", "block"}, default="degree_corrected"
        What is expected of a pair of nodes. "degree_corrected" allows for their
        degrees d, so the cost is modularity's, ``resolution * dd' / sum(d) - A``.
        "block" treats all nodes alike, with the cost ``(p + q) / 2 - A``. Choose it
        only if degrees are even, as it may otherwise split the hubs from the rest.
    p : float, optional
        For "block", the chance of an edge within a community, or the mean weight of a
        pair there. Give it if you know it; by default it is estimated.
    q : float, optional
        For "block", the chance of an edge between two communities, or the mean weight
        of such a pair. Give it if you know it; by default it is estimated.
    resolution : float, optional
        For "degree_corrected", the weight of the edges expected by chance. Higher
        values favour more communities, and ones of equal volume. By default it is
        chosen from the graph [3]_. Give 1 to maximise ordinary modularity.
    n_components : int, optional
        The number of columns of the relaxation's factor. The default is 16 or twice
        the number of communities, whichever is more, and more than two communities get
        at least one column each. Beyond 16 communities the default is a sparse factor,
        with 8 nonzeros in a row. Giving both this and a number of `n_clusters` always
        selects ADMM on a dense factor, which is much slower for many communities. If
        "auto" finds more communities than this and than 16, the factor is sparse and
        this is the most nonzeros in a row.
    rho : float, optional
        The penalty in the first iteration of each relaxation. Later iterations choose
        their own, so there is seldom a reason to set it.
    tol : float, default=1e-3
        The relative first-order error at which a relaxation stops. Lower it for a more
        exact `embedding_`; the labels seldom change.
    max_iter : int, default=3000
        The greatest number of iterations in each relaxation. Raise it if the fit ends
        with a `ConvergenceWarning` that it was reached.
    random_state : int or RandomState, optional
        Seeds the starts, the rounding and the order in which nodes are moved. Pass an
        int for the same result at every fit.
    verbose : int, default=0
        Set it above zero to show a progress bar for each relaxation.

    Attributes
    ----------
    labels_ : ndarray of shape (n_nodes,)
        Each node's community, in the order of the rows or of ``list(graph)``. The
        largest community is 0, and takes the isolated nodes. Otherwise each community
        is connected, but for the two cases in the Notes.
    rounded_labels_ : ndarray of shape (n_nodes,)
        The rounding of the relaxation, before nodes were moved or communities split
        and merged. Each group has the number of the community that it overlaps most.
        If the coarsening's own labels were better, `labels_` holds those instead, and
        this may have another number of groups.
    n_clusters_ : int
        The number of communities found.
    modularity_ : float
        The modularity of `labels_`, at resolution 1.
    p_ : float
        The mean weight of a pair of nodes within a community.
    q_ : float
        The mean weight of a pair of nodes in different communities.
    resolution_ : float or None
        The resolution used, or None for ``model="block"``.
    embedding_ : ndarray of shape (n_nodes, rank)
        The relaxation's factor, with unit rows, and zeros for isolated nodes. Nodes of
        one community have a cosine near 1. A sparse factor is projected on
        `n_components` random directions, or 32 by default, which keeps its cosines
        approximately.
    n_iter_ : int
        The number of iterations of the relaxation that gave `embedding_`.
    converged_ : bool
        Whether that relaxation met `tol`.
    rho_ : float or None
        Its last penalty, or None if there was nothing to solve.
    history_ : dict of ndarray
        Its objective, errors and penalty, with one value for each iteration.
    n_features_in_ : int
        The number of nodes seen in `fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The nodes' names, if X was a DataFrame whose columns are all strings.

    See Also
    --------
    SDPMaxCut : Finds two groups that avoid their own members.
    SymmetricNMF : Gives each node a degree of membership in several groups.
    skfilter.datasets.make_block_model : Generates a graph with planted communities.

    Notes
    -----
    A given `n_clusters` may leave too few communities for the graph's components. A
    community then spans components if there are more of them than `n_clusters`, or if
    a component has under a tenth of an average community's nodes and its own community
    is better spent elsewhere. The part of a community in any one component is still
    connected. With "auto", no community spans components.

    References
    ----------
    .. [1] P.-W. Wang and J. Z. Kolter, "Community detection using fast low-cardinality
       semidefinite programming", NeurIPS, 2020.
    .. [2] L. Zhang and T. P. Peixoto, "Statistical inference of assortative community
       structures", Physical Review Research, 2020.
    .. [3] M. E. J. Newman, "Equivalence between modularity optimization and maximum
       likelihood methods for community detection", Physical Review E, 2016.

    Examples
    --------
    >>> from skfilter import SDPCommunityDetection
    >>> from skfilter.datasets import make_block_model
    >>> from skfilter.metrics import clustering_accuracy
    >>> A, y = make_block_model([50, 40, 30], 0.5, 0.05, random_state=0)
    >>> model = SDPCommunityDetection("auto", random_state=0).fit(A)
    >>> model.n_clusters_
    3
    >>> clustering_accuracy(y, model.labels_)
    1.0
    """

    _input_tags = "pairwise", "positive_only", "sparse"
    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE_CONSTRAINTS | {
        "n_clusters": [COUNT, StrOptions({"auto"})],
        "model": [StrOptions({"degree_corrected", "block"})],
        "p": [POSITIVE, None],
        "q": [NONNEGATIVE, None],
        "resolution": [POSITIVE, None],
    }

    def __init__(
        self,
        n_clusters: int | str = 2,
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
        """Find the communities of a graph.

        Parameters
        ----------
        X : {array-like, sparse array} of shape (n_nodes, n_nodes), or graph
            A symmetric adjacency matrix, or a NetworkX or igraph graph. Weights must be
            nonnegative. Self-loops are ignored, and duplicate edges add up.
        y : None
            Ignored. It is accepted for the sake of scikit-learn's pipelines.

        Returns
        -------
        self : SDPCommunityDetection
            The fitted estimator.

        Warns
        -----
        ConvergenceWarning
            If the relaxation reaches `max_iter`, or fewer than `n_clusters`
            communities are found.
        UserWarning
            With ``n_clusters="auto"``, if the graph shows no communities, or those
            found are no clearer than chance or rest on a few heavy edges.

        See Also
        --------
        predict : Places new nodes in the fitted communities.

        Examples
        --------
        >>> import numpy as np
        >>> from skfilter import SDPCommunityDetection
        >>> A = np.kron(np.eye(2), np.ones((4, 4)))  # two cliques of four nodes
        >>> A[3, 4] = A[4, 3] = 1  # and an edge between them
        >>> model = SDPCommunityDetection(2, random_state=0).fit(A)
        >>> round(model.modularity_, 2)
        0.42
        """
        self._check_rates()
        given = read_adjacency(self, X, nonnegative=True)
        n = given.shape[0]
        count = None if isinstance(self.n_clusters, str) else self.n_clusters
        if n < (count or 1):
            raise ValueError(
                f"n_samples={n} should be at least n_clusters={count or 1}."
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
        if len(joined) and count != 1:
            core = A if len(joined) == n else A[joined][:, joined]
            found, threshold = self._solve(Network(core, masses[joined]), count, unit)
            self.labels_[joined] = labels = by_size(found.labels)[found.labels]
            self.rounded_labels_[joined] = _numbered_like(labels, found.rounded)
            self.embedding_ = np.zeros((n, found.result.x.shape[1]), given.dtype)
            self.embedding_[joined] = found.result.x
        self._record(found.result if found else None, self.tol)

        labels, total = self.labels_, degrees.sum() or 1
        self.n_clusters_ = int(labels.max()) + 1
        self.resolution_ = threshold if self._is_corrected else None
        self.p_, self.q_ = (unit * r for r in _block_model.rates(A, np.ones(n), labels))
        self.modularity_ = _block_model.modularity(A, labels)
        # What a community charges a new node: for each unit of its degree, or in all.
        charges = threshold * np.bincount(
            labels[joined], masses[joined], self.n_clusters_
        )
        self._charges = charges / total**0.5 if self._is_corrected else charges * unit
        remedy = "Lower n_clusters, or raise resolution."
        self._warn_if_fewer(self.n_clusters_, count or 1, "communities", remedy)
        return self

    def predict(self, X: MatrixLike) -> np.ndarray:
        """Return the likeliest community of each new node.

        Parameters
        ----------
        X : {array-like, sparse array} of shape (n_new_nodes, n_nodes), or graph
            The nonnegative weights from each new node to the fitted nodes. The nodes
            of a graph object and the columns of a DataFrame are matched by name.

        Returns
        -------
        labels : ndarray of shape (n_new_nodes,)
            Each new node's community, or 0 if it has no edge.

        See Also
        --------
        score : Judges the communities by the edges of new nodes.

        Examples
        --------
        >>> from skfilter import SDPCommunityDetection
        >>> from skfilter.datasets import make_block_model
        >>> A, _ = make_block_model([50, 30], 0.5, 0.05, random_state=0)
        >>> model = SDPCommunityDetection(2, random_state=0).fit(A[:75, :75])
        >>> model.predict(A[75:, :75]).shape
        (5,)
        """
        return self._place(self._links(X))

    def score(self, X: MatrixLike, y: ArrayLike | None = None) -> float:
        """Return the modularity of held-out edges, from new nodes to fitted ones.

        Each new node is placed by four fifths of the fitted nodes and judged by its
        edges to the rest, in turn. So too many communities score lower, as too few do.

        Parameters
        ----------
        X : {array-like, sparse array} of shape (n_new_nodes, n_nodes), or graph
            The nonnegative weights from each new node to the fitted nodes. The nodes
            of a graph object and the columns of a DataFrame are matched by name.
        y : None
            Ignored. It is accepted for the sake of scikit-learn's pipelines.

        Returns
        -------
        score : float
            The share of held-out weight that stays within communities, less the share
            expected by chance. Higher is better.

        See Also
        --------
        predict : Places new nodes in the fitted communities.

        Examples
        --------
        >>> from skfilter import SDPCommunityDetection
        >>> from skfilter.datasets import make_block_model
        >>> A, _ = make_block_model([50, 50], 0.5, 0.05, random_state=0)
        >>> model = SDPCommunityDetection(2, random_state=0).fit(A[:80, :80])
        >>> model.score(A[80:, :80]) > 0.3
        True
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
        weights = links @ indicator(self.labels_, self.n_clusters_)
        n, degrees = weights.shape[0], weights.sum(axis=1)
        payers = degrees if self._is_corrected else np.full(n, share)
        # Of the communities that a node has no edge to, only the cheapest can win.
        linked = weights.tocoo()
        rows = np.concatenate([linked.row, np.arange(n)])
        labels = np.concatenate([linked.col, np.full(n, self._charges.argmin())])
        gains = np.pad(linked.data, (0, n)) - self._charges[labels] * payers[rows]
        order = np.lexsort((labels, -gains, rows))
        best = order[np.searchsorted(rows[order], np.arange(n))]
        return np.where(degrees > 0, labels[best], 0)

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
        self, network: Network, count: int | None, unit: float
    ) -> tuple[Partition, float]:
        """Return the communities of the nodes that have edges, and their threshold."""

        @contextmanager
        def settings() -> Iterator[dict[str, Any]]:
            with self._progress() as show:
                yield self._settings(show)

        detector = Detector(
            network,
            self._is_corrected,
            lambda within, between: self._threshold(within, between, unit),
            self.resolution is not None or None not in (self.p, self.q),
            self.n_components,
            self._generator(),
            settings,
        )
        found, threshold = detector.solve(count)
        if count is None:
            warn_if_chance(detector.description, found.labels)
        return found, threshold

    def _threshold(self, within: float, between: float, unit: float) -> float | None:
        """Return the threshold for these rates, unless they show no communities."""
        if self.model == "block":
            p = within if self.p is None else self.p / unit
            return (p + (between if self.q is None else self.q / unit)) / 2
        if self.resolution is not None or within <= between:
            return self.resolution
        return _block_model.logarithmic_mean(within, between)


def _numbered_like(labels: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Renumber the groups of `others` after the communities that they overlap most."""
    k = max(labels.max(), others.max()) + 1
    overlaps = (indicator(others, k).T @ indicator(labels, k)).tocoo()
    numbers, is_free = np.full(k, -1), np.ones(k, bool)
    order = np.argsort(-overlaps.data, kind="stable")
    for group, label in zip(overlaps.row[order], overlaps.col[order], strict=True):
        if numbers[group] < 0 and is_free[label]:
            numbers[group], is_free[label] = label, False
    left = np.argsort(-np.bincount(others, minlength=k), kind="stable")
    numbers[left[numbers[left] < 0]] = np.flatnonzero(is_free)
    return numbers[others]
