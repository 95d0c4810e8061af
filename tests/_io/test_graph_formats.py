"""METIS, KONECT, Pajek, GML and GraphML, and the faults of edge lists."""

import gzip
import io
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skfilter.datasets import read_graph

pytestmark = pytest.mark.filterwarnings("error")

# A path of three nodes, and a fourth node without edges.
PATH = np.array([[0, 1.5, 0, 0], [1.5, 0, 2, 0], [0, 2, 0, 0], [0, 0, 0, 0]])


def gml(edges, head=""):
    nodes = "".join(f" node [ id {i} ]\n" for i in range(4))
    edges = "".join(f" edge [ source {i} target {j} {w} ]\n" for i, j, w in edges)
    return f"graph [\n{head}\n{nodes}{edges}]"


def graphml(edges, key="", default="undirected"):
    nodes = "".join(f'<node id="{name}"/>\n' for name in "abcd")
    edges = "".join(
        f'<edge id="e" source="{i}" target="{j}" {more}>'
        + ("" if w is None else f'<data key="d0">{w}</data>')
        + "</edge>\n"
        for i, j, w, more in edges
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<graphml>\n'
        f'<key id="d0" for="edge" attr.name="Weight" attr.type="int">{key}</key>\n'
        f'<graph edgedefault="{default}">\n{nodes}{edges}</graph>\n</graphml>'
    )


FORMS = [
    ("metis", "% a path\n4 2 1\n2 1.5\n1 1.5 3 2\n% more\n2 2\n\n"),
    ("metis", "My graph\n4;2;001;\n2;1,5;;\n;;;\n1;1,5;3;2\n2;2;;"),
    ("metis", "4 2 111 2\n9 8 7 2 1.5\n9 8 7 1 1.5 3 2\n9 8 7 2 2\n9 8 7"),
    ("metis", "4 2 1\n1 1.5\n0 1.5 2 2\n1 2\n"),
    ("konect", "% sym posweighted\n% 3 4 4\n1 2 1 99\n2 1 .5 98\n2 3 2 97"),
    ("konect", "Roads\n% ASYM weighted\n\n% 3 4 4\n1\t2\t1,5\n2\t1\t1,5\n2\t3\t2"),
    ("pajek", '*Network x\n*Vertices 4\n1 "a b" 0.1 0.2\n*Edges\n1 2 1.5 c Red\n3 2 2'),
    ("pajek", "*VERTICES 4\n*arcs :1\n1 2 1,5\n2 1 1,5\n*edgeslist\n2 3\n3 2"),
    ("pajek", "*Vertices 4\n*Matrix\n0 1.5 0 0\n1.5 0 2 0\n0 2 0 0\n0 0 0 0"),
    ("pajek", "*Vertices;4\n*Edges;\n1;2;1,5\n;;\n2;3;2\n*Vector v\n*Vertices 4\n1\n1"),
    ("gml", gml([(0, 1, "value 15e-1"), (1, 2, ""), (2, 1, "value 1")])),
    (
        "gml",
        "Title\n" + gml([(0, 1, "weight 1,5 value 7"), (1, 2, "weight 2")]).upper(),
    ),
    ("graphml", graphml([("a", "b", "1,5", ""), *[("b", "c", 1, "")] * 2])),
    (
        "graphml",
        graphml(
            [("a", "b", 1.5, ""), ("b", "c", None, 'directed="true"')],
            key="<default>2</default>",
        ),
    ),
]


def read(text, **options):
    content = text.encode() if isinstance(text, str) else text
    return read_graph(io.BytesIO(content), **options)


def names(text, **options):
    return read(text, return_nodes=True, **options)[1].tolist()


@pytest.mark.parametrize(("format", "text"), FORMS)
def test_every_form_reads_the_same(format, text):
    spaced = text.replace("\n", "\r\n\r\n").encode("utf-16")
    for content in (text, spaced, gzip.compress(text.encode("utf-8-sig"))):
        np.testing.assert_array_equal(read(content).toarray(), PATH)
    np.testing.assert_array_equal(read(text, format=format).toarray(), PATH)
    np.testing.assert_array_equal(read(text, weight=False).toarray(), PATH > 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4 4\n2 4\n1 3\n2 4\n1 3", "format='metis'"),
        ("4 6 0\n2 3 4\n1 3 4\n1 2 4\n1 2 3", "format='metis'"),
        ("3 0\n\n\n\n", "format='metis'"),
        ("4 5\n2 3 4\n1 3\n1 2\n1", "METIS file, but .* promises 5 edges"),
        ("4 4 1\n2 1 4 1\n1 1 3 1\n2 1 4 1\n1 1 3 7", "METIS .* 7 the other way"),
        ("7 11 1\n5 1 3 2 2 1\n1 1 3 2 4 1", "METIS .* promises 11 edges"),
        ("4 4\n2 3 4\n1 3\n1 2\n2", "node 1 lists 4"),
        ("4 4 1\n2 1 3 1 4\n1 1 3 1\n1 1 2 1\n1 1", "line 2 .* weight is missing"),
        ("99999999999999 1\n2\n1", "memory"),
        ("% sym unweighted\n% 1 99999999999999 99999999999999\n1 2", "memory"),
        ("% bip unweighted\n1 99999999999999", "memory"),
        ("*Vertices 99999999999999", "memory"),
        ("*Vertices 2\n*Edges\n1 3", "from 1 to 2, but line 3"),
        ("*Vertices 2\n*Edges\n1 2 nan", "'nan' on line 3"),
        ("*Vertices 2\n*Edges\n*Vertices 2", "second network"),
        ("*Vertices 4 2\n*Edges\n1 2", "two modes"),
        ("*Vertices 2\n*Matrix\n0 1 1", "2 x 2"),
        ("*Vertices 2\n*Arcs\n1 2 1\n2 1 3", "symmetrize="),
        (gml([(0, 1, "value 1"), (1, 0, "value 2")], "directed 1"), "symmetrize="),
        (gml([(0, 9, "")]), "not valid GML"),
        (gml([(0, 1, "")])[:-1], "not valid GML"),
        (graphml([("a", "b", "", "")]), "weight 'Weight' .* is empty"),
        (graphml([("a", "z", 1, "")]), "'z'"),
        (graphml([])[:-3], "not valid GraphML"),
        (graphml([]).replace("</graph>", "</graph><graph/>"), "2 graphs"),
        ('<?xml version="1.0"?>\n<gexf>\n</gexf>', "not GraphML"),
        ("source,target,weight\n1,2,\n2,3,4", "weight on line 2 is empty"),
        ("from,to,km\n1,2,4\n2,3,", "weight on line 3 is empty"),
        ("who,whom,km\nA,B,\nB,C,4\nC,D,5", "weight on line 2 is empty"),
        ("A,B,\nB,C,4\nC,D,5", "weight on line 1 is empty"),
        ("1,2,5,1700\n2,3,,1800", "weight on line 2 is empty"),
        ("1,2,\n2,3,\n3,4,5", "weights are empty"),
    ],
)
def test_a_doubt_or_fault_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("format", ["metis", "konect", "pajek", "gml", "graphml"])
def test_a_file_of_another_format_is_refused(format):
    with pytest.raises(ValueError, match="it has no"):
        read("a b\nb c", format=format)


def test_metis_is_told_from_gset_and_edge_lists():
    complete = "4 6\n2 3 4\n1 3 4\n1 2 4\n1 2 3"
    np.testing.assert_array_equal(read(complete).toarray(), 1 - np.eye(4))
    assert read("4 4\n2 3 4\n1 3 4\n1 2 4\n1 4 3").max() == 4
    assert read("4 4\n2 4\n1 3\n2 4\n1 3", format="metis").nnz == 8
    assert read("3 0\n", format="metis").shape == (3, 3)
    assert read("1 0\n").nnz == 2


def test_a_qubo_keeps_its_diagonal():
    A = read("2 3\n1 1 -7\n1 2 4\n2 2 -5")
    np.testing.assert_array_equal(A.toarray(), [[-7, 4], [4, -5]])


@pytest.mark.parametrize(
    "text", ["% bip unweighted\n1 1\n2 1", "*Vertices 3 2\n*Edges\n1 3\n2 3"]
)
def test_two_sides_stay_apart(text):
    np.testing.assert_array_equal(read(text).toarray()[2], [1, 1, 0])
    assert [side for side, _ in names(text)] == ["left", "left", "right"]


def test_konect_sides_follow_the_header_or_the_names():
    assert len(names("% bip unweighted\n% 1 3 2\n1 1")) == 5
    sides = names("% bip unweighted\n7 7", first_node="names")
    assert sides == [("left", "7"), ("right", "7")]


def test_konect_times_are_no_weights():
    assert read("% sym unweighted\n1 2 1700000000").max() == 1
    assert read("% sym positive\n1 2 1 1700000000\n2 1 1 1700000001").max() == 2
    log = "% sym dynamic\n1 2 +1 5\n2 3 +1 6\n2 1 -1 7"
    assert read(log).nnz == read(log, weight=False).nnz == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("30 412\n30 7", "names 3 nodes, but the graph has 412.*first_node='names'"),
        ("# Nodes: 3 Edges: 2\n30 412\n30 7", "first_node='names'"),
        ("% bip unweighted\n1 5", "first_node='names'"),
        ("% sym unweighted\n% 3 2 2\n1 2", "promises 3 edges"),
        ("% sym unweighted\n1 2 2001", "third column"),
        ("source\ttarget\na\tb;\nb\tc\nc\ta", "'b;' and 'b'"),
        (gml([(0, 1, "km 5")]), "weight='km'"),
    ],
)
def test_a_likely_mistake_warns(text, message):
    with pytest.warns(UserWarning, match=message):
        read(text)


def test_gaps_that_the_file_or_the_caller_vouches_for_are_quiet():
    for text in ("# Nodes: 5\n1 5", "5 1\n1 5 1", "% sym unweighted\n% 1 5 5\n1 2"):
        assert read(text).shape == (5, 5)
    assert read("1 5", first_node=1).shape == (5, 5)


@pytest.mark.parametrize("separator", "\t ,;")
@pytest.mark.parametrize("stray", [";", ",", " ;", "|", ";;"])
def test_a_stray_separator_ends_lines(separator, stray):
    for rows in (
        ["1 2", "2 3", "3 1"],
        ["a b", "b c", "c a"],
        ["1 2 1", "3 2 1", "1 3 1"],
    ):
        text = "".join(row.replace(" ", separator) + stray + "\n" for row in rows)
        np.testing.assert_array_equal(read(text).toarray(), 1 - np.eye(3))
    assert read(f"1{separator}2\n2{separator}3{stray}\n3{separator}1").nnz == 6


@pytest.mark.parametrize("titles", ["", "source,target,weight\n"])
def test_empty_weights_can_be_left_out(titles):
    assert read(titles + "1,2,\n2,3,\n3,4,5", weight=False).sum() == 6


def test_labels_name_the_nodes_only_if_they_differ():
    assert names('*Vertices 2\n2 "b"\n1 "\xe9 a"'.encode("cp1252")) == ["\xe9 a", "b"]
    assert names('*Vertices 2\n1 "a"\n2 "a"') == [1, 2]
    text = 'graph [ node [ id 5 label "\xe9" ] node [ id 3 label "%s" ] ]'
    assert names(text % "b") == ["\xe9", "b"]
    assert names(text % "\xe9") == [5, 3]
    greek = graphml([]).replace("UTF-8", "ISO-8859-7").replace('"a"', '"\u03bb"')
    assert names(greek.encode("iso-8859-7"))[0] == names(greek)[0] == "\u03bb"


def test_only_directed_edges_are_symmetrized():
    assert read(gml([(0, 1, "km 4")]), weight="km", symmetrize="mean")[0, 1] == 4
    A = read("*Vertices 3\n*Edges\n1 2 4\n*Arcs\n2 3 4", symmetrize="mean")
    assert (A[0, 1], A[1, 2]) == (4, 2)


def test_nested_graphml_is_flattened():
    inner = (
        '<node id="a"><graph><node id="x"/><edge source="x" target="b"/></graph></node>'
    )
    A = read(graphml([]).replace('<node id="a"/>', inner))
    assert (A.shape, A.nnz) == ((5, 5), 2)


@pytest.mark.parametrize("text", [gml([]), graphml([])])
def test_without_networkx_the_extra_is_named(text, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ValueError, match=r"skfilter\[formats\]"):
        read(text)


@settings(max_examples=300)
@given(
    st.sampled_from(FORMS),
    st.integers(0, 400),
    st.integers(0, 9),
    st.sampled_from(["", "\n", " ", ",", '"', "[", "]", "*", "-", "0", "x", "9" * 25]),
)
def test_a_damaged_file_gives_a_graph_or_a_message(form, place, length, piece):
    text = form[1]
    place %= len(text)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            A = read(text[:place] + piece + text[place + length :])
    except ValueError as error:
        assert str(error).startswith("Cannot read")
    else:
        assert (A != A.T).nnz == 0
