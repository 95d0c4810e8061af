"""Describes pictures by the directions of their edges, which lighting leaves alone."""

from typing import Any

import numpy as np

from .._numerics import unit_rows

# A cell is then about the size of an eye, and tolerates a shift of that much.
_CELLS = 12
# Signed directions, 45 degrees apart: finer ones are not kept by a turn of the head.
_DIRECTIONS = 8
# A cell fainter than this share of the picture's mean is not raised to full contrast.
_FAINT = 0.5
# Larger pictures are shrunk to this side, so that grain does not pass for edges.
_LONGEST_SIDE = 64
# Pixels described at a time, which bounds the temporary arrays.
_BATCH_PIXELS = 2**20


def as_rows(X: Any, image_shape: Any) -> tuple[Any, tuple[int, ...] | None]:
    """Return a stack of pictures as rows, and their height and width if known."""
    if image_shape is not None:
        sides = np.asarray(image_shape)
        if sides.shape != (2,) or sides.dtype.kind not in "iu":
            raise ValueError(f"image_shape must be (height, width), got {image_shape}.")
        image_shape = tuple(sides.tolist())
    if isinstance(X, list | tuple):
        if len(shapes := {np.shape(picture) for picture in X}) > 1:
            raise ValueError(
                f"X's samples have {len(shapes)} different shapes. Resize pictures to "
                "one, as skfilter.datasets.read_image_folder does."
            )
        X = np.asarray(X)
    if getattr(X, "ndim", 2) not in (3, 4):
        return X, image_shape
    if image_shape not in (None, X.shape[1:3]):
        raise ValueError(
            f"X holds pictures of shape {X.shape[1:3]}, but {image_shape} is expected."
        )
    return X.reshape(len(X), int(np.prod(X.shape[1:]))), X.shape[1:3]


def check_shape(shape: tuple[int, ...], n_features: int) -> None:
    """Refuse a shape that the rows cannot have, or that holds no edges."""
    if min(shape) < 4:
        raise ValueError(f"Pictures need at least 4 x 4 pixels, got {shape}.")
    if n_features / (shape[0] * shape[1]) not in (1, 3, 4):
        raise ValueError(
            f"A grey or colour picture of shape {shape} cannot have {n_features} "
            "values. Pass rows of pixels, or a stack with the channels last."
        )


def edge_histograms(rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a unit row for each picture: each cell's strength in each direction."""
    count = -(-rows.size // _BATCH_PIXELS)
    batches = np.array_split(rows, min(count, len(rows)))
    return unit_rows(np.vstack([_described(batch, shape) for batch in batches]))


def _described(rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    grey = rows.reshape(len(rows), *shape, -1)[..., :3].mean(axis=3, dtype=np.float32)
    if (shrink := max(shape) / _LONGEST_SIDE) > 1:
        down, across = (_pooling(n, max(round(n / shrink), 4)) for n in shape)
        grey = down @ grey @ across.T
    grey -= np.minimum(grey.min(axis=(1, 2), keepdims=True), 0)
    # The root evens out the contrast between lit and shaded parts.
    by_row, by_column = np.gradient(np.sqrt(grey), axis=(1, 2))
    strength = np.hypot(by_row, by_column)
    turn = np.arctan2(by_row, by_column) * np.float32(_DIRECTIONS / 2 / np.pi)
    down, across = (_pooling(n, min(_CELLS, n // 2)) for n in grey.shape[1:])
    cells = np.empty((len(rows), len(down), len(across), _DIRECTIONS))
    for direction in range(_DIRECTIONS):
        gap = abs((turn - direction + _DIRECTIONS / 2) % _DIRECTIONS - _DIRECTIONS / 2)
        cells[..., direction] = down @ (strength * np.maximum(1 - gap, 0)) @ across.T
    contrast = np.linalg.norm(cells, axis=3, keepdims=True)
    contrast += _FAINT * contrast.mean(axis=(1, 2), keepdims=True)
    return np.sqrt(cells / np.where(contrast > 0, contrast, 1)).reshape(len(rows), -1)


def _pooling(length: int, count: int) -> np.ndarray:
    """Return `count` evenly spaced Gaussian averages, half a spacing wide."""
    places = (np.arange(length) + 0.5) * count / length - 0.5
    offsets = np.minimum(abs(places - np.arange(count)[:, None]), 4)  # no subnormals
    weights = np.exp(-2 * offsets**2)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)
