"""Relaxes a labelling problem, solves that, and rounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import k_means
from ..optimize import Result, low_rank_admm, round_hyperplanes
from ._cut_solvers import gaussian_start
from ._labelling import Labelling

_RANK = 16  # a step's cost grows with it, and labels need fewer axes than a bound does
_ROUNDINGS = 5  # k-means finds only a local minimum, and is cheap beside a relaxation
_THRESHOLDS = np.linspace(-0.9, 0.9, 13)  # span a cosine; each costs a product
_JITTER = 0.05  # enough to restore a warm start's rank, too little to undo its labels


@dataclass(frozen=True)
class Partition:
    """The relaxation's run, its rounding, and the local minimum next to that."""

    result: Result
    rounded: np.ndarray
    labels: np.ndarray


@dataclass(frozen=True)
class Partitioner:
    """The settings of the relaxation.

    Two labels become opposite unit vectors, as in MAX-CUT. More become orthogonal ones,
    and the rows are kept nonnegative so that no two can be further apart than that.
    """

    rank: int | None
    rng: np.random.Generator
    settings: dict[str, Any]

    def solve(self, problem: Labelling, near: Partition | None = None) -> Partition:
        """Label the nodes; `near` is the answer to a similar problem."""
        n, k = problem.unary.shape
        rank = max(self.rank or max(_RANK, 2 * k), k if k > 2 else 1)
        start = gaussian_start(n, rank, self.rng)
        if near is not None:  # the noise gives back the directions that it lost
            start = near.result.x + _JITTER * start / rank**0.5
        linear = None
        if problem.unary.any():
            linear = np.zeros((n, rank))
            if k == 2:
                linear[:, 0] = problem.unary @ [-1, 1]
            else:
                linear[:, :k] = problem.unary - problem.unary.max(axis=1, keepdims=True)
        result = low_rank_admm(
            problem.cost, start, linear=linear, nonnegative=k > 2, **self.settings
        )
        found = [
            Partition(result, rounded, problem.descend(rounded))
            for rounded in self._round(problem, result.x)
        ]
        return min(found, key=lambda partition: problem.energy(partition.labels))

    def _round(self, problem: Labelling, Y: np.ndarray) -> list[np.ndarray]:
        k = problem.unary.shape[1]
        if problem.unary.any() and k > 2:  # the linear term ties the axes to the labels
            return [Y[:, :k].argmax(axis=1)]
        if problem.unary.any():
            cuts = ((Y[:, 0] > level).astype(np.intp) for level in _THRESHOLDS)
            return [min(cuts, key=problem.energy)]
        if k == 2:
            signs = round_hyperplanes(problem.cost, Y, random_state=self.rng)
            return [(signs > 0).astype(np.intp)]
        sizes = problem.cost.row_sizes
        weights = sizes / sizes.mean() if sizes.all() else None
        seeds = (self.rng.integers(2**31) for _ in range(_ROUNDINGS))
        return [k_means(Y, k, seed, weights).labels_.astype(np.intp) for seed in seeds]
