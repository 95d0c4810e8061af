"""Finds the purest spectra of a scene."""

from typing import Any

import numpy as np
from scipy import sparse

from .._base import k_means
from .._numerics import Entries, RowQuadratics, furthest_rows, unit_rows
from ._misfit import principal_scores

# A material on 1% of the scene still has a hundred pixels in a sample of this size.
_MOST_PIXELS = 10_000
# Few clusters average more noise away; many come nearer to the corners.
_CLUSTERS_PER_COMPONENT = 6, 12
# The share of the pixels that an endmember dominates which is averaged, and how often.
_PUREST, _ROUNDS = 0.2, 6
# Entries this much lighter than the mean, and pixels this much brighter than nearly all
# others, have no say in the start.
_LIGHT, _HOT = 0.03, 3.0
# Noise about zero sums to nearly none of its magnitude, and a material to all of it.
_LEAST_BALANCE = 0.3
_ALLOWANCE = 0.05  # of the largest row's sum, as is usual in curve resolution
# Rows that are nearly pure get this close to the best error in so few steps.
_NEARLY, _STEPS = 1.05, 10
_TWINS = 1 - 1e-8  # as a cosine


def sample_size(entries: Entries) -> int:
    """Return the number of entries in what `sample_pixels` takes."""
    return min(entries.shape[0], _MOST_PIXELS) * entries.shape[1]


def sample_pixels(entries: Entries, random: np.random.RandomState) -> np.ndarray:
    """Return some pixels in the entries' unit, preferring those with fewest gaps."""
    rows = np.sort(random.permutation(entries.shape[0])[:_MOST_PIXELS])

    def taken(matrix: Any) -> np.ndarray:
        return np.asarray(
            matrix[rows].toarray() if sparse.issparse(matrix) else matrix[rows], float
        )

    pixels = taken(entries.X) / entries.unit
    if entries.weights is not None:
        pixels[~(taken(entries.weights) > _LIGHT * entries.weight_unit)] = np.nan
    is_known = ~np.isnan(pixels)
    pixels[~is_known] = 0
    # A border of noise about zero, or of a negative fill value, holds no material.
    is_used = pixels.sum(axis=1) > _LEAST_BALANCE * abs(pixels).sum(axis=1)
    is_used = is_used if is_used.mean() > 0.1 else pixels.any(axis=1)
    if is_used.any():
        counts = is_known.sum(axis=1)
        is_used &= counts >= counts[is_used].max() / 2
        pixels, is_known = pixels[is_used], is_known[is_used]
    return pixels if is_known.all() else _filled(pixels, is_known)


def purest(pixels: np.ndarray, rank: int, random: np.random.RandomState) -> np.ndarray:
    """Return the best fitting of several sets of corners, each averaged anew.

    Shade moves a pixel toward zero, so only its direction should count; but a dark
    material's direction is mostly noise. So corners are sought in both geometries.
    """
    peaks = abs(pixels).max(axis=1)
    pixels = pixels[peaks <= _HOT * np.quantile(peaks, 0.99, method="higher")]
    centred = pixels - pixels.mean(axis=0)
    by_direction = unit_rows(principal_scores(pixels, rank))
    height = 3 * centred.std() * centred.shape[1] ** 0.5 + 1e-9
    by_place = np.c_[principal_scores(centred, rank - 1), np.full(len(pixels), height)]
    found = [
        _refined(pixels, _corners(pixels, points, rank, count * rank, random))
        for points in (by_direction, by_place)
        for count in _CLUSTERS_PER_COMPONENT
    ]
    return min(found, key=lambda H: np.linalg.norm(_residual(pixels, H)))


def purest_rows(rows: np.ndarray, rank: int) -> np.ndarray:
    """Return the rows that successive projection finds furthest from each other.

    A row is scaled by its sum plus an allowance for noise, as in SIMPLISMA (Windig and
    Guilment, 1991), so that a faint one does not pass for a pure one.
    """
    sums = abs(rows).sum(axis=1, keepdims=True)
    chosen = furthest_rows(rows / (sums + _ALLOWANCE * sums.max() + 1e-100), rank)
    return distinct(rows[chosen], rows)


def fits_nearly_as(rows: np.ndarray, H: np.ndarray, other: np.ndarray) -> bool:
    """Return whether a few steps from H explain the rows as well as other components.

    Many H then fit alike, and the one that lies among the rows is the likeliest.
    """
    for _ in range(_STEPS):
        H = unit_rows(H)
        W = RowQuadratics((H @ H.T)[None], rows @ H.T).nonnegative_minimiser()
        H = RowQuadratics((W.T @ W)[None], rows.T @ W).nonnegative_minimiser(H.T).T
    ours, theirs = (np.linalg.norm(_residual(rows, unit_rows(B))) for B in (H, other))
    return bool(ours < _NEARLY * theirs)


def distinct(H: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Return unit-sum spectra, with the worst fitted pixel for an empty one or twin."""
    H = unit_rows(np.maximum(H, 0))
    for k in range(len(H)):
        if not H[k].any() or (H[:k] @ H[k]).max(initial=0) > _TWINS:
            worst = np.linalg.norm(_residual(pixels, H), axis=1).argmax()
            H[k] = unit_rows(np.maximum(pixels[[worst]], 0))[0]
    H[~H.any(axis=1)] = 1
    return H / H.sum(axis=1, keepdims=True)


def _filled(pixels: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Fill gaps from a low-rank fit; a band never seen stays zero."""
    filled = np.where(is_known, pixels, pixels.sum(0) / np.maximum(is_known.sum(0), 1))
    for rank in (1, 2, 3, 4, 5, 6, 8, 8, 8):
        scores = principal_scores(filled, min(rank, max(pixels.shape[1] // 3, 1)))
        fitted = scores @ np.linalg.lstsq(scores, filled, rcond=None)[0]
        filled = np.where(is_known, pixels, fitted)
    return filled


def _corners(
    pixels: np.ndarray, points: np.ndarray, rank: int, n_clusters: int, random: Any
) -> np.ndarray:
    """Return the mean spectra of the clusters that span the largest simplex."""
    labels = k_means(points, n_clusters, random, max_iter=30).labels_
    members = labels == np.unique(labels)[:, None]
    members = members / members.sum(axis=1, keepdims=True)
    centres = members @ points
    chosen = furthest_rows(centres, rank)
    for k in 3 * list(range(rank)):  # exchanges that add volume
        chosen[k] = abs(centres @ np.linalg.pinv(centres[chosen])[:, k]).argmax()
    return members[chosen] @ pixels


def _refined(pixels: np.ndarray, H: np.ndarray) -> np.ndarray:
    """Average the purest pixels. A negative weight is impure, so outliers stay out."""
    for _ in range(_ROUNDS):
        H = unit_rows(H)
        W = pixels @ np.linalg.pinv(H, 1e-8)
        purity = W / (abs(W).sum(axis=1, keepdims=True) + 1e-100)
        owners = purity.argmax(axis=1)
        for k in np.unique(owners):
            own = np.flatnonzero(owners == k)
            count = max(round(_PUREST * len(own)), 1)
            H[k] = pixels[own[np.argsort(purity[own, k])[-count:]]].mean(axis=0)
    return distinct(H, pixels)


def _residual(pixels: np.ndarray, H: np.ndarray) -> np.ndarray:
    W = RowQuadratics((H @ H.T)[None], pixels @ H.T).nonnegative_minimiser()
    return pixels - W @ H
