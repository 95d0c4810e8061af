"""Runs a task on every chunk, and keeps the rows' factors where their chunks are.

Nothing is scattered: every value comes from a task, so Dask can replay what a lost
worker held.
"""

import pickle
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.core import istask
from dask.optimization import cull

from ..data import Block, Data
from ..terms import Factor, Sum, product

# Results added by one task: more would crowd its worker, and fewer need more tasks.
_FAN_IN = 16
# Steps in W before it is solved afresh. The scheduler holds the tasks of that many,
# and a lost worker's are replayed; each fresh start forgoes one step's momentum.
_LONGEST_CHAIN = 20


class RowFactor(Factor):
    """W transposed, in `parts`: a pair of values and settled values for each chunk."""

    depth = 0  # the steps that Dask remembers, to replay them if a part is lost

    def __init__(self, parts: Sequence[Any], rank: int, size: int) -> None:
        super().__init__(np.empty((rank, 0)))
        self.parts, self._size = list(parts), size

    @property
    def is_far_from_data(self) -> bool:
        """Whether the next W should be solved afresh, and so depend on H alone."""
        return self.depth >= _LONGEST_CHAIN

    @property
    def size(self) -> int:
        return self._size

    @cached_property
    def sums(self) -> np.ndarray:
        return total(_each(_sums, self.parts))

    @property
    def squares(self) -> np.ndarray:
        return self.gram(self).diagonal()

    def scaled(self, ratio: np.ndarray) -> "RowFactor":
        parts = _each(_scaled, self.parts, [ratio] * len(self.parts))
        factor = RowFactor(dask.persist(*parts), len(ratio), self.size)
        factor.depth = self.depth
        if self.data_product is not None:
            factor.data_product = self.data_product * ratio
        factor.grams[factor.serial] = self.gram(self) * ratio * ratio.T
        return factor

    def _multiply(self, other: Any) -> np.ndarray:
        return total(_each(_gram, self.parts, other.parts))


class Recipe:
    """A chunk's own small graph, run inside each task that needs the chunk.

    As a task of its own it would land on any worker, and the rows' factor would follow.
    """

    def __init__(self, graph: dict[Any, Any], key: Any) -> None:
        self.graph, self.key = graph, key


def recipes(X: Any, blocks: Sequence[Any]) -> Sequence[Any]:
    """Return X's blocks as recipes, unless they share work or are held already."""
    distributed = sys.modules.get("distributed")
    if distributed and distributed.futures_of(X):
        return blocks
    whole = dict(blocks[0].dask)
    graphs = [cull(whole, [block.key])[0] for block in blocks]
    uses = Counter(key for graph in graphs for key in graph)
    if any(count > 1 and istask(whole[key]) for key, count in uses.items()):
        return blocks
    made = (
        Recipe(graph, block.key) for graph, block in zip(graphs, blocks, strict=True)
    )
    return list(dask.persist(*(dask.delayed(r, traverse=False) for r in made)))


class Chunks(NamedTuple):
    """Each chunk's lazy source, and the function that makes its `Data` from that."""

    sources: Sequence[Any]
    opener: Callable[[Any], Any]

    def run(self, task: Callable[..., Any] | str, *arguments: Any) -> list[Any]:
        """Return the lazy ``task(data, *arguments)`` of each chunk.

        A string names a method of the data. Factors, sums and blocks among the
        arguments arrive as the chunk's own.
        """
        factors: list[Factor] = []
        encoded = _encode(list(arguments), factors)
        columns = [
            None if isinstance(f, RowFactor) else (f.values, f.settled) for f in factors
        ]
        # As one opaque value, so that it is sent once and not searched for keys.
        message = dask.delayed(pickle.dumps((self.opener, task, encoded, columns)))
        rows = [factor.parts for factor in factors if isinstance(factor, RowFactor)]
        return _each(_run, [message] * len(self.sources), self.sources, *rows)

    def total(self, task: Callable[..., Any], *arguments: Any) -> Any:
        """Compute the sum of what `run` returns."""
        return total(self.run(task, *arguments))

    def new_rows(
        self, shape: tuple[int, int], task: Callable[..., Any], *arguments: Any
    ) -> tuple[RowFactor, list[Any]]:
        """Run a task that returns a factor and more; return it, and the rest's sum."""
        found = self.run(_with_factor, task, *arguments)
        *parts, summed = dask.persist(
            *(f[0] for f in found), _tree([f[1] for f in found])
        )
        factor, (sums, gram, *rest) = RowFactor(parts, *shape), summed.compute()
        factor.sums, factor.grams[factor.serial] = sums, gram
        return factor, rest


def total(values: Sequence[Any]) -> Any:
    """Compute the sum of lazy arrays, or of lists of them."""
    return _tree(values).compute()


class _Reference(NamedTuple):
    place: int


class _Terms(NamedTuple):
    weighted: list[tuple[float, Any]]


def _encode(value: Any, factors: list[Factor]) -> Any:
    """Replace factors by references; their caches mean nothing in another process."""
    if isinstance(value, Factor):
        factors += [value] * (value not in factors)
        return _Reference(factors.index(value))
    if isinstance(value, Sum):
        pairs = value.weights.items()
        return _Terms([(w, _encode(list(t.factors), factors)) for t, w in pairs])
    if isinstance(value, Block):
        return Block(*_encode(list(value), factors))
    return [_encode(v, factors) for v in value] if isinstance(value, list) else value


def _run(message: bytes, source: Any, *rows: Any) -> Any:
    opener, task, encoded, columns = pickle.loads(message)
    if isinstance(source, Recipe):
        source = dask.get(source.graph, source.key)
    data, own = opener(source), iter(rows)
    factors = [Factor(*(next(own) if pair is None else pair)) for pair in columns]
    products: dict[tuple[Any, ...], Sum] = {}

    def decode(value: Any) -> Any:
        if isinstance(value, _Reference):
            return factors[value.place]
        if isinstance(value, _Terms):
            matrix = Sum({})
            for weight, pair in value.weighted:
                if tuple(pair) not in products:
                    products[tuple(pair)] = (
                        product(*decode(pair)) if pair else data.matrix
                    )
                matrix += weight * products[tuple(pair)]
            return matrix
        if isinstance(value, Block):
            return Block(*decode(list(value)))
        return [decode(v) for v in value] if isinstance(value, list) else value

    task = getattr(type(data), task) if isinstance(task, str) else task
    return task(data, *decode(encoded))


def _with_factor(data: Data, task: Callable[..., Any], *arguments: Any) -> Any:
    W, *rest = task(data, *arguments)
    return (W.values, W.settled), [W.sums, W.values @ W.values.T, *rest]


def _each(function: Callable[..., Any], *columns: Sequence[Any]) -> list[Any]:
    return [dask.delayed(function)(*row) for row in zip(*columns, strict=True)]


def _tree(values: Sequence[Any]) -> Any:
    while len(values) > 1:
        groups = range(0, len(values), _FAN_IN)
        values = [dask.delayed(_add)(*values[i : i + _FAN_IN]) for i in groups]
    return values[0]


def _add(*values: Any) -> Any:
    if isinstance(values[0], list):
        return [_add(*column) for column in zip(*values, strict=True)]
    return sum(values)


def _sums(part: Any) -> np.ndarray:
    return part[0].sum(axis=1)


def _gram(left: Any, right: Any) -> np.ndarray:
    return left[0] @ right[0].T


def _scaled(part: Any, ratio: np.ndarray) -> Any:
    return part[0] * ratio, part[1] * ratio
