"""Turns a file's edges into a symmetric matrix, with a row for each node."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._numerics import require_memory, warn

# Room for the nodes' names and the row pointers of the arrays that symmetrize them.
_BYTES_PER_NODE = 100
# A name with its side is a tuple and an integer more.
BYTES_PER_SIDED_NODE = 250


@dataclass
class Edges:
    """Pairs of node numbers or names, their weights, and the counts a header gives.

    Where `nodes` is given, `ends` holds positions in it. `is_directed` is false, for
    all edges or for each, only where the file declares that an edge has no direction.
    """

    ends: np.ndarray
    weights: np.ndarray | None
    counts: tuple[int, int] | None = None
    nodes: np.ndarray | None = None
    is_directed: bool | np.ndarray = True


def require_nodes(n: float, bytes_each: int = _BYTES_PER_NODE) -> None:
    """Refuse a count of nodes that cannot fit in memory."""
    require_memory(
        bytes_each * float(min(n, 1e300)),
        f"a graph of {min(n, 1e300):,.0f} nodes",
        "If the node numbers have gaps, pass first_node='names'.",
    )


def number_nodes(
    ends: np.ndarray, first_node: Any, n: float | None, n_mentioned: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the row of each end, and each row's name in the file.

    `n` is the count of nodes in a header, which binds; `n_mentioned` is the count in a
    comment, which only vouches for nodes that have no edge.
    """
    if ends.dtype == object:
        names: dict[str, int] = {}
        places = [names.setdefault(name, len(names)) for name in ends.ravel()]
        _warn_of_lookalikes(names)
        return np.array(places, int).reshape(ends.shape), np.array(list(names), object)
    least, most = ends.min(initial=1), ends.max(initial=0)
    first = first_node if first_node in (0, 1) else int(least)
    size = most + 1 - first if n is None else n
    require_nodes(size)
    if ends.size and (least < first or most >= size + first):
        raise ValueError(
            f"its nodes should run from {first} to {size + first - 1:.0f}, but one is "
            f"{least if least < first else most:.0f}"
        )
    rows = (ends - first).astype(np.int32 if size < 2**31 - 1 else np.int64)
    if n is None and first_node is None and n_mentioned < size:
        warn_of_gaps(rows, int(size), first)
    return rows, np.arange(first, int(size) + first)


def warn_of_gaps(rows: np.ndarray, n: int, first: int) -> None:
    """Warn if some of the `n` rows stand for numbers that the file never uses."""
    is_unused = np.ones(n, bool)
    is_unused[rows] = False
    if n_unused := np.count_nonzero(is_unused):
        warn(
            f"The file names {n - n_unused:,} nodes, but the graph has {n:,}: each "
            "number that no edge uses becomes a node without edges. Pass "
            "first_node='names' to keep only the nodes named, with return_nodes=True "
            f"to list them, or first_node={first} to keep them all."
        )


def with_sides(left: Sequence[Any], right: Sequence[Any]) -> np.ndarray:
    """Return the nodes of a bipartite graph, each as a pair of its side and name."""
    sides = ("left", left), ("right", right)
    return np.fromiter(((side, name) for side, on in sides for name in on), object)


def _warn_of_lookalikes(names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".,;|")
        if (other := seen.setdefault(plain, name)) != name:
            warn(
                f"{other!r} and {name!r} are read as two nodes. If they are one, spell "
                "them alike."
            )
            return


def adjacency(edges: Edges, symmetrize: str | None) -> sparse.csr_array:
    """Return the symmetric matrix of edges whose ends are rows."""
    assert edges.nodes is not None
    is_arc = np.broadcast_to(edges.is_directed, len(edges.ends))
    if is_arc.all():
        return _merge_directions(_matrix(edges, slice(None)), edges.nodes, symmetrize)
    # With the lower end first, no edge is taken for another's way back.
    A = _merge_directions(_matrix(edges, ~is_arc, sort=True), edges.nodes, None)
    if is_arc.any():
        arcs = _merge_directions(_matrix(edges, is_arc), edges.nodes, symmetrize)
        A = A.maximum(arcs) if edges.weights is None else A + arcs
    return A


def _matrix(
    edges: Edges, chosen: np.ndarray | slice, sort: bool = False
) -> sparse.csr_array:
    assert edges.nodes is not None
    ends = np.sort(edges.ends[chosen]) if sort else edges.ends[chosen]
    n = len(edges.nodes)
    # scikit-learn's spectral methods take only 32-bit indices.
    ends = ends.astype(np.int32 if n < 2**31 - 1 else np.int64, copy=False)
    values = np.ones(len(ends)) if edges.weights is None else edges.weights[chosen]
    A = sparse.csr_array((values, tuple(ends.T)), (n, n))
    A.eliminate_zeros()
    if not np.isfinite(A.data).all():
        raise ValueError("a weight is NaN or infinite")
    if edges.weights is None:
        A.data[:] = 1
    return A


def _merge_directions(
    A: sparse.csr_array, nodes: np.ndarray, how: str | None
) -> sparse.csr_array:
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
