import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from skfilter.datasets import read_image

COLOURS = np.array([[[255, 0, 0], [0, 255, 0], [0, 0, 255]], [[51] * 3] * 3], "u1")
GREY = np.array([[0.299, 0.587, 0.114], [0.2] * 3])


@pytest.mark.parametrize(
    ("mode", "name"),
    [("RGB", "a.bmp"), ("RGBA", "a.PNG"), ("P", "a.gif"), ("CMYK", "é.tif")],
)
def test_colour_modes(tmp_path, mode, name):
    Image.fromarray(COLOURS).convert(mode).save(tmp_path / name)
    assert_allclose(read_image(tmp_path / name, color=True), COLOURS / 255)
    assert_allclose(read_image(str(tmp_path / name)), GREY)


@pytest.mark.parametrize("suffix", ["png", "tif", "pgm"])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_grey_keeps_its_depth(tmp_path, suffix, dtype):
    white, path = np.iinfo(dtype).max, tmp_path / f"a.{suffix}"
    pixels = np.array([[0, 1, 2], [200, white - 1, white]], dtype)
    # Older Pillows write a 16-bit PGM only from 32-bit pixels.
    is_deep_pgm = (suffix, dtype) == ("pgm", "u2")
    Image.fromarray(pixels.astype("i4") if is_deep_pgm else pixels).save(path)
    assert_allclose(read_image(path), pixels / white)
    assert read_image(path, color=True).shape == (2, 3, 3)


@pytest.mark.parametrize("mode", ["RGBA", "LA"])
def test_transparency_is_laid_on_white(tmp_path, mode):
    pixels = np.array([[[0, 0, 0, 0], [0, 0, 0, 51], [0, 0, 0, 255]]], "u1")
    Image.fromarray(pixels).convert(mode).save(tmp_path / "a.png")
    assert_allclose(read_image(tmp_path / "a.png"), [[1, 0.8, 0]])


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_exif_rotation(tmp_path, suffix):
    exif = Image.Exif()
    exif[0x0112] = 6  # to be shown a quarter turn clockwise
    Image.fromarray(COLOURS).save(tmp_path / f"a.{suffix}", exif=exif)
    assert_allclose(read_image(tmp_path / f"a.{suffix}"), np.rot90(GREY, -1))


def test_bad_files_are_named(tmp_path):
    path = tmp_path / "a.png"
    with pytest.raises(FileNotFoundError):
        read_image(path)
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (50, 50), "u1")).save(
        path
    )
    for content, message in [
        (path.read_bytes()[:500], "cut short"),
        (b"P5 10 10 255 abc", "cut short"),
        (b"1,2,3", "not an image"),
        (b"P5 100000 100000 255 ", "too large"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            read_image(path)
