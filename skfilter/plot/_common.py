"""The optional import of matplotlib, and labels that stay text."""

from typing import Any


def pyplot() -> Any:
    """Return matplotlib's pyplot, or say how to get it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    return pyplot


def literal_legend(ax: Any, lines: list[Any], **options: Any) -> None:
    """Show the lines' labels as text, even with dollars or a leading underscore."""
    legend = ax.legend(lines, [" "] * len(lines), fontsize="small", **options)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set(text=line.get_label(), parse_math=False)
