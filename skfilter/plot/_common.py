"""What the plots share: the optional import, their inputs, and plain labels."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted


def pyplot() -> Any:
    """Return matplotlib's pyplot, or say how to get it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    return pyplot


def fitted(source: Any, name: str) -> Any:
    """Return a fitted estimator's attribute, or `source` if it is the value itself."""
    if isinstance(source, BaseEstimator):
        check_is_fitted(source)
    return getattr(source, name, source)


def literal_legend(ax: Any, lines: list[Any], **options: Any) -> None:
    """Show the lines' labels as text, even with dollars or a leading underscore."""
    legend = ax.legend(lines, [" "] * len(lines), fontsize="small", **options)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set(text=line.get_label(), parse_math=False)
