"""What the three estimators share."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._base import COUNT, ENGINE, Estimator, record_run
from .._numerics import generator, warn
from ..optimize import History, Result
from ._partition import Partitioner

ENGINE_CONSTRAINTS: dict[str, Any] = ENGINE | {
    "n_components": [COUNT, None],
}


class RelaxationEstimator(Estimator):
    """Hands the parameters to an engine, and records its run."""

    def _generator(self) -> np.random.Generator:
        return generator(check_random_state(self.random_state))

    def _settings(self, show: Any) -> dict[str, Any]:
        limits = {"tol": self.tol, "max_iter": self.max_iter}
        return limits | {"rho": self.rho, "callback": show}

    def _partitioner(self, rng: np.random.Generator, show: Any) -> Partitioner:
        return Partitioner(self.n_components, rng, self._settings(show))

    def _warn_if_fewer(self, found: int, sought: int, what: str, remedy: str) -> None:
        if found < sought:
            message = f"{sought} {what} were sought, and {found} found. {remedy}"
            warn(message, ConvergenceWarning)

    def _record(self, result: Result | None, tol: float) -> None:
        """Store the run; None stands for a problem that left nothing to solve."""
        if result is None:
            self.n_iter_, self.rho_, self.converged_ = 0, None, True
            self.history_ = History().arrays()
        else:
            residual = result.omega if result.omega > tol else result.eta
            record_run(self, result, residual, tol)
