"""MAX-CUT, with a bound on how much better any cut could be."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base import COUNT, FLOATS, NONNEGATIVE, StrOptions, fit_method
from .._numerics import (
    Hollow,
    MatrixLike,
    RandomStateLike,
    borrowed_threads,
    onto_spheres,
)
from ..optimize import SparsePlusLowRank, dual_bound, round_hyperplanes
from . import _anneal
from ._adjacency import read_adjacency, read_links
from ._cut_solvers import SOLVERS, default_tol, relax
from ._distances import GroupSums, squared_distances
from ._estimator import ENGINE_CONSTRAINTS, RelaxationEstimator


class SDPMaxCut(ClusterMixin, RelaxationEstimator):
    """Split a graph's nodes in two, so that the edges between the sides weigh most.

    It solves the semidefinite relaxation, rounds it by random hyperplanes, polishes the
    cut, and bounds the best possible one from the relaxation's dual.

    Parameters
    ----------
    n_components : int, optional
        The factor's rank. By default ``ceil(sqrt(2 n))``, and at most 32 for
        "low_rank". Only that solver and "matrix" read it.
    solver : str, default="low_rank"
        "low_rank" is :func:`~skfilter.optimize.low_rank_admm`. The published methods
        are "vector" (V), "matrix_rank_one" (MR1), "matrix" (MRR) and
        "douglas_rachford" (SDR; slow beyond 1000 nodes).
    affinity : {"precomputed", "sqeuclidean"}, default="precomputed"
        X is an adjacency matrix or a NetworkX graph, with weights of either sign; or
        dense rows of features, every pair joined by its squared distance.
    polish : {"anneal", "local", None}, default="anneal"
        Simulated annealing, flips of single nodes while they gain, or nothing.
    n_sweeps : int, optional
        The length of an anneal. By default, most of a second's worth.
    n_init : int, default=2
        The number of anneals. They share the threads.
    rho : float, optional
        The first penalty, free of the weights' unit. Each solver has its own default.
    tol : float, optional
        Bound on the solver's relative errors. By default 1e-3; for "matrix", 1e-2; for
        "low_rank", 5e-5, rising in step with the edges beyond a quarter of a million.
    max_iter : int, default=3000
    random_state : int or RandomState, optional
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    labels_ : ndarray of shape (n_nodes,)
        0 or 1, in the order of the rows or of ``list(graph)``. The first is 0.
    cut_value_, rounded_cut_value_ : float
        The weight of the cut, and of the cut before the polish.
    upper_bound_ : float
        No cut weighs more, however the fit ended. It is tight to the relaxation where
        the solver solves that; the two of rank 1 do not.
    bound_method_ : {"cholesky", "lanczos", "entries"}
        See :class:`~skfilter.optimize.DualBound`.
    relaxed_cut_value_ : float
        The relaxation's value at `embedding_`.
    embedding_ : ndarray of shape (n_nodes, rank)
        The factor, with unit rows.
    n_iter_ : int
    converged_ : bool
    rho_ : float or None
        The last penalty; None if there are no edges.
    history_ : dict of ndarray
        The scalar fields of :class:`skfilter.optimize.Iteration`. The objective is
        minus the relaxed cut.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    A ring of five can have only four edges cut, and the bound proves it:

    >>> import numpy as np
    >>> from skfilter import SDPMaxCut
    >>> ring = np.roll(np.eye(5), 1, axis=1)
    >>> model = SDPMaxCut(random_state=0).fit(ring + ring.T)
    >>> model.cut_value_, round(model.upper_bound_, 1)
    (4.0, 4.5)
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE_CONSTRAINTS | {
        "solver": [StrOptions(SOLVERS)],
        "affinity": [StrOptions({"precomputed", "sqeuclidean"})],
        "polish": [StrOptions({"anneal", "local"}), None],
        "n_sweeps": [COUNT, None],
        "n_init": [COUNT],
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
        self.rho = rho
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    @fit_method
    @borrowed_threads()
    def fit(self, X: MatrixLike, y: ArrayLike | None = None) -> Self:
        """Cut the graph. Self-loops are ignored, and duplicate edges add up."""
        self._groups: dict[str, np.ndarray] | None = None
        if self.affinity == "precomputed":
            A = read_adjacency(self, X)
            unit = _largest(A.data)
            given = SparsePlusLowRank(A)
            rounded = self._cut(given / unit, unit, A.dtype)
            # From the weights as given, so that whole numbers stay whole.
            self.cut_value_ = _cut_value(given, self.labels_)
            self.rounded_cut_value_ = _cut_value(given, rounded)
            return self
        X = validate_data(self, X, dtype=FLOATS)
        self._centre = X[0] + (X - X[0]).mean(axis=0, dtype=float)
        self._unit = _largest(X - self._centre)
        rows = (X - self._centre) / self._unit
        weights = squared_distances(rows)
        weights.weights *= rows.any()
        unit = self._unit * self._unit
        rounded = self._cut(weights, unit, X.dtype)
        self.cut_value_ = _cut_value(weights, self.labels_) * unit
        self.rounded_cut_value_ = _cut_value(weights, rounded) * unit
        self._groups = vars(GroupSums.of(rows, self.labels_, 2))
        return self

    def predict(self, X: MatrixLike) -> np.ndarray:
        """Put each new node on the side that cuts more of its edges to fitted nodes.

        X has a row for each new node: its weights to the fitted nodes, or its features.
        A tie gives 0.
        """
        to_sides = self._weights_to_sides(X)[0]
        return np.asarray(to_sides[:, 0] > to_sides[:, 1], np.intp)

    def score(self, X: MatrixLike, y: ArrayLike | None = None) -> float:
        """Return the weight that `predict` cuts, over the sum of X's magnitudes."""
        to_sides, total = self._weights_to_sides(X)
        return float(to_sides.max(axis=1).sum() / (total or 1))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.affinity == "precomputed"
        tags.input_tags.sparse = self.affinity == "precomputed"
        return tags

    def _weights_to_sides(self, X: Any) -> tuple[np.ndarray, float]:
        check_is_fitted(self)
        if self._groups is None:
            links = read_links(self, X)
            return links @ np.eye(2)[self.labels_], abs(links.data).sum()
        X = validate_data(self, X, dtype=FLOATS, reset=False)
        to_sides = GroupSums(**self._groups).distances((X - self._centre) / self._unit)
        return to_sides, to_sides.sum()

    def _cut(self, weights: SparsePlusLowRank, unit: float, dtype: Any) -> np.ndarray:
        """Fit the graph ``unit * weights``, and return the unpolished signs."""
        A, rng = Hollow(weights), self._generator()
        tol = default_tol(A, self.solver) if self.tol is None else self.tol
        ones = np.ones(A.shape[0])
        total, size = float(ones @ (A @ ones)), float(A.row_sizes.sum())
        if not np.isfinite(size * unit):
            raise ValueError("The total weight overflows. Divide X by a constant.")
        result, factor, rounded, signs = None, ones[:, None], ones, ones
        least, self.bound_method_ = 0.0, "entries"
        if size:
            with self._progress() as show:
                settings = self._settings(show) | {"tol": tol}
                result = relax(A, self.solver, self.n_components, rng=rng, **settings)
            for name in ("objective", "lagrangian"):
                result.history[name] = (result.history[name] - total) * (unit / 4)
            factor = onto_spheres(result.x.astype(float))
            rounded = round_hyperplanes(A, factor, random_state=rng)
            least, self.bound_method_ = dual_bound(A, factor, random_state=rng)
            signs = self._polish(A, rounded, rng)
        self._record(result, tol)
        self.labels_ = ((signs != signs[:1]) & (A.row_sizes > 0)).astype(np.intp)
        self.embedding_ = factor.astype(dtype, copy=False)
        self.relaxed_cut_value_ = float(total - np.vdot(factor, A @ factor)) / 4 * unit
        # The last term covers rounding in the sums, which must not break the bound.
        self.upper_bound_ = (total - least + 1e-13 * size) / 4 * unit
        return rounded

    def _polish(self, A: Hollow, signs: np.ndarray, rng: Any) -> np.ndarray:
        if self.polish is None:
            return signs
        found = [_anneal.descend(A, signs)]
        if self.polish == "anneal":
            n_sweeps = self.n_sweeps or _anneal.default_sweeps(A)
            found += _anneal.anneal(A, found[0], n_sweeps, self.n_init, rng)
        return _anneal.two_colour(A, max(found, key=lambda one: _cut_value(A, one)))


def _cut_value(A: SparsePlusLowRank, signs: np.ndarray) -> float:
    side = (signs > 0).astype(float)
    return float(side @ (A @ (1 - side)))


def _largest(values: np.ndarray) -> float:
    return float(abs(values).max(initial=0)) or 1.0
