"""Leading singular triplets, from the Gram matrix of a matrix's shorter side."""

from typing import NamedTuple

import numpy as np

from ._penalties import Nuclear, SelfExpression

# Singular values below this share of the largest are lost in a Gram matrix.
RESOLUTION = 1e-7
# Up to this size a full eigendecomposition costs no more than tracking.
_SMALL = 300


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
    instead, unless that shows the margin to be used up.
    """
    if matrix.shape[0] < matrix.shape[1]:
        flipped = spectrum(matrix.T, floor, near and Spectrum(*near[::-1]))
        return Spectrum(*flipped[::-1])
    size = matrix.shape[1]
    if near is not None and size > _SMALL and 0 < len(near.values) < size / 2:
        basis = np.linalg.qr((near.left.T @ matrix).T)[0]
        image = matrix @ basis
        values, rotation = _descending(image.T @ image)
        if _with_margin(values, floor) < 1.1 * len(values):
            count = _with_margin(values, floor)
            values, rotation = values[:count], rotation[:, :count]
            return Spectrum(image @ (rotation / values), values, basis @ rotation)
    values, right = _descending(matrix.T @ matrix)
    count = _with_margin(values, floor)
    values, right = values[:count], right[:, :count]
    return Spectrum(matrix @ (right / values), values, right)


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
    matrix += (left * (after - ratio * before)) @ right.T
    return Shrunk(matrix, penalty.value(after, tail), tail, found, after)


def _descending(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    squares, vectors = np.linalg.eigh(gram)
    count = np.count_nonzero(squares > RESOLUTION**2 * squares.max(initial=0))
    return np.sqrt(squares[::-1][:count]), vectors[:, ::-1][:, :count]


def _with_margin(values: np.ndarray, floor: float) -> int:
    return int(1.2 * np.count_nonzero(values > floor)) + 10
