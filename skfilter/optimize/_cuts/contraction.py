"""Shrinks ``min x'Cx`` over signs by tying nodes together."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

# A pass costs as much as many sweeps of a search, so one that gains less is the last.
_LEAST_GAIN = 0.01


@dataclass(frozen=True)
class Contraction:
    """A cost on blocks of nodes, where node i is ``signs[i] * z[blocks[i]]``.

    Neither cost has a diagonal, and ``x'Cx = z' cost z + constant``.
    """

    cost: sparse.csr_array
    constant: float
    blocks: np.ndarray
    signs: np.ndarray

    @classmethod
    def of(cls, C: sparse.csr_array, blocks: np.ndarray, signs: np.ndarray) -> Self:
        """Sum the entries between each two blocks."""
        size = int(blocks.max(initial=-1)) + 1
        rows = rows_of(C)
        values, starts, ends = (
            C.data * signs[rows] * signs[C.indices],
            *(blocks[nodes].astype(np.int32) for nodes in (rows, C.indices)),
        )
        # One triangle is summed and mirrored, so that rounding keeps the symmetry.
        below = starts > ends
        half = sparse.csr_array(
            (values[below], (starts[below], ends[below])), (size, size)
        )
        constant = float(values[starts == ends].sum())
        return cls(sparse.csr_array(half + half.T), constant, blocks, signs)

    def then(self, inner: "Contraction") -> "Contraction":
        """Return the effect of contracting this one's blocks by `inner`."""
        return Contraction(
            inner.cost,
            self.constant + inner.constant,
            inner.blocks[self.blocks],
            self.signs * inner.signs[self.blocks],
        )

    def expand(self, z: np.ndarray) -> np.ndarray:
        """Return the nodes' signs, given the blocks'."""
        return np.asarray(self.signs * z[self.blocks])

    def restrict(self, x: np.ndarray) -> np.ndarray:
        """Return the sign that most nodes of each block give it."""
        votes = np.bincount(self.blocks, self.signs * x, self.cost.shape[0])
        return np.where(votes < 0, -1.0, 1.0)


def rows_of(C: sparse.csr_array) -> np.ndarray:
    """Return the row of each stored entry."""
    return np.repeat(np.arange(C.shape[0], dtype=C.indices.dtype), np.diff(C.indptr))


def linked(n: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return each node's component in the graph with these edges."""
    graph = sparse.coo_array((np.ones(len(starts)), (starts, ends)), (n, n))
    return np.asarray(connected_components(graph, directed=False)[1])


def without_dominant_edges(C: sparse.csr_array) -> Contraction:
    """Contract each edge that outweighs the rest at one of its ends, repeatedly.

    Flipping that end satisfies the edge at no loss, so an optimum survives. Trees,
    chains and the variables of a QUBO that its linear terms decide all vanish. The
    blocks of each connected component are numbered consecutively.
    """
    n, rng = C.shape[0], np.random.default_rng(0)
    whole = Contraction(C, 0.0, np.arange(n), np.ones(n))
    while whole.cost.nnz:
        cost, size = whole.cost, whole.cost.shape[0]
        nodes, entries = _dominant_entries(cost, rng)
        if not len(nodes):
            break
        # Each node has a copy for each sign, joined to the copy that suits it.
        others, opposed = cost.indices[entries], cost.data[entries] > 0
        ends = np.r_[others + size * opposed, others + size * ~opposed]
        plus, minus = linked(2 * size, np.r_[nodes, nodes + size], ends).reshape(2, -1)
        blocks = np.unique(np.minimum(plus, minus), return_inverse=True)[1]
        signs = np.where(plus < minus, 1.0, -1.0)
        whole = whole.then(Contraction.of(cost, blocks, signs))
        if len(nodes) < _LEAST_GAIN * np.count_nonzero(np.diff(cost.indptr)):
            break
    components = connected_components(whole.cost, directed=False)[1]
    if (np.diff(components) >= 0).all():
        return whole
    places = np.argsort(np.argsort(components, kind="stable"))
    return whole.then(Contraction.of(whole.cost, places, np.ones(len(places))))


def component_starts(C: sparse.csr_array) -> np.ndarray:
    """Return where each consecutive component begins, and where the last ends."""
    components = connected_components(C, directed=False)[1]
    return np.r_[0, np.cumsum(np.bincount(components))]


def _dominant_entries(
    C: sparse.csr_array, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes that have a dominant edge, and the entry of each.

    Ties go to the neighbour that comes last in a random order. As in Boruvka's
    method, the chosen edges then form a forest, so all can be satisfied at once.
    """
    sizes, joined = abs(C.data), np.flatnonzero(np.diff(C.indptr))
    firsts, largest = C.indptr[joined], np.full(C.shape[0], np.inf)
    heaviest = np.maximum.reduceat(sizes, firsts)
    dominates = 2 * heaviest >= np.add.reduceat(sizes, firsts)
    largest[joined[dominates]] = heaviest[dominates]
    rows = rows_of(C)
    entries = np.flatnonzero(sizes == largest[rows])
    ranks = rng.permutation(C.shape[0])[C.indices[entries]]
    entries = entries[np.lexsort((-ranks, rows[entries]))]
    nodes, first = np.unique(rows[entries], return_index=True)
    return nodes, entries[first]


def pair_keys(i: np.ndarray, j: np.ndarray, n: int) -> np.ndarray:
    """Return a number for each unordered pair of n nodes, which sorts them by rows."""
    # NumPy 1 keeps 32-bit nodes at 32 bits even when they meet a 64-bit scalar.
    return np.asarray(np.maximum(i, j).astype(np.int64) * n + np.minimum(i, j))
