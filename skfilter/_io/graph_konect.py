"""Parses KONECT files: edge lists whose first comments say what kind of graph it is."""

import re
from typing import Any

import numpy as np

from .._numerics import warn
from .edge_list import parse_edges
from .graph_matrix import (
    BYTES_PER_SIDED_NODE,
    Edges,
    number_nodes,
    require_nodes,
    warn_of_gaps,
    with_sides,
)

KONECT_BANNER = re.compile(
    r'[\s"]*%[\s,;]*(sym|asym|bip)'
    r'(?:[\s,;]+(\w*weighted|\w*signed|positive|dynamic)\b.*|[\s,;"]*)',
    re.IGNORECASE,
)
_COUNTS = re.compile(r'[\s"]*%[\s,;]*(\d+)[\s,;]+(\d+)(?:[\s,;]+(\d+))?[\s,;"]*')
# Unix time passed this in 1973, and no count of parallel edges comes near it.
_EARLIEST_TIME = 1e8


def parse_konect(
    lines: list[str],
    first_node: Any,
    decimal: str | None,
    header: bool | None,
    weight: bool | str,
) -> Edges:
    """Read the lines; the two sides of a bipartite graph get separate rows."""
    start = next((i for i, s in enumerate(lines) if KONECT_BANNER.fullmatch(s)), None)
    if start is None:
        raise ValueError("it has no KONECT line, such as '% sym unweighted'")
    banner = KONECT_BANNER.fullmatch(lines[start])
    assert banner is not None
    shape, kind = banner[1].lower(), (banner[2] or "").lower()
    body = [""] * (start + 1) + lines[start + 1 :]  # messages keep their line numbers
    m, sizes = _take_counts(body)
    by_name = first_node == "names"
    edges = parse_edges(
        body, False, by_name, decimal, header, weight or kind == "dynamic"
    )
    if m is not None:
        _warn_of_count(edges, m)
    if kind in ("unweighted", "positive") and not isinstance(weight, str):
        edges.weights = _without_times(edges.weights, kind)
    if shape == "bip":
        edges.ends, edges.nodes = _number_sides(edges.ends, first_node, sizes)
    else:
        n = _size(edges.ends, first_node, max(sizes)) if sizes else None
        edges.ends, edges.nodes = number_nodes(edges.ends, first_node, n)
    edges.is_directed = shape == "asym"
    return _final_state(edges) if kind == "dynamic" else edges


def _take_counts(body: list[str]) -> tuple[int | None, list[int]]:
    """Return the counts of edges and of each side's nodes, and blank their line."""
    for number, line in enumerate(body):
        if found := _COUNTS.fullmatch(line):
            body[number] = ""
            return int(found[1]), [int(size) for size in found.groups()[1:] if size]
        if line.strip(' \t,;"')[:1] not in ("", "%", "#"):
            break
    return None, []


def _warn_of_count(edges: Edges, m: int) -> None:
    # The count may be of lines, of distinct pairs, or of edges with their multiplicity.
    if m == len(edges.ends) or (edges.weights is not None and m == edges.weights.sum()):
        return
    if m != len(set(map(tuple, edges.ends.tolist()))):
        warn(
            f"The KONECT header promises {m:,} edges, but {len(edges.ends):,} follow. "
            "Check that the file is whole, or correct its second line."
        )


def _without_times(weights: np.ndarray | None, kind: str) -> np.ndarray | None:
    """Return the third column of an unweighted graph only if it counts edges."""
    if weights is None or (weights >= _EARLIEST_TIME).all():
        return None
    if kind == "positive":
        return weights
    if (weights != 1).any():
        warn(
            "The KONECT header says 'unweighted', so the third column is not read. If "
            "it holds weights, change that word to 'weighted'; else pass weight=False."
        )
    return None


def _first(ends: np.ndarray, first_node: Any) -> int:
    return first_node if first_node in (0, 1) else int(0 not in ends)


def _size(ends: np.ndarray, first_node: Any, promised: int) -> float | None:
    """Return the count of nodes, or None if the header's does not cover them."""
    if ends.dtype == object or ends.max() >= promised + _first(ends, first_node):
        return None
    return promised


def _number_sides(
    ends: np.ndarray, first_node: Any, sizes: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Give the first column's nodes the first rows, and the second's the rest."""
    first = _first(ends, first_node)
    promised = sizes if len(sizes) == 2 else [0, 0]
    counts = [_size(ends[:, k], first, promised[k]) for k in (0, 1)]
    if ends.dtype != object:
        n = sum(counts[k] or ends[:, k].max() for k in (0, 1))
        require_nodes(n, BYTES_PER_SIDED_NODE)
    (i, left), (j, right) = (number_nodes(ends[:, k], first, counts[k]) for k in (0, 1))
    rows = np.c_[i, j.astype(np.int64) + len(left)]
    if first_node is None and None in counts:
        warn_of_gaps(rows, len(left) + len(right), first)
    return rows, with_sides(left.tolist(), right.tolist())


def _final_state(edges: Edges) -> Edges:
    """Keep the edges that a log of additions (+1) and removals (-1) leaves."""
    if edges.weights is not None:
        ends = edges.ends if edges.is_directed else np.sort(edges.ends)
        pairs, which = np.unique(ends, axis=0, return_inverse=True)
        edges.ends = pairs[np.bincount(which.ravel(), edges.weights) > 0]
        edges.weights = None
    return edges
