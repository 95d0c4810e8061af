"""Lowers ``x'Cx`` over signs by flipping one at a time."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._numerics import Hollow, spread
from ..optimize import SparsePlusLowRank
from ._kernels import sweep_signs

# Temperatures, in units of a row's length, between which a spin glass freezes.
_HOT, _COLD = 0.4, 0.04
_TAIL = 0.08  # share of the sweeps left for light nodes, which decide little of the cut
_VISITS = 3.2e8  # most of a second; a longer anneal buys a slightly better cut
_VISITS_PER_CALL = 2e7  # Python sees Ctrl-C between calls
_SPARE_NOISE = 2**16  # offsets enough that sweeps seldom repeat, yet within the cache
_MOST_DESCENTS = 1000  # only a guard: a descent ends at its first sweep with no flip


def default_sweeps(cost: SparsePlusLowRank) -> int:
    """Return sweeps worth most of a second, within what small and huge graphs need."""
    if cost.weights.size:  # these costs have few local minima
        return int(np.clip(_VISITS / 10 / _visits(cost), 10, 1000))
    return int(np.clip(_VISITS / _visits(cost), 1000, 300 * cost.shape[0] + 1000))


def descend(cost: Hollow, signs: np.ndarray) -> np.ndarray:
    """Return a local minimum near `signs`."""
    return _Chain(cost, signs, np.random.default_rng(0)).settle()


def two_colour(cost: Hollow, signs: np.ndarray) -> np.ndarray:
    """Return `signs`, made exact on each component whose edges can all be satisfied.

    On long paths and trees, flips of single nodes cannot drive out the last faults.
    """
    if cost.weights.size:
        return signs
    n, matrix = len(signs), cost.sparse
    # Each node has a copy for each sign, joined to the copies that suit it.
    opposite = matrix.data > 0
    columns = np.concatenate([matrix.indices + n * s for s in (opposite, ~opposite)])
    starts = np.append(matrix.indptr, matrix.nnz + matrix.indptr[1:].astype(np.intp))
    cover = sparse.csr_array((np.ones(len(columns)), columns, starts), (2 * n, 2 * n))
    plus, minus = connected_components(cover, connection="strong")[1].reshape(2, n)
    return np.where(plus == minus, signs, np.sign(plus - minus))


def anneal(
    cost: Hollow, signs: np.ndarray, n_sweeps: int, n_runs: int, rng: Any
) -> list[np.ndarray]:
    """Return the local minimum that each of several anneals from `signs` ends in."""
    chains = [_Chain(cost, signs, own) for own in rng.spawn(n_runs)]
    lengths = _row_lengths(cost)
    typical, light = lengths.mean(), min(lengths.mean(), np.quantile(lengths, 0.1))
    stride = max(1, int(_VISITS_PER_CALL / _visits(cost)))
    for first in range(0, n_sweeps, stride):
        progress = np.arange(first, min(first + stride, n_sweeps)) / n_sweeps
        # A linear fall, then a geometric one until the light nodes freeze too.
        linear = typical * np.interp(progress, [0, 1 - _TAIL], [_HOT, _COLD])
        tail = np.interp(progress, [1 - _TAIL, 1], [0, 1])
        temperatures = linear * (light / typical / 2) ** tail

        def advance(start: int, stop: int, by: np.ndarray = temperatures) -> None:
            for chain in chains[start:stop]:
                chain.sweep(by)

        spread(advance, n_runs, 20 * n_runs * len(progress) * _visits(cost))
    return [chain.settle() for chain in chains]


class _Chain:
    """One run's signs, and its own random numbers, so threads change no result."""

    def __init__(self, cost: Hollow, signs: np.ndarray, rng: Any) -> None:
        self.cost, self.signs, self.rng = cost, signs.copy(), rng
        self.field = cost.sparse @ signs
        self.floor = 1e-12 * cost.row_sizes  # rounding must not pass for a gain
        # Drawing a number costs more than a visit, so sweeps reread one table.
        self.noise = rng.standard_exponential(len(signs) + _SPARE_NOISE)

    def sweep(self, temperatures: np.ndarray) -> None:
        matrix = self.cost.sparse
        sweep_signs(
            (matrix.indptr, matrix.indices, matrix.data),
            self.cost.basis,
            self.cost.weights,
            self.signs,
            self.field,
            temperatures,
            self.noise,
            self.rng.integers(_SPARE_NOISE, size=len(temperatures)),
            self.floor,
        )

    def settle(self) -> np.ndarray:
        self.field = self.cost.sparse @ self.signs
        self.sweep(np.zeros(_MOST_DESCENTS))
        return self.signs


def _visits(cost: SparsePlusLowRank) -> float:
    """Return a sweep's work, in visits to a node that does not flip."""
    return float(cost.shape[0] + cost.sparse.nnz / 50 + cost.basis.size / 2)


def _row_lengths(cost: SparsePlusLowRank) -> np.ndarray:
    """Return the lengths of the rows that are not zero, the two parts in quadrature."""
    weighted = cost.basis * cost.weights
    squares = np.einsum("ij,ij->i", weighted @ (cost.basis.T @ cost.basis), weighted)
    squares += cost.sparse.power(2).sum(axis=1)
    return np.sqrt(squares[squares > 0])
