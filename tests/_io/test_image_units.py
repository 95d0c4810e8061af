"""An image's unit follows from its type, whatever its values."""

import io
import struct
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from skfilter._io import orientation, pixels_of
from skfilter.datasets import read_image, read_image_folder

WHITES = {
    "u8": 255,
    "u12": 4095,
    "u16": 65535,
    "u32": 4294967295,
    "i8": 127,
    "i16": 32767,
    "i32": 2147483647,
    "f32": 1,
}
RAMP = np.arange(12).reshape(3, 4)


def tiff(values, kind, order="<", *, deflate=False, photometric=1, turn=1, planar=1):
    """Return a grey TIFF of one strip. Pillow writes few of these types."""
    bits = int(kind[1:])
    if bits == 12:
        digits = "".join(f"{value:03x}" for value in values.flat)
        strip = bytes.fromhex(digits)  # rows of even width end on a byte
    else:
        strip = values.astype(f"{order}{kind[0]}{bits // 8}").tobytes()
    strip = zlib.compress(strip) if deflate else strip
    strip += b"\0" * (len(strip) % 2)
    tags = {
        256: values.shape[1],
        257: values.shape[0],
        258: bits,
        259: 8 if deflate else 1,
        262: photometric,
        273: 8,
        274: turn,
        279: len(strip),
        284: planar,
        339: "uif".index(kind[0]) + 1,
    }
    entries = [
        struct.pack(f"{order}HHIHH", tag, 3, 1, value, 0)
        for tag, value in tags.items()
        if value is not None
    ]
    header = {"<": b"II", ">": b"MM"}[order]
    header += struct.pack(f"{order}HI", 42, 8 + len(strip))
    count = struct.pack(f"{order}H", len(entries))
    return header + strip + count + b"".join(entries) + bytes(4)


def full_range(kind):
    if kind == "f32":
        return RAMP * 100.25 - 300
    least = 0 if kind[0] == "u" else -WHITES[kind] - 1
    return np.linspace(least, WHITES[kind], 12).astype(np.int64).reshape(3, 4)


@pytest.mark.parametrize("planar", [1, 2])
@pytest.mark.parametrize("photometric", [0, 1])
@pytest.mark.parametrize("deflate", [False, True])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", WHITES)
def test_every_grey_tiff(tmp_path, kind, order, deflate, photometric, planar):
    options = {"deflate": deflate, "photometric": photometric, "planar": planar}
    for values in (RAMP, full_range(kind)):
        content = tiff(values, kind, order, **options)
        (tmp_path / "a.tif").write_bytes(content)
        expected = values / WHITES[kind] if photometric else 1 - values / WHITES[kind]
        for source in (tmp_path / "a.tif", io.BytesIO(content)):
            assert_allclose(read_image(source), expected, rtol=0, atol=1e-15)


@pytest.mark.parametrize("deflate", [False, True])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", WHITES)
def test_a_turned_tiff_keeps_its_unit(tmp_path, kind, order, deflate):
    values = full_range(kind)
    shown = 1 - values / WHITES[kind]
    uprights = [shown, shown[:, ::-1], shown[::-1, ::-1], shown[::-1]]
    uprights += [shown.T, shown.T[:, ::-1], shown.T[::-1, ::-1], shown.T[::-1]]
    for turn, upright in enumerate(uprights, start=1):
        content = tiff(values, kind, order, deflate=deflate, photometric=0, turn=turn)
        (tmp_path / "a.tif").write_bytes(content)
        assert_allclose(read_image(tmp_path / "a.tif"), upright)
        assert_allclose(read_image_folder(tmp_path).images[0], upright)


@pytest.mark.parametrize("kind", ["u8", "u16", "i8", "i16", "i32", "f32"])
@pytest.mark.parametrize("deflate", [False, True])
def test_a_tiff_that_the_user_opened(tmp_path, kind, deflate):
    values, path = full_range(kind), tmp_path / "a.tif"
    path.write_bytes(tiff(values, kind, ">", deflate=deflate, turn=6))
    with Image.open(path) as image:
        assert orientation(image) == 6
        for _ in range(2):  # the second time it is loaded already
            assert_allclose(pixels_of(image), np.rot90(values, -1) / WHITES[kind])
        assert (orientation(image), image.filename) == (1, str(path))


@pytest.mark.parametrize("order", "<>")
def test_a_deep_tiff_that_does_not_say_is_black_at_zero(order):
    file = io.BytesIO(tiff(RAMP, "u16", order, photometric=None))
    assert_allclose(read_image(file), RAMP / 65535)


@pytest.mark.parametrize("kind", ["f16", "f64", "i64"])
def test_other_tiff_types_are_refused(kind):
    with pytest.raises(ValueError, match="not an image in a format"):
        read_image(io.BytesIO(tiff(RAMP, kind)))


def test_the_pixel_limit_holds_for_types_that_pillow_lacks(monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 2)
    with pytest.raises(ValueError, match="too large; shrink"):
        read_image(io.BytesIO(tiff(RAMP, "u32", ">")))


@pytest.mark.parametrize("maxval", [100, 1023, 4095, 65535])
def test_a_pgm_is_white_at_its_maxval(maxval):
    values = np.array([[0, 1, maxval // 3, maxval]])
    binary = values.astype(">u2" if maxval > 255 else "u1").tobytes()
    plain = " ".join(map(str, values.flat)).encode()
    rounding = 0.5 / (65535 if maxval > 255 else 255)
    for magic, body in [(5, binary), (2, plain)]:
        file = io.BytesIO(b"P%d 4 1 %d\n" % (magic, maxval) + body)
        assert_allclose(read_image(file), values / maxval, atol=rounding)


def test_a_turned_16_bit_png():
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(RAMP.astype("u2")).save(file := io.BytesIO(), "PNG", exif=exif)
    assert_allclose(read_image(file), np.rot90(RAMP, -1) / 65535)


@pytest.mark.parametrize("values", [RAMP, RAMP - 1, RAMP * 10**6])
def test_images_in_memory(values):
    assert_allclose(pixels_of(Image.fromarray(values.astype("i4"))), values / 65535)
    assert_array_equal(pixels_of(Image.fromarray(values.astype("f4"))), values)


def test_a_32_bit_file_of_another_format():
    cards = {"SIMPLE": "T", "BITPIX": 32, "NAXIS": 2, "NAXIS1": 1, "NAXIS2": 1}
    header = "".join(f"{key:8}= {value}".ljust(80) for key, value in cards.items())
    fits = (header + "END").ljust(2880).encode() + b"\1\1\1\1".ljust(2880, b"\0")
    assert_allclose(read_image(io.BytesIO(fits)), [[0x01010101 / WHITES["i32"]]])


def test_a_folder_of_mixed_types_has_one_unit(tmp_path, recwarn):
    picture = RAMP / 11
    for kind, white in WHITES.items():
        values = picture if kind == "f32" else np.round(picture * white).astype("i8")
        (tmp_path / f"{kind}.tif").write_bytes(tiff(values, kind, ">", deflate=True))
    Image.fromarray((picture * 65535).astype("u2")).save(tmp_path / "a.png")
    assert_allclose(read_image_folder(tmp_path).images, [picture] * 9, atol=0.004)
    assert np.ptp(read_image_folder(tmp_path, shape=(2, 2)).data, axis=0).max() < 0.01
    assert not recwarn


def test_floats_of_another_unit_beside_integers_warn(tmp_path, recwarn):
    (tmp_path / "a.tif").write_bytes(tiff(RAMP * 20, "f32"))
    assert read_image_folder(tmp_path).data.max() == 220
    assert not recwarn
    (tmp_path / "b.tif").write_bytes(tiff(RAMP * 20, "u8"))
    with pytest.warns(UserWarning, match=r"mixes units.*a\.tif reach 220"):
        assert read_image_folder(tmp_path).data.max() == 220


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK"])
def test_compact_returns_opaque_8_bit_pixels_undivided(mode):
    colours = np.random.default_rng(0).integers(0, 256, (3, 4, 3), "u1")
    image = Image.fromarray(colours).convert(mode)
    assert pixels_of(image, compact=True).dtype == np.uint8
    assert_array_equal(pixels_of(image, compact=True) / 255, pixels_of(image))


def test_compact_leaves_other_images_as_floats():
    for image in [
        Image.new("RGBA", (2, 2), (9, 9, 9, 254)),
        Image.new("La", (2, 2), (9, 99)),
        *(Image.new(mode, (2, 2), 9) for mode in ("I;16", "I", "F")),
        Image.open(io.BytesIO(tiff(RAMP - 5, "i8"))),
    ]:
        assert pixels_of(image, compact=True).dtype == float
        assert_array_equal(pixels_of(image, compact=True), pixels_of(image))
