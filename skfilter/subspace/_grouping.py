"""Finds the clusters of samples that do not lie clearly on separate subspaces.

Three kinds of data need three similarities. Embeddings form tight groups of any size,
which average linkage finds. Handwriting forms sheets, which neighbours follow. Faces
differ more by lighting than by person, until the metric is whitened.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ._partitions import (
    NEIGHBOURS,
    Tree,
    contrast,
    cosines,
    isolation,
    modularity,
    neighbours,
    sharpened,
    silhouette,
    spectral,
)
from ._spectrum import Spectrum, quick_spectrum
from ._whitening import Metric, learn_metric, shuffled

# Fewer distinct samples than this have no neighbourhoods to learn a metric from.
FEWEST = 4
# Groups are tight when their pairs stand this many deviations above the other pairs.
# Photographs reach about 1.5, and the embeddings of a face model over 3.
_TIGHT = 2.5
# Tight groups that keep less of the neighbours' modularity than this need more proof.
# They may be broad kinds of people, everyone against strays, or pieces of a video.
_FINE_ENOUGH = 0.8
# Pieces of a video have an isolation of about 2, and people's embeddings over 3.
_ISOLATED = 2.7
# The metric was fitted to its own neighbours, which raises the modularity of its graph
# by about this much.
_FLATTERY = 0.02
# The metric overfits while samples are few. Up to this many, that gives its labels
# this share more modularity than the closed form's; beyond, it falls as their square.
_FEW, _OVERFIT = 200, 0.25
# The modularity that one cloud reaches varies by about half of this between draws.
_ABOVE_CHANCE = 0.1


class Grouping(NamedTuple):
    """Labels, the similarity that gave them, and its metric if one was learned.

    `completeness` is their modularity over the best count's, so it falls below 1 when
    clusters hold several clear groups or split one.
    """

    labels: np.ndarray
    affinity: str
    metric: Metric | None
    completeness: float


class Rival(NamedTuple):
    """The closed form's labels, and whether its eigengap leaves no doubt of them."""

    labels: np.ndarray
    is_decisive: bool


def group(
    rows: np.ndarray,
    cleaned: Spectrum,
    n_clusters: int | None,
    seed: int,
    rival: Rival | None = None,
) -> Grouping:
    """Cluster distinct unit rows, given the spectrum of their cleaned copies."""
    metric, whitened = _whitened(cleaned)
    tree, weights = Tree(whitened), sharpened(whitened)
    natural = _most_modular(tree, weights)
    best, count = modularity(weights, natural), n_clusters or natural.max() + 1
    cuts = [spectral(whitened, size, count, seed) for size in NEIGHBOURS]
    cuts += [tree.cut(count), tree.largest(count), Tree(whitened, "ward").cut(count)]
    labels, affinity = max(cuts, key=partial(silhouette, whitened)), "whitened"
    graph = neighbours(whitened, NEIGHBOURS[0])

    plain = cosines(rows)
    local, sheets = (
        neighbours(plain, NEIGHBOURS[0]),
        spectral(plain, NEIGHBOURS[0], count, seed),
    )
    if modularity(local, sheets) > modularity(graph, labels) - _FLATTERY:
        labels, affinity, graph = sheets, "neighbors", local
    reached = modularity(graph, labels)
    fair = reached * (1 - _OVERFIT * min(_FEW / len(rows), 1) ** 2)

    tight = _tight_groups(plain, n_clusters)
    if contrast(plain, tight) > _TIGHT and (
        modularity(graph, tight) > _FINE_ENOUGH * reached
        or _are_whole(rows, plain, tight, seed)
    ):
        labels, affinity = tight, "linkage"
    elif n_clusters is None and _is_by_chance(best, cleaned, seed):
        return Grouping(np.zeros(len(rows), np.intp), "linkage", None, 1.0)
    elif rival and (rival.is_decisive or modularity(graph, rival.labels) > fair):
        labels, affinity = rival.labels, "cosine"
    share = np.clip(modularity(weights, labels) / best, 0, 1) if best > 0 else 1.0
    return Grouping(
        labels, affinity, metric if affinity == "whitened" else None, float(share)
    )


def _whitened(of_rows: Spectrum) -> tuple[Metric, np.ndarray]:
    metric = learn_metric(of_rows)
    # In the coordinates of the singular vectors, the rows need not be formed.
    own = metric._replace(axes=of_rows.right.T @ metric.axes)
    return metric, cosines(own.points(of_rows.left * of_rows.values))


def _most_modular(tree: Tree, weights: np.ndarray) -> np.ndarray:
    return tree.best_cut(partial(modularity, weights), most=max(tree.size // 2, 2))


def _best_modularity(of_rows: Spectrum) -> float:
    similarity = _whitened(of_rows)[1]
    weights = sharpened(similarity)
    return modularity(weights, _most_modular(Tree(similarity), weights))


def _is_by_chance(found: float, of_rows: Spectrum, seed: int) -> bool:
    """Return whether the same steps find such a modularity in a single cloud."""
    return found < _best_modularity(shuffled(of_rows, seed)) + _ABOVE_CHANCE


def _are_whole(
    rows: np.ndarray, similarity: np.ndarray, labels: np.ndarray, seed: int
) -> bool:
    """Return whether the clusters stand apart, and neither hold nor form groups."""
    largest = rows[labels == np.bincount(labels).argmax()]
    one_of_each = rows[np.unique(labels, return_index=True)[1]]
    spectra = (quick_spectrum(x) for x in (largest, one_of_each) if len(x) >= FEWEST)
    return isolation(similarity, labels) > _ISOLATED and all(
        _is_by_chance(_best_modularity(found), found, seed) for found in spectra
    )


def _tight_groups(similarity: np.ndarray, n_clusters: int | None) -> np.ndarray:
    """Cut by average linkage. A lone sample scores as if it had a typical neighbour."""
    tree, lone = Tree(similarity), float(np.median(similarity.max(axis=1)))
    merit = partial(silhouette, similarity, lone=lone)
    if n_clusters is None:
        return tree.best_cut(merit)
    return max(tree.cut(n_clusters), tree.largest(n_clusters), key=merit)
