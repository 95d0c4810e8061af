"""Pictures of what lies on a grid of pixels."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from .._io import pixels_of
from ._common import fitted, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_components(
    fit: Any, shape: tuple[int, int], *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the components as a grid of images, each scaled to its own maximum.

    Parameters
    ----------
    fit : fitted estimator, or array-like of shape (n_components, n_features)
        An estimator with `components_`, or the components themselves.
    shape : (int, int)
        The height and width of an image. Their product must be the number of features.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    ax : matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    plot_ranks : Compare numbers of components.
    skfilter.FilterNMF : Learn the parts of a set of images.

    Examples
    --------
    >>> from skfilter import FilterNMF
    >>> from skfilter.datasets import make_low_rank
    >>> from skfilter.plot import plot_components
    >>> X = make_low_rank(30, 20, 2, noise=0.1, random_state=0).data
    >>> model = FilterNMF(2, random_state=0).fit(X)
    >>> ax = plot_components(model, (4, 5))
    """
    components = np.atleast_2d(np.asarray(fitted(fit, "components_"), float))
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
    ax = ax or pyplot().subplots(layout="constrained")[1]
    ax.imshow(grid.reshape(rows * (height + 1), -1)[:-1, :-1], cmap="gray")
    ax.set_axis_off()
    return ax


def plot_segmentation(
    image: ArrayLike,
    labels: ArrayLike,
    *,
    box: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw an image with its segments outlined, and all but segment 0 tinted.

    Parameters
    ----------
    image : Pillow image, or array-like of shape (height, width[, channels])
        The picture. Three or four channels are shown in colour, and any other number as
        their mean in grey.
    labels : fitted ImageSegmenter, or array-like of shape (height, width)
        The segment of each pixel, or a segmenter whose `labels_` holds them.
    box : (x0, y0, x1, y1), optional
        A rectangle to draw with dashes, such as the box that the segmenter was given.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    ax : matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    skfilter.ImageSegmenter : Split an image into segments.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.plot import plot_segmentation
    >>> image = np.zeros((20, 30))
    >>> image[5:15, 10:20] = 1
    >>> ax = plot_segmentation(image, image > 0.5, box=(8, 3, 22, 17))
    """
    labels = np.asarray(fitted(labels, "labels_")).astype(int)
    image = pixels_of(image) if isinstance(image, Image.Image) else image
    pixels = np.atleast_3d(np.asarray(image, float))
    if pixels.ndim != 3 or labels.shape != pixels.shape[:2]:
        raise ValueError(
            f"labels must have the image's height and width, got shapes {labels.shape} "
            f"and {np.shape(image)}."
        )
    ax = ax or pyplot().subplots(layout="constrained")[1]
    if pixels.shape[2] in (3, 4):
        pixels = pixels[..., :3]
    else:
        pixels = pixels.mean(axis=2, keepdims=True).repeat(3, axis=2)
    pixels = (pixels - pixels.min()) / (np.ptp(pixels) or 1)
    tints = pyplot().get_cmap("tab10")((labels - 1) % 10)[..., :3]
    ax.imshow(np.where(labels[..., None] > 0, 0.6 * pixels + 0.4 * tints, pixels))
    if min(labels.shape) > 1:  # what a contour needs
        for label in np.unique(labels)[1:]:
            ax.contour(labels == label, [0.5], colors="white", linewidths=0.8)
    if box is not None:
        x0, y0, x1, y1 = np.asarray(box) - 0.5
        corners = [x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0]
        ax.plot(*corners, "w--", scalex=False, scaley=False)
    ax.set_axis_off()
    return ax
