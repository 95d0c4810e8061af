"""What ConstrainedNMF and HyperspectralUnmixer share."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._base import COUNT, ENGINE, ComponentTransformer, record_run, warn_unconverged
from .._numerics import Entries, RowQuadratics, require_memory
from ..optimize import Outcome, Term
from ._problem import ProximalProblem, ProximalRun, ProximalSettings, fold_in

_AGAINST_STALLS = "Fix the components' scale, as Simplex does, or lower n_components."


class ProximalFactorization(ComponentTransformer):
    """Runs the engine, records its outcome, and folds in rows."""

    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE | {
        "n_components": [COUNT],
    }

    def _check_size(self, entries: Entries, n_terms: int) -> None:
        rank, (n, d) = self.n_components_, entries.shape
        require_memory(
            8.0 * rank * (10 + 14 * n_terms) * (n + d + rank),
            f"A fit of {rank} components to {n} x {d} data",
            "Lower n_components, or fit a part of X.",
        )

    def _run(
        self, problem: ProximalProblem, W: np.ndarray, H: np.ndarray
    ) -> ProximalRun:
        with self._progress() as show:
            return problem.solve(
                W, H, ProximalSettings(self._rho, self.tol, self.max_iter, show)
            )

    def _record(
        self, problem: ProximalProblem, found: ProximalRun
    ) -> tuple[np.ndarray, np.ndarray]:
        W, H, result = found
        self.reconstruction_err_ = problem.residual_norm(W, H)
        self._weight_unit = problem.entries.weight_unit
        has_stalled = result.outcome is Outcome.STALLED
        record_run(self, result, remedy=_AGAINST_STALLS if has_stalled else None)
        return W, H

    def _solve(
        self, problem: ProximalProblem, W: np.ndarray, H: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._record(problem, self._run(problem, W, H))

    def _basis(self) -> tuple[np.ndarray, float]:
        """Return the components as columns of order 1, and their unit."""
        unit = float(self.components_.max()) or 1.0
        return np.divide(self.components_.T, unit, dtype=float), unit

    def _fold_in(
        self, entries: Entries, rows: RowQuadratics, terms: Sequence[Term]
    ) -> np.ndarray:
        """Return the weights of `_basis`, in the entries' unit."""
        settings = ProximalSettings(self._rho, self.tol, self.max_iter)
        W, result = fold_in(
            entries, rows, entries.unit / self._basis()[1], terms, settings
        )
        if result and not result.success:
            residual, name = max(result.eta, result.omega), type(self).__name__
            warn_unconverged(name, result.outcome, result.n_iter, residual, self.tol)
        return W
