"""Graphs come back as they were written, here or by NetworkX and igraph."""

from io import StringIO

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skfilter.datasets import read_graph

pytestmark = pytest.mark.filterwarnings("error")


@st.composite
def graphs(draw):
    n = draw(st.integers(2, 7))
    weights = st.lists(st.sampled_from([0, 0, 1, 2, 3]), min_size=n * n, max_size=n * n)
    A = np.triu(np.reshape(draw(weights), (n, n)), 1)
    A[0, 1] += not A.any()
    return A + A.T


def edges_of(A):
    return [f"{i + 1} {j + 1} {A[i, j]}" for i, j in np.argwhere(np.triu(A))]


@settings(max_examples=200)
@given(graphs(), st.tuples(*[st.integers(0, 1)] * 3), st.integers(1, 3), st.booleans())
def test_metis_comes_back_or_is_called_ambiguous(A, fmt, ncon, is_trimmed):
    has_sizes, has_node_weights, has_weights = fmt
    header = f"{len(A)} {np.count_nonzero(A) // 2}"
    header += " {}{}{}".format(*fmt) * any(fmt) + f" {ncon}" * has_node_weights
    rows = [
        "2 " * (has_sizes + has_node_weights * ncon)
        + " ".join(f"{j + 1}" + f" {w}" * has_weights for j, w in enumerate(row) if w)
        for row in A
    ]
    text = "\n".join([header, *rows, ""])
    text = text.rstrip() if is_trimmed else text
    try:
        found = read_graph(StringIO(text))
    except ValueError as error:
        assert "may be a METIS file" in str(error)
        found = read_graph(StringIO(text), format="metis")
    np.testing.assert_array_equal(found.toarray(), A if has_weights else A > 0)


@given(graphs())
def test_gset_konect_and_pajek_come_back(A):
    n, m = len(A), len(edges_of(A))
    konect = f"% sym posweighted\n% {m} {n} {n}"
    for header in (f"{n} {m}", konect, f"*Vertices {n}\n*Edges"):
        found = read_graph(StringIO("\n".join([header, *edges_of(A)])))
        np.testing.assert_array_equal(found.toarray(), A)


# A repeat, a way back, a loop, weights with exponents, and a node without edges.
EDGES = [
    (0, 1, 1.5),
    (0, 1, 2.0),
    (1, 0, 4.0),
    (1, 2, 1e-7),
    (3, 2, -3e20),
    (3, 3, 2.0),
]
NAMES = ["Ada L", "Zo\xeb", "c", "d", "e"]


def check(path, is_directed):
    expected = np.zeros((5, 5))
    for i, j, weight in EDGES:
        expected[i, j] += weight
        expected[j, i] += weight * (is_directed or i != j)
    A, nodes = read_graph(path, symmetrize="sum", return_nodes=True)
    np.testing.assert_allclose(A.toarray(), expected)
    assert nodes.tolist() == NAMES


@pytest.mark.parametrize("is_directed", [False, True])
@pytest.mark.parametrize("format", ["gml", "graphml", "pajek"])
def test_what_networkx_writes_comes_back(format, is_directed, tmp_path):
    networkx = pytest.importorskip("networkx")
    graph = networkx.MultiDiGraph() if is_directed else networkx.MultiGraph()
    graph.add_nodes_from(NAMES)
    graph.add_weighted_edges_from((NAMES[i], NAMES[j], w) for i, j, w in EDGES)
    getattr(networkx, f"write_{format}")(graph, tmp_path / "graph")
    check(tmp_path / "graph", is_directed)


@pytest.mark.parametrize("is_directed", [False, True])
@pytest.mark.parametrize("format", ["gml", "graphml", "pajek"])
def test_what_igraph_writes_comes_back(format, is_directed, tmp_path):
    igraph = pytest.importorskip("igraph")
    graph = igraph.Graph(5, [edge[:2] for edge in EDGES], directed=is_directed)
    graph.vs["name"], graph.es["weight"] = NAMES, [edge[2] for edge in EDGES]
    graph.write(str(tmp_path / "graph"), format)
    check(tmp_path / "graph", is_directed)
