"""Data with every entry observed, so that all rows share one Gram matrix."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Self, TypeVar

import numpy as np

from .._numerics import nnls, require_memory, spread
from .data import Block, Data
from .kernels import tiles
from .terms import COLUMNS, MODERATE, ROWS, Factor, Sum, Summand, product

T = TypeVar("T")

# Sweeps reuse one costly product with M, but gain less and less on a stale partner.
MAX_SWEEPS = 12
# A sweep that changes a tile by less than this share of the first one's is the last:
# its step is about a sixteenth as long, so a new partner gains more.
ENOUGH = 0.004
# Errors below this, relative to the data, are lost in float32.
_SINGLE_PRECISION_LIMIT = 3e-6
# Above this relative size, a residual from traces still has ten digits.
_TRACE_RESIDUAL = 1e-3
# Entries of a dense residual formed at a time, so that they stay in the cache.
_CHUNK = 2**16


def _precision(block: Block, may_round: bool) -> type[np.floating]:
    is_moderate = block.ridge + block.shift @ block.shift < MODERATE
    is_safe = may_round and is_moderate and block.partner.is_moderate
    return np.float32 if is_safe else np.float64


class CompleteData(Data):
    """Reduces everything to K x K Gram matrices and the two products with M."""

    n_stored: int
    is_rough = False

    def for_run(self, rank: int, accelerated: bool) -> Self:
        """Let an accelerated run work in float32, until `resolve` forbids it."""
        own = copy.copy(self)
        own.is_rough = accelerated
        return own

    def resolve(self, error: float) -> None:
        """Return to float64 before rounding could matter."""
        self.is_rough = self.is_rough and error > _SINGLE_PRECISION_LIMIT

    def data_product(self, side: int, partner: Factor) -> np.ndarray:
        """Return `times` of M. It is computed once for a factor, and is read-only."""
        if partner.data_product is None:
            self._with_product(side, partner, lambda *_: None, 0)
        assert partner.data_product is not None
        return partner.data_product

    def filled(self) -> Callable[[int, np.ndarray], np.ndarray]:
        """Return the product with M, which has no gaps."""
        return lambda side, values: self.data_product(side, Factor(values))

    def times(self, matrix: Sum, side: int, partner: Factor) -> np.ndarray:
        """Multiply term by term."""
        total = np.zeros((len(partner.values), self.shape[side]))
        for term, weight in matrix.weights.items():
            if term.factors:
                mix = weight * partner.gram(term.factors[1 - side])
                total += mix @ term.factors[side].values
            elif term.entries is None:
                total += weight * self.data_product(side, partner)
            else:
                dense = term.entries.T if side == ROWS else term.entries
                total += weight * (partner.values @ dense)
        return total

    def minimize(self, block: Block, target: Sum) -> Factor:
        """Sweep to find roughly which variables are zero, then solve exactly."""
        return self._advance(block, target, 0.0, exact=True)

    def sweep(self, block: Block, target: Sum, overshoot: float) -> Factor:
        """Sweep the factor tile by tile."""
        return self._advance(block, target, overshoot, exact=False)

    def _advance(self, block: Block, target: Sum, share: float, exact: bool) -> Factor:
        old, partner = block.factor, block.partner
        rank, padded = len(old.values), -(-len(old.values) // 4) * 4
        gram = np.ascontiguousarray(partner.gram(partner))
        if block.ridge:
            gram = gram + block.ridge * np.eye(rank)
        values = np.empty_like(old.values)
        new = Factor(values, np.empty_like(values) if share else values)
        dtype = _precision(block, exact or self.is_rough)
        effort = block.n_fixed, MAX_SWEEPS, ENOUGH, share
        arrays = old.values, old.settled, new.values, new.settled

        def solve(linear: np.ndarray, start: int, stop: int) -> np.ndarray:
            grams = np.zeros((padded, 2 * padded))
            mix = np.empty((rank, rank), dtype)
            tiles.sweep(
                gram, linear, block.shift, mix, *effort, *arrays, grams, start, stop
            )
            if exact:
                rest = block.shift, values, block.n_fixed, True, start, stop
                nnls.solve_many(gram, 0, linear, *rest)
            return grams

        work = 2 * (MAX_SWEEPS * rank + 40) * values.size * (10 if exact else 1)
        if target == self.matrix:
            parts = self._with_product(block.side, partner, solve, work)
        else:
            task = partial(solve, self.times(target, block.side, partner))
            parts = spread(task, values.shape[1], work, step=tiles.WIDEST_TILE)
        if not exact:
            grams = sum(parts[1:], parts[0])
            new.grams[new.serial] = grams[:rank, :rank].copy()
            new.grams[old.serial] = grams[:rank, padded : padded + rank].copy()
        return new

    def _with_product(
        self,
        side: int,
        partner: Factor,
        task: Callable[[np.ndarray, int, int], T],
        work: float,
    ) -> list[T]:
        """Spread ``task(data_product, start, stop)`` over threads.

        Each first computes its own columns of the product, so that they wake once.
        """
        size = self.shape[side]
        if partner.data_product is not None:
            return spread(
                partial(task, partner.data_product), size, work, step=tiles.WIDEST_TILE
            )
        out = np.empty((len(partner.values), size))
        multiply = self._multiplier(side, partner, out)

        def run(start: int, stop: int) -> T:
            multiply(start, stop)
            return task(out, start, stop)

        work += 2 * max(len(out), 16) * self.n_stored
        parts = spread(run, size, work, step=tiles.WIDEST_TILE)
        partner.data_product = out
        return parts

    def squared_error(self, blocks: list[Block], misfit: Sum) -> float:
        """Take one pass over each factor, when the misfit is M and two products."""
        return sum(self._squared_error(block, misfit) for block in blocks)

    def _squared_error(self, block: Block, misfit: Sum) -> float:
        products = [term for term in misfit.weights if term is not self.term]
        factor, side = block.factor, block.side
        earlier = [t.factors[side] for t in products if t.factors]
        earlier = [other for other in earlier if other is not factor]
        if len(earlier) > 1 or not all(term.factors for term in products):
            step = np.minimum(self.gradient(block, misfit), factor.values)
            return float(np.vdot(step, step))
        rank = len(factor.values)
        mix = np.zeros((rank, 2 * rank), _precision(block, self.is_rough))
        for term in products:
            half = mix[:, :rank] if term.factors[side] is factor else mix[:, rank:]
            half += misfit.weights[term] * block.partner.gram(term.factors[1 - side])
        if block.ridge:
            mix[:, :rank] += block.ridge * np.eye(rank)
        arrays = mix, factor.values, (earlier or [factor])[0].values
        rest = misfit.weights.get(self.term, 0.0), block.shift, block.n_fixed
        parts = self._with_product(
            side,
            block.partner,
            lambda linear, i, j: tiles.squared_error(*arrays, linear, *rest, i, j),
            (4 * rank + 40) * factor.values.size,
        )
        return float(sum(parts))

    def shorten(self, matrix: Sum) -> Sum:
        """Form the sum, once its factors take more room than that would."""
        products = [term for term in matrix.weights if term.factors]
        room = sum(factor.values.size for term in products for factor in term.factors)
        n_entries = self.shape[0] * self.shape[1]
        # Inner products grow as the square of the terms, so many cost more than M.
        is_slow = len(products) > 64 and self.n_stored == n_entries
        if len(products) < 3 or (room < n_entries and not is_slow):
            return matrix
        require_memory(
            32 * n_entries,
            "The unaccelerated method's auxiliary matrix",
            "Use solver='filter' with accelerate=True, which needs none.",
        )
        dense, kept = np.zeros(self.shape), {}
        for term, weight in matrix.weights.items():
            if term.factors:
                dense += (weight * term.factors[ROWS].values.T) @ term.factors[1].values
            elif term.entries is not None:
                dense += weight * term.entries
            else:
                kept[term] = weight
        return Sum({**kept, Summand(entries=dense): 1.0})

    def residual_norm(self, W: Factor, H: Factor) -> float:
        """Use traces if they are accurate, and else a few rows at a time."""
        norm = self.norm(product(W, H) - self.matrix)
        if (
            norm > _TRACE_RESIDUAL
            or self.shape[0] * self.shape[1] > 100 * self.n_stored
        ):
            return norm
        total, step = 0.0, max(1, _CHUNK // self.shape[1])
        for start in range(0, self.shape[0], step):
            gap = W.values[:, start : start + step].T @ H.values
            gap -= self._dense_rows(start, start + step)
            total += np.vdot(gap, gap)
        return float(total**0.5)

    def _inner(self, young: Summand, old: Summand) -> float:
        if young.factors and old.factors:
            (W, H), (V, G) = young.factors, old.factors
            return float(np.vdot(W.gram(V), H.gram(G)))
        if young.factors or old.factors:
            (W, H), other = (
                (young.factors, old) if young.factors else (old.factors, young)
            )
            if other.entries is not None:
                return float(np.vdot(W.values @ other.entries, H.values))
            # Take the product that is at hand, and of two the one with less to read.
            use_rows = H.data_product is not None and self.shape[0] < self.shape[1]
            if use_rows or W.data_product is None:
                return float(np.vdot(self.data_product(ROWS, H), W.values))
            return float(np.vdot(self.data_product(COLUMNS, W), H.values))
        dense = (
            self._dense_rows(0, self.shape[0]) if old.entries is None else old.entries
        )
        assert young.entries is not None
        return float(np.vdot(young.entries, dense))

    @abstractmethod
    def _multiplier(
        self, side: int, partner: Factor, out: np.ndarray
    ) -> Callable[[int, int], None]:
        """Return a function that fills a range of the columns of the data product."""

    @abstractmethod
    def _dense_rows(self, start: int, stop: int) -> np.ndarray:
        """Return rows of M in float64."""
