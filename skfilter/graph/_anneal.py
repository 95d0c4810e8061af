"""Lowers ``x'Cx`` over signs by flipping one at a time."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._numerics import Deadline, Hollow, spread
from ..optimize import SparsePlusLowRank
from ._kernels import sweep_signs

# Temperatures, in units of the typical stiffness, between which a spin glass freezes.
_HOT, _COLD = 0.27, 0.05
_TAIL = (
    0.04  # share of the sweeps for each further fall by e, which settles light nodes
)
_VISITS = 3.2e8  # most of a second; a longer anneal buys a slightly better cut
_VISITS_PER_CALL = 4e6  # Python sees Ctrl-C and the clock between calls
_SPARE_NOISE = 2**16  # offsets enough that sweeps seldom repeat, yet within the cache
_MOST_DESCENTS = 1000  # only a guard: a descent ends at its first sweep with no flip


def _default_sweeps(cost: SparsePlusLowRank) -> int:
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


def stiffness(cost: Hollow, signs: np.ndarray) -> np.ndarray:
    """Return what flipping each node of a local minimum costs, as a gain's size.

    Temperatures are set by this rather than by the weights, as large couplings may
    cancel: they do so in a QUBO whose penalties hold its constraints.
    """
    own = np.square(cost.basis) @ cost.weights
    sizes = abs(cost @ signs - own * signs)
    return np.where(sizes > 1e-9 * cost.row_sizes, sizes, 0.0)


def typical(stiffness: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return each component's mean stiffness, without its stiffest node.

    That one need never flip, as all the others can; in a QUBO it carries the linear
    terms, and outweighs the rest.
    """
    sums, counts = np.add.reduceat(stiffness, starts[:-1]), np.diff(starts)
    stiffest = np.maximum.reduceat(stiffness, starts[:-1])
    means = (sums - stiffest) / np.maximum(counts - 1, 1)
    return np.where(means > 0, means, np.where(stiffest > 0, stiffest, 1.0))


def ladder(stiffness: np.ndarray, n_sweeps: int) -> np.ndarray:
    """Return a linear fall in temperature, then a geometric one for the light nodes."""
    joined = stiffness[stiffness > 0] if stiffness.any() else np.ones(1)
    usual = float(typical(joined, np.array([0, len(joined)]))[0])
    fall = min(1.0, float(np.quantile(joined, 0.1)) / usual) / 3
    tail = min(_TAIL * -np.log(fall), 0.5)
    progress = np.linspace(0, 1, n_sweeps)
    linear = usual * np.interp(progress, [0, 1 - tail], [_HOT, _COLD])
    return np.asarray(linear * fall ** np.interp(progress, [1 - tail, 1], [0, 1]))


def anneal(
    cost: Hollow,
    signs: np.ndarray,
    n_sweeps: int | None,
    n_runs: int,
    rng: Any,
    deadline: Deadline,
) -> list[np.ndarray]:
    """Return the local minimum that each of several anneals from `signs` ends in.

    If time is short, temperatures are skipped, so that they still end cold.
    """
    chains = [_Chain(cost, signs, own) for own in rng.spawn(n_runs)]
    temperatures = ladder(stiffness(cost, signs), n_sweeps or _default_sweeps(cost))
    stride, done = max(1, int(_VISITS_PER_CALL / _visits(cost))), 0
    deadline = deadline.share(0.9)  # the rest is for the descent
    while done < len(temperatures) and not deadline.passed:
        stage = temperatures[done : done + stride]

        def advance(start: int, stop: int, by: np.ndarray = stage) -> None:
            for chain in chains[start:stop]:
                chain.sweep(by)

        spread(advance, n_runs, 20 * n_runs * len(stage) * _visits(cost))
        done = max(done + stride, int(deadline.used * len(temperatures)))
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
