"""The linear maps L of a term g(Lx), on arrays of any shape."""

import functools
import itertools
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eig_banded, solveh_banded
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .lanczos import ritz_range

# Lanczos approaches the norm from below, and an underestimate breaks the step rule.
_LANCZOS_STEPS, _MARGIN = 60, 1.02


class LinearMap(ABC):
    """A map, its adjoint, and a bound on its squared spectral norm."""

    squared_norm = 1.0

    @abstractmethod
    def forward(self, x: np.ndarray) -> np.ndarray:
        """Return Lx."""

    @abstractmethod
    def adjoint(self, z: np.ndarray) -> np.ndarray:
        """Return L'z."""


class Identity(LinearMap):
    """Returns its argument, not a copy."""

    def forward(self, x: np.ndarray) -> np.ndarray:
        return x

    adjoint = forward  # type: ignore[assignment]


class Matrix(LinearMap):
    """Multiplies every line of x that runs along `axis`."""

    def __init__(self, matrix: Any, axis: int, shape: tuple[int, ...]) -> None:
        if not (sparse.issparse(matrix) or isinstance(matrix, LinearOperator)):
            matrix = np.atleast_2d(np.asarray(matrix, float))
        self.matrix, self.axis = aslinearoperator(matrix), axis
        if self.matrix.shape[1] != (n := shape[axis]):
            raise ValueError(
                f"A matrix of shape {self.matrix.shape} cannot act along axis {axis} "
                f"of an array of shape {shape}."
            )
        rng, gram = np.random.default_rng(0), self.matrix.T @ self.matrix
        size = float(np.linalg.norm(gram @ rng.standard_normal(n))) / n**0.5
        if not 0 < size < math.inf:
            raise ValueError("A term's matrix must be finite, and not zero.")
        top = ritz_range(lambda v: gram @ v / size, n, _LANCZOS_STEPS, rng)[1]
        self.squared_norm = _MARGIN * size * top

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._along(self.matrix, x)

    def adjoint(self, z: np.ndarray) -> np.ndarray:
        return self._along(self.matrix.T, z)

    def _along(self, matrix: Any, x: np.ndarray) -> np.ndarray:
        lines = np.moveaxis(x, self.axis, 0)
        product = np.asarray(matrix @ lines.reshape(len(lines), -1))
        return np.moveaxis(product.reshape(-1, *lines.shape[1:]), 0, self.axis)


class Differences(LinearMap):
    """Differences along `axis`, or in each direction of the `grid` that it lists."""

    def __init__(
        self, axis: int, grid: Any, order: int, shape: tuple[int, ...]
    ) -> None:
        grid = (shape[axis],) if grid is None else tuple(grid)
        if math.prod(grid) != shape[axis]:
            raise ValueError(
                f"A grid of {grid} has {math.prod(grid)} points, but axis {axis} of "
                f"the array has {shape[axis]}."
            )
        axis %= len(shape)
        self.shape, self.order = shape, order
        self.unfolded = (*shape[:axis], *grid, *shape[axis + 1 :])
        self.axes = [axis + i for i, size in enumerate(grid) if size > order]
        self.squared_norm = 4.0**order * max(len(self.axes), 1)

    def forward(self, x: np.ndarray) -> np.ndarray:
        """Return a layer for each direction, padded with zeros at its far edge."""
        layers = np.zeros((len(self.axes), *self.unfolded))
        for layer, axis in zip(layers, self.axes, strict=True):
            lines = np.diff(x.reshape(self.unfolded), self.order - 1, axis)
            lines, out = lines.swapaxes(0, axis), layer.swapaxes(0, axis)
            np.subtract(lines[1:], lines[:-1], out=out[: -self.order])
        return layers

    def adjoint(self, z: np.ndarray) -> np.ndarray:
        total = np.zeros(self.unfolded)
        for layer, axis in zip(z, self.axes, strict=True):
            lines, out = layer.swapaxes(0, axis)[: -self.order], total.swapaxes(0, axis)
            for _ in range(self.order - 1):
                lines = -np.diff(lines, axis=0, prepend=0, append=0)
            out[1:] += lines
            out[:-1] -= lines
        return total.reshape(self.shape)

    def smoothed(self, x: np.ndarray, weight: float) -> np.ndarray:
        """Solve ``(I + weight L'L) z = x``."""
        weight, z = min(weight, 1e13 / self.squared_norm), x.reshape(self.unfolded)
        if len(self.axes) == 1:
            lines = z.swapaxes(0, self.axes[0])
            bands = weight * _bands(len(lines), self.order)
            bands[0] += 1
            solved = solveh_banded(
                bands, lines.reshape(len(lines), -1), lower=True, check_finite=False
            )
            return (
                solved.reshape(lines.shape).swapaxes(0, self.axes[0]).reshape(x.shape)
            )
        gains = np.ones([1] * z.ndim)
        modes = [(axis, *_modes(z.shape[axis], self.order)) for axis in self.axes]
        for axis, values, vectors in modes:
            z = (z.swapaxes(axis, -1) @ vectors).swapaxes(axis, -1)
            gains = gains + weight * values.reshape(-1, *[1] * (z.ndim - 1 - axis))
        z = z / gains
        for axis, _, vectors in modes:
            z = (z.swapaxes(axis, -1) @ vectors.T).swapaxes(axis, -1)
        return z.reshape(x.shape)


def _bands(n: int, order: int) -> np.ndarray:
    """Return the diagonal and subdiagonals of D'D, for differences D of n points."""
    stencil, bands = np.poly(np.ones(order)), np.zeros((order + 1, n))
    for i, j in itertools.combinations_with_replacement(range(order + 1), 2):
        bands[j - i, i : i + n - order] += stencil[i] * stencil[j]
    return bands


@functools.lru_cache(8)
def _modes(n: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = eig_banded(_bands(n, order), lower=True)
    values[:order] = 0  # exactly, as a strong weight would magnify the rounding
    return np.maximum(values, 0), vectors
