"""Parses Pajek networks.

NetworkX's reader is not used: it merges nodes that share a label, and skips lists.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import text as _text
from .edge_list import weights_of
from .graph_matrix import BYTES_PER_SIDED_NODE, Edges, require_nodes, with_sides

PAJEK_VERTICES = re.compile(
    r'[\s"]*\*\s*vertices"?([\s,;]+)"?(\d+)"?(?:[\s,;]+"?(\d+))?', re.IGNORECASE
)
_KEYWORD = re.compile(r'[\s"]*\*\s*([a-z]+)', re.IGNORECASE)
_LINKS = "edges", "arcs", "edgeslist", "arcslist", "matrix"
# In a project file, each of these has a *Vertices line of its own.
_NODE_DATA = "partition", "vector", "permutation", "cluster", "hierarchy"
# Where a weight would stand: a drawing option such as "c Blue", or an interval of time.
_OPTION = re.compile(r"(?!nan?$|inf)[a-z]{1,4}\d?|\[.*", re.IGNORECASE)

_Row = tuple[int, list[str]]  # a line's number and fields
_Link = tuple[int, str, str, str | None]  # a line's number, two nodes and a weight


def parse_pajek(
    lines: list[str], first_node: Any, decimal: str | None, weight: bool
) -> Edges:
    """Read the one network that the lines hold."""
    header = next(filter(None, map(PAJEK_VERTICES.match, lines)), None)
    if header is None:
        raise ValueError("it has no Pajek line that counts the nodes, as '*Vertices 5'")
    n, n_left = int(header[2]), int(header[3] or 0)
    require_nodes(n, BYTES_PER_SIDED_NODE)
    if n_left > n:
        raise ValueError(f"its first mode has {n_left} nodes, of only {n} in all")
    (_, vertices), *sections = _sections(lines, header[1].strip()[:1] or " ")
    has_zero = any(fields[0] == "0" for _, fields in vertices)
    first = first_node if first_node in (0, 1) else int(not has_zero)
    nodes = _names(vertices, n, first)
    links: list[_Link] = []
    is_directed: list[bool] = []
    for keyword, rows in sections:
        is_matrix = keyword == "matrix"
        links += _cells(rows, n, n_left, first) if is_matrix else _links(keyword, rows)
        # A two-mode matrix holds each pair once, so it has no directions.
        are_arcs = keyword.startswith("arcs") or (is_matrix and not n_left)
        is_directed += [are_arcs] * (len(links) - len(is_directed))
    named = {name: i for i, name in enumerate(nodes)} if nodes.dtype == object else {}
    ends = np.array(
        [_row(end, link[0], n, first, named) for link in links for end in link[1:3]],
        int,
    ).reshape(-1, 2)
    weights = None
    if weight and any(link[3] is not None for link in links):
        fields = ["1" if link[3] is None else link[3] for link in links]
        weights = weights_of(fields, [link[0] for link in links], decimal)
    if n_left:
        if (is_within := (ends < n_left).sum(axis=1) != 1).any():
            raise ValueError(
                f"it has two modes, but line {links[is_within.argmax()][0]} joins two "
                f"nodes of one. The second mode is numbered from {n_left + first}"
            )
        nodes = with_sides(nodes[:n_left].tolist(), nodes[n_left:].tolist())
    return Edges(ends, weights, nodes=nodes, is_directed=np.array(is_directed, bool))


def _sections(lines: list[str], separator: str) -> list[tuple[str, list[_Row]]]:
    """Return the keyword and rows of the vertices, and of each section of links."""
    sections: list[tuple[str, list[_Row]]] = []
    rows: list[_Row] | None = None
    is_node_data = False
    for number, line in enumerate(lines, 1):
        if not (found := _KEYWORD.match(line)):
            text = line.strip().rstrip(" \t,;|")
            is_data = text.strip(_text.EMPTY) and not text.startswith(_text.COMMENTS)
            if is_data and rows is not None:
                rows.append((number, _text.split(text, separator)))
            continue
        keyword, rows = found[1].lower(), None
        if keyword == "network" or keyword in _NODE_DATA:
            is_node_data = keyword != "network"
        elif keyword == "vertices" and not is_node_data:
            if sections:
                raise ValueError(
                    f"a second network begins on line {number}. Save each in its own "
                    "file"
                )
            sections.append((keyword, rows := []))
        elif sections and keyword in _LINKS:
            sections.append((keyword, rows := []))
        elif keyword in _LINKS:
            raise ValueError(f"line {number} comes before the network's *Vertices line")
        elif sections and not is_node_data:
            raise ValueError(f"line {number} begins an unknown section: {line[:60]!r}")
    if not sections:
        raise ValueError("it holds data on nodes, but no network")
    return sections


def _names(vertices: list[_Row], n: int, first: int) -> np.ndarray:
    """Return the labels if they tell the nodes apart, and else their numbers."""
    labels: dict[int, str] = {}
    for number, fields in vertices:
        if (row := _row(fields[0], number, n, first, {})) in labels:
            raise ValueError(
                f"line {number} lists node {fields[0]} again. If edges begin there or "
                "above, put a line '*Edges' before them"
            )
        labels[row] = fields[1].replace("&#34;", '"') if fields[1:] else ""
    names = [labels.get(row) or str(row + first) for row in range(n)] if labels else []
    is_number = (name == str(row) for row, name in enumerate(names, first))
    if len(set(names)) < n or all(is_number):
        return np.arange(first, n + first)
    return np.array(names, object)


def _row(field: str, number: int, n: int, first: int, named: dict[str, int]) -> int:
    if field.isdecimal() and first <= int(field) < n + first:
        return int(field) - first
    if field in named and not field.isdecimal():
        return named[field]
    raise ValueError(
        f"its nodes should run from {first} to {n + first - 1}, but line {number} "
        f"names {field[:30]!r}"
    )


def _links(keyword: str, rows: list[_Row]) -> Iterator[_Link]:
    for number, (source, *rest) in rows:
        rest = rest[
            : next((i for i, f in enumerate(rest) if f[:1] in ("%", "#")), None)
        ]
        if keyword.endswith("list"):
            yield from ((number, source, target, None) for target in rest if target)
        elif not rest:
            raise ValueError(f"line {number} should name two nodes")
        else:
            has_weight = len(rest) > 1 and not _OPTION.fullmatch(rest[1])
            yield number, source, rest[0], rest[1] if has_weight else None


def _cells(rows: list[_Row], n: int, n_left: int, first: int) -> Iterator[_Link]:
    """Yield the nonzero cells of a matrix, whose rows may run over several lines."""
    cells = [(number, field) for number, fields in rows for field in fields]
    height, width = (n_left, n - n_left) if n_left else (n, n)
    if len(cells) != height * width:
        raise ValueError(
            f"its matrix should have {height} x {width} entries, but has {len(cells)}"
        )
    for place, (number, field) in enumerate(cells):
        if not re.fullmatch(r"[+-]?0*[.,]?0+(?:[eE][+-]?\d+)?", field):
            i, j = divmod(place, width)
            yield number, str(i + first), str(j + n_left + first), field
