"""What Sun's two algorithms share: the entries of Z that matter, and the penalty."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._numerics import SparsePlusLowRank
from .._scale import generic_point
from .kernels import sampled_product
from .sets import FactorSet

Loss = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[float, np.ndarray]]

# A relative step short enough to see a set as flat. Rounding then errs by eps over it.
_PROBE = 1e-4
_ROUNDING = 4 * np.finfo(float).eps / _PROBE


class Pattern:
    """The cost's stored entries, their mirror images and the diagonal: Sun's Omega.

    A matrix on it is a flat array of values, in row-major order.
    """

    def __init__(self, cost: SparsePlusLowRank, loss: Loss | None) -> None:
        self.cost, self.loss, self.n = cost, loss, cost.shape[0]
        stored = cost.sparse.copy()
        stored.data[:] = 1
        pattern = sparse.csr_array(stored + stored.T + sparse.eye_array(self.n))
        pattern.sort_indices()
        self.indptr, self.columns = pattern.indptr, pattern.indices
        self.rows = np.repeat(np.arange(self.n), np.diff(self.indptr))
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        self.entries = np.asarray(cost.sparse[self.rows, self.columns]).ravel()

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        """Return the values as a sparse array."""
        return sparse.csr_array((values, self.columns, self.indptr), (self.n, self.n))

    def product(self, X: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Return ``XY'`` on the pattern."""
        X, Y = np.ascontiguousarray(X), np.ascontiguousarray(Y)
        return sampled_product(self.indptr, self.columns, X, Y)

    def evaluate(self, Z: np.ndarray) -> tuple[float, np.ndarray]:
        """Return f and its gradient, without the cost's low-rank part."""
        if self.loss is None:
            return float(self.entries @ Z), self.entries
        value, gradient = self.loss(Z, self.rows, self.columns)
        if np.shape(gradient) != Z.shape:
            raise ValueError(
                f"loss must return a gradient of shape {Z.shape}, got "
                f"{np.shape(gradient)}."
            )
        return float(self.entries @ Z + value), self.entries + gradient

    def objective(self, Y: np.ndarray) -> float:
        """Return ``f(YY')``."""
        low_rank = float(np.vdot(Y, self.cost.low_rank_product(Y)))
        return self.evaluate(self.product(Y, Y))[0] + low_rank

    def value_and_gradient(self, Y: np.ndarray) -> tuple[float, np.ndarray]:
        """Return ``f(YY')`` and its gradient in Y."""
        value, entries = self.evaluate(self.product(Y, Y))
        G, low_rank = self.matrix(entries), self.cost.low_rank_product(Y)
        return value + float(np.vdot(Y, low_rank)), G @ Y + G.T @ Y + 2 * low_rank

    def first_order_error(
        self, Y: np.ndarray, allowed: FactorSet, constraint: str | None = None
    ) -> float:
        """Return the projected gradient at Y, relative to that at a generic point.

        It depends neither on rho, nor on the cost's unit or a constant added to it.
        """
        if allowed.is_discrete or (constraint == "diagonal" and Y.shape[1] == 1):
            return 0.0  # the feasible points are isolated, so each is stationary

        def slope(V: np.ndarray) -> float:
            gradient = self.value_and_gradient(V)[1]
            if not (size := float(np.linalg.norm(gradient))):
                return 0.0
            if constraint is not None:  # remove the part that a multiplier balances
                axis = 1 if constraint == "diagonal" else None
                lengths = np.maximum(np.sum(V * V, axis, keepdims=True), 1e-300)
                gradient -= V * np.sum(gradient * V, axis, keepdims=True) / lengths
            length = _PROBE * float(np.linalg.norm(V)) / size
            step = np.linalg.norm(allowed.project(V - length * gradient) - V)
            return max(float(step / length - _ROUNDING * size), 0.0)

        with np.errstate(all="ignore"):  # a loss may be undefined at the other point
            unit = slope(allowed.project(generic_point(Y)))
        return slope(Y) / (unit if 0 < unit < np.inf else 1.0)


@dataclass
class GrowingPenalty:
    """The penalty of Sun's section 6, which waits while Y is not stationary."""

    rho: float
    growth: float
    rho_max: float
    tol: float

    def __post_init__(self) -> None:
        if not (1 <= self.growth < np.inf and self.rho_max > 0):
            raise ValueError(
                "growth must be at least 1 and rho_max positive, got "
                f"{self.growth} and {self.rho_max}."
            )

    def update(self, eta: float, first_order_error: float) -> None:
        """Grow, unless that would freeze a point that is feasible but not optimal."""
        if not eta <= self.tol < first_order_error:
            self.rho = max(self.rho, min(self.growth * self.rho, self.rho_max))
