"""What the three estimators share."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._base import COUNT, ENGINE, POSITIVE, Estimator, record_run
from .._numerics import generator
from ..optimize import History, Result

ENGINE_CONSTRAINTS: dict[str, Any] = ENGINE | {
    "n_components": [COUNT, None],
    "rho": [POSITIVE, None],
}


class RelaxationEstimator(Estimator):
    """Records an engine's run in the usual attributes."""

    random_state: Any

    def _generator(self) -> np.random.Generator:
        return generator(check_random_state(self.random_state))

    def _record(self, result: Result | None, tol: float) -> None:
        """Store the run; None stands for a problem that left nothing to solve."""
        if result is None:
            self.n_iter_, self.rho_, self.converged_ = 0, None, True
            self.history_ = History().arrays()
        else:
            residual = result.omega if result.omega > tol else result.eta
            record_run(self, result, residual, tol)
