"""Giving each node one of k labels, at the least cost."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._numerics import Hollow, SparsePlusLowRank
from ._kernels import sweep_labels


@dataclass(frozen=True)
class Labelling:
    """Minimise C's sum over pairs that share a label, plus each node's own cost.

    `unary` has a row for each node and a column for each label.
    """

    cost: Hollow
    unary: np.ndarray

    @classmethod
    def of(
        cls, links: sparse.csr_array, price: float, unary: np.ndarray, *low_rank: Any
    ) -> Self:
        """Charge `price` times a link's weight for parting it, plus a low-rank cost."""
        # Sharing the indices saves memory, but SciPy sorts unsorted ones in place.
        parts = -price * links.data, links.indices, links.indptr
        cost = sparse.csr_array(parts, links.shape, copy=not links.has_canonical_format)
        return cls(Hollow(SparsePlusLowRank(cost, *low_rank)), unary)

    def energy(self, labels: np.ndarray) -> float:
        """Return the objective, up to a constant."""
        members = indicator(labels, self.unary.shape[1]).toarray()
        return float(np.vdot(members, self.unary + self.cost @ members / 2))

    def descend(
        self, labels: np.ndarray, nodes: np.ndarray | None = None, max_sweeps: int = 100
    ) -> np.ndarray:
        """Return the labels after moving `nodes`, one at a time, while that gains."""
        labels, matrix = labels.astype(np.intp), self.cost.sparse
        nodes = np.arange(len(labels)) if nodes is None else nodes
        floor = 1e-12 * self.cost.row_sizes  # rounding must not pass for a gain
        triple = matrix.indptr, matrix.indices, matrix.data
        terms = triple, self.cost.basis, self.cost.weights, self.unary
        for _ in range(max_sweeps):
            if not sweep_labels(*terms, labels, nodes, floor):
                break
        return labels


def indicator(labels: np.ndarray, n_labels: int) -> sparse.csr_array:
    """Return the matrix with a one in each row, in its label's column."""
    n = len(labels)
    places = labels.astype(np.int32), np.arange(n + 1, dtype=np.int32)
    return sparse.csr_array((np.ones(n), *places), (n, n_labels))


def by_size(labels: np.ndarray) -> np.ndarray:
    """Return each label's new number, counting from the most common down."""
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
