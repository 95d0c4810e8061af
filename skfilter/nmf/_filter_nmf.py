"""Nonnegative matrix factorization."""

from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import (
    COUNT,
    NONNEGATIVE,
    ComponentTransformer,
    Interval,
    StrOptions,
    check_factor,
    fit_method,
    is_dask,
)
from .._factorization import STARTS, BaseFactorization, Data, Penalty, fold_in
from .._numerics import MatrixLike, RandomStateLike, borrowed_threads


class FilterNMF(BaseFactorization, ComponentTransformer):
    """Nonnegative matrix factorization ``X ~ W @ H`` by filter ADMM.

    It minimises the objective of :class:`sklearn.decomposition.NMF` under the
    Frobenius loss, over the observed entries. NaN marks a missing entry; in sparse
    input an unstored entry is a zero. Negative entries are fitted as they are.

    Parameters
    ----------
    n_components : int, "auto" or None, default="auto"
        The rank. "auto" takes that of a custom H, and else, like None, `n_features`.
    rho : float or None, default=1.0
        The first weight of the penalty on ``Z - W @ H``. The default solver moves it
        to 1, where the multiplier cancels and a step is extrapolated least squares.
    solver : {"filter", "admm"}, default="filter"
        "admm" is the plain baseline: fixed `rho`, no acceleration and no safeguard.
    scheme : {"cyclic_minimization", "cyclic_gradient", "greedy_gradient"}
        How the filter solver makes an iteration's first pass over the blocks.
    accelerate : bool, default=True
        Whether the filter solver first tries an extrapolated, inexact pass. False
        takes the paper's steps, which are far slower.
    init : {"nndsvd", "nndsvda", "nndsvdar", "random", "custom"}, optional
        The start; "custom" takes W and H in `fit`. The default is "nndsvda", or
        "random" if the rank exceeds a dimension of X.
    tol : float, default=1e-4
        Bound on the squared violation and first-order error, relative to the squared
        residual: roughly the share of the objective that another step would remove.
        A residual under 0.0003 of X's norm counts as that.
    max_iter : int, default=3000
    alpha_W : float, default=0.0
        The penalty on W, which is multiplied by `n_features`.
    alpha_H : float or "same", default="same"
        The penalty on H, which is multiplied by `n_samples`.
    l1_ratio : float, default=0.0
        The penalties' mix, from all squared (0) to all absolute (1).
    fixed_components : array-like of shape (n_fixed, n_features), optional
        Known components. They count toward `n_components`, and come back unchanged as
        the first rows of `components_`.
    n_init : int, default=1
        Starts to try, keeping the lowest objective. All but the first are random.
    n_jobs : int, optional
        Starts to run at once.
    warm_start : bool, default=False
        Whether to start from the last fit's components. The rows may differ.
    random_state : int or RandomState, optional
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        H.
    n_components_, n_features_in_, n_iter_ : int
    feature_names_in_ : ndarray of str
        Only if X had them.
    reconstruction_err_ : float
        The (weighted) Frobenius norm of the residual on the observed entries, once W
        is solved exactly as in `transform`. ``history_["objective"]`` is before that.
    converged_ : bool
    rho_ : float
        The final penalty weight.
    history_ : dict of ndarray
        The scalar fields of :class:`skfilter.optimize.Iteration`. `eta` and `omega`
        are those of X scaled to unit norm.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter import FilterNMF
    >>> X = np.outer([1.0, 2, 3], [1, 2, 3, 4])
    >>> X[2, 3] = np.nan
    >>> model = FilterNMF(1)
    >>> model.inverse_transform(model.fit_transform(X))[2].round(2)
    array([ 3.,  6.,  9., 12.])
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseFactorization._parameter_constraints,
        "n_components": [COUNT, StrOptions({"auto"}), None],
        "init": [StrOptions(STARTS | {"custom"}), None],
        "alpha_W": [NONNEGATIVE],
        "alpha_H": [NONNEGATIVE, StrOptions({"same"})],
        "l1_ratio": [Interval(Real, 0, 1, closed="both")],
        "fixed_components": ["array-like", None],
    }
    _reads_chunks = True

    def __init__(
        self,
        n_components: int | str | None = "auto",
        *,
        rho: float | None = 1.0,
        solver: str = "filter",
        scheme: str = "cyclic_minimization",
        accelerate: bool = True,
        init: str | None = None,
        tol: float = 1e-4,
        max_iter: int = 3000,
        alpha_W: float = 0.0,
        alpha_H: float | str = "same",
        l1_ratio: float = 0.0,
        fixed_components: ArrayLike | None = None,
        n_init: int = 1,
        n_jobs: int | None = None,
        warm_start: bool = False,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.rho = rho
        self.solver = solver
        self.scheme = scheme
        self.accelerate = accelerate
        self.init = init
        self.tol = tol
        self.max_iter = max_iter
        self.alpha_W = alpha_W
        self.alpha_H = alpha_H
        self.l1_ratio = l1_ratio
        self.fixed_components = fixed_components
        self.n_init = n_init
        self.n_jobs = n_jobs
        self.warm_start = warm_start
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        W: ArrayLike | None = None,
        H: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> Self:
        """Learn the components. The arguments are those of `fit_transform`."""
        self._fit(X, y, W, H, entry_weight)
        return self

    def fit_transform(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        W: ArrayLike | None = None,
        H: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> np.ndarray:
        """Learn the components, and return what `transform` would.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Or a Dask array or DataFrame, which is read in chunks and gives a lazy W.
        y : ignored
        W, H : array-like, optional
            The start, with ``init="custom"``.
        entry_weight : {array-like, sparse matrix}, optional
            The weight of each squared error, such as one over its variance; zero
            means missing. Of X's shape, or a column or a row that broadcasts to it.

        Returns
        -------
        W : ndarray of shape (n_samples, n_components)
        """
        found = self._fit(X, y, W, H, entry_weight)
        return self.transform(X, entry_weight) if is_dask(X) else found

    def transform(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return each row's best nonnegative weights; zeros for an empty row."""
        if is_dask(X):
            return self._on_dask().apply(self, "_weights", X, entry_weight)
        return self._weights(X, entry_weight)

    def _weights(self, X: Any, entry_weight: Any) -> np.ndarray:
        X, data = self._read(X, entry_weight, reset=False)
        W = fold_in(data, self.components_, self._row_penalty()).W
        return np.ascontiguousarray(W, X.dtype)

    @fit_method
    @borrowed_threads()
    def _fit(self, X: Any, y: Any, W: Any, H: Any, entry_weight: Any) -> np.ndarray:
        if is_dask(X):
            return self._fit_in_chunks(X, W, H, entry_weight)
        X, data = self._read(X, entry_weight, reset=True)
        rank, start = self._rank_and_start(data, W, H)
        penalties = self._penalties(data)
        run = self._best_run(data, rank, start, penalties, self._fixed(rank))
        return self._finish(data, run, penalties[0], X.dtype, self._remedy(penalties))

    def _fit_in_chunks(self, X: Any, W: Any, H: Any, entry_weight: Any) -> np.ndarray:
        source = self._on_dask().read(self, X, entry_weight, reset=True)
        count = self.n_components if isinstance(self.n_components, Integral) else 1
        rows = self._on_dask().sample(source, count, self._seeds()[0])
        data, sample = source.data(False, None), self._read(*rows, reset=True)[1]
        W = self._on_dask().starting_rows(source, W)
        stand_in = None if W is None else np.zeros((sample.shape[0], *np.shape(W)[1:]))
        rank, start = self._rank_and_start(sample, stand_in, H)
        start = (W, start[1]) if isinstance(start, tuple) else start
        penalties = self._penalties(data)
        problem = rank, start, penalties, self._fixed(rank)
        run, residual = self._best_run_in_chunks(source, data, sample, *problem)
        remedy = self._remedy(penalties)
        return self._finish(data, run, penalties[0], source.dtype, remedy, residual)

    def _fixed(self, rank: int) -> np.ndarray | None:
        if self.fixed_components is None:
            return None
        shape = None, self.n_features_in_
        fixed = check_factor(self.fixed_components, "fixed_components", shape)
        if len(fixed) > rank:
            raise ValueError(
                f"n_components={rank} must count the {len(fixed)} fixed_components."
            )
        return np.asarray(fixed)

    def _penalties(self, data: Data) -> tuple[Penalty, Penalty]:
        alpha_H = self.alpha_W if isinstance(self.alpha_H, str) else self.alpha_H
        on_W, on_H = (
            Penalty(l1=strength * self.l1_ratio, l2=strength * (1 - self.l1_ratio))
            for strength in (self.alpha_W * data.shape[1], alpha_H * data.shape[0])
        )
        return on_W, on_H

    def _remedy(self, penalties: tuple[Penalty, Penalty]) -> str | None:
        if all(penalties) or not any(penalties) or self.fixed_components is not None:
            return None
        return (
            "A penalty on one factor alone has no minimum, as the other can absorb "
            "any scale; make alpha_W and alpha_H both positive."
        )

    def _rank_and_start(self, data: Data, W: Any, H: Any) -> tuple[int, Any]:
        n_samples, n_features = data.shape
        rank: Any = self.n_components or n_features
        if self.init == "custom" and W is not None and H is not None:
            H = check_factor(H, "H", (None if rank == "auto" else rank, n_features))
            return len(H), (check_factor(W, "W", (n_samples, len(H))).T, H)
        if W is not None or H is not None:
            raise ValueError("A start needs init='custom' and both W and H.")
        if rank == "auto":
            is_warm = self.warm_start and hasattr(self, "components_")
            rank = len(self.components_) if is_warm else n_features
        if warm := self._warm_start(data, rank):
            return rank, warm
        if self.init == "custom":
            raise ValueError("init='custom' needs W and H, passed to fit.")
        return rank, self.init
