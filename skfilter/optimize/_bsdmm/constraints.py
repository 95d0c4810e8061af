"""Convex sets, by their projections. `axis` is the one summed or run along."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from ..._numerics import LinearMap
from .term import Term


@dataclass(frozen=True, eq=False)
class NonNegative(Term):
    """Every entry is at least zero."""

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return np.maximum(v, 0)


@dataclass(frozen=True, eq=False)
class Box(Term):
    """Every entry lies between `lower` and `upper`, which may be arrays."""

    lower: Any = -math.inf
    upper: Any = math.inf

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return np.asarray(np.clip(v, self.lower, self.upper))

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        lower, upper = (_broadcast(self, b, shape) for b in (self.lower, self.upper))
        if not (lower <= upper).all():
            raise ValueError(f"{self!r} needs numbers with lower <= upper.")
        return super().operator(shape)


@dataclass(frozen=True, eq=False)
class Fixed(Term):
    """Entries equal `values`, but where those are NaN."""

    values: Any

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        values = np.asarray(self.values, float)
        return np.where(np.isnan(values), v, values)

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        if np.isinf(_broadcast(self, self.values, shape)).any():
            raise ValueError("Fixed has an infinite value. Mark a free entry with NaN.")
        return super().operator(shape)


@dataclass(frozen=True, eq=False)
class SumToOne(Term):
    """Each line along `axis` sums to one."""

    axis: int = -1
    _may_flatten = False

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return np.asarray(v - v.mean(self.axis, keepdims=True) + 1 / v.shape[self.axis])


@dataclass(frozen=True, eq=False)
class Simplex(Term):
    """Each line along `axis` is nonnegative and sums to one."""

    axis: int = -1
    _may_flatten = False

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        lines = np.moveaxis(v - v.max(self.axis, keepdims=True), self.axis, -1)
        sums = np.sort(lines)[..., ::-1].cumsum(axis=-1)
        level = ((sums - 1) / np.arange(1, sums.shape[-1] + 1)).max(-1, keepdims=True)
        return np.moveaxis(np.maximum(lines - level, 0), -1, self.axis)


@dataclass(frozen=True, eq=False)
class Ball(Term):
    """Each line along `axis` has a length of at most `radius`."""

    radius: float = 1.0
    axis: int = -1

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        lengths = np.linalg.norm(v / self.radius, axis=self.axis, keepdims=True)
        return np.asarray(v / np.maximum(lengths, 1))

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        if not self.radius > 0:
            raise ValueError(f"{self!r} needs a positive radius.")
        return super().operator(shape)


@dataclass(frozen=True, eq=False)
class Flat(Term):
    """Each line along `axis` is constant."""

    axis: int = -1
    _may_flatten = False

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return np.repeat(
            v.mean(self.axis, keepdims=True), v.shape[self.axis], self.axis
        )


@dataclass(frozen=True, eq=False)
class Monotone(Term):
    """Each line along `axis` never falls, or never rises."""

    increasing: bool = True
    axis: int = -1
    _may_flatten = False

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        def fit(line: np.ndarray) -> np.ndarray:
            return np.asarray(isotonic_regression(line, increasing=self.increasing).x)

        return np.apply_along_axis(fit, self.axis, v)

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        if self.increasing not in (True, False):
            raise ValueError(f"{self!r} needs increasing=True or increasing=False.")
        return super().operator(shape)


def _broadcast(term: Term, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        return np.broadcast_to(np.asarray(values, float), shape)
    except ValueError as error:
        raise ValueError(
            f"{type(term).__name__} has values of shape {np.shape(values)}, for an "
            f"array of shape {shape}."
        ) from error
