"""The constraints on parameters that the estimators share."""

from numbers import Integral, Real
from typing import Any

from .sklearn_private import Interval

COUNT = Interval(Integral, 1, None, closed="left")
NONNEGATIVE = Interval(Real, 0, None, closed="left")
POSITIVE = Interval(Real, 0, None, closed="neither")
ENGINE: dict[str, Any] = {
    "rho": [POSITIVE, None],
    "tol": [NONNEGATIVE],
    "max_iter": [COUNT],
    "random_state": ["random_state"],
    "verbose": ["verbose"],
}
