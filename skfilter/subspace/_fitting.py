"""Chooses a model, runs the engine on it, and labels the samples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._numerics import unit_rows
from . import _graph, _models
from ._grouping import FEWEST, Grouping, Rival, group
from ._models import CleanedData, Weights
from ._partitions import NEIGHBOURS, cosines
from ._space import Space
from ._spectrum import Spectrum, quick_spectrum, spectrum
from ._threshold import Candidate, candidate_at, choose_threshold
from ._whitening import SAMPLES_PER_FULL_AXIS

# Relative eigengaps of the closed form. Above the first, its clusters are all but
# disconnected. Above the second, they are as good as whitening's or better.
_DECISIVE_GAP, _CLEAR_GAP = 0.9, 0.4
# Subspaces that leave less of the energy than this, the mean's aside, fit exactly.
_EXACT = 3e-3
# The closed form is judged on this many samples, or this many for each cluster.
_PROBED, _PROBED_PER_CLUSTER = 1000, 25
# The dimension of a matte face's lightings, and of a moving object's tracks.
_LEAST_DIMENSION = 3
# On a whole subspace a sample's opposite is as near as its neighbour, up to chance.
_OPPOSITE = 0.8


class Clustering(NamedTuple):
    """The parts of X, and either C to cluster or the groups of `Samples.distinct`."""

    model: str
    parts: CleanedData
    grouping: Grouping | None = None


@dataclass
class Samples:
    """The rows that a model is fitted to, and what is wanted of them."""

    rows: np.ndarray
    landmarks: np.ndarray
    n_clusters: int | None
    seed: int

    @cached_property
    def spectrum(self) -> Spectrum:
        """The rows' singular triplets."""
        return spectrum(self.rows)

    @cached_property
    def rough_spectrum(self) -> Spectrum:
        """The same, with the faintest perhaps blurred."""
        return quick_spectrum(self.rows)

    @cached_property
    def twins(self) -> np.ndarray:
        """The first row that equals each, as told by two random projections."""
        probes = np.random.default_rng(0).normal(size=(self.rows.shape[1], 2))
        marks = (self.rows @ probes).round(9)
        _, first, kinds = np.unique(marks, True, True, axis=0)
        return first[kinds.ravel()]

    @cached_property
    def distinct(self) -> np.ndarray:
        """The landmarks that are neither zero nor copies."""
        found = np.unique(self.twins[self.landmarks])
        return found[self.rows[found].any(axis=1)]

    @cached_property
    def has_opposites(self) -> bool:
        """Whether a typical sample has another on the far side of the origin."""
        similarity = cosines(self.rows[self.distinct[:_PROBED]])
        return bool(
            np.median(similarity.min(axis=1))
            < -_OPPOSITE * np.median(similarity.max(axis=1))
        )

    def threshold(self) -> float:
        """Return the singular value above which a direction counts as structure."""
        return choose_threshold(
            self.spectrum, self.n_clusters, self.landmarks, self.seed
        )


Engine = Callable[[np.ndarray, Spectrum, str, Weights], CleanedData]


def fit_model(
    samples: Samples, model: str, given: Weights, solve: Engine
) -> Clustering:
    """Solve one of the published models, with defaults for the weights not given."""
    X, of_data = samples.rows, samples.spectrum
    tau = given.tau or samples.threshold() ** -2
    if model == "lrsc" and not given.tau:
        tau /= _models.share_kept(X, of_data, tau)
    weights = Weights(tau, given.gamma, given.alpha)
    if model == "closed_form":
        return Clustering(model, solve(X, of_data, model, Weights(tau)))
    weights = _models.with_defaults(model, weights, X, of_data.values)
    return Clustering(model, solve(X, of_data, model, weights))


def fit_any(samples: Samples, alpha: float | None, solve: Engine) -> Clustering:
    """Use subspaces where they are clear, and else clean the rows and group them."""
    own, count, seed = samples.distinct, samples.n_clusters, samples.seed
    # A handful of directions that recur are lines, which only their copies show.
    are_lines = len(own) <= min(NEIGHBOURS[0], len(samples.landmarks) // 2)
    if len(own) < max(FEWEST, count or 0) or (are_lines and count is None):
        return _with_too_few(samples, solve)
    raw = _probe(samples, samples.rough_spectrum)
    if _is_exact(samples, raw) or (raw.gap > _DECISIVE_GAP and samples.has_opposites):
        return fit_model(samples, "lrsc", Weights(None), solve)
    parts = clean(samples, raw.threshold**-2, alpha, solve)
    of_cleaned = quick_spectrum(unit_rows(parts.low_rank))
    # Heavy corruption hides subspaces, and cleaning may blur those of clean data. With
    # many samples whitening finds them as well, if it can be used.
    views = [(raw, samples.rough_spectrum)]
    if len(own) <= _PROBED or samples.has_opposites:
        views.append((_probe(samples, of_cleaned), of_cleaned))
    best, source = max(views, key=lambda view: view[0].gap)
    rival = None
    if best.gap > _CLEAR_GAP:
        left, values, _ = source.above(best.threshold)
        C = _graph.Coefficients(left, 1 - (best.threshold / values) ** 2, left)
        parts = parts._replace(coefficients=C)
        if samples.has_opposites:  # whitening would part each sample from its opposite
            return Clustering("noisy_robust_pca", parts)
        found = _graph.modes(_graph.affinity(C, "cosine", own, own), count)
        size = count or _graph.clearest_count(found, len(values))
        labels = _graph.spectral_labels(C, "cosine", own, found, size, seed)[own]
        # At a low rank, a wide gap may only part two broad kinds of sample.
        is_rich = SAMPLES_PER_FULL_AXIS * len(values) >= len(own)
        rival = Rival(labels, is_rich and best.gap > _DECISIVE_GAP)
    if len(own) < len(samples.rows):
        of_cleaned = quick_spectrum(unit_rows(parts.low_rank[own]))
    grouping = group(samples.rows[own], of_cleaned, count, seed, rival)
    return Clustering("noisy_robust_pca", parts, grouping)


def clean(
    samples: Samples, tau: float | None, alpha: float | None, solve: Engine
) -> CleanedData:
    """Remove gross errors by robust PCA, and leave the dense noise in the rows."""
    weights = _models.cleaning_weights(samples.rows.shape, tau, alpha)
    single = samples.rows.astype(np.float32)  # errors are wanted to a hundredth only
    parts = solve(single, samples.rough_spectrum, "noisy_robust_pca", weights)
    return parts._replace(low_rank=samples.rows - parts.sparse)


def group_pictures(
    samples: Samples, found: Clustering, shape: tuple[int, ...]
) -> Clustering:
    """Group the samples by the edges in their pictures."""
    own, count = samples.distinct, samples.n_clusters
    if len(own) < max(FEWEST, count or 0):
        return found._replace(grouping=_each_alone(samples))
    edges = Space(shape=shape).features(samples.rows[own], found.parts.sparse[own])
    if not edges.any():
        raise ValueError("The pictures are all flat, so they have no edges to compare.")
    grouping = group(edges, quick_spectrum(edges), count, samples.seed)
    return found._replace(grouping=grouping)


def _with_too_few(samples: Samples, solve: Engine) -> Clustering:
    found = fit_model(samples, "lrsc", Weights(None), solve)
    if len(samples.distinct) > (samples.n_clusters or FEWEST):
        return found
    return found._replace(grouping=_each_alone(samples))


def _each_alone(samples: Samples) -> Grouping:
    labels = np.arange(len(samples.distinct)) % (samples.n_clusters or FEWEST)
    return Grouping(labels, "linkage", None, 1.0)


def _probe(samples: Samples, of_rows: Spectrum) -> Candidate:
    """Return the best closed form, with its gap as evidence of separate subspaces.

    The gap is 0 if the subspaces are thinner than any real ones: at so low a rank,
    small groups are missed, and chance parts any data.
    """
    count, seed = samples.n_clusters, samples.seed
    size = max(_PROBED, _PROBED_PER_CLUSTER * (count or 0))
    own = np.sort(np.random.default_rng(seed).permutation(samples.distinct)[:size])
    threshold = choose_threshold(of_rows, count, own, seed)
    found = candidate_at(of_rows._replace(left=of_rows.left[own]), threshold, count)
    rank = len(found.coefficients.weights)
    if rank < _LEAST_DIMENSION * found.n_clusters and not samples.has_opposites:
        return found._replace(gap=0.0)
    return found


def _is_exact(samples: Samples, found: Candidate) -> bool:
    """Return whether a few dimensions hold the rows, as they do tracked points."""
    squares = samples.rough_spectrum.values**2
    n_probed, rank = found.coefficients.left.shape
    is_few = 2 * rank <= min(n_probed, samples.rows.shape[1])
    return bool(is_few and squares[rank:].sum() < _EXACT * squares[1:].sum())
