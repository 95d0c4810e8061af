"""Leading singular triplets, from the Gram matrix of a matrix's shorter side."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ._penalties import Nuclear, SelfExpression

# Singular values below this share of the largest are lost in a Gram matrix.
RESOLUTION = 1e-7
# Up to this size a full eigendecomposition costs no more than tracking.
_SMALL = 300
# Beyond this size an eigendecomposition in float64 takes seconds.
_LARGE = 1000


class Spectrum(NamedTuple):
    """``matrix ~ (left * values) @ right.T``, with the values descending."""

    left: np.ndarray
    values: np.ndarray
    right: np.ndarray

    def above(self, floor: float) -> "Spectrum":
        """Return the triplets whose values exceed `floor`."""
        return self.leading(int(np.count_nonzero(self.values > floor)))

    def leading(self, count: int) -> "Spectrum":
        """Return the first `count` triplets."""
        return Spectrum(
            self.left[:, :count], self.values[:count], self.right[:, :count]
        )


def spectrum(
    matrix: np.ndarray, floor: float = 0.0, near: Spectrum | None = None
) -> Spectrum:
    """Return the triplets above `floor`, and a margin of further ones.

    From the spectrum of a matrix `near` this one, take one step of subspace iteration
    instead, and more with a wider basis if that shows the margin to be used up.
    """
    if matrix.shape[0] < matrix.shape[1]:
        flipped = spectrum(matrix.T, floor, near and Spectrum(*near[::-1]))
        return Spectrum(*flipped[::-1])
    size, random = matrix.shape[1], np.random.default_rng(0)
    block = None if near is None else near.left[:, : _with_margin(near.values, floor)]
    while block is not None and size > _SMALL and 0 < block.shape[1] < size / 2:
        basis = np.linalg.qr((block.T.astype(matrix.dtype) @ matrix).T)[0]
        image = matrix @ basis
        values, rotation = _descending(image)
        count = _with_margin(values, floor)
        block = image @ (rotation / values)[:, :count]
        if count < 1.1 * basis.shape[1]:
            return Spectrum(block, values[:count], basis @ rotation[:, :count])
        fresh = matrix @ random.standard_normal((size, count // 3), matrix.dtype)
        block = np.c_[block, fresh - block @ (block.T @ fresh)]
    values, right = _descending(matrix)
    count = _with_margin(values, floor)
    values, right = values[:count], right[:, :count]
    return Spectrum(matrix @ (right / values), values, right)


def quick_spectrum(matrix: np.ndarray) -> Spectrum:
    """Return all the triplets, only to float32's precision if that saves seconds."""
    return spectrum(matrix.astype(np.float32) if min(matrix.shape) > _LARGE else matrix)


class Shrunk(NamedTuple):
    """A proximal step's result, its penalty, and the spectrum it was made from."""

    matrix: np.ndarray
    penalty: float
    tail: float  # the sum of squares of the values that were only scaled
    source: Spectrum
    values: np.ndarray


def shrink(
    matrix: np.ndarray,
    penalty: SelfExpression | Nuclear,
    rho: float,
    near: Spectrum | None,
) -> Shrunk:
    """Apply the penalty's proximal map to the singular values, overwriting `matrix`.

    Small values are only scaled, so their vectors are never needed.
    """
    floor, ratio = penalty.linear_part(rho)
    found = spectrum(matrix, floor, near)
    left, before, right = found.above(floor)
    after = penalty.prox(before, rho)
    tail = max(float(np.linalg.norm(matrix)) ** 2 - before @ before, 0) * ratio**2
    matrix *= ratio
    matrix += (left * (after - ratio * before).astype(left.dtype)) @ right.T
    return Shrunk(matrix, penalty.value(after, tail), tail, found, after)


def _descending(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the singular values and right vectors, from the Gram matrix."""
    # SciPy's solver stays in float32, but wakes the threads of a second BLAS.
    solve = partial(eigh, driver="evd") if matrix.shape[1] > _LARGE else np.linalg.eigh
    squares, vectors = solve(matrix.T @ matrix)
    largest = squares.max(initial=0)
    if matrix.dtype == np.float32:  # faint values are blurred, but need not be zero
        squares = np.maximum(squares, np.finfo(np.float32).eps * largest)
    count = np.count_nonzero(squares > RESOLUTION**2 * largest)
    return np.sqrt(squares[::-1][:count]), vectors[:, ::-1][:, :count].copy()


def _with_margin(values: np.ndarray, floor: float) -> int:
    return int(1.2 * np.count_nonzero(values > floor)) + 10
