"""Chooses, without labels, which singular values carry the subspaces."""

from typing import NamedTuple

import numpy as np

from . import _graph
from ._penalties import SelfExpression
from ._spectrum import Spectrum

# Ranks this far apart give affinities that differ, and skip no peak of the eigengap.
_GROWTH = 1.3
# This many candidate thresholds span a fiftyfold range of ranks.
_MOST_CANDIDATES = 16
# With fewer samples a dimension, every sample starts to look unique. The first limits
# the candidates; the second is taken where none stands out.
_SAMPLES_PER_DIMENSION = 6, 8
# Well above the nine dimensions of a face's lightings, with their shadows.
_LARGEST_SUBSPACE = 40
# Directions fainter than this share of the first only add chance eigengaps.
_FAINT = 3e-4
# A direction is surely structure above this many medians, and this share of the first.
_ABOVE_NOISE, _SLIGHT = 3.0, 1e-2
# Noise has no such drop between two neighbouring singular values.
_CLIFF = 4.0
# Up to here a candidate costs milliseconds, so bolder ones are always tried.
_FEW_SAMPLES = 500
# Relative eigengaps: above chance, enough to overrule caution, and disconnected.
_CLEAR_GAP, _DECISIVE_GAP, _PERFECT_GAP = 0.1, 0.3, 0.95


class Candidate(NamedTuple):
    """The closed form for A = X at one threshold, and its affinity's spectrum."""

    threshold: float
    coefficients: _graph.Coefficients
    modes: _graph.Modes
    gap: float
    n_clusters: int


def choose_threshold(
    of_data: Spectrum, n_clusters: int | None, landmarks: np.ndarray, seed: int
) -> float:
    """Return ``tau ** -0.5``.

    The candidate whose affinity has the clearest eigengap wins. If clusters are large
    enough to estimate covariances, it must also code the samples as briefly as its
    near rivals do.
    """
    values = of_data.values
    if len(values) == 0:
        return 1.0
    energy, n_samples = np.cumsum(values**2), _count_distinct(of_data)
    least = n_clusters or 2 + int(energy.searchsorted(energy[-1] / 2))
    if n_clusters is None:  # at too low a rank, any data seems to fall in two
        floor = max(_ABOVE_NOISE * np.median(values), _SLIGHT * values[0])
        clear = int(np.count_nonzero(values > floor))
        least = max(least, min(clear, n_samples // _SAMPLES_PER_DIMENSION[1]))
    least = min(least, len(values))
    resolved = int(np.count_nonzero(values > _FAINT * values[0]))
    most = min(resolved, _LARGEST_SUBSPACE * (n_clusters or resolved))
    highest, cautious = (
        max(min(round(n_samples / share), most), least)
        for share in _SAMPLES_PER_DIMENSION
    )
    sample = of_data._replace(left=of_data.left[landmarks])
    ranks = {max(round(highest / _GROWTH**i), least) for i in range(_MOST_CANDIDATES)}
    found: list[Candidate] = []
    for rank in sorted(ranks, reverse=True):
        found.append(_candidate(sample, rank, n_clusters))
        clearest = max(candidate.gap for candidate in found)
        if clearest > _CLEAR_GAP and found[-1].gap < clearest / 4:  # well past the peak
            break
    # Higher ranks suit small clusters of clean samples, and must prove it.
    bolder = {cliff := _cliff(of_data, n_samples)}
    if n_samples <= _FEW_SAMPLES or found[0].gap == clearest:
        steps = (round(highest * _GROWTH**i) for i in range(1, 6))
        bolder |= {min(rank, most, n_samples // 2) for rank in steps}
    for rank in sorted(bolder - ranks):
        if (
            rank >= least
            and (bold := _candidate(sample, rank, n_clusters)).gap > _DECISIVE_GAP
        ):
            found.append(bold)
    found.sort(key=lambda candidate: -candidate.gap)
    if found[0].gap <= _CLEAR_GAP:
        return _threshold(values, cautious)
    if found[0].gap > _PERFECT_GAP and found[0].threshold == _threshold(
        values, cliff or 1
    ):
        return found[0].threshold
    if n_clusters is None or len(landmarks) < n_clusters * resolved:
        return found[0].threshold
    rivals = [candidate for candidate in found if candidate.gap > found[0].gap / 4]
    noise = 3 * min(rival.threshold for rival in rivals) / len(of_data.left) ** 0.5
    points, everyone = sample.left * values / noise, np.arange(len(landmarks))

    def length(rival: Candidate) -> float:
        arguments = (
            rival.coefficients,
            "cosine",
            everyone,
            rival.modes,
            n_clusters,
            seed,
        )
        return _coding_length(points, _graph.spectral_labels(*arguments, n_init=3))

    return min(rivals, key=length).threshold


def _threshold(values: np.ndarray, rank: int) -> float:
    """Return the first singular value dropped, unless it is far below the last kept."""
    rank = int(np.count_nonzero(values > (1 - 1e-6) * values[rank - 1]))  # keep ties
    return float(max(values[rank] if rank < len(values) else 0, values[rank - 1] / 2))


def _candidate(sample: Spectrum, rank: int, n_clusters: int | None) -> Candidate:
    return candidate_at(sample, _threshold(sample.values, rank), n_clusters)


def candidate_at(
    sample: Spectrum, threshold: float, n_clusters: int | None
) -> Candidate:
    """Return the closed form at a threshold, and its eigengap."""
    left, values, _ = sample.above(threshold)
    weights = SelfExpression(threshold**-2).weights(values)
    C, everyone = _graph.Coefficients(left, weights, left), np.arange(len(left))
    modes = _graph.modes(_graph.affinity(C, "cosine", everyone, everyone), n_clusters)
    count = n_clusters or _graph.clearest_count(modes, len(values))
    gap = float(_graph.separation(modes)[count - 1])
    return Candidate(threshold, C, modes, gap, count)


def _count_distinct(of_data: Spectrum) -> int:
    """Return the number of different nonzero samples, told apart by a projection."""
    probe = np.random.default_rng(0).normal(size=len(of_data.values))
    marks = np.abs(of_data.left @ (probe * of_data.values / of_data.values[0]))
    return int(np.count_nonzero(np.unique(marks.round(10))))


def _cliff(of_data: Spectrum, n_distinct: int) -> int:
    """Return the rank of nearly clean data, where its spectrum drops; else 0."""
    values = of_data.values
    if len(values) < min(n_distinct, len(of_data.right)):
        return len(values)
    drops = np.flatnonzero(values[:-1] > _CLIFF * values[1:])
    return int(drops[-1]) + 1 if drops.size else 0


def _coding_length(points: np.ndarray, labels: np.ndarray) -> float:
    """Return the cost of coding each cluster as a Gaussian, to within unit noise.

    After Ma, Derksen, Hong and Wright (2007).
    """
    total = 0.0
    for label in np.unique(labels):
        members = points[labels == label]
        count, width = members.shape
        gram = members @ members.T if count < width else members.T @ members
        volume = np.linalg.slogdet(np.eye(len(gram)) + gram / count)[1]
        total += (count + width) / 2 * volume - count * np.log(count / len(points))
    return total
