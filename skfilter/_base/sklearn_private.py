"""Every private scikit-learn import, so that a release of theirs breaks one file."""

import traceback

from sklearn.base import _fit_context as fit_context
from sklearn.utils._param_validation import Interval, MissingValues, StrOptions
from sklearn.utils._set_output import _get_output_config as output_config

__all__ = [
    "Interval",
    "MissingValues",
    "StrOptions",
    "fit_context",
    "is_cross_validating",
    "output_config",
]


def is_cross_validating() -> bool:
    """Return whether a search or a cross-validation made the present call."""
    callers = (frame.f_code.co_name for frame, _ in traceback.walk_stack(None))
    return "_fit_and_score" in callers
