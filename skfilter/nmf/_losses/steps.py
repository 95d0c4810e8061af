"""The steps in one factor under a beta-divergence, for entries held in memory."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ..._factorization import Block, Factor
from ..._numerics import spread
from . import kernels
from .functions import TINY
from .targets import Targets

T = TypeVar("T")

_NONE = np.empty(0)
_BATCH = 2**16  # entries at a time, so that NumPy's temporaries stay in the cache


class Step(NamedTuple):
    """A factor, whose `settled` is the one before it, and how the step went."""

    factor: Factor
    decrement: float  # the step times the slope: about twice the decrease
    loss: float | None  # after the step, if it came at no cost


class Steps:
    """What `AlternatingProblem` asks of the data. Dask input answers it too."""

    def __init__(self, targets: Targets) -> None:
        self.targets, self.size = targets, targets.size

    def loss(self, W: Factor, H: Factor) -> float:
        """Return the loss."""

        def add(part: Targets, rows: slice) -> float:
            return float(part.row_losses(Factor(W.values[:, rows].copy()), H).sum())

        return float(sum(over_rows(self.targets, add)))

    def newton(self, block: Block, share: float) -> Step:
        """Extrapolate the factor, and take a sweep of damped Newton steps."""
        return newton_step(self._by(block), block, share)

    def multiplicative(self, block: Block) -> Factor:
        """Take a step that is slow, but never raises the objective."""
        targets, x = self._by(block), block.factor.values

        def parts(part: Targets, rows: slice) -> np.ndarray:
            own = Factor(x[:, rows].copy())
            return np.array(part.pulls_and_pushes(own, block.partner))

        pulls, pushes = np.concatenate(over_rows(targets, parts), axis=2)
        return multiplied(block, pulls, pushes, targets.loss.beta)

    def _by(self, block: Block) -> Targets:
        return self.targets.T if block.side else self.targets


def over_rows(
    targets: Targets, task: Callable[[Targets, slice], T], most_rows: int = 2**30
) -> list[T]:
    """Return ``task(part, rows)`` for batches of rows, in order, over the threads."""
    n, count = targets.shape[0], targets.values.size
    size = _BATCH if targets.pattern is None else 2 * _BATCH
    height = min(max(size * n // max(count, 1), 16), most_rows)

    def run(start: int, stop: int) -> list[T]:
        batches = (slice(i, min(i + height, stop)) for i in range(start, stop, height))
        return [task(targets.take(rows), rows) for rows in batches]

    return [found for part in spread(run, n, 300.0 * count) for found in part]


def newton_step(targets: Targets, block: Block, share: float) -> Step:
    """Take `Steps.newton` in the factor of the targets' rows."""
    (n, width), old, partner = targets.shape, block.factor, block.partner
    if targets.pattern is None:
        indptr, indices = np.arange(n + 1) * width, np.empty(0, np.int32)
    else:
        indptr, indices = (
            targets.pattern.indptr.astype(np.intp),
            targets.pattern.indices,
        )
    weights = _NONE if targets.weights is None else targets.weights
    new, beta = np.empty_like(old.values), targets.loss.beta
    sweep = partial(
        kernels.newton_sweep,
        *(indptr, indices, targets.values.ravel(), weights),
        *(
            partner.vectors,
            partner.values,
            partner.sums if targets.has_zeros else _NONE,
        ),
        *(beta, block.ridge, -block.shift[0], block.n_fixed, share),
        *(old.values, old.settled, new),
    )
    work = 40.0 * len(new) * (targets.values.size + 10 * n)
    decrement, loss = np.sum(spread(sweep, n, work, offsets=indptr), axis=0).tolist()
    return Step(Factor(new, old.values), decrement, loss if beta in (0, 1) else None)


def multiplied(
    block: Block, pulls: np.ndarray, pushes: np.ndarray, beta: float
) -> Factor:
    """Return the multiplicative update, with the power of Fevotte and Idier (2011)."""
    x = block.factor.values
    ratio = pulls / (pushes - block.shift[:, None] + block.ridge * x + 1e-300)
    power = 1 / (max(beta, 2 if block.ridge else 1) - min(beta - 1, 0))
    new = np.maximum(x * (ratio if power == 1 else ratio**power), TINY)
    new[: block.n_fixed] = x[: block.n_fixed]
    return Factor(new)
