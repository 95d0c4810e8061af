"""Ways to divide samples by their cosines, and label-free measures of the result.

A `similarity` is a float32 matrix of cosines with a zero diagonal.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from .._base import k_means
from .._numerics import unit_rows
from . import _graph

# The graphs that are cut: one for clusters of about ten, and one for larger ones.
NEIGHBOURS = 10, 40
# Counts up to this are all tried, and larger ones a twentieth apart.
_SMALL_COUNTS = 60


def cosines(points: np.ndarray) -> np.ndarray:
    """Return the similarity of the rows."""
    directions = unit_rows(points).astype(np.float32)
    similarity = directions @ directions.T
    np.fill_diagonal(similarity, 0)
    return np.asarray(similarity)


def sharpened(similarity: np.ndarray) -> np.ndarray:
    """Return nonnegative weights in which only clear likenesses count."""
    positive = np.maximum(similarity, 1e-3)  # the floor keeps every sample linked
    return np.asarray(positive * positive * positive)


def neighbours(similarity: np.ndarray, count: int) -> sparse.csr_array:
    """Join each sample to its nearest, by weights that sum to 1, and symmetrise."""
    n, count = len(similarity), min(count, len(similarity) - 1)
    nearest = np.argpartition(similarity, n - count, axis=1)[:, n - count :]
    weights = sharpened(np.take_along_axis(similarity, nearest, axis=1))
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.arange(n + 1) * count
    graph = sparse.csr_array((weights.ravel(), nearest.ravel(), starts), (n, n))
    return sparse.csr_array(graph + graph.T)


class Tree:
    """A hierarchical clustering, which can be cut into exactly so many clusters."""

    def __init__(self, similarity: np.ndarray, method: str = "average") -> None:
        self.similarity = similarity
        distances = np.maximum(1 - squareform(similarity, checks=False), 0, dtype=float)
        merges = linkage(distances**0.5 if method == "ward" else distances, method)
        self.merges, self.size = merges[:, :2].astype(np.intp), len(similarity)

    def cut(self, count: int) -> np.ndarray:
        """Return the labels at the level with `count` clusters."""
        n_merges, owners = self.size - count, np.arange(2 * self.size)
        owners[self.merges[:n_merges]] = self.size + np.arange(n_merges)[:, None]
        while not np.array_equal(higher := owners[owners], owners):
            owners = higher
        return np.unique(owners[: self.size], return_inverse=True)[1]

    def best_cut(
        self, merit: Callable[[np.ndarray], float], least: int = 2, most: int = 0
    ) -> np.ndarray:
        """Return the cut with the greatest merit; of equal ones, the coarsest."""
        most = min(most or self.size, self.size)
        large = least * 1.05 ** np.arange(np.log(most / least) / np.log(1.05))
        counts = np.union1d(np.arange(least, least + _SMALL_COUNTS), large.astype(int))
        return max(map(self.cut, counts[counts <= most]), key=merit)

    def largest(self, count: int) -> np.ndarray:
        """Return the `count` large clusters of a finer cut; the rest join the nearest.

        Stray samples would otherwise each take a cluster, and leave people merged.
        """

        def fullness(labels: np.ndarray) -> float:
            return float(np.log(np.sort(np.bincount(labels))[-count:]).sum())

        labels = self.best_cut(fullness, count)
        kept = np.argsort(-np.bincount(labels), kind="stable")[:count]
        members = _members(labels)[kept]
        nearness = (members @ self.similarity) / members.sum(axis=1)[:, None]
        return np.asarray((nearness + 3 * members.toarray()).argmax(axis=0))


def spectral(
    similarity: np.ndarray, n_neighbours: int, count: int, seed: int
) -> np.ndarray:
    """Return the spectral clustering of a graph of neighbours."""
    found = _graph.modes(neighbours(similarity, n_neighbours).toarray(), count)
    embedding = unit_rows(found.vectors[:, :count])
    labels = k_means(embedding, count, seed, n_init=5).labels_
    return np.unique(labels, return_inverse=True)[1]


def silhouette(similarity: np.ndarray, labels: np.ndarray, lone: float = 0.0) -> float:
    """Return the mean silhouette, with one minus the cosine as the distance.

    A sample on its own is taken to have the similarity `lone` to its cluster, and by
    default scores zero.
    """
    sizes, place = np.bincount(labels), (labels, np.arange(len(labels)))
    sums = _members(labels) @ similarity
    own, is_alone = sums[place] / np.maximum(sizes[labels] - 1, 1), sizes[labels] == 1
    sums /= sizes[:, None].astype(sums.dtype)
    sums[place] = -1
    other = sums.max(axis=0)
    own[is_alone] = lone or other[is_alone]
    return float(np.mean((own - other) / np.maximum(1 - np.minimum(own, other), 1e-6)))


def modularity(weights: np.ndarray | sparse.csr_array, labels: np.ndarray) -> float:
    """Return the share of the weight within clusters, less that expected by chance."""
    members = _members(labels)
    sums = members @ weights
    volumes = sums.sum(axis=1, dtype=float)
    inside = members.multiply(sums).sum(dtype=float)
    return float(inside / volumes.sum() - np.square(volumes / volumes.sum()).sum())


def contrast(similarity: np.ndarray, labels: np.ndarray) -> float:
    """Return how many standard deviations pairs within clusters stand above others."""
    is_same = labels[:, None] == labels
    between = similarity[~is_same]
    np.fill_diagonal(is_same, False)
    if not (between.size and (within := similarity[is_same]).size):
        return 0.0
    spread = (within.var(dtype=float) + between.var(dtype=float)) ** 0.5
    return float(
        (within.mean(dtype=float) - between.mean(dtype=float)) / (spread + 1e-6)
    )


def isolation(similarity: np.ndarray, labels: np.ndarray) -> float:
    """Return the median distance to the next cluster, over the mean distance within."""
    members, sizes = _members(labels), np.bincount(labels)
    sums = members @ (members @ similarity).T
    within = 1 - np.trace(sums) / max(sizes @ (sizes - 1), 1)
    between = sums / np.outer(sizes, sizes)
    np.fill_diagonal(between, -1)
    return float(np.median(1 - between.max(axis=1)) / max(within, 1e-6))


def _members(labels: np.ndarray) -> sparse.csr_array:
    """Return a row for each cluster, with ones at its samples."""
    places = labels, np.arange(len(labels))
    return sparse.csr_array((np.ones(len(labels), np.float32), places))
