"""What the three estimators share."""

from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from sklearn.base import (
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)

from .._base.callbacks import Estimator
from .._base.entries import Entries
from .._base.memory import require_memory
from .._base.progress import progress_bar, warn_unconverged
from .._base.rows import RowQuadratics
from .._base.sklearn_private import Interval
from ..optimize import FactoredProblem, Result, factored_admm

_COUNT = Interval(Integral, 1, None, closed="left")


class OneFactorEstimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """Runs the engine, records its outcome, and scores on held-out entries."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "n_components": [_COUNT],
        "rho": [Interval(Real, 0, None, closed="neither")],
        "tol": [Interval(Real, 0, None, closed="left")],
        "max_iter": [_COUNT],
        "n_init": [_COUNT],
        "random_state": ["random_state"],
        "verbose": ["verbose"],
    }

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _check_size(self, width: int) -> None:
        if self.n_components > self.n_features_in_:
            raise ValueError(
                f"n_components={self.n_components} should be at most "
                f"n_features={self.n_features_in_}."
            )
        require_memory(
            400.0 * self.n_features_in_ * width,
            f"A fit of {width} components to {self.n_features_in_} features",
            "Lower n_components.",
        )

    def _run(self, problem: FactoredProblem, start: np.ndarray) -> Result:
        with progress_bar(type(self).__name__, self.max_iter, self.verbose) as show:
            limits = {"tol": self.tol, "max_iter": self.max_iter}
            return factored_admm(problem, start, rho=self.rho, callback=show, **limits)

    def _best_run(
        self, problem: FactoredProblem, start: np.ndarray, random: Any
    ) -> Result:
        """Run from `start`, and from random factors of its size."""
        best = self._run(problem, start)
        for _ in range(self.n_init - 1):
            other = random.rand(*start.shape) ** 4
            other *= np.linalg.norm(start) / np.linalg.norm(other)
            best = min(best, self._run(problem, other), key=lambda run: run.objective)
        return best

    def _record(self, result: Result, root_unit: float) -> None:
        """Store a run whose objective is in units of ``root_unit ** 2``."""
        self.history_ = dict(result.history)
        with np.errstate(over="ignore"):
            for name in ("objective", "lagrangian"):
                self.history_[name] = self.history_[name] * root_unit * root_unit
        self.n_components_, self.rho_ = self.n_components, result.rho
        self.n_iter_, self.converged_ = result.n_iter, result.success
        if not result.success:
            residual, name = max(result.eta, result.omega), type(self).__name__
            warn_unconverged(name, result.outcome, result.n_iter, residual, self.tol)

    def _held_out_score(self, entries: Entries) -> float:
        basis = self.components_.T.astype(float)
        solvers = RowQuadratics.nonnegative_minimiser, RowQuadratics.minimiser
        return -entries.held_out_error(basis / (basis.max() or 1), *solvers)
