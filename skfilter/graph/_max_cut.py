"""MAX-CUT, with a bound on how much better any cut could be."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base import COUNT, FLOATS, NONNEGATIVE, StrOptions, Transformer, fit_method
from .._numerics import (
    Deadline,
    Hollow,
    MatrixLike,
    RandomStateLike,
    borrowed_threads,
    onto_spheres,
)
from ..optimize import SparsePlusLowRank, dual_bound, round_hyperplanes
from . import _anneal
from ._adjacency import read_adjacency, read_links, read_sides
from ._certificate import Certificate, proof_progress
from ._cut_solvers import SOLVERS, default_tol, relax
from ._distances import GroupSums, squared_distances
from ._estimator import ENGINE_CONSTRAINTS, RelaxationEstimator
from ._search import search

# The share of the remaining time that each stage may take. What it leaves passes on.
_RELAXING, _BOUNDING, _SEARCHING, _SEARCHING_BEFORE_PROOF = 0.35, 0.3, 0.95, 0.5
_LOOPS_IGNORED = (
    "No cut crosses a self-loop, so they are ignored. If X is a QUBO's matrix, whose "
    "diagonal holds the linear terms, use skfilter.solve_qubo."
)


class SDPMaxCut(
    ClassNamePrefixFeaturesOutMixin, ClusterMixin, Transformer, RelaxationEstimator
):
    """Split a graph's nodes in two, so that the edges between the sides weigh most.

    A fit solves the semidefinite relaxation of MAX-CUT, rounds it by random
    hyperplanes, and improves that cut by a search. The relaxation's dual bounds every
    possible cut. With ``exact=True`` the bound is then tightened until it proves the
    cut optimal.

    Parameters
    ----------
    n_components : int, optional
        The rank of the relaxation's factor. The default is ``ceil(sqrt(2 n))`` for n
        nodes, and at most 32 for "low_rank". A higher rank tightens the bound on a
        huge graph. Only the solvers "low_rank" and "matrix" read it.
    solver : str, default="low_rank"
        The method for the relaxation. "low_rank" is
        :func:`~skfilter.optimize.low_rank_admm`, which is the fastest. The methods of
        Sun [1]_ are "vector" (V), "matrix_rank_one" (MR1), "matrix" (MRR) and
        "douglas_rachford" (SDR, which is slow beyond 1000 nodes).
    affinity : {"precomputed", "sqeuclidean"}, default="precomputed"
        With "precomputed", X is an adjacency matrix or a graph, with weights of either
        sign. With "sqeuclidean", X holds rows of features, and every two rows are
        joined by their squared distance.
    polish : {"anneal", "local", None}, default="anneal"
        How the rounded cut is improved. "anneal" runs simulated annealing and tabu
        search, and merges their best cuts. "local" flips single nodes while that
        gains, which is much quicker. None keeps the rounded cut.
    n_sweeps : int, optional
        The number of sweeps over the nodes in each anneal. The default takes about a
        second, and longer beyond 10,000 nodes. Raise it for a better cut of a large
        graph.
    n_init : int, default=2
        The number of independent searches. They share the threads, so raise it if you
        have more cores.
    exact : bool, default=False
        Whether to go on until the cut is proved optimal, by
        :func:`~skfilter.optimize.branch_and_cut`. This takes seconds to minutes for
        100 densely linked nodes, and can grow exponentially beyond that.
    time_limit : float, optional
        The seconds after which the fit ends with the best cut and bound so far.
        Reading the graph, compiling, and one step of each stage cannot be cut short.
        A fit that reaches the limit is not reproducible.
    rho : float, optional
        The first ADMM penalty of the relaxation, free of the weights' unit. Each solver
        has its own default, which seldom needs changing.
    tol : float, optional
        The relative error at which the relaxation counts as solved. A smaller one
        tightens the bound. The default is 5e-5 for "low_rank", rising in step with the
        edges beyond a quarter of a million, 1e-2 for "matrix", and 1e-3 otherwise.
    max_iter : int, default=3000
        The greatest number of iterations of the relaxation. Reaching it raises a
        ``ConvergenceWarning``; the bound is then looser, but still valid.
    random_state : int or RandomState, optional
        Seeds the start, the rounding and the search. Pass an int for the same cut each
        time.
    verbose : int, default=0
        If positive, a bar shows the relaxation, and another the gap of a proof.

    Attributes
    ----------
    labels_ : ndarray of shape (n_nodes,)
        Each node's side, 0 or 1, in the order of the rows or of the graph's nodes. The
        first node is on side 0.
    cut_value_ : float
        The total weight of the edges between the sides.
    rounded_cut_value_ : float
        The weight of the relaxation's rounded cut, before any search.
    upper_bound_ : float
        No cut weighs more, however the fit ended. Without `exact` it is about the
        relaxation's optimum, if the solver finds that; those of rank 1 do not.
    is_optimal_ : bool
        Whether the cut is proved to be a heaviest one. The proof is exact for whole
        weights in an adjacency matrix, if their magnitudes sum to less than 2**53.
        Otherwise cuts within about 1e-11 of that sum may count as equal.
    n_subproblems_ : int
        The number of subproblems that the proof solved; 0 without `exact`.
    bound_method_ : {"cholesky", "lanczos", "entries"}
        How the relaxation's bound was shown; see :class:`~skfilter.optimize.DualBound`.
    relaxed_cut_value_ : float
        The relaxation's value at `embedding_`.
    embedding_ : ndarray of shape (n_nodes, rank)
        The relaxation's factor: a unit vector for each node.
    n_iter_ : int
        The number of iterations of the relaxation.
    converged_ : bool
        Whether the relaxation met `tol`.
    rho_ : float or None
        The last penalty, or None if there are no edges.
    history_ : dict of ndarray
        The scalar fields of :class:`skfilter.optimize.Iteration`, at each iteration.
        The objective is minus the relaxed cut.
    n_features_in_ : int
        The number of columns of X in `fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The names of those columns, if they are all strings.

    See Also
    --------
    solve_qubo : Minimise a quadratic function of zeros and ones, as a cut.
    SDPCommunityDetection : Find densely linked groups of nodes.

    References
    ----------
    .. [1] C. Sun, "A Customized ADMM Approach for Large-Scale Nonconvex Semidefinite
       Programming", 2023.

    Examples
    --------
    A ring of five can have only four edges cut, and the bound proves it:

    >>> import numpy as np
    >>> from skfilter import SDPMaxCut
    >>> ring = np.roll(np.eye(5), 1, axis=1)
    >>> model = SDPMaxCut(random_state=0).fit(ring + ring.T)
    >>> model.cut_value_, round(model.upper_bound_, 1), model.is_optimal_
    (4.0, 4.5, True)
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE_CONSTRAINTS | {
        "solver": [StrOptions(SOLVERS)],
        "affinity": [StrOptions({"precomputed", "sqeuclidean"})],
        "polish": [StrOptions({"anneal", "local"}), None],
        "n_sweeps": [COUNT, None],
        "n_init": [COUNT],
        "exact": ["boolean"],
        "time_limit": [NONNEGATIVE, None],
        "tol": [NONNEGATIVE, None],
    }

    def __init__(
        self,
        n_components: int | None = None,
        *,
        solver: str = "low_rank",
        affinity: str = "precomputed",
        polish: str | None = "anneal",
        n_sweeps: int | None = None,
        n_init: int = 2,
        exact: bool = False,
        time_limit: float | None = None,
        rho: float | None = None,
        tol: float | None = None,
        max_iter: int = 3000,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.solver = solver
        self.affinity = affinity
        self.polish = polish
        self.n_sweeps = n_sweeps
        self.n_init = n_init
        self.exact = exact
        self.time_limit = time_limit
        self.rho = rho
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    @fit_method
    @borrowed_threads()
    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        *,
        initial_labels: ArrayLike | None = None,
    ) -> Self:
        """Cut the graph.

        Parameters
        ----------
        X : array-like, sparse array, or NetworkX or igraph graph
            The symmetric weights, of shape (n_nodes, n_nodes). Duplicate edges add up,
            and self-loops are ignored with a warning. With ``affinity="sqeuclidean"``,
            the features, of shape (n_nodes, n_features).
        y : None
            Ignored.
        initial_labels : array-like of shape (n_nodes,) or dict, optional
            A cut to start from, given as one of two values for each node. The result
            is never worse than it.

        Returns
        -------
        self : SDPMaxCut
            The fitted estimator.
        """
        deadline = Deadline(self.time_limit)
        self._groups: dict[str, np.ndarray] | None = None
        if self.affinity == "precomputed":
            A = read_adjacency(self, X, on_loops=_LOOPS_IGNORED)
            start = read_sides(initial_labels, A.shape[0], self._nodes)
            self._cut(SparsePlusLowRank(A), 1.0, start, A.dtype, deadline)
            return self
        X = validate_data(self, X, dtype=FLOATS)
        self._centre = X[0] + (X - X[0]).mean(axis=0, dtype=float)
        self._unit = _largest(X - self._centre)
        rows = (X - self._centre) / self._unit
        weights = squared_distances(rows)
        weights.weights *= rows.any()
        start = read_sides(initial_labels, len(X), None)
        self._cut(weights, self._unit * self._unit, start, X.dtype, deadline)
        self._groups = vars(GroupSums.of(rows, self.labels_, 2))
        self._pulls = vars(GroupSums.weighted(rows, self.embedding_))
        return self

    def predict(self, X: MatrixLike) -> np.ndarray:
        """Put each new node on the side that cuts more of its edges to fitted nodes.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_new, `n_features_in_`), or graph
            Each new node's weights to the fitted nodes, or its features.

        Returns
        -------
        ndarray of shape (n_new,)
            Each node's side, 0 or 1. A tie gives 0.
        """
        to_sides = self._weights_to_sides(X)[0]
        return np.asarray(to_sides[:, 0] > to_sides[:, 1], np.intp)

    def transform(self, X: Any) -> np.ndarray:
        """Give each node its best place in the relaxation, beside the fitted nodes.

        That is the unit vector opposite to the weighted sum of its neighbours' vectors.
        For a fitted node it is close to the node's row of `embedding_`, if the solver
        found the relaxation's optimum. Every row of X counts as a new node, so clear
        the diagonal of a fitted graph first: a self-loop would count as an edge.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_new, `n_features_in_`), or graph
            Each new node's weights to the fitted nodes, or its features.

        Returns
        -------
        ndarray of shape (n_new, rank)
            A unit vector for each node, or zeros if nothing pulls it any way.
        """
        check_is_fitted(self)
        if self._groups is None:
            X = read_links(self, X, FLOATS)
            pulls = X @ self.embedding_.astype(float)
        elif self._pulls is None:
            raise ValueError(
                "This model was stored by a release without transform, and lacks the "
                "sums that it needs. Fit it again."
            )
        else:
            X = validate_data(self, X, dtype=FLOATS, reset=False)
            pulls = GroupSums(**self._pulls).distances((X - self._centre) / self._unit)
        sizes = abs(pulls).max(axis=1, keepdims=True, initial=0)
        places = onto_spheres(-pulls / np.where(sizes > 0, sizes, 1)) * (sizes > 0)
        return np.asarray(places, X.dtype)

    def score(self, X: MatrixLike, y: ArrayLike | None = None) -> float:
        """Return the weight that `predict` cuts, over the sum of X's magnitudes.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_new, `n_features_in_`), or graph
            Each new node's weights to the fitted nodes, or its features.
        y : None
            Ignored.

        Returns
        -------
        float
            The share of the weight that is cut. Higher is better.
        """
        to_sides, total = self._weights_to_sides(X)
        return float(to_sides.max(axis=1).sum() / (total or 1))

    @property
    def _input_tags(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("pairwise", "sparse") if self.affinity == "precomputed" else ()

    @property
    def _n_features_out(self) -> int:
        return int(self.embedding_.shape[1])

    def _weights_to_sides(self, X: Any) -> tuple[np.ndarray, float]:
        check_is_fitted(self)
        if self._groups is None:
            links = read_links(self, X)
            return links @ np.eye(2)[self.labels_], abs(links.data).sum()
        X = validate_data(self, X, dtype=FLOATS, reset=False)
        to_sides = GroupSums(**self._groups).distances((X - self._centre) / self._unit)
        return to_sides, to_sides.sum()

    def _cut(
        self,
        weights: SparsePlusLowRank,
        unit: float,
        start: np.ndarray | None,
        dtype: Any,
        deadline: Deadline,
    ) -> None:
        """Fit the graph ``unit * weights``."""
        # Values come from the weights as given, so that whole numbers stay whole.
        known, rng = Certificate(weights), self._generator()
        if not np.isfinite(2 * known.size * unit):
            raise ValueError("The total weight overflows. Divide X by a constant.")
        scale = _largest(weights.sparse.data)
        A = Hollow(weights / scale)
        factor = self._relax(A, known.total / scale, scale * unit, rng, deadline)
        self.embedding_ = factor.astype(dtype, copy=False)
        rounded = signs = np.ones(A.shape[0])
        self.bound_method_, self.n_subproblems_ = "entries", 0
        if known.size:
            rounded = round_hyperplanes(A, factor, random_state=rng)
            least, self.bound_method_ = dual_bound(
                A, factor, random_state=rng, time_limit=_BOUNDING * deadline.left
            )
            known.least = least * scale
            signs = self._polish(A, rounded, start, known, rng, deadline)
        if self.exact:
            with proof_progress(unit, deadline, self.verbose) as report:
                signs, self.n_subproblems_ = known.prove(signs, rng, deadline, report)
        self.labels_ = ((signs != signs[:1]) & (A.row_sizes > 0)).astype(np.intp)
        self.cut_value_ = _cut_value(weights, self.labels_) * unit
        self.rounded_cut_value_ = _cut_value(weights, rounded) * unit
        self.upper_bound_ = known.upper_bound() * unit
        self.is_optimal_ = known.proves(signs)

    def _relax(
        self, A: Hollow, total: float, unit: float, rng: Any, deadline: Deadline
    ) -> np.ndarray:
        """Solve the relaxation of ``unit * A``, record the run, and return its rows."""
        tol = default_tol(A, self.solver) if self.tol is None else self.tol
        result, factor = None, np.ones((A.shape[0], 1))
        if A.row_sizes.any():
            own = deadline.share(_RELAXING)
            with self._progress() as show:
                settings = self._settings(lambda step: show(step) or own.passed)
                settings["tol"] = tol
                result = relax(A, self.solver, self.n_components, rng=rng, **settings)
            for name in ("objective", "lagrangian"):
                result.history[name] = (result.history[name] - total) * (unit / 4)
            factor = onto_spheres(result.x.astype(float))
        self._record(result, tol)
        self.relaxed_cut_value_ = float(total - np.vdot(factor, A @ factor)) / 4 * unit
        return factor

    def _polish(
        self,
        A: Hollow,
        rounded: np.ndarray,
        start: np.ndarray | None,
        known: Certificate,
        rng: Any,
        deadline: Deadline,
    ) -> np.ndarray:
        starts = [rounded] if start is None else [start, rounded]
        if self.polish is not None:
            starts = [_anneal.two_colour(A, _anneal.descend(A, x)) for x in starts]
        best = max(starts, key=lambda signs: _cut_value(A, signs))
        if self.polish != "anneal" or known.proves(best):
            return best
        own = deadline.share(_SEARCHING_BEFORE_PROOF if self.exact else _SEARCHING)
        return _anneal.two_colour(
            A, search(A, best, self.n_sweeps, self.n_init, rng, own)
        )


def _cut_value(A: SparsePlusLowRank, signs: np.ndarray) -> float:
    side = (signs > 0).astype(float)
    return float(side @ (A @ (1 - side)))


def _largest(values: np.ndarray) -> float:
    return float(abs(values).max(initial=0)) or 1.0
