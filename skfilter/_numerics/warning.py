"""Warnings that point at the user's own line."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

# The packages whose frames lie between a user's call and ours.
_LIBRARIES = {"skfilter", "sklearn", "scipy", "joblib", "contextlib"}


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the innermost frame that is not a library's."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_if_reordered(
    first: Any, second: Any, names: str, axes: Sequence[int] = (0, 1)
) -> None:
    """Warn where two DataFrames have the same labels in different orders."""
    if not all(hasattr(frame, "iloc") and frame.ndim == 2 for frame in (first, second)):
        return
    for axis in axes:
        own, other = first.axes[axis], second.axes[axis]
        if not own.equals(other) and set(own) == set(other):
            warn(
                f"The {('rows', 'columns')[axis]} of {names} are in different orders, "
                "and are matched by position. Align them with reindex_like."
            )
