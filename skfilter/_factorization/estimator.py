"""What FilterNMF and NMFCompletion share."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel, delayed

from .._base import (
    COUNT,
    ENGINE,
    RowPrior,
    StrOptions,
    Transformer,
    check_entry_weight,
    held_out_norms,
    is_dask,
    read_entries,
    record_run,
    score_of,
    unreported,
    validate_gappy,
)
from .._numerics import (
    MatrixLike,
    borrowed_threads,
    require_memory,
    require_observed,
    warn,
)
from ..optimize import SCHEMES
from .data import Data
from .folding import fold_in, row_solver
from .penalty import Penalty
from .prepare import prepare
from .run import Factorization, Settings, factorize
from .scales import rescaled

STARTS = {"random", "nndsvd", "nndsvda", "nndsvdar"}
# Copies of the factors, and of a K x K matrix, that a fit holds at its peak.
_COPIES = 14
# A sample only has to give a start; the passes over all the data finish the fit.
_SAMPLE_ITERATIONS = 10
# Entries of the rows' Gram matrices that scoring holds at once, for each fold: 34 MB.
_GRAM_ENTRIES = 2**22
# A component under this share of the largest is unused. The share is not 0, since a
# beta-divergence leaves no exact zeros.
_UNUSED = 1e-25


class BaseFactorization(Transformer):
    """Runs the engine, records its outcome, and scores on held-out entries."""

    _input_tags = "allow_nan", "sparse"
    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE | {
        "solver": [StrOptions({"filter", "admm"})],
        "scheme": [StrOptions(set(SCHEMES))],
        "accelerate": ["boolean"],
        "n_init": [COUNT],
        "n_jobs": [Integral, None],
        "warm_start": ["boolean"],
    }
    _is_completion: ClassVar[bool] = False
    # If these are set, the engine sees (X - _offset) / _scale, feature by feature.
    _offset: np.ndarray | None = None
    _scale: np.ndarray | None = None
    _root_weight = 1.0  # the square root of the mean entry weight in `fit`
    _row_prior: tuple[Any, ...] | None = None

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> float:
        """Return minus the mean squared error on hidden entries; higher is better.

        Each fifth of the features is hidden in turn, and predicted from the rest of its
        row. Unlike the reconstruction error, this worsens when the rank is too high.
        Without a penalty, a row's weights may go negative, or be drawn toward those of
        the training rows, if that predicts better. Under another loss, twice that loss
        replaces the squared error.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The rows to score, with NaN in any gaps. Use rows that were not fitted, as
            ``GridSearchCV`` does. A Dask array or DataFrame is read in chunks.
        y : None
            Ignored.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it. The mean is then weighted.

        Returns
        -------
        float
            Minus the mean error of the hidden entries. The best possible score is 0.
        """
        if is_dask(X):
            return score_of(*self._on_dask().held_out_errors(self, X, entry_weight))
        return score_of(self._held_out(X, entry_weight))

    @borrowed_threads()
    def _held_out(self, X: Any, entry_weight: Any) -> np.ndarray:
        """Return the rows' `held_out_norms`, found in batches to bound the memory."""
        X, H, norms = validate_gappy(self, X, reset=False), self._basis(), []
        entry_weight = check_entry_weight(entry_weight, X.shape)
        unit, height = float(H.max()) or 1.0, max(_GRAM_ENTRIES // len(H) ** 2, 1)
        basis = np.divide(H.T, unit, dtype=float)
        for top in range(0, X.shape[0], height):
            rows = rescaled(X[top : top + height], self._scale, self._offset)
            weights = None if entry_weight is None else entry_weight[top : top + height]
            entries = read_entries(
                rows, weights, self._is_completion, self._root_weight**2
            )
            solve = row_solver(penalty := self._row_penalty(), entries, unit)
            if prior := self._fitted_prior():  # a penalty is the user's own prior
                given = entries, basis, unit, solve
                norms.append(prior.held_out_norms(*given, is_flat=bool(penalty)))
            else:
                norms.append(held_out_norms(entries, basis, solve))
        return np.hypot.reduce(norms)

    @staticmethod
    def _on_dask() -> Any:
        from .chunked import fitting  # Dask is optional

        return fitting

    def _basis(self) -> np.ndarray:
        """Return the components in the units of what `_read` returns."""
        return rescaled(self.components_, self._scale)

    def _row_penalty(self) -> Penalty:
        """Return the fitted penalty on W, which is stored as plain values."""
        return Penalty(*self._penalty_on_rows)

    def _fitted_prior(self) -> RowPrior | None:
        """Return the prior on W, unless components of another rank were assigned."""
        prior = None if self._row_prior is None else RowPrior(*self._row_prior)
        return prior if prior and len(prior.mean) == len(self.components_) else None

    def _read(self, X: Any, entry_weight: Any, *, reset: bool) -> tuple[Any, Data]:
        X = validate_gappy(self, X, reset=reset)
        data = prepare(X, entry_weight, for_completion=self._is_completion)
        if reset:
            require_observed(data.n_observed)
            self._root_weight = data.loss_unit / data.unit
        elif entry_weight is None:  # so that the penalty counts for what it did in fit
            data.loss_unit *= self._root_weight
        return X, data

    def _settings(self, data: Data, rank: int) -> Settings:
        require_memory(
            8 * _COPIES * rank * (sum(data.shape) + rank),
            f"A fit of {rank} components to {data.shape[0]} x {data.shape[1]} data",
            "Lower n_components.",
        )
        if self.solver == "admm" and self.scheme != "cyclic_minimization":
            raise ValueError(f"scheme={self.scheme!r} needs solver='filter'.")
        solver = "admm" if self.solver == "admm" else "filter"
        options = self._rho, solver, self.scheme, self.accelerate, self.tol
        return Settings(type(self).__name__, *options, self.max_iter, self.verbose)

    def _seeds(self) -> list[int]:
        random = check_random_state(self.random_state)
        return list(random.randint(2**31 - 1, size=self.n_init))

    def _runs(
        self,
        data: Data,
        rank: int,
        start: Any,
        penalties: tuple[Penalty, Penalty],
        fixed: np.ndarray | None = None,
        engine: Callable[..., Factorization] = factorize,
    ) -> list[Factorization]:
        """Run from `start`, and from random factors for the rest of `n_init`.

        The best run comes first.
        """
        settings = self._watched(self._settings(data, rank), penalties[0])
        runs = [
            (data, rank, "random" if i else start, penalties, settings, seed, fixed)
            for i, seed in enumerate(self._seeds())
        ]
        if len(runs) == 1:
            return [engine(*runs[0])]
        found = Parallel(self.n_jobs, prefer="threads")(
            delayed(engine)(*r) for r in runs
        )
        return sorted(found, key=lambda run: run.result.objective)

    def _runs_in_chunks(
        self, source: Any, data: Data, *problem: Any
    ) -> list[tuple[Factorization, Any]]:
        """Do as `_runs_from_sample` under the squared loss, with each residual."""
        self._root_weight = data.loss_unit / data.unit
        in_chunks = partial(self._on_dask().factorize_chunks, source, data)
        return self._runs_from_sample(factorize, in_chunks, *problem)

    def _runs_from_sample(
        self,
        on_sample: Callable[..., Factorization],
        in_chunks: Callable[..., tuple[Factorization, Any]],
        sample: Data,
        rank: int,
        start: Any,
        penalties: tuple[Penalty, Penalty],
        fixed: np.ndarray | None = None,
    ) -> list[tuple[Factorization, Any]]:
        """Do as `_runs`, with named starts found by a short fit to the sample."""
        settings, runs = self._settings(sample, rank), []
        short = replace(settings, max_iter=min(self.max_iter, _SAMPLE_ITERATIONS))
        for i, seed in enumerate(self._seeds()):
            if i or not isinstance(start, tuple):
                problem = (
                    sample,
                    rank,
                    "random" if i else start,
                    self._penalties(sample),
                )
                with unreported():
                    start = None, on_sample(*problem, short, seed, fixed).H
            watched = self._watched(settings, penalties[0])
            runs.append(in_chunks(start, penalties, watched, fixed))
        return sorted(runs, key=lambda pair: pair[0].result.objective)

    def _watched(self, settings: Settings, penalty: Penalty) -> Settings:
        return replace(settings, snapshot=partial(self._model, penalty=penalty))

    def _model(
        self, H: np.ndarray, penalty: Penalty, dtype: Any = float
    ) -> dict[str, Any]:
        """Return the attributes that `transform` needs."""
        components = H if self._scale is None else H * self._scale
        return {
            "components_": components.astype(dtype, copy=False),
            "n_components_": len(H),
            "_penalty_on_rows": (penalty.l1, penalty.l2, penalty.pull, penalty.centre),
        }

    def _finish(
        self,
        data: Data,
        run: Factorization,
        penalty: Penalty,
        dtype: Any,
        remedy: str | None = None,
        residual: float | None = None,
    ) -> np.ndarray:
        """Set the fitted attributes, and return W as `transform` would find it.

        A fit in chunks gives its `residual`, and has only the mean of W's rows.
        """
        self._keep(run.H, penalty, dtype)
        W = run.W.T
        if residual is None:
            W, factors = fold_in(data, self._basis(), penalty, run)
            residual = data.residual_norm(*factors)
        self._report(run, W, residual * data.loss_unit, residual, remedy)
        return np.ascontiguousarray(W, dtype)

    def _keep(self, H: np.ndarray, penalty: Penalty, dtype: Any) -> None:
        for name, value in self._model(H, penalty, dtype).items():
            setattr(self, name, value)

    def _report(
        self,
        run: Factorization,
        W: np.ndarray,
        error: float,
        residual: float,
        remedy: Any,
    ) -> None:
        """Record how the run ended; `residual` is relative to X's norm."""
        self.reconstruction_err_ = error
        record_run(self, run.result, run.residual, remedy=remedy)
        name = type(self).__name__
        sizes = W.max(axis=0) * run.H.max(axis=1)
        n_dead = np.count_nonzero(sizes <= _UNUSED * sizes.max())
        if n_dead and residual > 1e-2 and not self._is_completion:
            warn(
                f"{n_dead} of {name}'s {len(run.H)} components are unused. Lower the "
                "penalties or n_components, check that X is mostly nonnegative, or, "
                "with solver='admm', raise rho."
            )
