"""The data's interface, answered by adding up what the chunks find."""

import itertools
import math
from collections.abc import Callable
from typing import Any, Self

import dask
import numpy as np

from ..._numerics import RowQuadratics
from ..complete import CompleteData
from ..data import Block, Data
from ..observed import ObservedData
from ..terms import COLUMNS, ROWS, Factor, Sum, Summand, product
from .remote import Chunks, RowFactor, total


class ChunkedData(Data):
    """Entries with gaps or weights. A step in H needs a Gram matrix for each column."""

    def __init__(self, chunks: Chunks, shape: tuple[int, int], norm: float) -> None:
        super().__init__(shape, norm)
        self.chunks = chunks

    def rows_from(self, task: Callable[..., Any], rank: int, *arguments: Any) -> Any:
        """Return the factor that the task makes of each chunk, and its other totals."""
        return self.chunks.new_rows((rank, self.shape[0]), task, *arguments)

    def inner(self, left: Sum, right: Sum) -> float:
        """Find all that is missing in one pass, and what is asked for next with it."""
        terms = sorted(
            {self.term, *left.weights, *right.weights}, key=lambda t: t.serial
        )
        pairs = itertools.combinations_with_replacement(terms, 2)
        missing = [(a, b) for a, b in pairs if a.serial not in b.inner_products]
        if missing:
            sums = [[Sum({term: 1.0}) for term in pair] for pair in missing]
            values = total(self.chunks.run(_inner_products, sums))
            for (old, young), value in zip(missing, values, strict=True):
                young.inner_products[old.serial] = value
        return super().inner(left, right)

    def times(self, matrix: Sum, side: int, partner: Factor) -> np.ndarray:
        if side == ROWS:
            raise TypeError("A product with a value for each row stays on the workers.")
        return total(self.chunks.run("times", matrix, side, partner))

    def power_step(self, matrix: Sum, columns: np.ndarray) -> np.ndarray:
        return total(self.chunks.run("power_step", matrix, columns))

    def minimize(self, block: Block, target: Sum) -> Factor:
        return self.sweep(block, target, 0.0)

    def sweep(self, block: Block, target: Sum, overshoot: float) -> Factor:
        rank, old = len(block.shift), block.factor
        if block.side == ROWS:
            return _next_rows(self, _sweep_rows, block, target, overshoot)[0]
        linear, upper = total(self.chunks.run(_column_sums, target, block.partner))
        grams, (i, j) = np.empty((len(linear), rank, rank)), np.triu_indices(rank)
        grams[:, i, j] = grams[:, j, i] = upper
        held, H = block.n_fixed, old.values.copy()
        linear = (
            linear + block.shift - np.einsum("jkl,lj->jk", grams[..., :held], H[:held])
        )
        free = RowQuadratics(grams[:, held:, held:], linear[:, held:])
        if held < rank:
            free = free.plus(block.ridge, 0 * free.linear)
            H[held:] = free.nonnegative_minimiser(H[held:].T).T
        return old.followed_by(H, overshoot)

    def squared_error(self, blocks: list[Block], misfit: Sum) -> float:
        in_rows, slope = total(self.chunks.run(_errors, blocks[ROWS], misfit))
        block = blocks[COLUMNS]
        slope = slope + block.ridge * block.factor.values - block.shift[:, None]
        step = np.minimum(slope, block.factor.values)[block.n_fixed :]
        return float(in_rows + np.vdot(step, step))

    def shorten(self, matrix: Sum) -> Sum:
        return matrix

    def filled(self) -> Callable[[int, np.ndarray], np.ndarray]:
        raise TypeError("Chunked data starts from a sample of its rows.")

    def residual_norm(self, W: Factor, H: Factor) -> float:
        return math.hypot(*dask.compute(*self.chunks.run("residual_norm", W, H)))

    def _inner(self, young: Summand, old: Summand) -> float:
        return self.inner(Sum({young: 1.0}), Sum({old: 1.0}))


class ChunkedCompleteData(CompleteData):
    """Complete data. W'W and W'M come with each new W, so H's side needs no pass."""

    def __init__(self, remote: ChunkedData) -> None:
        super().__init__(remote.shape, remote.unit * remote.term.inner_products[-1])
        self.remote, self.n_stored = remote, remote.n_observed
        self.rows_from, self.power_step = remote.rows_from, remote.power_step  # type: ignore[method-assign]

    def for_run(self, rank: int, accelerated: bool) -> Self:
        """Stay in float64, as the passes over the data cost more than the sweeps."""
        return self

    def sweep(self, block: Block, target: Sum, overshoot: float) -> Factor:
        if block.side == COLUMNS:
            return super().sweep(block, target, overshoot)
        W, found = _next_rows(self, _sweep_and_multiply, block, target, overshoot)
        if found:
            W.grams[block.factor.serial], W.data_product = found
        return W

    def residual_norm(self, W: Factor, H: Factor) -> float:
        return self.norm(product(W, H) - self.matrix)

    def _squared_error(self, block: Block, misfit: Sum) -> float:
        if block.side == COLUMNS:
            return super()._squared_error(block, misfit)
        return float(total(self.remote.chunks.run(_row_error, block, misfit)))

    def _inner(self, young: Summand, old: Summand) -> float:
        if old.factors:
            return super()._inner(young, old)
        W, H = young.factors
        return float(np.vdot(self.data_product(COLUMNS, W), H.values))

    def _multiplier(
        self, side: int, partner: Factor, out: np.ndarray
    ) -> Callable[[int, int], None]:
        assert isinstance(partner, RowFactor)
        out[:] = self.remote.times(self.matrix, side, partner)
        return lambda start, stop: None

    def _dense_rows(self, start: int, stop: int) -> np.ndarray:
        raise TypeError("The rows stay on the workers.")


def _next_rows(
    data: Any, task: Callable[..., Any], block: Block, target: Sum, overshoot: float
) -> tuple[RowFactor, list[Any]]:
    """Step in W, or end a long chain of steps with a W that depends on H alone.

    That needs a target free of earlier factors, as it is once rho has reached 1.
    """
    rank, old = len(block.shift), block.factor
    assert isinstance(old, RowFactor)
    if old.is_far_from_data and target == data.matrix:
        W, found = data.rows_from(
            solved_rows, rank, block.partner, block.ridge, block.shift
        )
    else:
        W, found = data.rows_from(task, rank, block, target, overshoot)
        W.depth = old.depth + 1
    return W, found


def solved_rows(data: Data, H: Factor, ridge: float, shift: np.ndarray) -> list[Factor]:
    """Return a chunk's best W for H, with no need of an earlier W."""
    zero = Factor(np.zeros((len(H.values), data.shape[0])))
    return [data.minimize(Block(ROWS, zero, H, ridge, shift), data.matrix)]


def _inner_products(data: Data, pairs: list[list[Sum]]) -> list[float]:
    return [data._inner(*young.weights, *old.weights) for old, young in pairs]


def _sweep_rows(data: Data, block: Block, target: Sum, overshoot: float) -> Any:
    return [data.sweep(block, target, overshoot)]


def _sweep_and_multiply(data: Data, block: Block, target: Sum, overshoot: float) -> Any:
    W = data.sweep(block, target, overshoot)
    return W, W.gram(block.factor), data.times(data.matrix, COLUMNS, W)


def _column_sums(data: ObservedData, target: Sum, W: Factor) -> list[np.ndarray]:
    (i, j), weights = np.triu_indices(len(W.values)), data.pattern()
    weights.data = np.ones(data.n_observed) if data.weights is None else data.weights
    return [data.times(target, COLUMNS, W).T, weights.T @ (W.values[i] * W.values[j]).T]


def _row_error(data: Data, block: Block, misfit: Sum) -> float:
    step = np.minimum(data.gradient(block, misfit), block.factor.values)
    return float(np.vdot(step, step))


def _errors(data: Data, block: Block, misfit: Sum) -> list[Any]:
    return [_row_error(data, block, misfit), data.times(misfit, COLUMNS, block.factor)]
