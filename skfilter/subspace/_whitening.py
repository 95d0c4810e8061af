"""Learns a metric that discounts the ways in which neighbours differ.

Neighbours mostly show one person, so their differences are mostly lighting, pose and
expression. Shrinking those directions finds better neighbours, and so on.
"""

from typing import NamedTuple

import numpy as np

from .._numerics import unit_rows
from ._partitions import cosines, neighbours
from ._penalties import SelfExpression
from ._spectrum import Spectrum

# With fewer samples a dimension, the metric could make any two samples neighbours.
_SAMPLES_PER_DIMENSION = 4
# More dimensions than this cost time, and hold only the pixels' noise.
_MOST_DIMENSIONS = 500
# Axes beyond one for this many samples are too noisy to be raised to full weight.
SAMPLES_PER_FULL_AXIS = 8
# But even a small collection needs about this many to tell its people apart.
_FULL_AXES = 50
# Neighbours of each sample: fewer than the ten or so pictures that most people have.
_NEIGHBOURS = 8
# The ridge on the differences' scatter, as a share of its mean eigenvalue. More leaves
# lighting in; less trusts wrong neighbours.
_RIDGE = 0.15
# The neighbours hardly change after this many.
_ROUNDS = 8


class Metric(NamedTuple):
    """A projection on principal axes, their centre, and the whitening that follows."""

    axes: np.ndarray
    centre: np.ndarray
    whitener: np.ndarray

    def points(self, rows: np.ndarray) -> np.ndarray:
        """Return unit rows whose cosines are the learned similarities."""
        return unit_rows((unit_rows(rows @ self.axes) - self.centre) @ self.whitener)


def learn_metric(of_rows: Spectrum) -> Metric:
    """Return the metric for distinct samples, starting from LRSC's closed form."""
    left, values, right = of_rows
    n = len(left)
    full = max(n // SAMPLES_PER_FULL_AXIS, min(n // _SAMPLES_PER_DIMENSION, _FULL_AXES))
    rank = min(max(n // _SAMPLES_PER_DIMENSION, 2), _MOST_DIMENSIONS, len(values))
    knee = np.append(values, 0)[min(max(full, 1), rank)]
    scales = 1 / np.hypot(values[:rank], knee)
    projected = unit_rows(left[:, :rank] * (values[:rank] * scales))
    centre = projected.mean(axis=0)
    centred = (projected - centre).astype(np.float32)

    first = np.append(values, 0)[min(max(full, 2), max(len(values) // 2, 2), rank)]
    weights = SelfExpression(max(first, 1e-9) ** -2).weights(values[:rank])
    points = left[:, :rank] * weights**0.5
    for _ in range(_ROUNDS):
        graph = neighbours(cosines(points), _NEIGHBOURS)
        differences = graph.sum(axis=1)[:, None] * centred - graph @ centred
        scatter = (centred.T @ differences).astype(float)
        # The floor is above float32's rounding, for neighbours that all but coincide.
        scatter += max(_RIDGE * scatter.trace(), 1e-4 * n) / rank * np.eye(rank)
        root = np.linalg.cholesky(scatter)
        whitener = np.linalg.inv(root).T
        points = centred @ whitener.astype(np.float32)
    return Metric(right[:, :rank] * scales, centre, whitener)


def shuffled(of_rows: Spectrum, seed: int) -> Spectrum:
    """Return the spectrum of one Gaussian cloud with the same mean and spread."""
    left = np.random.default_rng(seed).standard_normal(of_rows.left.shape)
    if np.ptp(np.sign(first := of_rows.left[:, 0])) == 0:  # then that axis is the mean
        left[:, 0] = first
    return of_rows._replace(left=np.linalg.qr(left)[0])
