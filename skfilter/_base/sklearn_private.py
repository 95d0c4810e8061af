"""Every private scikit-learn import, so that a release of theirs breaks one file."""

import itertools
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
    "refuse_split_of_frame",
]


def is_cross_validating() -> bool:
    """Return whether a search or a cross-validation made the present call."""
    callers = (frame.f_code.co_name for frame, _ in traceback.walk_stack(None))
    return "_fit_and_score" in callers


def refuse_split_of_frame() -> None:
    """Explain the failure, if a search is about to split a square DataFrame.

    It indexes one as an array, before it calls any method of the estimator. Its look
    at the tags is the only chance to say so.
    """
    for frame, _ in itertools.islice(traceback.walk_stack(None), 6):
        code = frame.f_code
        is_splitting = code.co_name == "_safe_split" and "ix_" in code.co_names
        if is_splitting and hasattr(frame.f_locals.get("X"), "iloc"):
            raise ValueError(
                "scikit-learn cannot split a square DataFrame by both rows and columns "
                "for cross-validation. Pass X.loc[:, X.index].to_numpy() instead."
            )
