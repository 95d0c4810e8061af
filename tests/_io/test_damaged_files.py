"""A damaged or absurd file is read, or refused with a ValueError, and at once."""

import gzip
import io
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from skfilter._numerics import memory
from skfilter.datasets import read_graph, read_image, read_spectra


def picture(kind):
    file = io.BytesIO()
    Image.fromarray(np.arange(60, dtype="u1").reshape(4, 5, 3)).save(file, kind)
    return file.getvalue()


SAMPLES = [
    (read_graph, b"4 3\n1 2 1\n2 3 -1\n3 4 2.5\n"),
    (read_graph, b",source,target,weight\n0,a,b,1\n1,b,c,2\n"),
    (read_graph, b"c note\np edge 3 2\ne 1 2\ne 2 3\n"),
    (
        read_graph,
        b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1\n3 2 4\n",
    ),
    (read_graph, gzip.compress(b"0 1\n1 2\n", mtime=0)),
    (read_spectra, b"Run 7\ncm-1;a;b\n400;0,5;2\n402;1;3,5\n404;2;1\nEnd\n"),
    (read_spectra, b"id,400 nm,402 nm,404 nm,406 nm\na,1,5,2,1\nb,,,,\nc,3,1,2,0\n"),
    (read_spectra, b"0 1\n400 .5\n402 .9\n404 .2\n406 1e3\n"),
    *((read_image, picture(kind)) for kind in ("PNG", "JPEG", "TIFF", "PPM", "BMP")),
]
PIECES = [b"", b"\n", b",", b" ", b"\t", b'"', b"#", b"-", b"0", b"x", b"nan", b"1e999"]
PIECES += [b"9" * 25, b"\0", b"\xff"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=600)
@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(st.integers(0, 199), st.integers(0, 9), st.sampled_from(PIECES)),
        max_size=4,
    ),
)
def test_fuzzed_files(tmp_path_factory, sample, edits):
    reader, content = sample
    for place, length, piece in edits:
        place %= len(content) + 1
        content = content[:place] + piece + content[place + length :]
    (path := tmp_path_factory.getbasetemp() / "fuzzed").write_bytes(content)
    try:
        found = reader(path)
    except ValueError as error:
        assert "fuzzed" in str(error)
    else:
        assert np.isfinite(
            found.wavenumbers if reader is read_spectra else found.sum()
        ).all()


@pytest.mark.parametrize(
    "header",
    [
        "{0} 1\n1 2 1",
        "p edge {0} 1\ne 1 2",
        "%%MatrixMarket matrix coordinate real general\n{0} {0} 1\n1 2 1",
        "%%MatrixMarket matrix array real general\n{0} {0}\n1",
        "3 {0}\n1 2 1",
    ],
)
def test_an_absurd_graph_header(header):
    with pytest.raises(ValueError, match=r"memory|too few entries|promises"):
        read_graph(io.StringIO(header.format(10**14)))


@pytest.mark.parametrize("reader", [read_graph, read_spectra])
def test_a_gzip_that_expands_past_the_limit(reader, monkeypatch):
    monkeypatch.setattr(memory, "total_memory", lambda: 1e6)
    with pytest.raises(ValueError, match="Split the file"):
        reader(io.BytesIO(gzip.compress(b"1 2\n" * 10**5)))


def test_an_absurd_image_header(tmp_path):
    png = picture("PNG")
    header = b"IHDR" + struct.pack(">II", 10**6, 10**6) + png[24:29]
    path = tmp_path / "huge.png"
    path.write_bytes(
        png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]
    )
    with pytest.raises(ValueError, match="pixels"):
        read_image(path)
