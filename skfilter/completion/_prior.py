"""A Gaussian prior on the row factors, and a noise level for each column.

A row is ``z = [w, 1] @ loadings.T + noise``. The covariance of w is learned, and then
folded into the loadings, so that w has a standard normal prior. The updates are
variational Bayes, as in Ilin and Raiko (2010).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._numerics import with_values

_BATCH = 2**19  # numbers in a batch's largest array: 4 MB
# The likelihood goes on rising, but after this many the fills hardly change.
_ROUNDS, _ROUNDS_WHEN_FIXED = 20, 4
# Rounds end sooner when no noise level changes by more than this share.
_SETTLED = 0.01
_POOLING = 2.0  # the pooled noise counts as this many entries of each column
_QUIETEST = 1e-10  # a variance at which the rows' equations are still well conditioned
# With fewer columns a dimension than this, the loadings' own covariance would be
# singular, so it is drawn half way to a sphere about zero.
_COLUMNS_PER_DIMENSION = 3
_DENSE = 0.1  # above this share of entries, BLAS beats the sparse product


class Observed(NamedTuple):
    """Rows as their entries' weights, and the weights times the values."""

    weights: Any
    weighted: Any

    @classmethod
    def of(cls, entries: sparse.csr_array, weights: np.ndarray) -> "Observed":
        """Hold the stored entries, densely if there are many."""
        parts = (
            with_values(entries, weights),
            with_values(entries, weights * entries.data),
        )
        is_dense = entries.nnz > _DENSE * entries.shape[0] * entries.shape[1]
        return cls(*(part.toarray() if is_dense else part for part in parts))


class Posterior(NamedTuple):
    """The mean and covariance of each row's factor, with its constant 1 at the end."""

    means: np.ndarray
    covariances: np.ndarray


class Prior(NamedTuple):
    """Each column's loadings with its offset last, their covariance, and its noise.

    `doubts` is a single zero matrix where the loadings are taken as known.
    """

    loadings: np.ndarray
    doubts: np.ndarray
    noise: np.ndarray

    def second_moments(self) -> np.ndarray:
        """Return each column's expected outer product of loadings, as a row."""
        moments = self.loadings[:, :, None] * self.loadings[:, None] + self.doubts
        return np.asarray(moments.reshape(len(moments), -1))

    def posterior(self, rows: Observed, moments: np.ndarray) -> Posterior:
        """Return what the rows' entries say of their factors, from `second_moments`."""
        size, precision = self.loadings.shape[1], 1 / self.noise
        weights, weighted = (_by_column(part, precision) for part in rows)
        grams = (weights @ moments).reshape(-1, size, size)
        pulls = weighted @ self.loadings - grams[:, -1]
        covariances = np.zeros_like(grams)
        covariances[:, :-1, :-1] = np.linalg.inv(grams[:, :-1, :-1] + np.eye(size - 1))
        means = np.einsum("ijk,ik->ij", covariances, pulls)
        means[:, -1] = 1
        return Posterior(means, covariances)

    def variances(
        self, found: Posterior, moments: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each entry's variance from its row's factor, and from all else."""
        n, doubts = len(found.means), self.doubts.reshape(len(self.doubts), -1)
        own = found.covariances.reshape(n, -1) @ (moments - doubts).T
        outer = found.covariances + found.means[:, :, None] * found.means[:, None]
        rest = outer.reshape(n, -1) @ doubts.T
        return np.maximum(own, 0), np.broadcast_to(rest + self.noise, own.shape)


def _by_column(matrix: Any, factors: np.ndarray) -> Any:
    if sparse.issparse(matrix):
        return with_values(matrix, matrix.data * factors[matrix.indices])
    return matrix * factors


def batches(n_rows: int, width: int) -> Iterator[slice]:
    """Yield ranges of rows whose arrays of this width stay small."""
    height = max(_BATCH // width, 1)
    return (slice(top, min(top + height, n_rows)) for top in range(0, n_rows, height))


def learn_prior(
    entries: sparse.csr_array, weights: np.ndarray, start: Prior, moves_loadings: bool
) -> Prior:
    """Raise the likelihood of the stored entries, from the engine's factorization."""
    (n, width), size, prior = entries.shape, start.loadings.shape[1], start
    by_weight = with_values(entries, weights)
    parts = [
        Observed.of(entries[rows], by_weight[rows].data) for rows in batches(n, size**2)
    ]
    counts = np.bincount(entries.indices, weights > 0, width)
    squares = np.bincount(entries.indices, weights * entries.data**2, width)
    for _ in range(_ROUNDS if moves_loadings else _ROUNDS_WHEN_FIXED):
        grams, pulls, total = _expected_sums(prior, parts)
        if moves_loadings:
            prior = _best_loadings(prior, grams, pulls, counts > 0)
        errors = squares - 2 * np.einsum("ij,ij->i", prior.loadings, pulls)
        errors += np.einsum(
            "ij,ij->i", grams.reshape(width, -1), prior.second_moments()
        )
        errors = np.maximum(errors, 0)
        noise = (errors + _POOLING * errors.sum() / counts.sum()) / (counts + _POOLING)
        noise, before = np.maximum(noise, _QUIETEST), prior.noise
        prior = standardised(prior._replace(noise=noise), total / n)
        if abs(np.log(noise / before)).max() < _SETTLED:
            break
    return prior


def standardised(prior: Prior, moments: np.ndarray) -> Prior:
    """Fold w's mean and covariance into the loadings, from ``[w, 1]``'s moments."""
    mean, change = moments[-1, :-1], np.eye(len(moments))
    values, axes = np.linalg.eigh(moments[:-1, :-1] - np.outer(mean, mean))
    change[:-1, :-1], change[:-1, -1] = axes * np.sqrt(np.maximum(values, 0)), mean
    return Prior(prior.loadings @ change, change.T @ prior.doubts @ change, prior.noise)


def _expected_sums(prior: Prior, parts: list[Observed]) -> tuple[np.ndarray, ...]:
    """Return each column's normal equations, and the sum of the factors' moments."""
    (width, size), moments = prior.loadings.shape, prior.second_moments()
    grams, pulls = np.zeros((width, size**2)), np.zeros((width, size))
    total = np.zeros((size, size))
    for rows in parts:
        means, outer = prior.posterior(rows, moments)
        outer += means[:, :, None] * means[:, None]
        grams += rows.weights.T @ outer.reshape(len(outer), -1)
        pulls += rows.weighted.T @ means
        total += outer.sum(axis=0)
    return grams.reshape(width, size, size), pulls, total


def _best_loadings(
    prior: Prior, grams: np.ndarray, pulls: np.ndarray, is_seen: np.ndarray
) -> Prior:
    """Solve each column's regression, drawn toward what the columns have in common."""
    seen, size = prior.loadings[is_seen], prior.loadings.shape[1]
    is_narrow, is_first = (
        len(seen) < _COLUMNS_PER_DIMENSION * size,
        not prior.doubts.any(),
    )
    centre = np.zeros(size) if is_narrow else seen.mean(axis=0)
    scatter = (seen - centre).T @ (seen - centre) / len(seen)
    # At first every direction is left open, also those that the engine did not use.
    scatter += 0.1 * np.eye(size) if is_first else prior.doubts[is_seen].mean(axis=0)
    if is_narrow:
        sphere = np.trace(scatter[:-1, :-1]) / (size - 1) * np.eye(size - 1)
        scatter[:-1, :-1] = (scatter[:-1, :-1] + sphere) / 2
        scatter[:-1, -1] = scatter[-1, :-1] = 0
    precision = np.linalg.inv(scatter + _QUIETEST * np.eye(size))
    doubts = np.linalg.inv(grams / prior.noise[:, None, None] + precision)
    pulls = pulls / prior.noise[:, None] + precision @ centre
    return Prior(np.einsum("ijk,ik->ij", doubts, pulls), doubts, prior.noise)
