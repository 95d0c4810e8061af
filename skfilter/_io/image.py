"""Reads a photograph."""

import os
import struct
from typing import IO

import numpy as np
from PIL import Image, UnidentifiedImageError

from .._numerics import require_memory

# The weights of ITU-R BT.601, which Pillow uses too.
_LUMA = np.array([0.299, 0.587, 0.114])
# What Pillow raises for a bad file, which varies with the format.
FAULTS = OSError, SyntaxError, TypeError, ValueError, Image.DecompressionBombError
# What each EXIF orientation needs to be upright; from 5 on, the axes are swapped.
_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


def read_image(
    path: str | os.PathLike[str] | IO[bytes], *, color: bool = False
) -> np.ndarray:
    """Read any image that Pillow can, upright, as floats from 0 to 1.

    Palette and CMYK images are converted, EXIF rotation is applied, and transparent
    parts are laid on white. 16-bit grey keeps its depth; Pillow cuts 16-bit colour to
    8 bits. Floating-point images, and 32-bit ones beyond the 16-bit range, have no
    fixed white and are returned as stored. Of several frames, the first is read.
    Pillow's limit on the pixel count, ``PIL.Image.MAX_IMAGE_PIXELS``, applies.

    Parameters
    ----------
    path : path or binary file
    color : bool, default=False
        Whether to return red, green and blue rather than grey.

    Returns
    -------
    ndarray of shape (height, width), or (height, width, 3) if `color`

    Examples
    --------
    >>> from importlib.resources import files
    >>> from skfilter.datasets import read_image
    >>> read_image(files("sklearn.datasets.images") / "china.jpg").shape
    (427, 640)
    """
    try:
        with Image.open(path) as image:
            require_memory(
                64 * image.width * image.height,  # four channels of float64, twice
                f"An image of {image.width} x {image.height} pixels",
                "Shrink it first.",
            )
            image.load()  # turns a TIFF itself
            turn = _TURNS.get(orientation(image))
            pixels = pixels_of(image if turn is None else image.transpose(turn))
    except UnidentifiedImageError as error:
        raise ValueError(f"{path} is not an image in a format Pillow reads.") from error
    except Image.DecompressionBombError as error:
        raise ValueError(f"{path} is too large; shrink it first. {error}") from error
    except FAULTS as error:
        if getattr(error, "errno", None):  # the system's: a missing file, say
            raise
        raise ValueError(
            f"{path} is damaged, cut short or too large: {error}"
        ) from error
    if color:
        return pixels if pixels.ndim == 3 else np.dstack([pixels] * 3)
    return pixels if pixels.ndim == 2 else np.minimum(pixels @ _LUMA, 1.0)


def orientation(image: Image.Image) -> int:
    """Return the EXIF orientation; upright if damaged, where `exif_transpose` fails."""
    try:
        value = image.getexif().get(0x0112, 1)
    except (struct.error, SyntaxError, ValueError):
        return 1
    return value if isinstance(value, int) else 1


def pixels_of(image: Image.Image) -> np.ndarray:
    """Return grey or RGB floats, as :func:`read_image` describes them."""
    if image.mode.startswith(("I", "F")):
        pixels = np.asarray(image, dtype=float)
        is_16_bit = image.mode != "F" and 0 <= pixels.min() <= pixels.max() <= 65535
        return pixels / 65535 if is_16_bit else pixels
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    if not image.has_transparency_data:
        return np.asarray(image.convert(mode)) / 255
    layers = np.asarray(image.convert(mode + "A")) / 255
    pixels = layers[..., :-1] * layers[..., -1:] + (1 - layers[..., -1:])
    return pixels[..., 0] if mode == "L" else pixels
