"""Parses Matrix Market and DIMACS files: edge lists under a header of counts."""

import io
import re

import numpy as np
from scipy import sparse
from scipy.io import mmread

from .edge_list import parse_edges
from .graph_matrix import Edges

DIMACS_PROBLEM = re.compile(r"\s*p\s+[a-z]\w*\s+(\d+)\s+(\d+)[\s,;]*", re.IGNORECASE)


def parse_matrix_market(lines: list[str]) -> tuple[Edges, bool]:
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


def parse_dimacs(lines: list[str], decimal: str | None) -> Edges:
    """Strip the letters, which leaves a Gset file with the same line numbers."""
    plain, has_problem = [], False
    for number, line in enumerate(lines, 1):
        letter, rest = line.strip()[:1].lower(), line.strip()[1:]
        if found := DIMACS_PROBLEM.fullmatch(line):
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
