"""Reads a graph from a text file, in whichever format it has."""

import re
from typing import Any

from . import text as _text
from .edge_list import parse_edges
from .graph_counted import DIMACS_PROBLEM, parse_dimacs, parse_matrix_market
from .graph_konect import KONECT_BANNER, parse_konect
from .graph_markup import (
    GML_START,
    GRAPHML_START,
    declared_encoding,
    parse_gml,
    parse_graphml,
)
from .graph_matrix import Edges, adjacency, number_nodes
from .graph_metis import guess_metis, parse_metis
from .graph_pajek import PAJEK_VERTICES, parse_pajek

_FORMATS = "edges gset dimacs matrix_market metis konect pajek gml graphml"
# Lines searched for a format's mark: past any comments, but not through a large file.
_HEAD = 1000
_NODES_IN_COMMENT = re.compile(
    r"\s*[#%].*?(?:\b(?:nodes|vertices)\s*[:=]\s*(\d+)|\b(\d+) (?:nodes|vertices)\b)",
    re.IGNORECASE,
)


def read_graph(
    path: _text.Source,
    *,
    format: str | None = None,
    first_node: int | str | None = None,
    header: bool | None = None,
    weight: bool | str = True,
    symmetrize: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    return_nodes: bool = False,
) -> Any:
    r"""Read an undirected graph, as a symmetric sparse array.

    It reads lists of edges with an optional third column of weights, and Gset (rudy),
    DIMACS, Matrix Market, METIS, KONECT, Pajek, GML and GraphML files, gzipped or not.
    GML and GraphML need NetworkX, which ``skfilter[formats]`` installs.

    The fields of an edge list may be separated by spaces, tabs, commas or semicolons.
    Comments, titles and empty rows are skipped, and columns headed like "source",
    "target" and "weight" are found wherever they stand. Where a file can be read in
    two ways, the error names the argument that settles it.

    An edge may be listed once, or once in each direction. Repeats in one direction add
    their weights; without weights they are one edge. In a KONECT, Pajek, GML or GraphML
    file that declares its edges undirected, all repeats add their weights. A loop is
    kept on the diagonal. Text is limited to a fortieth of the machine's memory.

    Parameters
    ----------
    path : path or file
        The path of the file, or a file that is open in text or binary mode.
    format : str, optional
        One of "edges", "gset", "dimacs", "matrix_market", "metis", "konect", "pajek",
        "gml" and "graphml". By default the format is recognised from the contents;
        the file's name plays no part.
    first_node : {0, 1, "names"}, optional
        The number of the node in the first row. By default nodes count from 0 if there
        is a node 0, and else from 1. A number that no edge uses becomes a node without
        edges, with a warning unless the file counts its nodes or 0 or 1 is passed.
        Nodes that are not numbers are names, and take rows in order of appearance;
        "names" treats the numbers of an edge list or a KONECT file so too. In GML and
        GraphML, the rows always follow the file's list of nodes.
    header : bool, optional
        Whether the first row of an edge list holds the columns' titles. It is needed
        only if the file leaves a doubt.
    weight : bool or str, default=True
        Whether to read weights. A string is the title of their column, or the name of
        their attribute in GML and GraphML, where "weight" or else "value" is the
        default. Times are not taken for weights.
    symmetrize : {"sum", "mean"}, optional
        How to merge the two directions of a directed graph: "sum" gives ``A + A.T``,
        and "mean" gives half of that. By default, two directions that disagree are an
        error. It has no effect on edges that the file declares undirected.
    decimal : {".", ","}, optional
        The decimal mark of the weights. It is needed only if the file leaves a doubt.
    encoding : str, optional
        The encoding of the text, which matters only to names. By default UTF-8, UTF-16
        and an encoding that GraphML declares are recognised, and anything else is read
        as Windows-1252.
    return_nodes : bool, default=False
        Whether to return the nodes' names as well as the matrix.

    Returns
    -------
    adjacency : csr_array of shape (n_nodes, n_nodes)
        The symmetric matrix of the edges' weights, which are 1 if the file has none.
    nodes : ndarray of shape (n_nodes,)
        What the file calls each row's node, returned only if `return_nodes` is true.
        Labels are given where they tell all the nodes apart, and otherwise numbers or
        ids. In a bipartite KONECT or two-mode Pajek file, each node is a pair such as
        ``("left", 1)`` or ``("right", 1)``, and the left side comes first.

    See Also
    --------
    skfilter.SDPMaxCut : Find a large cut of a graph.
    make_block_model : Generate a random graph with communities.

    Examples
    --------
    >>> from io import StringIO
    >>> from skfilter.datasets import read_graph
    >>> read_graph(StringIO("source;target;weight\n1;2;0,5\n2;3;2")).toarray()
    array([[0. , 0.5, 0. ],
           [0.5, 0. , 2. ],
           [0. , 2. , 0. ]])

    The two sides of a bipartite KONECT file are kept apart.

    >>> file = StringIO("% bip unweighted\n1 1\n2 1")
    >>> adjacency, nodes = read_graph(file, return_nodes=True)
    >>> nodes.tolist()
    [('left', 1), ('left', 2), ('right', 1)]
    """
    _text.check_option("format", format, *_FORMATS.split())
    _text.check_option("first_node", first_node, 0, 1, "names")
    _text.check_option("symmetrize", symmetrize, "sum", "mean")
    _text.check_option("decimal", decimal, ".", ",")
    with _text.naming(path):
        content = _text.content_of(path)
        lines = _text.lines_of(content, encoding or declared_encoding(content))
        del content
        format = format or _format(lines[:_HEAD])
        if format == "matrix_market":
            (edges, is_directed), first_node = parse_matrix_market(lines), 1
            symmetrize = symmetrize if is_directed else None
        else:
            edges = _parse(lines, format, first_node, decimal, header, weight)
        n_mentioned = _nodes_mentioned(lines[:_HEAD])
        del lines
        if edges.nodes is None:
            edges.ends, edges.nodes = number_nodes(
                edges.ends, first_node, _nodes_promised(edges, format), n_mentioned
            )
        edges.weights = edges.weights if weight else None
        A = adjacency(edges, symmetrize)
    return (A, edges.nodes) if return_nodes else A


def _format(head: list[str]) -> str | None:
    """Return the format whose mark the lines bear; METIS and Gset have none."""
    for line in head:
        if line.strip().lower().startswith("%%matrixmarket"):
            return "matrix_market"
        if DIMACS_PROBLEM.fullmatch(line):
            return "dimacs"
        if PAJEK_VERTICES.match(line):
            return "pajek"
        if line.lstrip().startswith("<") and GRAPHML_START.search(line):
            return "graphml"
    if GML_START.search("\n".join(head)):
        return "gml"
    if any(map(KONECT_BANNER.fullmatch, head)):
        return "konect"
    if any(line.lstrip().startswith(("<?xml", "<gexf")) for line in head):
        raise ValueError("it is XML, but not GraphML. Export it as GraphML or as CSV")
    return None


def _parse(
    lines: list[str],
    format: str | None,
    first_node: Any,
    decimal: str | None,
    header: bool | None,
    weight: bool | str,
) -> Edges:
    is_titled = isinstance(weight, str)
    if is_titled and format in ("metis", "pajek"):
        raise ValueError(f"its weights have no title, so weight={weight!r} names none")
    match format:
        case "dimacs":
            return parse_dimacs(lines, decimal)
        case "metis":
            return parse_metis(lines, first_node, decimal)
        case "konect":
            return parse_konect(lines, first_node, decimal, header, weight)
        case "pajek":
            return parse_pajek(lines, first_node, decimal, bool(weight))
        case "gml":
            return parse_gml(lines, decimal, weight)
        case "graphml":
            return parse_graphml(lines, decimal, weight)
        case None if not is_titled:
            if edges := guess_metis(lines, first_node, decimal):
                return edges
    has_counts = None if format is None else format == "gset"
    by_name = first_node == "names"
    return parse_edges(lines, has_counts, by_name, decimal, header, weight)


def _nodes_promised(edges: Edges, format: str | None) -> int | None:
    """Return a header's count of nodes, once its count of edges has proved right."""
    if edges.counts is None:
        return None
    if edges.counts[1] != len(edges.ends):
        hint = "" if format else ". If that line is an edge, fill in its empty weight"
        raise ValueError(
            f"its header promises {edges.counts[1]} edges, but {len(edges.ends)} "
            f"follow{hint}"
        )
    return edges.counts[0]


def _nodes_mentioned(head: list[str]) -> int:
    """Return the count of nodes in a comment such as SNAP's "# Nodes: 4", or 0."""
    found = next(filter(None, map(_NODES_IN_COMMENT.match, head)), None)
    return int((found[1] or found[2])[:30]) if found else 0
