"""Reads a graph from a text file."""

import io
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import mmread

from .._numerics import require_memory, warn
from . import text as _text
from .edge_list import Edges, parse_edges

_PROBLEM = re.compile(r"\s*p\s+[a-z]\w*\s+(\d+)\s+(\d+)\s*", re.IGNORECASE)
# Room for the nodes' names and the row pointers of the arrays that symmetrize them.
_BYTES_PER_NODE = 100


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

    It reads Gset (rudy), DIMACS and Matrix Market files, and lists of edges with an
    optional third column of weights, gzipped or not. Fields may be parted by spaces,
    tabs, commas or semicolons. Comments, titles and empty rows are skipped, and columns
    headed like "source", "target" and "weight" are found wherever they stand.

    An edge may be listed once, or once in each direction. Repeats in one direction add
    their weights; without weights they are one edge. Text is limited to a fortieth of
    the machine's memory.

    Parameters
    ----------
    path : path or file
    format : {"edges", "gset", "dimacs", "matrix_market"}, optional
        By default, told from the contents.
    first_node : {0, 1, "names"}, optional
        By default nodes count from 0 if there is a node 0, and else from 1. Nodes that
        are not numbers are names, and take rows in order of appearance; "names" treats
        numbers so too.
    header : bool, optional
        Whether an edge list's first row holds titles, if the file leaves a doubt.
    weight : bool or str, default=True
        Whether to read weights, or the title of their column. Columns titled as times
        are not taken for weights.
    symmetrize : {"sum", "mean"}, optional
        How to merge the two directions of a directed graph. By default, two that
        disagree are an error.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt.
    encoding : str, optional
        By default UTF-8, UTF-16 or else Windows-1252. It matters only to names.
    return_nodes : bool, default=False

    Returns
    -------
    adjacency : csr_array of shape (n_nodes, n_nodes)
    nodes : ndarray of shape (n_nodes,)
        What the file calls each row's node. Only if `return_nodes`.

    Examples
    --------
    >>> from io import StringIO
    >>> from skfilter.datasets import read_graph
    >>> read_graph(StringIO("source;target;weight\n1;2;0,5\n2;3;2")).toarray()
    array([[0. , 0.5, 0. ],
           [0.5, 0. , 2. ],
           [0. , 2. , 0. ]])
    """
    _text.check_option("format", format, "edges", "gset", "dimacs", "matrix_market")
    _text.check_option("first_node", first_node, 0, 1, "names")
    _text.check_option("symmetrize", symmetrize, "sum", "mean")
    _text.check_option("decimal", decimal, ".", ",")
    with _text.naming(path):
        lines = _text.read_lines(path, encoding)
        format = format or _format(lines)
        if format == "matrix_market":
            (edges, is_directed), first_node = _parse_matrix_market(lines), 1
            symmetrize = symmetrize if is_directed else None
        elif format == "dimacs":
            edges = _parse_dimacs(lines, decimal)
        else:
            has_counts = None if format is None else format == "gset"
            edges = parse_edges(
                lines, has_counts, first_node == "names", decimal, header, weight
            )
        del lines
        ends, nodes = _number_nodes(edges, first_node)
        A = _symmetric(ends, edges.weights if weight else None, nodes, symmetrize)
    return (A, nodes) if return_nodes else A


def _format(lines: list[str]) -> str | None:
    for line in lines[:1000]:  # past any comments, but not through a large file
        if line.strip().lower().startswith("%%matrixmarket"):
            return "matrix_market"
        if _PROBLEM.fullmatch(line) and not line.split()[1].isdigit():
            return "dimacs"
    return None


def _parse_matrix_market(lines: list[str]) -> tuple[Edges, bool]:
    """Return the entries, and whether the two triangles may differ."""
    lines = [" ".join(line.split()) for line in lines if line.strip()]
    banners = [line for line in lines if line.lower().startswith("%%matrixmarket")]
    if not banners:
        raise ValueError("it has no %%MatrixMarket line")
    body = [line for line in lines[lines.index(banners[0]) :] if line[0] != "%"]
    banner = "%%MatrixMarket" + banners[0][14:].lower()
    if not body or not re.fullmatch(r"\d+ \d+( \d+)?", body[0]):
        raise ValueError("the line after the banner must give the matrix's size")
    n, columns, *entries = map(int, body[0].split())
    if n != columns or "complex" in banner:
        raise ValueError(f"its matrix, of {n} x {columns}, must be square and real")
    is_directed = "general" in banner
    if entries:  # SciPy's parser would take "1,5" for 1
        edges = parse_edges([f"{n} {entries[0]}", *body[1:]], True, False, None)
        if "skew" in banner:
            raise ValueError("its matrix is skew-symmetric, and a graph's is symmetric")
        return edges, is_directed
    if n * (n - 1) / 2 > len(body):
        raise ValueError(f"it holds too few entries for a matrix of {n} x {n}")
    dense = mmread(io.BytesIO("\n".join([banner, *body, ""]).encode()))
    matrix = sparse.coo_array(dense, dtype=float)
    ends = np.c_[matrix.row, matrix.col] + 1.0
    return Edges(ends, matrix.data, (n, matrix.nnz)), is_directed


def _parse_dimacs(lines: list[str], decimal: str | None) -> Edges:
    """Strip the letters, which leaves a Gset file with the same line numbers."""
    plain, has_problem = [], False
    for number, line in enumerate(lines, 1):
        letter, rest = line.strip()[:1].lower(), line.strip()[1:]
        if found := _PROBLEM.fullmatch(line):
            rest, has_problem = " ".join(found.groups()), True
        elif not has_problem or letter in ("", "c", "n", "#", "%"):
            rest = ""
        elif letter not in "ea":
            raise ValueError(f"line {number} is not a DIMACS line: {line[:60]!r}")
        plain.append(" ".join(rest.split()))
    if not has_problem:
        raise ValueError("it has no DIMACS problem line, such as 'p edge 5 7'")
    edges = parse_edges(plain, True, False, decimal)
    assert edges.counts is not None
    if len(edges.ends) in (edges.counts[1] / 2, edges.counts[1] * 2):  # both are in use
        edges.counts = edges.counts[0], len(edges.ends)
    return edges


def _number_nodes(edges: Edges, first_node: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges' rows and columns, and each row's name in the file."""
    if edges.counts and edges.counts[1] != len(edges.ends):
        raise ValueError(
            f"its header promises {edges.counts[1]} edges, but {len(edges.ends)} follow"
        )
    if edges.ends.dtype == object:
        rows: dict[str, int] = {}
        ends = [rows.setdefault(name, len(rows)) for name in edges.ends.ravel()]
        _warn_of_lookalikes(rows)
        return np.reshape(ends, (-1, 2)), np.array(list(rows), object)
    least, most = edges.ends.min(initial=1), edges.ends.max(initial=0)
    first = first_node if first_node in (0, 1) else int(least)
    n = edges.counts[0] if edges.counts else most + 1 - first
    require_memory(
        _BYTES_PER_NODE * float(n),
        f"a graph of {n:,.0f} nodes",
        "If the node numbers have gaps, pass first_node='names'",
    )
    if edges.ends.size and (least < first or most >= n + first):
        raise ValueError(
            f"its nodes should run from {first} to {n + first - 1:.0f}, but one is "
            f"{least if least < first else most:.0f}"
        )
    dtype = np.int32 if n < 2**31 - 1 else np.int64
    return (edges.ends - first).astype(dtype), np.arange(first, int(n) + first)


def _warn_of_lookalikes(names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (other := seen.setdefault(plain, name)) != name:
            warn(
                f"{other!r} and {name!r} are read as two nodes. If they are one, spell "
                "them alike."
            )
            return


def _symmetric(
    ends: np.ndarray, weights: np.ndarray | None, nodes: np.ndarray, how: str | None
) -> sparse.csr_array:
    values = np.ones(len(ends)) if weights is None else weights
    A = sparse.csr_array((values, tuple(ends.T)), (len(nodes), len(nodes)))
    A.eliminate_zeros()
    if not np.isfinite(A.data).all():
        raise ValueError("a weight is NaN or infinite")
    if weights is None:
        A.data[:] = 1
    if how is not None:
        return sparse.csr_array((A + A.T) / (2 if how == "mean" else 1))
    both = A.multiply(A.T != 0)
    if (gaps := (both - both.T).tocoo()).nnz:
        at = abs(gaps.data).argmax()
        i, j = gaps.row[at], gaps.col[at]
        if abs(gaps.data[at]) > 1e-9 * abs(A[i, j]):  # more than rounding
            raise ValueError(
                f"the edge from {nodes[i]} to {nodes[j]} weighs {A[i, j]:g}, and "
                f"{A[j, i]:g} the other way. Pass symmetrize='sum' or 'mean'"
            )
    half = A - both / 2
    return sparse.csr_array(half + half.T)
