import gzip
import io
from io import StringIO

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite

from skfilter._io import text as _text
from skfilter.datasets import make_block_model, read_graph

PATH = np.array([[0, 1.5, 0], [1.5, 0, -2], [0, -2, 0]])


def read(text, **options):
    content = text.encode() if isinstance(text, str) else text
    return read_graph(io.BytesIO(content), **options)


@pytest.mark.parametrize(
    "text",
    [
        "3 2 \n1 2 1.5\n2 3 -2\n",
        "c a graph\np edge 3 2\ne 1 2 1.5\n\nE 2 3 -2",
        "p sp 3 4\na 1 2 1.5\na 2 1 1.5\na 2 3 -2\na 3 2 -2",
        "%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 2\n2 1 1,5\n3 2 -2",
        "# from 0\n0\t1\t1.5 # first\n1\t2\t-2",
        "1 2 1\n1 2 0.5\n3 2 -2",
        "1.0e+00 2.0e+00 1.5e+00\n2.0e+00 3.0e+00 -2.0e+00",
        "Roads of 2020\r\n\r\nFrom;To;Length\r\n1;2;1,5\r\n;;\r\n2;3;\u22122\r\n",
        ",WEIGHT,Source,Target\n0,1.5,1,2\n1,-2,2,3",
        'Source,Target,Type,Weight\n"a, b",\xe9,Undirected,"1,5"\n\xe9,c,Undirected,-2',
        "Friends\nwho\twhom\thow much\nAda L\tBo\t1.5\nBo\tCy\t-2",
        "user1,user2,year,weight\n1,2,2001,1.5\n2,3,2002,-2",
        "weight,a,b\n1.5,1,2\n-2,2,3",
        "edge_id,user1,user2,trust\n7,1,2,1.5\n8,2,3,-2",
        '"from" "to" "weight"\n"4" 1 2 1.5\n"9" 2 3 -2',
        "from\tto\tweight\n1\t1\t2\t1.5\n2\t2\t3\t-2",
        'source,target,w\n"Flat # 1",Bo,1.5 #near\nBo,Flat #2,-2 # far',
        "My small graph\n3 2\n1 2 1.5\n2 3 -2",
        "1,2,1.5,1700000000\n2,3,-2,1700000001",
        "0 1 {'weight': 1.5}\n1 2 {'weight': -2}",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_every_form_reads_the_same(text, encoding):
    for content in (text.encode(encoding), gzip.compress(text.encode(encoding))):
        np.testing.assert_array_equal(read(content).toarray(), PATH)


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_what_scipy_writes_comes_back(form, symmetry, tmp_path):
    A = PATH + np.diag([0, 4, 0])
    mmwrite(tmp_path / "graph.mtx", form(A), symmetry=symmetry)
    np.testing.assert_array_equal(read_graph(tmp_path / "graph.mtx").toarray(), A)


def test_what_networkx_writes_comes_back_with_its_names(tmp_path):
    graph = networkx.florentine_families_graph()
    networkx.write_edgelist(graph, tmp_path / "graph.txt")
    A, nodes = read_graph(tmp_path / "graph.txt", return_nodes=True)
    np.testing.assert_array_equal(
        A.toarray(), networkx.to_numpy_array(graph, list(nodes))
    )


def test_headers_keep_isolated_nodes_and_unweighted_repeats_are_one_edge():
    assert read("5 1\n1 2 1").shape == read("p col 5 0").shape == (5, 5)
    assert read("1 2\n2 1\n1 2\n").sum() == 2
    assert read("5 2\n1 2\n2 3", format="gset").shape == (5, 5)
    assert read("who,whom\nAda,Bo", header=True).shape == (2, 2)
    assert read("Cy,Di\nAda,Bo", header=False).shape == (4, 4)
    assert read("1 2", first_node=0).shape == (3, 3)
    assert read("7 900000000000", first_node="names").shape == (2, 2)
    assert read("1 2 1\n2 1 3", symmetrize="mean")[0, 1] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no edges"),
        ("source,target", "no edges"),
        ("person,friend\nAda,Bo\nBo,Cy", "header=False or header=True"),
        ("3 3\n1 2 1\n2 3 1", "promises 3 edges, but 2"),
        ("2 2\n1 2 1\n2 3 1", "from 1 to 2, but one is 3"),
        ("3 2\n1 2\n2 3", "format='edges' or format='gset'"),
        ("1 2 1\n2 1 3", "symmetrize="),
        ("1;2;1,250\n2;3;2,500", "decimal=','"),
        ("1 2 1\n2 3 nan\n3 4 1", "'nan' on line 2"),
        ("1 2 1\n3 4 1\n2 3\n4 5 1", "line 3"),
        ("1 2\n2 3\n3 4\nTotal 3", "line 4"),
        ("-1 2\n2 3\n3 4", "line 1"),
        ("1 900000000000", "first_node='names'"),
        ("p edge 99999999999999 1\ne 1 2", "memory"),
        ("%%MatrixMarket matrix array real general\n99999 99999\n1", "too few"),
        ("0 1 0\n1 0 1\n0 1 0", "matrix"),
        (b"PK\x03\x04", "workbook"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "cut short"),
    ],
)
def test_a_doubt_or_fault_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_gzip_that_expands_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(_text, "_GROWTH", 1e9)
    with pytest.raises(ValueError, match="memory"):
        read(gzip.compress(b"1 2\n" * 10**5))


@given(st.lists(st.text('0123 ,;\t.-e"pa#', max_size=7), max_size=5))
def test_any_text_gives_a_symmetric_graph_or_a_message(lines):
    try:
        A = read("\n".join(lines))
    except ValueError as error:
        assert str(error).startswith("Cannot read")
    else:
        assert (A != A.T).nnz == 0


def test_the_block_model_has_its_rates_and_scales_with_its_edges():
    A, y = make_block_model([300, 200], 0.3, 0.1, random_state=0)
    dense, same = A.toarray(), y == y[:, None]
    assert (dense == dense.T).all() and dense.max() == 1 and not dense.diagonal().any()
    assert (dense[same].mean(), dense[~same].mean()) == pytest.approx(
        (0.3, 0.1), abs=0.01
    )
    assert 900 < make_block_model([10**6], 1e-9, random_state=0)[0].nnz < 1100


@pytest.mark.parametrize(
    ("text", "options", "total"),
    [
        (",user,friend,w\n0,1,2,5\n1,2,3,6\n2,1,3,1", {}, 12),
        ('"","V1","V2"\n"1","a","b"\n"2","b","c"', {}, 2),
        ("a b 1\nb c 2\nu v 3\nc u 1", {}, 7),
        ("source,target\n#python,#java\n# a note\nc,d", {}, 2),
        ("0 1 {'weight': 2}\n1 2 {}", {}, 3),
        ("0 1 {}\n1 2 {}\n0 1 {}", {}, 2),
        ("source,target,timestamp\n1,2,1700000000", {}, 1),
        ("from,to,km,fare\n1,2,30,4", {"weight": "fare"}, 4),
        ("from,to,km,fare\n1,2,30,4", {"weight": False}, 1),
    ],
)
def test_row_names_odd_names_and_other_columns(text, options, total):
    assert read_graph(StringIO(text), **options).sum() == 2 * total


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b,c\na,0,1,1\nb,1,0,1\nc,1,1,0", "whole matrix"),
        ("0,1,2,5\n1,2,3,6\n2,1,3,1", "may number the rows"),
        ("from,to,km,fare\n1,2,30,4", "weight="),
    ],
)
def test_doubtful_columns_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        read_graph(StringIO(text))


def test_unfamiliar_titles_still_say_which_column_is_the_weight():
    text = "protein1 protein2 fusion score\nA B 0 1.5\nB C 0 -2"
    with pytest.raises(ValueError, match="'fusion' or 'score' may be the weight"):
        read(text)
    np.testing.assert_array_equal(read(text, weight="score").toarray(), PATH)
    assert read("sender,receiver,time\n1,2,1700\n2,3,1800").max() == 1
    with pytest.raises(ValueError, match="weight=False"):
        read("1,2,friend\n2,3,foe")
    with pytest.raises(ValueError, match="may number the rows"):
        read("id,a,b\n1,5,6\n2,6,7\n3,5,7")


@pytest.mark.parametrize("how", ["sum", "mean"])
def test_a_matrix_declared_symmetric_has_no_directions_to_merge(how):
    text = "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 4"
    assert read(text, symmetrize=how)[0, 1] == 4


def test_a_name_is_one_node_however_its_accent_is_stored():
    text = "source,target\nRen\xe9,\xc5sa\nRene\u0301,Zo\xeb\n".encode() + b"# \xa7"
    assert read(text, return_nodes=True)[1].tolist() == ["Ren\xe9", "\xc5sa", "Zo\xeb"]
    with pytest.warns(UserWarning, match="'Ada' and 'ADA' are read as two"):
        assert read("source,target\nAda,Bo\nBo,ADA").shape == (3, 3)
