"""The models (3.1) and (3.3) of the violation and the augmented Lagrangian."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator

from .curvature import dense
from .program import ProgramPoint

# Variables up to which the model's matrix is formed, to precondition with.
MOST_FORMED = 250
Multiply = Callable[[np.ndarray], np.ndarray]


def violation_decrease(point: ProgramPoint, s: np.ndarray) -> float:
    """Return the fall in ``|c + Js|^2 / 2``."""
    image = point.times(s)
    return -float(image @ (point.c + image / 2))


class Model:
    """``gradient's + s'(mu H + J'J)s / 2``; `terms` sum to H, zero on slacks."""

    def __init__(
        self, point: ProgramPoint, y: np.ndarray, mu: float, terms: list[Any]
    ) -> None:
        self.point, self.mu, self.terms, self.n = point, mu, terms, point.at.x.size
        self.gradient = mu * point.g + point.transposed_times(point.c - mu * y)
        self.is_formed, self.n_products = is_small(point), 0

    def times(self, s: np.ndarray) -> np.ndarray:
        """Return the matrix times s."""
        self.n_products += 1
        product = self.point.transposed_times(self.point.times(s))
        for term in self.terms:
            product[: self.n] += self.mu * np.ravel(term @ s[: self.n])
        return product

    def decrease(self, s: np.ndarray, is_convexified: bool) -> float:
        """Return the predicted fall; convexified, negative curvature counts as none."""
        image, own = self.point.times(s), s[: self.n]
        curvature = image @ image + self.mu * sum(own @ (t @ own) for t in self.terms)
        curvature = max(curvature, 0.0) if is_convexified else curvature
        return -float(self.gradient @ s + curvature / 2)

    def preconditioner(self, free: np.ndarray) -> Multiply:
        """Return a positive definite guess at the inverse on the `free` variables."""
        if not self.is_formed:
            weights = free / self._diagonal
            return lambda r: weights * r
        roots = self._diagonal[free] ** -0.5
        scaled = self._matrix[np.ix_(free, free)] * np.outer(roots, roots)
        factor, info = linalg.lapack.dpotrf(
            scaled + 1e-15 * np.eye(len(roots)), lower=True
        )
        if info == 0:
            half = linalg.lapack.dtrtri(factor, lower=True)[0] * roots
        else:
            values, vectors = np.linalg.eigh(scaled)
            half = vectors.T * roots / np.sqrt(np.maximum(abs(values), 1e-14))[:, None]

        def solve(r: np.ndarray) -> np.ndarray:
            z = np.zeros_like(r)
            z[free] = (half @ r[free]) @ half
            return z

        return solve

    @cached_property
    def _matrix(self) -> np.ndarray:
        program = self.point.at.program
        J = np.zeros((len(program.scales), len(self.gradient)))
        J[:, : self.n] = program.scales[:, None] * dense(self.point.at.jacobian)
        J[program.loose, np.arange(self.n, J.shape[1])] = -1
        matrix = J.T @ J
        matrix[: self.n, : self.n] += self.mu * sum(map(dense, self.terms))
        return matrix

    @cached_property
    def _diagonal(self) -> np.ndarray:
        """The diagonal, with H's taken as positive; ones if operators hide it."""
        J, diagonal = self.point.at.jacobian, np.ones(len(self.gradient))
        if self.is_formed:
            J = dense(J)
        elif any(isinstance(part, LinearOperator) for part in (J, *self.terms)):
            return diagonal
        squares = J.power(2) if sparse.issparse(J) else J * J
        own = self.point.at.program.scales**2 @ squares
        own = own + self.mu * sum(abs(term.diagonal()) for term in self.terms)
        floor = (1e-30 if self.is_formed else 1e-4 * self.mu) * (own.mean() or 1)
        diagonal[: self.n] = np.maximum(own, floor)
        return diagonal


def is_small(point: ProgramPoint) -> bool:
    """Return whether the model's matrix is formed."""
    return point.z.size <= MOST_FORMED and point.c.size <= 20 * MOST_FORMED
