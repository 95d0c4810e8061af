import sys
from io import StringIO

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfilter.datasets import read_spectra

AXIS, Y = [400, 402, 404, 406], [5, 9, 7, 2]
PAIRS = [f"{a},{b}" for a, b in zip(AXIS, Y, strict=True)]
JCAMP = "##TITLE=t", "##FIRSTX=400", "##LASTX=406", "##NPOINTS=4", "##YFACTOR=0.5"


def read(*lines, **options):
    return read_spectra(StringIO("\n".join(lines)), **options)


@pytest.mark.parametrize(
    "lines",
    [
        [*JCAMP, "##XYDATA=(X++(Y..Y))", "400 10 18 $$ note", "404+14+4", "##END="],
        [*JCAMP, "##xydata=(x++(y..y))", "400A0Q", "402A8mj0", "##END="],
        [*JCAMP, "##XYPOINTS=(XY..XY)", "400,10; 402,18", "404,14 406,4", "##END="],
        ["$DATA:", "0 3", *map(str, Y), "$MCA_CAL:", "2", "400 2 keV"],
        ["Name: A1" + "\0" * 9, "#", *PAIRS],
        ["Pixel;Wavelength;Raman Shift;Dark;Dark Subtracted", "0; ; ;1;1"]
        + [f"{i + 1};{530 + i};{AXIS[i]};3;{Y[i]}" for i in range(4)],
    ],
    ids=["plain", "compressed", "pairs", "gamma", "padded", "several axes"],
)
def test_each_form_gives_the_one_spectrum(lines):
    found = read(*lines)
    assert_allclose(found.wavenumbers, AXIS)
    assert_array_equal(found.data, [Y])


def test_blocks_on_one_axis_are_a_series():
    linked = [
        line for n in "ab" for line in (f"##TITLE={n}", "##XYPOINTS=(XY..XY)", *PAIRS)
    ]
    for lines in linked, ["Title = a", *PAIRS, "Title = b", *PAIRS]:
        found = read(*lines)
        assert found.names == ["a", "b"] and found.data.shape == (2, 4)


@pytest.mark.parametrize("orientation", [None, "columns"])
@pytest.mark.parametrize("title", ["", "x,y,wavenumber,counts"])
def test_a_map_with_one_value_a_line_keeps_its_coordinates(title, orientation):
    places = [(x, y) for y in (-1.5, 0.5) for x in (3, 5)]
    lines = [
        f"{x},{y},{a},{b + x}" for x, y in places for a, b in zip(AXIS, Y, strict=True)
    ]
    found = read(title, *lines, orientation=orientation)
    assert_array_equal(found.coordinates, places)
    assert_array_equal(found.data, np.add.outer([3, 5, 3, 5], Y))


def test_an_uncertainty_is_no_spectrum(tmp_path):
    (path := tmp_path / "A.XYE").write_text("\n".join(f"{p},0.5" for p in PAIRS))
    for found in read_spectra(path), read("nm,counts,error", path.read_text()):
        assert_array_equal([found.data, found.uncertainty], [[Y], [[0.5] * 4]])
    assert read("nm,D,E", path.read_text()).data.shape == (2, 4)


def test_explicit_arguments_settle_any_layout():
    junk = [f"{i}!{i}!{i}" for i in range(9)]
    lines = [f"{b}!x!{a}" for a, b in zip(AXIS, Y, strict=True)]
    found = read(*junk, *lines, delimiter="!", skiprows=9, usecols=(2, 0))
    assert_array_equal([found.wavenumbers, *found.data], [AXIS, Y])
    with pytest.raises(ValueError, match="it has 2 columns"):
        read(*PAIRS, usecols=(0, 2))


def test_a_workbook_reads_as_its_table(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "run.xlsx"
    for row in [["Run 7"], [], ["cm-1", 'the "cold" one'], *zip(AXIS, Y, strict=True)]:
        book.active.append(row)
    book.save(path)
    found = read_spectra(path)
    assert found.names == ['the "cold" one'] and found.data.tolist() == [Y]
    book.copy_worksheet(book.active)
    book.save(path)
    with pytest.raises(ValueError, match="each hold a table"):
        read_spectra(path)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ValueError, match=r"skfilter\[formats\]"):
        read_spectra(path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.WDF", b"WDF1\0\0\1\2", "renishawWiRE"),
        ("a.xlsx", b"PK\3\4 cut", "damaged workbook"),
        ("a.Spe", b"$DATA:\n0 9\n1\n2", "10 are declared"),
        (
            "a.jdx",
            "\n".join([*JCAMP, "##XYDATA=(X++(Y..Y))", "400 1 2"]).encode(),
            "cut short",
        ),
        ("a.txt", b"1,2\n2,\0\0\0\n3,4", "not a text file"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_spectra(tmp_path / name)


def test_a_map_may_begin_with_its_axis_or_end_with_errors_or_have_one_place():
    points = [(a, b, x) for x in (3, 5) for a, b in zip(AXIS, Y, strict=True)]
    first = read("wavenumber,x,y,I", *(f"{a},{x},0,{b}" for a, b, x in points))
    errors = read("t,wave,I,error", *(f"{x},{a},{b},1" for a, b, x in points))
    rows = read("x,y,400,402,404,406", "3,0,5,9,7,2", "3,1,5,9,7,2")
    assert first.data.tolist() == errors.data.tolist() == rows.data.tolist() == [Y, Y]
    assert errors.uncertainty.shape == (2, 4)
    assert read("X,Y,Wave,I", *(f"3,0,{p}" for p in PAIRS)).data.tolist() == [Y]
    assert read("nm,I,dI,dQ", *(f"{p},1,2" for p in PAIRS)).data.tolist() == [Y]
    assert read("nm,sample,std", *(f"{p},1" for p in PAIRS)).uncertainty is None
