import gzip
from io import StringIO

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skfilter.datasets import read_spectra

AXIS = np.arange(430.5, 400, -2.5)
DATA = np.random.default_rng(0).normal(size=(2, len(AXIS))).round(3)
NAMES = ["kühl", "heiß"]


def table(separator=",", decimal=".", by_rows=False):
    rows = [
        [name, *(str(value).replace(".", decimal) for value in values)]
        for name, values in zip(["cm-1", *NAMES], [AXIS, *DATA], strict=True)
    ]
    if by_rows:
        rows[0][0] = "sample"
    rows = rows if by_rows else zip(*rows, strict=True)
    return [separator.join(row) for row in rows]


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([[], ["Run 7 of 12", ""], ["# Laser: 532.1 nm", "Points=13"]]),
    st.sampled_from([[], ["", "End of data"]]),
    st.booleans(),
)
def test_every_form_reads_alike(
    tmp_path_factory, marks, by_rows, encoding, newline, header, footer, packed
):
    raw = newline.join(header + table(*marks, by_rows) + footer).encode(encoding)
    path = tmp_path_factory.mktemp("spectra") / "SERIES.TXT"
    path.write_bytes(gzip.compress(raw) if packed else raw)
    found = read_spectra(path)
    assert_array_equal(found.wavenumbers, AXIS)
    assert_array_equal(found.data, DATA)
    assert found.names == NAMES


def test_empty_cells_are_missing():
    found = read_spectra(StringIO("nm,a,b\n1,2,\n2,NA,5\n3,4,6\n4,1,inf"))
    assert_array_equal(found.data, [[2, np.nan, 4, 1], [np.nan, 5, 6, np.nan]])


def test_a_doubt_names_the_argument_that_settles_it():
    text = "\n".join(",".join(str(10 + 7 * i + j) for j in range(4)) for i in range(4))
    with pytest.raises(ValueError, match="orientation='columns'"):
        read_spectra(StringIO(text))
    assert read_spectra(StringIO(text), orientation="columns").wavenumbers[1] == 17
    assert read_spectra(StringIO(text), orientation="rows").wavenumbers[1] == 11


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table|empty"),
        ("just\nwords", "no table of numbers"),
        ("x,y\n1,2\n2,3o\n3,1", "'3o' on line 3"),
        ("1 2 5\n2 3\n3 1 4\n4 1 1", "line 2 has 2 fields"),
        ("1,5\n2,3\n3,4\nsecond scan\n1,2\n2,1\n4,3", "two tables"),
        ("nm,a,nm,b\n1,5,2,1\n2,3,3,0\n3,4,4,2", "second axis"),
        ("400,5,401,1\n410,3,411,0\n420,4,421,2", "second axis"),
        ("t,nm,y\n0,1,5\n0,2,3\n0,1,4\n0,2,4", "Pivot"),
        *[
            (f"nm,a,b\n{spoilt},1,2\n402,3,1\n404,1,1\n406,2,1", "line 2 has numbers")
            for spoilt in ("", "NaN", "#DIV/0!", "about 400")
        ],
        ("nm,a,b\n400,1,2\n402,3,1\n404,1,1\n,2,1", "line 5 has numbers"),
        ("id,,402,404,406\na,1,5,2,1\nb,3,1,2,1", "field 2 of line 1"),
        ("##XYDATA=(X++(Y..Y))\n1 2 3", "JCAMP"),
    ],
)
def test_a_bad_file_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        read_spectra(StringIO(text))


@pytest.mark.parametrize(
    ("text", "n_spectra"),
    [
        (",400,402,404,406\na,1,5,2,1\nb,,,,\nc,3,1,2,1", 3),
        (",400,402,404,406\na,1,5,2,1\nb,NaN,NaN,NaN,NaN\nc,3,1,2,1", 3),
        (",0.1,0.5\n400,5,1\n402,9,0\n404,2,3\n406,1,1", 2),
        ("nm,a,b\nbar,3,1\n400,5,1\n402,9,0\n404,2,3\n406,1,1\nsum,17,5", 2),
        ("0,1\n400,.5\n402,.9\n404,.2\n406,.1", 1),
        ("id,400 nm,402 nm,404 nm,406 nm\n10,1,5,2,1\n20,3,1,2,1\n30,1,4,2,1", 3),
        ('"","X400","X402","X404","X406"\n"1",1,5,2,1\n"2",3,1,2,1', 2),
        ("Channel,Position,Counts\n1,400,5\n2,402,9\n3,404,2\n4,406,1", 1),
        ("nm,350 nm,360 nm,370 nm\n400,1,2,1\n402,3,1,1\n404,1,2,1\n406,1,1,1", 3),
    ],
)
def test_the_axis_is_found_as_pandas_r_and_instruments_write_it(text, n_spectra):
    found = read_spectra(StringIO(text))
    assert_array_equal(found.wavenumbers, [400, 402, 404, 406])
    assert len(found.data) == n_spectra


def test_a_name_may_begin_like_a_comment():
    text = "sample,400,402,404\n#1,1,3,2\nblank,2,5,3\n# a, b, c, d\n%B,1,4,2"
    assert read_spectra(StringIO(text)).names == ["#1", "blank", "%B"]
    text = "nm,a,b,c\n400,1,3,2\n#402,2,5,3\n404,1,4,2"
    assert_array_equal(read_spectra(StringIO(text)).wavenumbers, [400, 404])


def test_commas_may_both_part_fields_and_mark_decimals():
    found = read_spectra(StringIO("\n".join(table(", ", ","))))
    assert_array_equal(found.wavenumbers, AXIS)
    assert_array_equal(found.data, DATA)


@pytest.mark.parametrize("by_rows", [False, True])
def test_a_zero_in_the_corner_is_no_point(by_rows):
    values = np.block([[0, AXIS], [np.c_[[25, 30]], DATA]])
    lines = (
        ",".join(f"{v:g}" for v in row) for row in (values if by_rows else values.T)
    )
    found = read_spectra(StringIO("\n".join(lines)))
    assert_array_equal(found.wavenumbers, AXIS)
    assert_array_equal(found.data, DATA)
    assert found.names == ["25", "30"]


def test_a_line_that_counts_the_points_is_no_point():
    lines = [f"{x} {y}" for x, y in zip(AXIS, DATA[0], strict=True)]
    found = read_spectra(StringIO("\n".join([f"{len(AXIS)} 1", *lines])))
    assert_array_equal(found.wavenumbers, AXIS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nm;counts\n400;950\n402;1.350\n404;3.185\n406;205", "thousands"),
        (
            "##NPOINTS=2\n##XYPOINTS=(XY..XY)\n400,637 402,270\n404,41 406,12\n##END=",
            "JCAMP",
        ),
    ],
)
def test_layouts_that_would_be_misread_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        read_spectra(StringIO(text))


def test_one_plain_decimal_point_settles_the_others():
    text = "nm;a;b\n400;950;0.5\n402;1.350;2\n404;3.185;3\n406;205;4"
    assert read_spectra(StringIO(text)).data[0, 1] == 1.35
