"""What the factorization problem asks of the data, however it is stored."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from .._numerics import require_finite
from .terms import COLUMNS, ROWS, Factor, Sum, Summand

# A few units in the last place, which is what a short sum of products loses.
_ROUNDING = 8 * float(np.finfo(float).eps)


class Block(NamedTuple):
    """``|product - target|^2 / 2 + ridge |x|^2 / 2 - shift'x``, over one factor.

    The first `n_fixed` components of `factor` stay as they are.
    """

    side: int
    factor: Factor
    partner: Factor
    ridge: float
    shift: np.ndarray
    n_fixed: int = 0


class Data(ABC):
    """The matrix M, divided by `unit`, and an inner product on its observed entries.

    Attributes
    ----------
    shape : (int, int)
    unit : float
        M's norm, or 1 if M is zero.
    loss_unit : float
        What a residual norm of 1 means to the user: `unit`, unless there are weights.
    n_observed : int
    is_rounded : bool
        Whether products with M are now taken in float32.
    matrix : Sum
        M itself.
    """

    is_rounded = False

    def __init__(self, shape: tuple[int, int], norm: float) -> None:
        require_finite(norm)
        self.shape, self.n_observed = shape, shape[0] * shape[1]
        self.unit = self.loss_unit = norm or 1.0
        self.term = Summand()
        self.term.serial = -1  # the oldest term, in whichever process it is used
        self.term.inner_products[-1] = float(norm > 0)
        self.matrix = Sum({self.term: 1.0})

    def inner(self, left: Sum, right: Sum) -> float:
        """Return the inner product; zero if it is lost in the rounding of its parts."""
        total = size = 0.0
        for a, weight_a in left.weights.items():
            for b, weight_b in right.weights.items():
                young, old = (a, b) if a.serial > b.serial else (b, a)
                if (value := young.inner_products.get(old.serial)) is None:
                    value = young.inner_products[old.serial] = self._inner(young, old)
                value *= weight_a * weight_b
                total += value
                size += abs(value)
        return 0.0 if abs(total) < _ROUNDING * size else total

    def norm(self, matrix: Sum) -> float:
        """Return the norm, to about eight digits of its largest term's."""
        return math.sqrt(abs(self.inner(matrix, matrix)))

    def gradient(self, block: Block, misfit: Sum) -> np.ndarray:
        """Return the gradient, where `misfit` is the gradient in the product."""
        slope = self.times(misfit, block.side, block.partner)
        if block.ridge or block.shift.any():
            slope += block.ridge * block.factor.values - block.shift[:, None]
        slope[: block.n_fixed] = 0
        return slope

    def power_step(self, matrix: Sum, columns: np.ndarray) -> np.ndarray:
        """Multiply rows like H's by the matrix, keep what is positive, and go back."""
        rows = np.maximum(self.times(matrix, ROWS, Factor(columns)), 0)
        return self.times(matrix, COLUMNS, Factor(rows))

    def for_run(self, rank: int, accelerated: bool) -> Self:
        """Return the data as one run of the engine may use it, and change it."""
        return self

    def resolve(self, error: float) -> None:
        """Be accurate enough, from now on, to measure an error of this size."""
        return

    @abstractmethod
    def times(self, matrix: Sum, side: int, partner: Factor) -> np.ndarray:
        """Return a new array: ``H @ matrix.T`` for ROWS, ``W.T @ matrix`` otherwise."""

    @abstractmethod
    def minimize(self, block: Block, target: Sum) -> Factor:
        """Return the block's minimiser."""

    @abstractmethod
    def sweep(self, block: Block, target: Sum, overshoot: float) -> Factor:
        """Take a few coordinate sweeps toward the minimiser, and extrapolate."""

    @abstractmethod
    def shorten(self, matrix: Sum) -> Sum:
        """Return the same matrix, as one term if many have become dearer."""

    @abstractmethod
    def squared_error(self, blocks: list[Block], misfit: Sum) -> float:
        """Return the squared length of a unit projected gradient step in W and H."""

    @abstractmethod
    def filled(self) -> Callable[[int, np.ndarray], np.ndarray]:
        """Return `times` of M with any gaps filled plausibly, for choosing a start."""

    @abstractmethod
    def residual_norm(self, W: Factor, H: Factor) -> float:
        """Return ``|WH - M|``, without the cancellation of :meth:`norm`."""

    @abstractmethod
    def _inner(self, young: Summand, old: Summand) -> float:
        """Return the inner product of two terms; `old` may be M's."""
