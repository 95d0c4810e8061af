"""N x Q matrices kept as short sums of low-rank terms, and never formed.

Factors and terms do not change once made, so whatever is derived from one is kept
on it.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._numerics import WIDTH, aligned_empty, spread
from .kernels import entries

# The two sides of a product. A factor of either is stored with K rows.
ROWS, COLUMNS = 0, 1
# A product of three numbers within this factor of 1 is within float32's range.
MODERATE = 1e12

_serial_numbers = itertools.count()


class Factor:
    """W transposed, or H, in float64.

    `settled` is the block minimiser from which `values` was extrapolated.
    """

    def __init__(self, values: np.ndarray, settled: np.ndarray | None = None) -> None:
        self.values = values
        self.settled = values if settled is None else settled
        self.serial = next(_serial_numbers)
        self.data_product: np.ndarray | None = None
        self.grams: dict[int, np.ndarray] = {}

    def followed_by(self, values: np.ndarray, overshoot: float) -> "Factor":
        """Return the next factor: `values`, and a share of their step again."""
        if not overshoot:
            return Factor(values)
        beyond = values - self.settled
        beyond *= overshoot
        beyond += values
        return Factor(np.maximum(beyond, 0, out=beyond), settled=values)

    def scaled(self, ratio: np.ndarray) -> "Factor":
        """Return the factor with each component multiplied by its `ratio`."""
        factor = Factor(self.values * ratio, self.settled * ratio)
        if self.data_product is not None:
            factor.data_product = self.data_product * ratio
        factor.grams[factor.serial] = self.gram(self) * ratio * ratio.T
        return factor

    def retire(self) -> None:
        """Free what only the current factors need."""
        self.settled, self.data_product = self.values, None
        vars(self).pop("vectors", None)

    def gram(self, other: "Factor") -> np.ndarray:
        """Return ``self @ other.T``, which the younger of the two remembers."""
        if other.serial > self.serial:
            return other.gram(self).T
        if other.serial not in self.grams:
            self.grams[other.serial] = self._multiply(other)
        return self.grams[other.serial]

    def _multiply(self, other: "Factor") -> np.ndarray:
        a, b = self.values, other.values
        first, *rest = spread(
            lambda i, j: a[:, i:j] @ b[:, i:j].T, a.shape[1], 2 * len(a) * a.size
        )
        return sum(rest, first)

    @property
    def size(self) -> int:
        """The number of K-vectors."""
        return int(self.values.shape[1])

    @cached_property
    def sums(self) -> np.ndarray:
        """Each component's sum."""
        return self.values.sum(axis=1)

    @property
    def squares(self) -> np.ndarray:
        """Each component's sum of squares."""
        return np.einsum("ij,ij->i", self.values, self.values)

    @cached_property
    def is_moderate(self) -> bool:
        """Whether the live components' sizes are well within float32's range."""
        sizes = [size for size in self.gram(self).diagonal().tolist() if size]
        return all(1 / MODERATE < size < MODERATE for size in sizes)

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The product of each two components, and where a K x K matrix finds them."""
        i, j = np.triu_indices(len(self.values))
        places = np.empty((len(self.values),) * 2, np.intp)
        places[i, j] = places[j, i] = np.arange(len(i))
        return self.values[i] * self.values[j], places

    @cached_property
    def vectors(self) -> np.ndarray:
        """The transpose, padded as the kernels over entries need it."""
        rank, size = self.values.shape
        out = aligned_empty(size, -(-rank // WIDTH) * WIDTH)
        spread(
            lambda i, j: entries.transpose(self.values, out, i, j), size, 20 * out.size
        )
        return out


class Summand:
    """A matrix, given by its factors or by its entries. The data itself has neither."""

    def __init__(
        self, factors: tuple[Factor, ...] = (), entries: np.ndarray | None = None
    ) -> None:
        self.factors = factors
        self.entries = entries
        self.serial = next(_serial_numbers)
        self.inner_products: dict[int, float] = {}
        self.misfit: float | None = None  # its distance from the data

    def refactored(self, factors: tuple[Factor, ...]) -> "Summand":
        """Return the same matrix, as the product of other factors."""
        term = Summand(factors, self.entries)
        term.inner_products.update(self.inner_products)
        term.inner_products[term.serial] = self.inner_products[self.serial]
        return term

    def retire(self, keep: tuple[Factor, ...]) -> None:
        """Free what can be computed again, now that a later product has taken over."""
        if self.factors:
            self.entries = None
        for factor in set(self.factors) - set(keep):
            factor.retire()


@dataclass(slots=True)
class Sum:
    """A linear combination of terms."""

    weights: dict[Summand, float]

    def __add__(self, other: "Sum", sign: float = 1.0) -> "Sum":
        weights = self.weights.copy()
        for term, weight in other.weights.items():
            if term not in weights:
                weights[term] = sign * weight
            elif abs(total := weights[term] + sign * weight) > 1e-14 * abs(weight):
                weights[term] = total
            else:  # cancelled, but for rounding
                del weights[term]
        return Sum(weights)

    def __sub__(self, other: "Sum") -> "Sum":
        return self.__add__(other, -1.0)

    def __rmul__(self, scale: float) -> "Sum":
        if scale == 1:
            return self
        return Sum({term: scale * weight for term, weight in self.weights.items()})

    def __truediv__(self, scale: float) -> "Sum":
        return (1 / scale) * self


def product(rows: Factor, columns: Factor) -> Sum:
    """Return WH."""
    return Sum({Summand((rows, columns)): 1.0})
