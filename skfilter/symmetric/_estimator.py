"""What the three estimators share."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._base import (
    COUNT,
    ENGINE,
    ComponentTransformer,
    held_out_score,
    in_units,
    record_run,
)
from .._numerics import Entries, RowQuadratics, require_memory
from ..optimize import FactoredProblem, Result, factored_admm


class OneFactorEstimator(ComponentTransformer):
    """Runs the engine, records its outcome, and scores on held-out entries."""

    _input_tags: ClassVar[tuple[str, ...]] = ("sparse",)
    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE | {
        "n_components": [COUNT],
        "n_init": [COUNT],
    }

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
        with self._progress() as show:
            limits = {"tol": self.tol, "max_iter": self.max_iter}
            return factored_admm(problem, start, rho=self._rho, callback=show, **limits)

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
        self.n_components_ = self.n_components
        record_run(self, replace(result, history=in_units(result.history, root_unit)))

    def _held_out_score(self, entries: Entries) -> float:
        basis = self.components_.T.astype(float)
        solvers = RowQuadratics.nonnegative_minimiser, RowQuadratics.minimiser
        return held_out_score(
            entries,
            basis / (basis.max() or 1),
            *solvers,
            lambda rows: rows.shrunk().minimiser(),
        )
