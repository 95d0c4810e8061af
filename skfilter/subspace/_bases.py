"""A basis for each cluster, and distances to the subspaces that they span."""

import numpy as np

from ._spectrum import spectrum

# Candidates for the least root mean square length of a basis direction.
_CUTOFFS = 2.0 ** -np.arange(1, 10.5, 0.5)
# This many place the best cutoff as well as all would.
_ENOUGH_SAMPLES = 5000
# The share of the best margin that is given up for smaller bases.
_SLACK = 0.1


def distances(X: np.ndarray, bases: list[np.ndarray]) -> np.ndarray:
    """Return the distance of each row, of length 0 or 1, to each subspace."""
    inside = [np.square(X @ basis.T).sum(axis=1) for basis in bases]
    lengths = np.einsum("ij,ij->i", X, X)
    return np.sqrt(np.maximum(lengths[:, None] - np.column_stack(inside), 0))


def margins(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return silhouettes: 1 in a subspace, 0 midway to another, -1 in the other."""
    return np.asarray((other - own) / np.maximum(np.maximum(own, other), 1e-6))


def margins_in(found: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return each sample's margin in its cluster, from its distances to all."""
    if found.shape[1] == 1:
        return np.ones(len(found))
    is_own = labels[:, None] == np.arange(found.shape[1])
    return margins(found[is_own], found.min(axis=1, where=~is_own, initial=np.inf))


def learn(X: np.ndarray, labels: np.ndarray, seed: int) -> list[np.ndarray]:
    """Return a basis for each cluster, as large as best tells the clusters apart."""
    return _fit_bases(X, labels, _choose_cutoff(X, labels, seed))


def _fit_bases(X: np.ndarray, labels: np.ndarray, cutoff: float) -> list[np.ndarray]:
    """Return each cluster's principal directions down to `cutoff`, as rows.

    A large basis is near everything, and impure clusters have the largest. So one may
    exceed the median dimension only where its spectrum clearly drops.
    """
    found = [_principal(X[labels == label]) for label in range(labels.max() + 1)]
    dimensions = [_dimension(sizes, cutoff) for sizes, _ in found]
    typical, bases = int(np.ceil(np.median(dimensions))), []
    for (sizes, directions), dimension in zip(found, dimensions, strict=True):
        last, following = np.r_[0, sizes, 0][dimension : dimension + 2]
        is_clear = following < last / 1.5
        bases.append(
            directions[: dimension if is_clear else min(dimension, typical)].copy()
        )
    return bases


def _choose_cutoff(X: np.ndarray, labels: np.ndarray, seed: int) -> float:
    """Return the coarsest cutoff that puts held-out samples clearly in their cluster.

    It depends on the samples and labels alone, so scores compare across parameters.
    """
    order = np.random.default_rng(seed).permutation(len(X))[:_ENOUGH_SAMPLES]
    order = order[np.argsort(labels[order], kind="stable")]
    is_held = np.arange(len(order)) % 3 == 2
    held, kept, n_clusters = order[is_held], order[~is_held], labels.max() + 1
    rows = X[held]
    lengths = np.einsum("ij,ij->i", rows, rows)[:, None]
    gaps = np.empty((len(held), n_clusters, len(_CUTOFFS)))
    for label in range(n_clusters):
        sizes, directions = _principal(X[kept[labels[kept] == label]])
        inside = np.cumsum(
            np.c_[np.zeros(len(rows)), (rows @ directions.T) ** 2], axis=1
        )
        dimensions = [_dimension(sizes, cutoff) for cutoff in _CUTOFFS]
        gaps[:, label] = np.sqrt(np.maximum(lengths - inside[:, dimensions], 0))
    place = np.arange(len(held)), labels[held]
    own = gaps[place]
    gaps[place] = np.sqrt(lengths)  # the origin is the rival of a lone cluster
    totals = margins(own, gaps.min(axis=1)).sum(axis=0)
    is_good = totals >= totals.max() - _SLACK * abs(totals.max())
    return float(_CUTOFFS[is_good.argmax()])


def _principal(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return sizes and directions; never so many as to span the whole space."""
    if not members.any():
        return np.empty(0), np.empty((0, members.shape[1]))
    _, values, right = spectrum(members).leading(max(members.shape[1] - 1, 1))
    return values / len(members) ** 0.5, right.T


def _dimension(sizes: np.ndarray, cutoff: float) -> int:
    return min(max(int(np.count_nonzero(sizes >= cutoff)), 1), len(sizes))
