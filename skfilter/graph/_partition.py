"""Relaxes a labelling problem, solves that, and rounds."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from ..optimize import Result, low_rank_admm, round_hyperplanes
from ._cut_solvers import gaussian_start
from ._labelling import Labelling

_RANK = 16
_ROUNDINGS = 5
_THRESHOLDS = np.linspace(-0.9, 0.9, 13)
_JITTER = 0.05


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
        if linear is not None:
            rounded = min(_read_off(result.x, k), key=problem.energy)
            return Partition(result, rounded, problem.descend(rounded))
        found = [
            Partition(result, rounded, problem.descend(rounded))
            for rounded in self._round(problem, result.x)
        ]
        return min(found, key=lambda partition: problem.energy(partition.labels))

    def _round(self, problem: Labelling, Y: np.ndarray) -> list[np.ndarray]:
        k = problem.unary.shape[1]
        if k == 2:
            signs = round_hyperplanes(problem.cost, Y, random_state=self.rng)
            return [(signs > 0).astype(np.intp)]
        sizes = problem.cost.row_sizes
        weights = sizes / sizes.mean() if sizes.all() else None
        with warnings.catch_warnings():  # too few clusters is the estimator's to report
            warnings.simplefilter("ignore", ConvergenceWarning)
            return [
                KMeans(min(k, len(Y)), n_init=1, random_state=seed)
                .fit_predict(Y, sample_weight=weights)
                .astype(np.intp)
                for seed in self.rng.integers(2**31, size=_ROUNDINGS)
            ]


def _read_off(Y: np.ndarray, k: int) -> list[np.ndarray]:
    """Return candidate labels where the linear term has tied the axes to them."""
    if k > 2:
        return [Y[:, :k].argmax(axis=1)]
    return [(Y[:, 0] > level).astype(np.intp) for level in _THRESHOLDS]
