"""Pictures of a fit. They need matplotlib: install the ``plot`` extra."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .datasets._image import pixels_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_components", "plot_convergence", "plot_filter", "plot_segmentation"]


def plot_filter(fit: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the filter's entries in the plane of eta and omega, coloured by iteration.

    Parameters
    ----------
    fit : fitted estimator, Result or history
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    history = _history(fit)
    ax = ax or _pyplot().subplots(layout="constrained")[1]
    eta, omega = history["eta"], history["omega"]
    number, entered = np.arange(1, len(eta) + 1), history["filter_entry"]
    visible = (eta > 0) & (omega > 0)  # the axes are logarithmic
    others, entries = visible & ~entered, visible & entered
    if others.any():
        ax.plot(eta[others], omega[others], ".", color="0.7", label="other iterates")
    if entries.any():
        dots = ax.scatter(
            eta[entries], omega[entries], c=number[entries], label="entries", zorder=3
        )
        ax.figure.colorbar(dots, ax=ax, label="iteration")
    if visible.any():
        ax.set(xscale="log", yscale="log")
        ax.legend()
    ax.set(xlabel=r"violation $\eta$", ylabel=r"first-order error $\omega$")
    return ax


def plot_convergence(
    fit: Any, *, label: str | None = None, axes: "Sequence[Axes] | None" = None
) -> "Sequence[Axes]":
    """Draw the objective, eta, omega and rho by iteration; crosses are restorations.

    Parameters
    ----------
    fit : fitted estimator, Result or history
    label : str, optional
        The run's name in the legend, shown as written.
    axes : four Axes, optional
        Pass those of an earlier call to compare runs.

    Returns
    -------
    four Axes
    """
    history = _history(fit)
    if axes is None:
        axes = _pyplot().subplots(1, 4, figsize=(13, 3), layout="constrained")[1]
    if len(axes) != 4:
        raise ValueError(f"axes must be four Axes, got {len(axes)}.")
    titles = {
        "objective": "objective",
        "eta": r"violation $\eta$",
        "omega": r"first-order error $\omega$",
        "rho": r"penalty $\rho$",
    }
    restored = history["restoration"]
    number = np.arange(1, len(restored) + 1)
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        values = history[name]
        (line,) = ax.plot(number, values, label=label)
        ax.plot(number[restored], values[restored], "x", color=line.get_color())
        if (values > 0).any() and not (values < 0).any():
            ax.set_yscale("log", nonpositive="mask")
        ax.set(title=title, xlabel="iteration")
    if label is not None:
        _literal_legend(axes[-1])
    return axes


def plot_components(
    fit: Any, shape: tuple[int, int], *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the components as a grid of images, each scaled to its own maximum.

    Parameters
    ----------
    fit : fitted estimator, or array-like of shape (n_components, n_features)
    shape : (int, int)
        An image's height and width.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if isinstance(fit, BaseEstimator):
        check_is_fitted(fit)
    components = np.atleast_2d(np.asarray(getattr(fit, "components_", fit), float))
    if len(shape) != 2 or min(shape) < 1 or math.prod(shape) != components.shape[1]:
        raise ValueError(
            f"shape must be a height and width with {components.shape[1]} pixels, "
            f"got {shape}."
        )
    columns = math.ceil(math.sqrt(len(components)))
    rows, (height, width) = math.ceil(len(components) / columns), shape
    grid = np.full((rows, height + 1, columns, width + 1), np.nan)
    for i, component in enumerate(components):
        image = component.reshape(shape) / (np.abs(component).max() or 1)
        grid[i // columns, :height, i % columns, :width] = image
    ax = ax or _pyplot().subplots(layout="constrained")[1]
    ax.imshow(grid.reshape(rows * (height + 1), -1)[:-1, :-1], cmap="gray")
    ax.set_axis_off()
    return ax


def plot_segmentation(
    image: Any, labels: Any, *, box: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw an image with its segments outlined, and all but segment 0 tinted.

    Parameters
    ----------
    image : Pillow image, or array-like of shape (height, width[, channels])
    labels : fitted ImageSegmenter, or array-like of shape (height, width)
    box : (x0, y0, x1, y1), optional
        Drawn dashed.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if isinstance(labels, BaseEstimator):
        check_is_fitted(labels)
    labels = np.asarray(getattr(labels, "labels_", labels)).astype(int)
    image = pixels_of(image) if isinstance(image, Image.Image) else image
    pixels = np.atleast_3d(np.asarray(image, float))
    if pixels.ndim != 3 or labels.shape != pixels.shape[:2]:
        raise ValueError(
            f"labels must have the image's height and width, got shapes {labels.shape} "
            f"and {np.shape(image)}."
        )
    pyplot = _pyplot()
    ax = ax or pyplot.subplots(layout="constrained")[1]
    if pixels.shape[2] in (3, 4):
        pixels = pixels[..., :3]
    else:
        pixels = pixels.mean(axis=2, keepdims=True).repeat(3, axis=2)
    pixels = (pixels - pixels.min()) / (np.ptp(pixels) or 1)
    tints = pyplot.get_cmap("tab10")((labels - 1) % 10)[..., :3]
    ax.imshow(np.where(labels[..., None] > 0, 0.6 * pixels + 0.4 * tints, pixels))
    if min(labels.shape) > 1:  # what a contour needs
        for label in np.unique(labels)[1:]:
            ax.contour(labels == label, [0.5], colors="white", linewidths=0.8)
    if box is not None:
        x0, y0, x1, y1 = np.asarray(box) - 0.5
        ax.plot(
            [x0, x1, x1, x0, x0],
            [y0, y0, y1, y1, y0],
            "w--",
            scalex=False,
            scaley=False,
        )
    ax.set_axis_off()
    return ax


def _literal_legend(ax: "Axes") -> None:
    """Show the labels as text, even with dollar signs or a leading underscore."""
    ax.lines[-2].set_gid("skfilter-run")
    runs = [line for line in ax.lines if line.get_gid() == "skfilter-run"]
    legend = ax.legend(
        runs, [" "] * len(runs), fontsize="small", loc="lower right", ncols=2
    )
    for text, line in zip(legend.get_texts(), runs, strict=True):
        text.set(text=line.get_label(), parse_math=False)


def _history(fit: Any) -> Mapping[str, np.ndarray]:
    if isinstance(fit, BaseEstimator):
        check_is_fitted(fit)
    history = getattr(fit, "history_", getattr(fit, "history", fit))
    if not hasattr(history, "keys") or "omega" not in history:
        raise ValueError(
            f"{type(fit).__name__} has no history of eta and omega. Pass a fitted "
            "skfilter estimator (of a search, its best_estimator_) or a Result."
        )
    return {name: np.asarray(column) for name, column in history.items()}


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    return pyplot
