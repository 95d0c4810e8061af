"""A graph whose nodes have masses, and the local search for its communities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ._community_kernels import Triple, move_nodes
from ._labelling import indicator

# Nodes are visited in at most this many shuffled runs of consecutive rows. That is
# random enough, and spares a large graph a cache miss at each node.
_RUNS = 4096


@dataclass(frozen=True)
class Network:
    """The cost ``threshold * mm' - A``, summed over pairs that share a community.

    `links` is A, with no diagonal, and `masses` is m. Labels count from 0 with no gap.
    Every method takes time in proportion to the edges, whatever the number of labels.
    """

    links: sparse.csr_array
    masses: np.ndarray

    @cached_property
    def triple(self) -> Triple:
        """A as kernels take it. One type of index spares a second compilation."""
        A = self.links
        return A.indptr.astype(np.intp), A.indices.astype(np.intp), A.data

    @cached_property
    def components(self) -> np.ndarray:
        """Each node's connected component."""
        return connected_components(self.links, directed=False)[1].astype(np.intp)

    @property
    def mean_rate(self) -> float:
        """The threshold at which one community costs nothing: resolution 1."""
        return float(self.links.sum() / self.masses.sum() ** 2)

    def is_inside(self, labels: np.ndarray) -> np.ndarray:
        """Return whether each stored entry joins two nodes of one community."""
        indptr, indices, _ = self.triple
        return np.repeat(labels, np.diff(indptr)) == labels[indices]

    def inside(self, labels: np.ndarray) -> sparse.csr_array:
        """Return the links within communities."""
        links = self.links.copy()
        links.data *= self.is_inside(labels)
        links.eliminate_zeros()
        return links

    def energy(self, labels: np.ndarray, threshold: float) -> float:
        """Return the cost."""
        totals = np.bincount(labels, self.masses)
        weight = self.links.data @ self.is_inside(labels)
        return float(threshold * (totals @ totals) - weight)

    def pieces(self, labels: np.ndarray) -> np.ndarray:
        """Give each connected piece of a community its own label, which costs less."""
        found = connected_components(self.inside(labels), directed=False)
        return found[1].astype(np.intp)

    def contracted(self, labels: np.ndarray) -> "Network":
        """Return the network with a node for each community."""
        members = indicator(labels, labels.max() + 1)
        links = sparse.csr_array(members.T) @ self.links @ members
        links.data *= links.indices != links.tocoo(copy=False).row
        links.eliminate_zeros()
        return Network(links, np.bincount(labels, self.masses))

    def moved(
        self,
        labels: np.ndarray,
        threshold: float,
        rng: np.random.Generator,
        *,
        zones: np.ndarray | None = None,
        keeps_count: bool = False,
    ) -> np.ndarray:
        """Move single nodes while that gains, within their `zones` if given."""
        labels, masses = labels.astype(np.intp), self.masses * threshold**0.5
        zones = np.zeros(0, np.intp) if zones is None else zones
        n, run = len(labels), len(labels) // _RUNS + 1
        order = (run * rng.permutation(-(-n // run))[:, None] + np.arange(run)).ravel()
        order = order[order < n]
        move_nodes(self.triple, masses, labels, zones, order, keeps_count)
        return compact(labels)

    def coarsened(
        self, threshold: float, rng: np.random.Generator, n_passes: int
    ) -> np.ndarray:
        """Return connected communities, as many as the threshold favours."""
        labels = np.arange(len(self.masses))
        for _ in range(n_passes):
            labels = self.descended(labels, threshold, rng)
        return self.pieces(labels)

    def descended(
        self, labels: np.ndarray, threshold: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Move single nodes, then groups of them, then groups of those groups.

        The groups are found afresh within each community, so that a part of one can
        leave it (Waltman and van Eck, 2013; Traag et al., 2019).
        """
        network, places = self, np.arange(len(labels))
        while True:
            labels, n = network.moved(labels, threshold, rng), len(labels)
            if labels.max() + 1 == n:
                return labels[places]
            groups = network.moved(np.arange(n), threshold, rng, zones=labels)
            if groups.max() + 1 == n:  # only ties hold the communities together
                groups = labels
            inherited = np.empty(groups.max() + 1, np.intp)
            inherited[groups] = labels
            network, labels = network.contracted(groups), inherited
            places = groups[places]


def compact(labels: np.ndarray) -> np.ndarray:
    """Return the labels renumbered so that none is skipped."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
