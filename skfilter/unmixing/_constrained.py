"""Nonnegative factorization with a list of constraints on each factor."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._base import (
    RowPrior,
    StrOptions,
    check_factor,
    fit_method,
    held_out_score,
    read_entries,
    score_of,
    validate_gappy,
)
from .._factorization import rough_components
from .._numerics import (
    Entries,
    MatrixLike,
    RandomStateLike,
    RowQuadratics,
    borrowed_threads,
    require_memory,
    warn,
)
from ..optimize import Outcome, Term
from . import _endmembers
from ._alignment import Terms, aligned, with_fixed_norms, with_pinned_scales
from ._estimator import ProximalFactorization
from ._problem import ProximalProblem
from ._terms import Feasible

_LISTS = "constraints_W", "constraints_H"
# A breach below this is rounding, even in float32.
_NEGLIGIBLE = 1e-6
_MOST_SAMPLED = 1_000_000  # entries; beyond, trying the purest rows would slow the fit


class ConstrainedNMF(ProximalFactorization):
    """Factorize ``X ~ W @ H``, nonnegative, with your own constraints on W and H.

    Use it when you know something of the answer: that the components are smooth, say,
    or that each sample's weights sum to one. It minimises half the squared error plus
    any penalties, under any hard constraints, by the block-SDMM of Moolekamp and
    Melchior [1]_ (:func:`~skfilter.optimize.bsdmm`). NaN marks a missing entry.

    A search can tune any field of a constraint. Name the constraint by its class, as in
    ``constraints_H__l1__strength``, or by its position in the list, as in
    ``constraints_H__0__strength``.

    A penalty on one factor could be evaded by shrinking it and growing the other. So if
    only one factor is penalised and nothing fixes a component's scale, the other factor
    is bounded: H's rows to length 1, or W's columns to a root mean square of 1.

    Parameters
    ----------
    n_components : int, default=2
        The number of components, which are the rows of H. `score` can choose it in a
        search.
    constraints_W : list of Term, optional
        Constraints and penalties from :mod:`skfilter.optimize` on the weights W, of
        shape (n_samples, n_components). Each acts across one sample's weights, unless
        it is given another axis. For example, ``[Simplex()]`` makes them sum to one.
        They also apply in `transform`.
    constraints_H : list of Term, optional
        Constraints and penalties on H, which is `components_`. Each acts along one
        component, unless it is given another axis. For example, ``[Smooth(0.1)]``
        penalises rough components.
    init : {"auto", "nmf", "purest", "random"} or array-like, default="auto"
        The starting H, which is reordered and rescaled to suit the constraints. "nmf"
        is a rough fit without them, "purest" takes the rows of X that are least like
        mixtures, and "random" draws uniform entries. "auto" takes the purest rows if
        they lead to as close a fit as "nmf", and does not try them on large data. If
        you have a guess, pass it with shape (n_components, n_features).
    rho : float or None, default=1.0
        The first penalty of ADMM (the alternating direction method of multipliers),
        relative to the curvature of the squared error. None stands for 1. It adapts
        during the fit, so it seldom needs changing.
    tol : float, default=1e-3
        The fit ends when the solver's relative residuals, and the factors' relative
        change in one iteration, are all under this. Lower it for a more exact and
        slower fit.
    max_iter : int, default=3000
        The greatest number of iterations in one run of the solver, in `transform` too.
        Reaching it raises a ``ConvergenceWarning``.
    random_state : int or RandomState, optional
        Seeds the start. Pass an int for the same components each time.
    verbose : int, default=0
        If positive, a progress bar shows the iterations.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The learned parts, one in each row: H in ``X ~ W @ H``.
    constraint_violation_ : float
        The largest breach of a hard constraint, relative to its factor's largest entry.
        It is only rounding error unless the constraints conflict, which gives a
        warning.
    reconstruction_err_ : float
        The Frobenius norm of the residual on the observed entries, weighted by any
        `entry_weight`.
    n_components_ : int
        The number of components.
    n_iter_ : int
        The number of iterations in the run of the solver that was kept.
    converged_ : bool
        Whether that run met `tol`.
    rho_ : float
        The penalty at the end of that run.
    history_ : dict of ndarray
        The objective and the residuals at each iteration of that run, as
        :func:`~skfilter.optimize.bsdmm` records them. W is block 0, and H is block 1.
    n_features_in_ : int
        The number of columns of X in `fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The names of the columns of X in `fit`, if they are all strings.

    See Also
    --------
    FilterNMF : Factorize with no constraint but nonnegativity.
    HyperspectralUnmixer : Find the materials of a hyperspectral image.
    skfilter.optimize.Term : The base class of constraints and penalties.

    References
    ----------
    .. [1] F. Moolekamp and P. Melchior, "Block-Simultaneous Direction Method of
       Multipliers: A proximal primal-dual splitting algorithm for nonconvex problems
       with multiple constraints", 2018. arXiv:1708.09066,
       doi:10.1007/s11081-018-9380-y.

    Examples
    --------
    >>> from skfilter import ConstrainedNMF
    >>> from skfilter.datasets import make_low_rank
    >>> from skfilter.optimize import Simplex, Smooth
    >>> X = make_low_rank(30, 20, 3, random_state=0).data
    >>> model = ConstrainedNMF(3, constraints_H=[Simplex(), Smooth(0.1)]).fit(X)
    >>> model.components_.sum(axis=1).round(9)
    array([1., 1., 1.])
    """

    _input_tags = "allow_nan", "sparse"
    _parameter_constraints: ClassVar[dict[str, Any]] = (
        ProximalFactorization._parameter_constraints
        | {name: [list, tuple, None] for name in _LISTS}
        | {"init": [StrOptions({"auto", "nmf", "purest", "random"}), "array-like"]}
    )

    def __init__(
        self,
        n_components: int = 2,
        *,
        constraints_W: Sequence[Term] | None = None,
        constraints_H: Sequence[Term] | None = None,
        init: str | ArrayLike = "auto",
        rho: float | None = 1.0,
        tol: float = 1e-3,
        max_iter: int = 3000,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.constraints_W = constraints_W
        self.constraints_H = constraints_H
        self.init = init
        self.rho = rho
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the estimator's parameters.

        Parameters
        ----------
        deep : bool, default=True
            Whether to include the fields of each constraint, under names such as
            ``constraints_H__l1__strength``.

        Returns
        -------
        params : dict
            The value of each parameter, by name.
        """
        found = dict(super().get_params(deep))
        for key, (name, index, *path) in self._fields().items() if deep else ():
            found[key] = reduce(getattr, path, getattr(self, name)[index])
        return found

    def set_params(self, **params: Any) -> Self:
        """Set parameters, or fields of the constraints.

        Setting a field replaces the constraint and its list by copies, so the objects
        that you passed in are not changed.

        Parameters
        ----------
        **params : dict
            The new values, by name. A constraint's field is named by its class, as in
            ``constraints_H__l1__strength``, if the list holds only one of that class.
            It can always be named by position, as in ``constraints_H__0__strength``.

        Returns
        -------
        self : object
            The estimator.
        """
        nested = {key: params.pop(key) for key in list(params) if "__" in key}
        super().set_params(**params)
        places = self._fields()
        if unknown := nested.keys() - places.keys():
            raise ValueError(f"{sorted(unknown)} are not among {sorted(places)}.")
        for key, value in nested.items():
            name, index, *path = places[key]
            terms = list(getattr(self, name))
            terms[index] = _replaced(terms[index], path, value)
            setattr(self, name, terms)
        return self

    @fit_method
    @borrowed_threads()
    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> Self:
        """Learn the components.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data, with NaN where a value is missing.
        y : None
            Ignored.
        entry_weight : {array-like, sparse matrix}, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It has X's shape, or is a column or a row that broadcasts
            to it.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        given = list(self.constraints_W or ()), list(self.constraints_H or ())
        for term in given[0] + given[1]:
            if not isinstance(term, Term):
                raise ValueError(
                    "A constraint must be an instance from skfilter.optimize, such as "
                    f"L1(0.1) or Simplex(); got {term!r}."
                )
        X = validate_gappy(self, X, reset=True)
        entries = read_entries(X, entry_weight).require_some()
        self.n_components_ = self.n_components
        self._check_size(entries, max(map(len, given)))
        H = self._start(X, entry_weight, entries)
        H = H / (H.max() or 1)
        W = entries.quadratics(H.T).nonnegative_minimiser() * entries.unit
        terms = with_fixed_norms(given, W, H)
        W, H = self._factorize(entries, terms, W, H)
        self.components_, self._terms_on_rows = H.astype(X.dtype), given[0]
        if len(terms[0]) > len(given[0]):  # transform knows no bound on W's scale
            problem = ProximalProblem(entries, given)
            self.reconstruction_err_ = problem.residual_norm(self._best_W(entries), H)
        noise = self.reconstruction_err_ / entries.n_observed**0.5
        self._row_prior: tuple[Any, ...] = tuple(RowPrior.of(W, noise))
        self.constraint_violation_ = max(
            self._violation(own, factor)
            for own, factor in zip(given, (W, H), strict=True)
        )
        n_unused = np.count_nonzero(~(W.any(axis=0) & H.any(axis=1)))
        if n_unused and self.reconstruction_err_ > entries.error(
            1e-4 * entries.loss_at_zero
        ):
            warn(
                f"{n_unused} of ConstrainedNMF's {len(H)} components are unused. Lower "
                "the strengths or n_components, or check that X is mostly nonnegative."
            )
        return self

    def fit_transform(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> np.ndarray:
        """Learn the components, and return their weights in each sample.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data, with NaN where a value is missing.
        y : None
            Ignored.
        entry_weight : {array-like, sparse matrix}, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It has X's shape, or is a column or a row that broadcasts
            to it.

        Returns
        -------
        W : ndarray of shape (n_samples, n_components)
            The nonnegative weight of each component in each sample.
        """
        return self.fit(X, y, entry_weight).transform(X, entry_weight)

    @borrowed_threads()
    def transform(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return the weights of the components that fit X best, under `constraints_W`.

        A constraint that fixes W's shape, such as ``Fixed`` or one with a grid, needs
        as many rows here as in `fit`.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data, with NaN where a value is missing.
        entry_weight : {array-like, sparse matrix}, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It has X's shape, or is a column or a row that broadcasts
            to it.

        Returns
        -------
        W : ndarray of shape (n_samples, n_components)
            The nonnegative weight of each component in each sample.
        """
        X, entries = self._read(X, entry_weight)
        W = self._best_W(entries)
        self._violation(self._terms_on_rows, W)
        return W.astype(X.dtype, copy=False)

    @borrowed_threads()
    def score(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> float:
        """Return minus the mean squared error on hidden entries; higher is better.

        The features are split into five folds. Each fold is hidden in turn, and
        predicted from the rest of its row. The penalties are not part of the score, so
        it can compare their strengths. Score rows that were not fitted, as GridSearchCV
        does.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data, with NaN where a value is missing.
        y : None
            Ignored.
        entry_weight : {array-like, sparse matrix}, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It has X's shape, or is a column or a row that broadcasts
            to it.

        Returns
        -------
        score : float
            Minus the weighted mean squared error, in the square of X's unit.
        """
        entries, terms = self._read(X, entry_weight)[1], self._terms_on_rows
        solvers: list[Any] = [lambda rows: self._fold_in(entries, rows, terms)]
        solvers += [] if terms else [RowQuadratics.minimiser]
        basis, unit = self._basis()
        if not hasattr(self, "_row_prior"):  # as in a pickle of format 1
            return held_out_score(entries, basis, *solvers)
        prior, is_flat = RowPrior(*self._row_prior), bool(terms)
        return score_of(
            prior.held_out_norms(entries, basis, unit, *solvers, is_flat=is_flat)
        )

    def _fields(self) -> dict[str, tuple[Any, ...]]:
        """Return the list, position and fields that each nested name stands for."""
        found = {}
        for name in _LISTS:
            terms = getattr(self, name)
            terms = terms if isinstance(terms, list | tuple) else ()
            kinds = [type(term).__name__.lower() for term in terms]
            for index, (term, kind) in enumerate(zip(terms, kinds, strict=True)):
                labels = [str(index)] + [kind] * (kinds.count(kind) == 1)
                for label, path in itertools.product(labels, _paths(term)):
                    found["__".join([name, label, *path])] = name, index, *path
        return found

    def _start(self, X: Any, entry_weight: Any, entries: Entries) -> np.ndarray:
        shape = (self.n_components, X.shape[1])
        random = check_random_state(self.random_state)
        if not isinstance(self.init, str):
            return np.array(check_factor(self.init, "init", shape), float)
        if self.init == "random":
            return random.rand(*shape)
        seed, size = random.randint(2**31 - 1), _endmembers.sample_size(entries)
        if self.init == "nmf" or (self.init == "auto" and size > _MOST_SAMPLED):
            return rough_components(X, entry_weight, shape[0], seed)
        require_memory(48.0 * size, "Seeking the purest rows", "Use init='nmf'.")
        rows = _endmembers.sample_pixels(entries, np.random.RandomState(seed))
        purest = _endmembers.purest_rows(rows, shape[0])
        if self.init == "purest":
            return purest
        rough = rough_components(X, entry_weight, shape[0], seed)
        return purest if _endmembers.fits_nearly_as(rows, purest, rough) else rough

    def _factorize(
        self, entries: Entries, terms: Terms, W: np.ndarray, H: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run with free scales, which is faster; if that fails, with them pinned."""
        problem = ProximalProblem(entries, terms)
        found = self._run(problem, *aligned(terms, W, H))
        has_failed = found.result.outcome in (Outcome.STALLED, Outcome.ITERATION_LIMIT)
        if has_failed and (pinned := with_pinned_scales(terms, W, H)):
            again = self._run(ProximalProblem(entries, pinned), *aligned(pinned, W, H))
            sizes = again.H.max(axis=1) + ~again.H.any(axis=1)
            again = again._replace(W=again.W * sizes, H=again.H / sizes[:, None])
            errors = [problem.residual_norm(run.W, run.H) for run in (again, found)]
            found = again if errors[0] < (1 + self.tol) * errors[1] else found
        return self._record(problem, found)

    def _read(self, X: Any, entry_weight: Any) -> tuple[Any, Entries]:
        X = validate_gappy(self, X, reset=False)
        return X, read_entries(X, entry_weight, fitted_weight=self._weight_unit)

    def _best_W(self, entries: Entries) -> np.ndarray:
        basis, unit = self._basis()
        W = self._fold_in(entries, entries.quadratics(basis), self._terms_on_rows)
        return Feasible(self._terms_on_rows, W.shape).sweep(W * (entries.unit / unit))

    def _violation(self, terms: list[Term], factor: np.ndarray) -> float:
        violation = Feasible(terms, factor.shape).violation(factor)
        if violation > _NEGLIGIBLE:
            warn(
                f"The constraints {terms} are breached by {violation:.2g} of the "
                "largest entry. They may conflict with each other, or with W, H >= 0."
            )
        return violation


def _paths(term: Any) -> Iterator[tuple[str, ...]]:
    if not (isinstance(term, Term) and is_dataclass(term)):
        return
    for field in fields(term):
        yield (field.name,)
        for rest in _paths(getattr(term, field.name)):
            yield field.name, *rest


def _replaced(term: Any, path: list[str], value: Any) -> Any:
    first, *rest = path
    value = _replaced(getattr(term, first), rest, value) if rest else value
    return replace(term, **{first: value})
