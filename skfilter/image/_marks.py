"""Reads a box and seeds as users pass them."""

from typing import Any

import numpy as np

from .._numerics import warn

Box = tuple[slice, slice]

UNKNOWN = -1  # the mark of a pixel that is still to be labelled, as in `seeds`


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
    if box is not None and not (marks == 0).any():
        warn(
            "The box is the whole image, so it shows no background, and the "
            "image's rim stands in for that. Draw it snugly, or add seeds."
        )
    if not (marks == UNKNOWN).any():
        raise ValueError("The box and seeds leave no pixel to label.")
    missing = [label for label in range(k) if not (marks == label).any()]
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
