"""Convex penalties, each times its `strength`."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..._numerics import Differences, LinearMap
from .term import Term


@dataclass(frozen=True, eq=False)
class _Penalty(Term):
    strength: float = 1.0

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        if not (isinstance(self.strength, Real) and 0 <= self.strength < math.inf):
            raise ValueError(f"{self!r} needs a finite strength of at least 0.")
        return super().operator(shape)


@dataclass(frozen=True, eq=False)
class L1(_Penalty):
    """The sum of magnitudes, which makes entries zero."""

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        kept = np.clip(v, -step * self.strength, step * self.strength)
        return np.asarray(np.subtract(v, kept, out=kept))

    def value(self, z: np.ndarray) -> float:
        return self.strength * float(abs(z).sum())


@dataclass(frozen=True, eq=False)
class L2(_Penalty):
    """Half the sum of squares. For the norm itself, use ``Group(axis=None)``."""

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return v / (1 + step * self.strength)

    def value(self, z: np.ndarray) -> float:
        return self.strength * float(np.vdot(z, z)) / 2


@dataclass(frozen=True, eq=False)
class Group(_Penalty):
    """The sum of the lengths of the lines along `axis`, which makes whole ones zero."""

    axis: int | None = -1

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        lengths = np.linalg.norm(v, axis=self.axis, keepdims=True)
        kept = np.maximum(lengths - step * self.strength, 0)
        return np.asarray(v * (kept / np.where(kept > 0, lengths, 1)))

    def value(self, z: np.ndarray) -> float:
        return self.strength * float(np.sum(np.linalg.norm(z, axis=self.axis)))


@dataclass(frozen=True, eq=False)
class TotalVariation(L1):
    """:class:`L1` of the differences along `axis`, which makes plateaus.

    If that axis lists an image's pixels row by row, give its (height, width) as `grid`;
    the differences are then taken across and down.
    """

    axis: int = -1
    grid: tuple[int, ...] | None = None
    _may_flatten = False

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        super().operator(shape)
        return Differences(self.axis, self.grid, 1, shape)


@dataclass(frozen=True, eq=False)
class Smooth(_Penalty):
    """:class:`L2` of the differences of this `order`; see :class:`TotalVariation`.

    Its proximal operator is solved exactly, as linearising a strong one would crawl.
    """

    axis: int = -1
    grid: tuple[int, ...] | None = None
    order: int = 1
    _may_flatten = False

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        differences = Differences(self.axis, self.grid, self.order, v.shape)
        return differences.smoothed(v, step * self.strength)

    def value(self, z: np.ndarray) -> float:
        differences = Differences(self.axis, self.grid, self.order, z.shape)
        return L2(self.strength).value(differences.forward(z))

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        identity = super().operator(shape)
        if self.order not in (1, 2, 3):
            raise ValueError(f"{self!r} needs an order of 1, 2 or 3.")
        Differences(self.axis, self.grid, self.order, shape)  # checks the grid
        return identity
