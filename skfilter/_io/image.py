"""Reads a photograph."""

import io
import os
import struct
from contextlib import suppress
from functools import cache
from typing import IO

import numpy as np
from PIL import Image, UnidentifiedImageError
from PIL import TiffImagePlugin as tiff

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
# The values of two TIFF tags: SampleFormat and PhotometricInterpretation.
_UNSIGNED, _SIGNED, _FLOAT = 1, 2, 3
_WHITE_IS_ZERO, _BLACK_IS_ZERO = 0, 1


def read_image(
    path: str | os.PathLike[str] | IO[bytes], *, color: bool = False
) -> np.ndarray:
    """Read any image that Pillow can, upright, as floats with black 0 and white 1.

    The unit comes from the file's type, never from its values. Integers are divided by
    the greatest value of their type: 255, 4095, 65535 or ``2**32 - 1`` if unsigned,
    127, 32767 or ``2**31 - 1`` if signed, and the header's maxval in a PGM. Negative
    values stay negative. Floats are returned as stored. A white-is-zero TIFF of any
    type gives one minus that value, so that it looks as it does in a viewer.

    Palette and CMYK images are converted, EXIF rotation is applied, and transparent
    parts are laid on white. Grey keeps its depth; Pillow cuts 16-bit colour to 8 bits.
    Of several frames, the first is read. Pillow's limit on the pixel count,
    ``PIL.Image.MAX_IMAGE_PIXELS``, applies.

    Parameters
    ----------
    path : path or binary file
        The path of the image, or a file that is open in binary mode.
    color : bool, default=False
        Whether to return red, green and blue rather than grey.

    Returns
    -------
    image : ndarray of shape (height, width) or (height, width, 3)
        The pixels, with a last axis of three channels if `color` is true.

    See Also
    --------
    read_image_folder : Read a folder of images at one size.
    skfilter.ImageSegmenter : Split an image into segments.
    skfilter.ImageInpainter : Fill in an image's missing pixels.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from skfilter.datasets import read_image
    >>> read_image(files("sklearn.datasets.images") / "china.jpg").shape
    (427, 640)
    """
    try:
        with open_image(path) as image:
            require_memory(
                64 * image.width * image.height,  # four channels of float64, twice
                f"An image of {image.width} x {image.height} pixels",
                "Shrink it first.",
            )
            _load(image)  # turns a TIFF itself, so it keeps the tags of its type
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


def open_image(path: str | os.PathLike[str] | IO[bytes]) -> Image.Image:
    """Open a file as `Image.open` does, and also the grey TIFFs that it refuses."""
    try:
        return Image.open(path)
    except UnidentifiedImageError:
        with suppress(OSError, SyntaxError, ValueError):
            if isinstance(path, str | bytes | os.PathLike):
                return _GreyTiff(os.fspath(path))
            path.seek(0)
            return _GreyTiff(path)
        raise


def upright_shape(image: Image.Image) -> tuple[int, int]:
    """Return the height and width that a file just opened has once it is upright."""
    width, height = image.size
    if isinstance(image, tiff.TiffImageFile):  # only some Pillows swap its `size`
        width, height = image.tag_v2[tiff.IMAGEWIDTH], image.tag_v2[tiff.IMAGELENGTH]
    return (width, height) if 4 < orientation(image) <= 8 else (height, width)


def orientation(image: Image.Image) -> int:
    """Return the EXIF orientation; upright if damaged, where `exif_transpose` fails.

    Pillow turns a TIFF as it loads it, so after :func:`pixels_of` a TIFF gives 1.
    """
    try:
        value = image.getexif().get(0x0112, 1)
    except (struct.error, SyntaxError, ValueError):
        return 1
    return value if isinstance(value, int) else 1


def pixels_of(image: Image.Image, *, compact: bool = False) -> np.ndarray:
    """Return grey or RGB pixels, in the unit that :func:`read_image` describes.

    An image made in memory has no file's type, and neither has a copy or a crop. Its
    mode decides: "I" and "I;16" are divided by 65535 whatever they hold, and "F" is
    returned as stored.

    Parameters
    ----------
    image : PIL.Image.Image
        Its EXIF rotation is not applied, except in a TIFF, which Pillow turns itself.
    compact : bool, default=False
        Whether to return an opaque image of unsigned 8-bit pixels as a read-only uint8
        array, not divided by 255, in an eighth of the memory. An alpha channel that is
        255 throughout counts as opaque. Other images give floats either way.

    Returns
    -------
    ndarray of shape (height, width) or (height, width, 3)
    """
    _load(image)
    if isinstance(image, tiff.TiffImageFile) and _is_raw_grey(image.tag_v2):
        return _tiff_pixels(image)
    if image.mode == "F":
        return np.asarray(image, dtype=float)
    if image.mode.startswith("I"):
        # "I" is also where Pillow puts 16-bit PNG and PGM, stretching maxval to 65535.
        is_32_bit = image.mode == "I" and image.format not in (None, "PNG", "PPM")
        return np.asarray(image) / (2**31 - 1 if is_32_bit else 65535)
    mode = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
    if image.has_transparency_data:
        image = image.convert(mode + "A")
        if image.getchannel("A").getextrema() != (255, 255):
            layers = np.asarray(image) / 255
            pixels = layers[..., :-1] * layers[..., -1:] + (1 - layers[..., -1:])
            return pixels[..., 0] if mode == "L" else pixels
    pixels = np.asarray(image if image.mode == mode else image.convert(mode))
    return pixels if compact else pixels / 255


def _load(image: Image.Image) -> None:
    """Decode the pixels, avoiding two ways in which Pillow scrambles a raw TIFF."""
    if not isinstance(image, tiff.TiffImageFile) or not image.tile:
        image.load()
        return
    tags = image.tag_v2
    if tags.get(tiff.PLANAR_CONFIGURATION) == 2 and _has_one_sample(tags):
        # Pillow unpacks planes without regard to type; one plane needs no such layout.
        tags[tiff.PLANAR_CONFIGURATION] = 1
        image._setup()
    # Given a name, Pillow maps the file, with the wrong width if it is to be turned.
    filename, image.filename = image.filename, ""
    try:
        image.load()
    finally:
        image.filename = filename


def _has_one_sample(tags: tiff.ImageFileDirectory_v2) -> bool:
    return bool(tags.get(tiff.SAMPLESPERPIXEL, 1) == 1)


def _sample_type(tags: tiff.ImageFileDirectory_v2) -> tuple[int, int]:
    """Return a TIFF's sample format and its bits per sample."""
    return (
        tags.get(tiff.SAMPLEFORMAT, (_UNSIGNED,))[0],
        tags.get(tiff.BITSPERSAMPLE, (1,))[0],
    )


def _is_raw_grey(tags: tiff.ImageFileDirectory_v2) -> bool:
    """Return whether a TIFF is grey, of a type that Pillow does not bring to 0-255."""
    kind, bits = _sample_type(tags)
    photometric = tags.get(tiff.PHOTOMETRIC_INTERPRETATION, _BLACK_IS_ZERO)
    is_grey = _has_one_sample(tags) and photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO)
    return is_grey and (bits > 8 or kind == _SIGNED)


def _tiff_pixels(image: tiff.TiffImageFile) -> np.ndarray:
    """Return the pixels of a grey TIFF as its tags describe them."""
    tags, stored = image.tag_v2, np.asarray(image)
    kind, bits = _sample_type(tags)
    if (
        image.mode in ("I", "F")
        and image.use_load_libtiff
        and tags.prefix == tiff.MM
        and _swaps_bytes(_FLOAT if kind == _FLOAT else _SIGNED, bits)
    ):
        stored = (stored.astype(np.int16) if bits == 16 else stored).byteswap()
    if kind == _FLOAT:
        pixels = stored.astype(float)
    elif kind == _SIGNED:  # Pillow holds int8 as uint8
        pixels = stored.astype(f"i{bits // 8}", copy=False) / (2 ** (bits - 1) - 1)
    else:  # and uint32 as int32
        pixels = stored.astype(np.uint32, copy=False) / (2**bits - 1)
    is_inverted = tags.get(tiff.PHOTOMETRIC_INTERPRETATION) == _WHITE_IS_ZERO
    return 1 - pixels if is_inverted else pixels


@cache
def _swaps_bytes(kind: int, bits: int) -> bool:
    """Return whether Pillow reverses the bytes of compressed big-endian samples.

    libtiff has already put them in native order. Which types Pillow swaps again varies
    with its version, so it is shown a file of one pixel, whose value is 1.
    """
    size = bits // 8
    one = np.ones(1, f">f{size}" if kind == _FLOAT else f">i{size}").tobytes()
    tags = tiff.ImageFileDirectory_v2(prefix=tiff.MM)
    tags[tiff.IMAGEWIDTH] = tags[tiff.IMAGELENGTH] = 1
    tags[tiff.SAMPLEFORMAT], tags[tiff.BITSPERSAMPLE] = kind, bits
    tags[tiff.PHOTOMETRIC_INTERPRETATION] = _BLACK_IS_ZERO
    tags[tiff.COMPRESSION] = tiff.COMPRESSION_INFO_REV["packbits"]
    tags[tiff.STRIPOFFSETS], tags[tiff.STRIPBYTECOUNTS] = 0, size + 1
    tags.save(file := io.BytesIO())
    file.write(bytes([size - 1]) + one)  # a literal run, in PackBits
    with Image.open(file) as image:
        return image.getpixel((0, 0)) != 1


class _GreyTiff(tiff.TiffImageFile):
    """A grey TIFF of a type that Pillow lacks, decoded as one with the same bits.

    Those are most white-is-zero types, and big-endian unsigned 12 and 32 bits.
    """

    def _setup(self) -> None:
        tags = self.tag_v2
        if not _is_raw_grey(tags):
            raise SyntaxError("not a grey TIFF")
        kind, bits = _sample_type(tags)
        photometric = tags.get(tiff.PHOTOMETRIC_INTERPRETATION, _BLACK_IS_ZERO)
        prefix = tags.prefix
        tags[tiff.PHOTOMETRIC_INTERPRETATION] = _BLACK_IS_ZERO
        if (kind, bits) == (_UNSIGNED, 32):
            tags[tiff.SAMPLEFORMAT] = _SIGNED
        if bits == 12:  # packed alike in both byte orders
            tags._prefix = tiff.II
        super()._setup()
        tags[tiff.PHOTOMETRIC_INTERPRETATION] = photometric
        tags[tiff.SAMPLEFORMAT], tags._prefix = kind, prefix
        Image._decompression_bomb_check(self.size)  # as `Image.open` would have
