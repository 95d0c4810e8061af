"""The planted partition model, with or without a correction for degree.

A pair's expected weight is the product of its nodes' `masses` and one of two rates,
within a community or between two. Masses are ones, or the degrees over the root of
their sum. The likeliest labels minimise ``threshold * mm' - A`` within communities.
"""

import math

import numpy as np
from scipy import sparse
from scipy.special import rel_entr

from ._labelling import indicator


def rates(
    A: sparse.csr_array, masses: np.ndarray, labels: np.ndarray
) -> tuple[float, float]:
    """Return the likeliest rates within and between communities."""
    rows = np.repeat(labels, np.diff(A.indptr))
    inside = rows == labels[A.indices]
    pairs = np.square(np.bincount(labels, masses)).sum()
    within, between = pairs - masses @ masses, masses.sum() ** 2 - pairs
    # Where a few masses dwarf the rest, these differences are lost in rounding.
    least = np.finfo(float).eps * pairs
    within, between = max(within, least), max(between, least)
    return (
        float(A.data[inside].sum() / within) if inside.any() else 0.0,
        float(A.data[~inside].sum() / between) if not inside.all() else 0.0,
    )


def evidence(A: sparse.csr_array, labels: np.ndarray) -> float:
    """Return the degree-corrected log-likelihood, with a rate for each two groups."""
    members = indicator(labels, labels.max() + 1)
    between = (members.T @ A @ members).tocoo()
    volumes = between.sum(axis=1)
    by_chance = volumes[between.row] * volumes[between.col] / volumes.sum()
    return float(rel_entr(between.data, by_chance).sum())


def logarithmic_mean(within: float, between: float) -> float:
    """Return the threshold at which modularity is the likelihood (Newman, 2016)."""
    between = max(between, within / 1000)  # separate components would give zero
    return (within - between) / math.log(within / between)


def excess(
    links: sparse.csr_array, placed: np.ndarray, labels: np.ndarray, degrees: np.ndarray
) -> float:
    """Return the weight from nodes to their own community, less that by chance."""
    volumes = np.bincount(labels, degrees, minlength=placed.max() + 1)
    by_community = links @ indicator(labels, len(volumes))
    own = by_community.multiply(indicator(placed, len(volumes))).sum()
    return float(own - links.sum(axis=1) @ volumes[placed] / (volumes.sum() or 1))


def modularity(A: sparse.csr_array, labels: np.ndarray) -> float:
    """Return the share of the weight within communities, less that by chance."""
    degrees = A.sum(axis=1)
    return excess(A, labels, labels, degrees) / float(degrees.sum() or 1)
