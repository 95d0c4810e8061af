"""What the three estimators share."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._base.callbacks import Estimator
from .._base.progress import warn_unconverged
from .._base.sklearn_private import Interval
from ..optimize import Outcome, Result
from ..optimize._monitor import History

COUNT = Interval(Integral, 1, None, closed="left")
NONNEGATIVE = Interval(Real, 0, None, closed="left")
POSITIVE = Interval(Real, 0, None, closed="neither")
ENGINE_CONSTRAINTS: dict[str, Any] = {
    "n_components": [COUNT, None],
    "rho": [POSITIVE, None],
    "tol": [NONNEGATIVE],
    "max_iter": [COUNT],
    "random_state": ["random_state"],
    "verbose": ["verbose"],
}


class RelaxationEstimator(Estimator):
    """Records an engine's run in the usual attributes."""

    random_state: Any

    def _generator(self) -> np.random.Generator:
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        return np.random.default_rng(seed)

    def _record(self, result: Result | None, tol: float) -> None:
        """Store the run; None stands for a problem that left nothing to solve."""
        self.n_iter_ = result.n_iter if result else 0
        self.rho_ = result.rho if result else None
        self.history_ = result.history if result else History().arrays()
        self.converged_ = result is None or result.success
        if result and not result.success:
            is_cut_short = result.outcome is Outcome.ITERATION_LIMIT
            warn_unconverged(
                type(self).__name__,
                result.outcome,
                result.n_iter,
                result.omega if result.omega > tol else result.eta,
                tol,
                None if is_cut_short else "Raise rho.",
            )
