"""Affinities between samples, and spectral clustering on them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from .._base import k_means
from .._numerics import unit_rows

# Affinities formed at a time: 34 MB in float32.
_BATCH_ENTRIES = 2**23
# Each count that "auto" considers costs an eigenvector at every candidate threshold.
_MOST_CLUSTERS = 100


class Coefficients(NamedTuple):
    """The self-expression matrix ``C = (left * weights) @ right.T``, never formed."""

    left: np.ndarray
    weights: np.ndarray
    right: np.ndarray


def affinity(
    C: Coefficients, kind: str, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Return a block of the affinity matrix, in float32, with a zero diagonal."""
    if kind == "absolute":
        block = np.abs((C.left[rows] * C.weights) @ C.right[columns].T)
        block += np.abs((C.right[rows] * C.weights) @ C.left[columns].T)
        block = block.astype(np.float32)
    else:
        a, b = (_directions(C.right[i] * C.weights**0.5) for i in (rows, columns))
        block = a @ b.T
        block[np.abs(block) < 1e-4] = 0  # their powers would be denormal, and slow
        block *= block
        block *= block
    block[np.intersect1d(rows, columns, return_indices=True)[1:]] = 0
    return block


def _directions(rows: np.ndarray) -> np.ndarray:
    """Return unit rows, but zeros for those that hold only rounding error."""
    is_real = np.einsum("ij,ij->i", rows, rows) > 1e-24
    return (unit_rows(rows) * is_real[:, None]).astype(np.float32)


class Modes(NamedTuple):
    """The leading eigenpairs of the random walk on a graph."""

    values: np.ndarray
    vectors: np.ndarray


def modes(graph: np.ndarray, n_clusters: int | None) -> Modes:
    """Return enough eigenpairs to judge `n_clusters`, or to choose it.

    The solver is dense because Lanczos misses the repeated eigenvalues of a
    disconnected graph, which is the ideal case here.
    """
    size = len(graph)
    count = min(size, 1 + (n_clusters or min(_MOST_CLUSTERS, max(size // 3, 2))))
    degrees = graph.sum(axis=1)
    scale = np.divide(
        1, np.sqrt(degrees), out=np.zeros_like(degrees), where=degrees > 0
    )
    walk = graph * scale * scale[:, None]
    subset = size - count, size - 1
    try:
        values, vectors = eigh(walk.T, subset_by_index=subset, overwrite_a=True)
    except np.linalg.LinAlgError:
        values = np.empty(0)
    if len(values) < count:  # LAPACK's subset solver can fail on tied eigenvalues
        values, vectors = eigh(graph * scale * scale[:, None], driver="evd")
    return Modes(values[::-1][:count], (vectors * scale[:, None])[:, ::-1][:, :count])


def separation(found: Modes) -> np.ndarray:
    """Return, for 1, 2, ... clusters, how clearly the spectrum shows that many."""
    cuts = np.maximum(1 - np.append(found.values, -1).astype(float), 0)
    return np.asarray(np.diff(cuts) / (cuts[1:] + 1e-3))


def clearest_count(found: Modes, rank: int) -> int:
    """Return the number of clusters, from 2 to the rank, with the best separation."""
    gaps = separation(found)[:-1][1:rank]
    return 2 + int(gaps.argmax()) if gaps.size else 1


def spectral_labels(
    C: Coefficients,
    kind: str,
    landmarks: np.ndarray,
    found: Modes,
    n_clusters: int,
    seed: int,
    n_init: int = 20,
) -> np.ndarray:
    """Run k-means on the landmarks' embedding, and extend it to the other samples."""
    # A mode with no positive eigenvalue parts neighbours, even identical ones.
    vectors = found.vectors[:, :n_clusters] * (found.values[:n_clusters] > 1e-5)
    embedding = np.empty((len(C.left), n_clusters))
    embedding[landmarks] = vectors
    others = np.setdiff1d(np.arange(len(embedding)), landmarks)
    step = max(1, _BATCH_ENTRIES // len(landmarks))
    extension = vectors / np.maximum(found.values[:n_clusters], 1e-3)
    for start in range(0, len(others), step):
        rows = others[start : start + step]
        embedding[rows] = affinity(C, kind, rows, landmarks) @ extension
    embedding = unit_rows(embedding).round(4)
    linked = landmarks[embedding[landmarks].any(axis=1)]
    training = embedding[linked if len(linked) >= n_clusters else landmarks]
    return np.asarray(
        k_means(training, n_clusters, seed, n_init=n_init).predict(embedding)
    )
