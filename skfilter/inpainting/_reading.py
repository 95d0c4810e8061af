"""Reads an image with gaps, and puts its fills back in its own form."""

import math
import os
from typing import Any, NamedTuple, Self

import numpy as np
from PIL import Image
from sklearn.utils.validation import check_array

from .._base import FLOATS
from .._io import pixels_of
from .._numerics import require_memory
from ._patches import Canvas

_BYTES_PER_VALUE = 60  # the image, two fills, their sums and weights, and the masks


class GappyImage(NamedTuple):
    """Height x width x channels with NaN in the gaps, and the form it came in."""

    values: np.ndarray
    shape: tuple[int, ...]
    channel_axis: int

    @classmethod
    def read(cls, image: Any, mask: Any, channel_axis: int | None) -> Self:
        """Check an image, and hide what it masks or `mask` marks."""
        if isinstance(image, str | os.PathLike):
            raise ValueError("Got a path. Load it with skfilter.datasets.read_image.")
        if isinstance(image, Image.Image):
            image, channel_axis = pixels_of(image, compact=True), -1
        require_memory(
            _BYTES_PER_VALUE * math.prod(getattr(image, "shape", ())),
            "Inpainting this image",
            "Inpaint it in tiles.",
        )
        if np.ma.isMaskedArray(image):
            image = np.ma.filled(image.astype(np.result_type(image, 1.0)), np.nan)
        options = {"ensure_all_finite": False, "allow_nd": True, "copy": True}
        given = check_array(image, dtype=FLOATS, input_name="image", **options)
        if given.ndim > (2 if channel_axis is None else 3) or not given.size:
            raise ValueError(
                "An image must have a height, a width and at most a channel_axis, got "
                f"shape {given.shape}."
            )
        axis = -1 if given.ndim == 2 or channel_axis is None else channel_axis
        values = np.moveaxis(np.atleast_3d(given), axis, 2)
        if mask is not None:
            _hide(given, values, np.asarray(mask))
        if np.isinf(values).any():
            raise ValueError("The image contains infinity. Mark a gap with NaN.")
        return cls(values, given.shape, axis)

    def canvas(self, size: int) -> Canvas:
        """Return the image in its standard deviations, above its least values."""
        low, _, spread = self._units()
        return Canvas.of((self.values - low) / spread, size)

    def filled(self, canvas: Canvas) -> np.ndarray:
        """Return the image as it came, with the canvas's fills within its range."""
        (height, width, _), (low, high, spread) = self.values.shape, self._units()
        fills = np.clip(low + spread * canvas.pixels[:height, :width], low, high)
        found = np.where(np.isnan(self.values), fills, self.values)
        found = np.moveaxis(found, 2, self.channel_axis).reshape(self.shape)
        return np.ascontiguousarray(found, self.values.dtype)

    def _units(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if np.isnan(self.values).all(axis=(0, 1)).any():
            raise ValueError(
                "A channel of the image has no observed pixel. The mask should be true "
                "in the gaps."
            )
        low = np.nanmin(self.values, axis=(0, 1)).astype(float)
        high = np.nanmax(self.values, axis=(0, 1)).astype(float)
        span = np.where(high > low, high - low, 1.0)  # squares could overflow
        spread = span * np.nanstd((self.values - low) / span, axis=(0, 1))
        return low, high, np.where(high > low, spread, 1.0)


def _hide(given: np.ndarray, values: np.ndarray, mask: np.ndarray) -> None:
    """Write NaN into the image, of which `values` is a view with the channels last."""
    if mask.dtype.kind not in "biuf" or mask.shape not in (
        given.shape,
        values.shape[:2],
    ):
        raise ValueError(
            f"mask must be boolean, of shape {values.shape[:2]} or {given.shape}; got "
            f"{mask.dtype} of shape {mask.shape}."
        )
    (given if mask.shape == given.shape else values)[mask != 0] = np.nan
