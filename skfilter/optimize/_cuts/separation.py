"""Finds inequalities that every cut meets, and that the inner products x violate.

Each function returns rows G and constants c, for ``G @ x + c >= 0``.
"""

import functools

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..._numerics import kernel, lanes
from .contraction import pair_keys

Inequalities = tuple[sparse.csr_array, np.ndarray]

_LEAST_VIOLATION = 0.02  # a weaker clique costs more time than it adds to the bound
_PER_NODE = 6  # new cliques of each size in a round; more slow the steps down
# The local search works on whole numbers, whose maxima vectorise: inner products to
# 16 bits, which leaves a sum of seven room for a node's number in the low bits.
_ONE, _NODE_BITS = 2**16, 11
MOST_CLIQUE_NODES = 2**_NODE_BITS
_MOST_VISITS = 6  # to each member of a clique; nearly every search has settled by then
_EDGE_LENGTH = 1e-5  # favours short cycles, and keeps zero lengths in the graph
_MOST_DISTANCES = 2_000_000  # held at once by Dijkstra's method: 24 MB
_MOST_EDGE_VISITS = 5e7  # a fraction of a second, so that a time limit is kept


def violated_cliques(
    X: np.ndarray, sizes: tuple[int, ...], rng: np.random.Generator
) -> Inequalities:
    """Return triangles, pentagons or heptagons, on all pairs in row-major order.

    An odd number of signs cannot sum to zero, so ``b'Xb >= 1`` if b holds an odd
    number of entries 1 or -1, and zeros elsewhere.
    """
    n, columns, signs, counts = len(X), [], [], []
    sizes = tuple(size for size in sizes if size <= n)
    whole = (X * _ONE).astype(np.int32)
    for size in sizes:
        if size == 3:  # the worst triangle on each pair
            members = np.empty((n * (n - 1) // 2, 3), np.int32)
            members[:, 0], members[:, 1] = _pairs_among(n)
        else:
            members = np.empty((_PER_NODE * n, size), np.int32)
            members[:, 0] = rng.integers(n, size=len(members))
            members[:, 1] = (members[:, 0] + rng.integers(1, n, len(members))) % n
        b, slacks = np.empty_like(members), np.empty(len(members))
        (_close_triangles if size == 3 else _grow_cliques)(whole, members, b, slacks)
        chosen = np.flatnonzero(slacks < -_LEAST_VIOLATION)
        if len(chosen) > (most := _PER_NODE * n):
            chosen = chosen[np.argpartition(slacks[chosen], most)[:most]]
        members, b, (first, second) = members[chosen], b[chosen], _pairs_among(size)
        i, j = members[:, first], members[:, second]
        i, j = np.maximum(i, j), np.minimum(i, j)
        columns.append((i * (i - 1) // 2 + j).ravel())
        signs.append((b[:, first] * b[:, second]).ravel())
        counts.append(len(chosen))
    widths = np.repeat(sizes, counts)
    starts = np.r_[0, np.cumsum(widths * (widths - 1) // 2)].astype(np.int32)
    parts = np.concatenate(signs, dtype=float), np.concatenate(columns), starts
    return sparse.csr_array(parts, (len(widths), n * (n - 1) // 2)), (widths - 1) / 2


@functools.lru_cache(8)
def _pairs_among(n: int) -> tuple[np.ndarray, ...]:
    return np.tril_indices(n, -1)


@kernel
def _close_triangles(
    X: np.ndarray, members: np.ndarray, b: np.ndarray, slacks: np.ndarray
) -> None:
    """Give each pair (i, j < i) the third node, below j, of the least slack."""
    for t in range(len(members)):
        left, right = X[members[t, 0]], X[members[t, 1]]
        alike = unlike = np.int32(0)
        for k in range(members[t, 1]):
            total = np.int32(abs(np.int32(left[k] + right[k])) << _NODE_BITS | k)
            gap = np.int32(abs(np.int32(left[k] - right[k])) << _NODE_BITS | k)
            alike, unlike = lanes.larger(alike, total), lanes.larger(unlike, gap)
        own = left[members[t, 1]]
        sign = 1 if own - (alike >> _NODE_BITS) < -own - (unlike >> _NODE_BITS) else -1
        best = alike if sign > 0 else unlike
        members[t, 2] = k = best % MOST_CLIQUE_NODES
        b[t, 0], b[t, 1] = 1, sign
        b[t, 2] = -1 if left[k] + sign * right[k] > 0 else 1
        slacks[t] = 1 + (sign * own - (best >> _NODE_BITS)) / _ONE


@kernel
def _grow_cliques(
    X: np.ndarray, members: np.ndarray, b: np.ndarray, slacks: np.ndarray
) -> None:
    """Grow each clique from its first two members, and exchange them while it gains."""
    n, size = len(X), members.shape[1]
    sums, free = lanes.scratch(1, n, X.dtype)[0], lanes.scratch(1, n, X.dtype)[0]
    for t in range(len(members)):
        for k in range(n):
            sums[k], free[k] = 0, -1
        calm, added, sign = 0, 0, np.int32(0)
        for visit in range(_MOST_VISITS * size):
            place, old, undo = visit % size, 0, np.int32(0)
            if visit >= size:
                old, undo = members[t, place], b[t, place]
                free[old] = -1
            entering, leaving, best = X[added], X[old], np.int32(0)
            for k in range(n):
                total = np.int32(sums[k] + sign * entering[k] - undo * leaving[k])
                key = np.int32((abs(total) + 1) << _NODE_BITS | k)
                sums[k], best = total, lanes.larger(best, np.int32(key & free[k]))
            added = members[t, place] if visit < 2 else best % MOST_CLIQUE_NODES
            sign = np.int32(-1 if sums[added] > 0 else 1)
            members[t, place], b[t, place], free[added] = added, sign, 0
            calm = calm + 1 if visit >= size and added == old else 0
            if calm == size - 1:
                break
        square = 0.0
        for place in range(size):
            k = members[t, place]
            square += b[t, place] * (sums[k] + sign * X[added, k])
        slacks[t] = (square / _ONE - 1) / 2


def violated_cycles(
    n: int, i: np.ndarray, j: np.ndarray, x: np.ndarray, rng: np.random.Generator
) -> Inequalities:
    """Return odd cycles among the sorted pairs (i, j < i) (Barahona and Mahjoub, 1986).

    A cut crosses a cycle an even number of times. In a graph with two copies of each
    node, a path from one copy to the other is a cycle with an odd number of crossings,
    and it is violated if it is shorter than 1.
    """
    apart = np.clip((1 - x) / 2, 0, 1)
    lengths = np.r_[apart, apart, 1 - apart, 1 - apart] + _EDGE_LENGTH
    # Dijkstra's method in SciPy 1.12 takes only 32-bit indices.
    nodes = np.r_[i, i + n, i, i + n], np.r_[j, j + n, j + n, j]
    ends = tuple(side.astype(np.int32) for side in nodes)
    doubled = sparse.csr_array((lengths, ends), (2 * n, 2 * n))
    n_sources = min(_MOST_DISTANCES / (2 * n), _MOST_EDGE_VISITS / (len(lengths) + 1))
    sources = rng.permutation(n)[: max(int(n_sources), 1)]
    distances, before = dijkstra(
        doubled + doubled.T, indices=sources, limit=0.999, return_predecessors=True
    )
    paths = np.flatnonzero(np.isfinite(distances[np.arange(len(sources)), sources + n]))
    keys, cycles, at = pair_keys(i, j, n), np.arange(len(paths)), sources[paths] + n
    steps = [np.empty((3, 0), np.int64)]
    while len(cycles):
        back = before[paths[cycles], at]
        key = pair_keys(at % n, back % n, n)
        signs = np.where((at < n) == (back < n), -1, 1)
        steps.append(np.array([signs, cycles, keys.searchsorted(key)]))
        goes_on = back != sources[paths[cycles]]
        cycles, at = cycles[goes_on], back[goes_on]
    signs, cycles, columns = np.hstack(steps).astype(np.int32)
    rows = sparse.csr_array((signs * 1.0, (cycles, columns)), (len(paths), len(x)))
    return rows, np.bincount(cycles, minlength=len(paths)) - 2.0
