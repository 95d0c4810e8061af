"""Reads an image, a box and seeds as users pass them."""

import math
import os
from typing import Any

import numpy as np
from PIL import Image
from sklearn.utils.validation import check_array

from .._io import pixels_of
from .._numerics import require_memory

Box = tuple[slice, slice]

UNKNOWN = -1  # the mark of a pixel that is still to be labelled, as in `seeds`
_WHITES = {"u1": 255, "u2": 65535}  # the greatest value of each unsigned dtype


def read_picture(image: Any, n_labels: int) -> np.ndarray:
    """Return a float array of height x width x channels."""
    if isinstance(image, str | os.PathLike):
        raise ValueError("Got a path. Load it with skfilter.datasets.read_image.")
    if isinstance(image, Image.Image):
        _check_size(image.height, image.width, 3, n_labels)
        image = pixels_of(image)
    shape: tuple[int, ...] = getattr(image, "shape", ())
    if len(shape) in (2, 3):
        _check_size(shape[0], shape[1], math.prod(shape[2:]), n_labels)
    pixels = check_array(image, dtype=float, allow_nd=True, input_name="image")
    if pixels.ndim > 3 or not pixels.size:
        raise ValueError(
            "The image must have shape (height, width) or (height, width, channels), "
            f"got {pixels.shape}."
        )
    # As Pillow's are, so that a model fitted on one form of an image labels another.
    white = _WHITES.get(np.asarray(image).dtype.str[1:], 1)
    return np.atleast_3d(pixels) / white


def read_marks(shape: tuple[int, ...], box: Any, seeds: Any, k: int) -> np.ndarray:
    """Return each pixel's known label, or UNKNOWN."""
    marks = np.full(shape, UNKNOWN, np.intp)
    if box is not None:
        marks[:] = 0
        marks[box_slices(box, shape)] = UNKNOWN
    if seeds is not None:
        seeds = _checked_seeds(seeds, shape, k)
        marks[seeds != UNKNOWN] = seeds[seeds != UNKNOWN]
    if box is None and (marks == UNKNOWN).all():
        raise ValueError("seeds marks no pixel. Mark some, or pass no seeds.")
    if not (marks == UNKNOWN).any():
        raise ValueError("The box and seeds leave no pixel to label.")
    missing = np.setdiff1d(np.arange(k), marks).tolist()
    if k == 1 or (k > 2 and missing):
        raise ValueError(
            f"Marks need n_segments=2, or seeds for each of more segments; got "
            f"n_segments={k}" + f" and none for {missing}." * (k > 1)
        )
    return marks


def box_slices(box: Any, shape: tuple[int, ...]) -> Box:
    """Return the rows and columns inside ``(x0, y0, x1, y1)``, cut to the image."""
    try:
        x0, y0, x1, y1 = (round(float(value)) for value in box)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"box must be four numbers (x0, y0, x1, y1), got {box!r}."
        ) from error
    if max(x1, y1) <= 1 and any(float(value) % 1 for value in box):
        raise ValueError(f"box={box!r} must be in pixels, not shares of the image.")
    rows = slice(max(y0, 0), min(y1, shape[0]))
    columns = slice(max(x0, 0), min(x1, shape[1]))
    if rows.start >= rows.stop or columns.start >= columns.stop:
        raise ValueError(
            f"box={box!r} holds no pixel of an image {shape[1]} wide and {shape[0]} "
            "high. It is (x0, y0, x1, y1) in pixels: two corners, not a corner and "
            "a size."
        )
    return rows, columns


def _checked_seeds(seeds: Any, shape: tuple[int, ...], k: int) -> np.ndarray:
    seeds = np.asarray(seeds)
    if seeds.shape != shape:
        raise ValueError(
            f"seeds must have the image's shape {shape}, got {seeds.shape}."
        )
    convention = f"-1 where unknown, 0 for background, and labels up to {k - 1}"
    if seeds.dtype.kind not in "biuf" or not np.isin(seeds, range(UNKNOWN, k)).all():
        raise ValueError(f"seeds must hold only {convention}.")
    if not (seeds == UNKNOWN).any():
        raise ValueError(
            f"seeds leaves no pixel to label. It should hold {convention}."
        )
    return np.asarray(seeds, np.intp)


def _check_size(height: int, width: int, depth: int, n_labels: int) -> None:
    require_memory(  # bytes a pixel: the graph, then copies of the colours and costs
        height * width * (420.0 + 48 * depth + 32 * n_labels),
        f"Segmenting an image of {width} x {height} pixels",
        "Shrink it, or segment it in tiles.",
    )
