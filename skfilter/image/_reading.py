"""Reads an image, or a set of them, as users pass it."""

import math
import os
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage, sparse
from sklearn.utils.validation import check_array

from .._io import orientation, pixels_of
from .._numerics import require_memory, warn

ChannelAxis = int | str | None

_WHITES = {"u1": 255, "u2": 65535}  # the greatest value of each unsigned dtype
_USUAL_CHANNELS = 4  # red, green, blue and alpha
_MOST_BANDS = 16  # of a multispectral camera; a longer last axis is more often a width
_FEW_HOT = 1e-3  # more outlying pixels than this share are thin lines, and not faults


class Picture(NamedTuple):
    """Floats of height x width x channels. An unseen pixel copies the nearest seen."""

    pixels: np.ndarray
    is_seen: np.ndarray


def as_set(X: Any, channel_axis: ChannelAxis) -> list[Any] | None:
    """Return the images in X, or None if X is a single one."""
    if getattr(X, "ndim", 0) == 4 or (channel_axis is None and _ndim(X) == 3):
        images = list(X)
    elif isinstance(X, list | tuple) or (_ndim(X) == 1 and X.dtype == object):
        images = list(X)
        if images and not any(map(_is_image, images)):
            return None
    else:
        return None
    if not images:
        raise ValueError("X holds no image.")
    return images


def _ndim(X: Any) -> int:
    return (
        1 + _ndim(X[0]) if isinstance(X, list | tuple) and X else getattr(X, "ndim", 0)
    )


def _is_image(item: Any) -> bool:
    """Return whether a list's item is an image, rather than one image's row."""
    if hasattr(item, "shape") and len(item.shape) == 2:
        return bool(item.shape[1] > _USUAL_CHANNELS)
    return isinstance(item, Image.Image | str | os.PathLike) or _ndim(item) > 2


def read_picture(image: Any, channel_axis: ChannelAxis, depth: int = 0) -> Picture:
    """Read one image; `depth` is the number of channels that a fit has seen."""
    if isinstance(image, str | os.PathLike):
        raise ValueError("Got a path. Load it with skfilter.datasets.read_image.")
    if isinstance(image, Image.Image):
        _check_size((image.height, image.width, 3))
        if image.format != "TIFF" and orientation(image) in range(2, 9):
            warn(
                "The image has an EXIF rotation, and is taken as it lies, not as "
                "viewers show it. Turn it first with PIL.ImageOps.exif_transpose."
            )
        image, channel_axis = pixels_of(image, compact=True), -1
    _check_size(getattr(image, "shape", ()))
    # As Pillow's are, so that a model fitted on one form of an image labels another.
    dtype = image.dtype if sparse.issparse(image) else np.asarray(image).dtype
    white = _WHITES.get(dtype.str[1:], 1)
    if np.ma.isMaskedArray(image):
        image = np.ma.filled(image.astype(float), np.nan)
    options = {"ensure_all_finite": "allow-nan", "allow_nd": True, "copy": True}
    pixels = check_array(image, dtype=float, order="C", input_name="image", **options)
    if pixels.ndim > 3 or not pixels.size:
        raise ValueError(
            "An image must have shape (height, width) or (height, width, channels), "
            f"got {pixels.shape}."
        )
    pixels /= white
    pixels = _channels_last(pixels, channel_axis)
    if channel_axis == "auto" and _has_alpha(pixels, white, depth):
        pixels = pixels[..., :3] * pixels[..., 3:] + (1 - pixels[..., 3:])
    return _filled(pixels, ~np.isnan(pixels @ np.ones(pixels.shape[2])))


def without_hot_pixels(picture: Picture) -> Picture:
    """Treat as unseen the few pixels that lie far beyond every 2 x 2 block's level."""
    pixels, is_hot = picture.pixels, np.zeros_like(picture.is_seen)
    if min(is_hot.shape) < 2:
        return picture
    for channel in np.moveaxis(pixels, 2, 0):
        corners = channel[1:, 1:], channel[1:, :-1], channel[:-1, 1:], channel[:-1, :-1]
        high = np.minimum(np.minimum(*corners[:2]), np.minimum(*corners[2:])).max()
        low = np.maximum(np.maximum(*corners[:2]), np.maximum(*corners[2:])).min()
        if high > low:
            is_hot |= (channel > 2 * high - low) | (channel < 2 * low - high)
    if not 0 < is_hot.mean() < _FEW_HOT:
        return picture
    return _filled(pixels.copy(), picture.is_seen & ~is_hot)


def _channels_last(pixels: np.ndarray, axis: ChannelAxis) -> np.ndarray:
    if pixels.ndim == 2:
        return pixels[..., None]
    if axis is None:
        raise ValueError(
            f"With channel_axis=None an image has two axes, got shape {pixels.shape}."
        )
    if not isinstance(axis, str):
        return np.ascontiguousarray(np.moveaxis(pixels, axis, 2))
    height, width, depth = pixels.shape
    if depth > max(_USUAL_CHANNELS, min(_MOST_BANDS, height, width)):
        warn(
            f"X is read as one image of {height} x {width} pixels with {depth} "
            "channels. If that is right, pass channel_axis=-1. If the channels come "
            "first, pass channel_axis=0. For a stack of grey images, or to segment the "
            "slices of a volume one by one, pass channel_axis=None."
        )
    return pixels


def _has_alpha(pixels: np.ndarray, white: int, depth: int) -> bool:
    if pixels.shape[2] != 4 or depth == 4:
        return False
    last = pixels[..., 3]
    is_plain = last.max() == 1 and np.mean((last == 0) | (last == 1)) > 0.5
    is_plain = is_plain and (white > 1 or 0 <= pixels.min() <= pixels.max() <= 1)
    if white == 255 and not (is_plain or depth):
        warn(
            "The fourth channel is read as opacity. If it is a band of its own, pass "
            "channel_axis=-1."
        )
    return bool(is_plain or white == 255)


def _filled(pixels: np.ndarray, is_seen: np.ndarray) -> Picture:
    if not is_seen.any():
        raise ValueError("Every pixel of the image is NaN or masked.")
    if not is_seen.all():
        is_gap = ~is_seen
        rows, columns = ndimage.distance_transform_edt(is_gap, None, False, True)
        pixels[is_gap] = pixels[rows[is_gap], columns[is_gap]]
    return Picture(pixels, is_seen)


def _check_size(shape: tuple[int, ...]) -> None:
    if len(shape) in (2, 3):
        require_memory(  # two copies of the colours, and a few maps of labels
            16.0 * math.prod(shape) + 40.0 * shape[0] * shape[1],
            f"Segmenting an image of shape {shape}",
            "Shrink it, or segment it in tiles.",
        )
