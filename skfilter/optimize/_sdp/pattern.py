"""The entries of Z that an objective depends on."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..._numerics import SparsePlusLowRank
from .kernels import sampled_product

Loss = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[float, np.ndarray]]


class Pattern:
    """Omega: the cost's stored entries, their mirror images and the diagonal.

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
        return np.asarray(sampled_product(self.indptr, self.columns, X, Y))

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
