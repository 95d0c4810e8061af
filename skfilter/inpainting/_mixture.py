"""A mixture of Gaussians as the prior on patches, and the posterior of their gaps."""

from functools import partial
from typing import NamedTuple, Self

import numpy as np
from sklearn.metrics import pairwise_distances_argmin

from .._base import k_means
from .._numerics import WIDTH, kernel, lanes, spread

# Pixels are in units of the image's standard deviation.
_LEVEL_VARIANCE = 10.0  # so wide that the known pixels alone set a patch's level
_RIDGE = 0.01  # of a group's mean variance: stands for detail that fills do not show
_QUIETEST = 1e-5  # a variance near that of rounding to eight bits
_CONTRAST_SAY = 0.3  # against direction, in forming the groups
_PATCHES_PER_ENTRY = 4  # fewer to a group leave its covariance too rough
_CLUSTERED = 5000  # textures, which is plenty for three coordinates


class Mixture(NamedTuple):
    """Each group's typical texture, and the inverse of its patches' covariance."""

    centres: np.ndarray
    precisions: np.ndarray

    @classmethod
    def single(cls, patches: np.ndarray, noise: float = 0.0) -> Self:
        """Return one Gaussian, with `noise` added to each pixel's variance."""
        return cls(np.zeros((1, 3)), _precision(_deviations(patches), noise)[None])

    @classmethod
    def learned(cls, patches: np.ndarray, n_groups: int, seed: int) -> Self:
        """Group filled patches by direction and contrast, and fit each a Gaussian."""
        textures = _textures(patches)
        count = min(
            n_groups, max(len(patches) // (_PATCHES_PER_ENTRY * patches[0].size), 1)
        )
        some = textures[:: len(textures) // _CLUSTERED + 1]
        centres = k_means(some, count, seed, max_iter=20).cluster_centers_
        groups = pairwise_distances_argmin(textures, centres)
        used = np.unique(groups)
        deviations = _deviations(patches)
        precisions = [_precision(deviations[groups == group]) for group in used]
        return cls(centres[used], np.array(precisions))

    def complete(
        self, patches: np.ndarray, is_hidden: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the hidden entries' posterior means and variances, in their order.

        Their present values only choose a patch's group, and centre its level.
        """
        n, levels = len(patches), _levels(patches)
        groups = np.zeros(n, np.intp)
        if len(self.centres) > 1:
            groups[:] = pairwise_distances_argmin(_textures(patches), self.centres)
        known = np.where(is_hidden, 0, patches - levels).reshape(n, -1)
        columns = np.flatnonzero(is_hidden) % known.shape[1]
        counts = is_hidden.reshape(n, -1).sum(axis=1)
        means, variances = np.empty((2, len(columns)))
        given = self.precisions, groups, known, np.r_[0, counts.cumsum()], columns
        costs = np.r_[0, (counts**3 + counts * known.shape[1]).cumsum()]
        task = partial(_condition, *given, means, variances)
        spread(task, n, 4.0 * costs[-1], offsets=costs)
        return means + np.broadcast_to(levels, patches.shape)[is_hidden], variances


def _levels(patches: np.ndarray) -> np.ndarray:
    return np.einsum("nijc->nc", patches)[:, None, None] / patches.shape[1] ** 2


def _deviations(patches: np.ndarray) -> np.ndarray:
    return patches - _levels(patches)


def _precision(deviations: np.ndarray, noise: float = 0.0) -> np.ndarray:
    n, size, _, depth = deviations.shape
    rows = deviations.reshape(n, -1)
    covariance = rows.T @ rows / n
    block = covariance.reshape(size * size, depth, size * size, depth)
    colours = np.einsum("icid->cd", block) / size**2
    ridge = _RIDGE * colours + (noise + _QUIETEST) * np.eye(depth)
    covariance += np.kron(np.eye(size * size), ridge)
    covariance += np.kron(np.ones((size * size,) * 2), _LEVEL_VARIANCE * np.eye(depth))
    return np.linalg.inv(covariance)


def _textures(patches: np.ndarray) -> np.ndarray:
    """Return each patch's direction, as a doubled angle's vector, and its contrast."""
    grey = patches @ np.full(patches.shape[3], 1 / patches.shape[3])
    rising = grey[:, 1:, 1:] - grey[:, :-1, :-1]
    falling = grey[:, 1:, :-1] - grey[:, :-1, 1:]
    pairs = (rising, rising), (falling, falling), (rising, falling)
    a, b, c = (np.einsum("nij,nij->n", *pair) for pair in pairs)
    energy = a + b + _QUIETEST * grey[0].size
    return np.c_[2 * (a - b) / energy, 4 * c / energy, _CONTRAST_SAY * np.log(energy)]


@kernel
def _condition(
    precisions: np.ndarray,
    groups: np.ndarray,
    known: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Invert each patch's hidden block of the precision, by Gauss-Jordan steps."""
    length = known.shape[1]
    system = lanes.scratch(length, length // WIDTH * WIDTH + WIDTH, np.float64)
    for patch in range(first, last):
        start, group = starts[patch], groups[patch]
        count = starts[patch + 1] - start
        for i in range(count):
            row, pull = columns[start + i], 0.0
            for j in range(length):
                pull -= precisions[group, row, j] * known[patch, j]
            for j in range(count, count // WIDTH * WIDTH + WIDTH):
                system[i, j] = 0.0
            for j in range(count):
                system[i, j] = precisions[group, row, np.uintp(columns[start + j])]
            system[i, count] = pull
        for k in range(count):
            inverse = 1 / system[k, k]
            system[k, k] += 1  # so that a whole row's step also sets its column k
            for j in range(count + 1):
                system[k, j] *= inverse
            for i in range(count):
                if i != k:
                    factor = -lanes.item(system, i, k)
                    for j in range(0, count + 1, WIDTH):
                        pair = (
                            lanes.load(system, i, j),
                            factor,
                            lanes.load(system, k, j),
                        )
                        lanes.store(system, i, j, lanes.add_scaled(*pair))
            system[k, k] = inverse
        for i in range(count):
            means[start + i], variances[start + i] = system[i, count], system[i, i]
