"""The models of chapter 6 of Jiang (2016), as two-block problems for plain ADMM.

Rows are samples, so each equation is the transpose of Jiang's. Two errors are measured,
relative to X: eta is the violation of the constraint, and omega is the last block's
change, which times rho is the dual residual.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

from ..optimize import SplitProblem
from ._penalties import GrossErrors, Nuclear, Outliers, SelfExpression
from ._spectrum import Shrunk, Spectrum, shrink

# Where the model removes nothing, the tolerance is read against this share of X.
_SMALLEST_SCALE = 1e-2
# The iterations grow in step with rho's distance from the usual one, up to this factor.
_LEEWAY = 4.0


class SubspacePoint(NamedTuple):
    """The blocks, the constraint's value and its multipliers."""

    errors: np.ndarray
    error_cost: float
    shrunk: Shrunk
    free: np.ndarray  # the block that is solved last
    gap: np.ndarray
    y: np.ndarray
    change: float


class _TwoBlocks(SplitProblem[SubspacePoint]):
    """Both blocks have closed forms, so there is no gradient step or restoration."""

    n_blocks = 2
    usual_rho = np.inf  # steps shrink as rho grows past it, which is not convergence
    least_rho = 0.0

    def __init__(self, X: np.ndarray, on_errors: GrossErrors | Outliers) -> None:
        self.X, self.on_errors, self.size = X, on_errors, float(norm(X)) or 1.0

    def solution(self, point: SubspacePoint) -> tuple[SubspacePoint, np.ndarray]:
        return point, point.y

    def objective(self, point: SubspacePoint) -> float:
        return point.shrunk.penalty + point.error_cost

    def lagrangian(self, point: SubspacePoint, rho: float) -> float:
        quadratic = rho / 2 * np.vdot(point.gap, point.gap) - np.vdot(
            point.y, point.gap
        )
        return self.objective(point) + float(quadratic)

    def measure(self, point: SubspacePoint, rho: float) -> tuple[float, float]:
        omega = point.change * max(1.0, rho / self.usual_rho)
        return float(norm(point.gap)) / self.size, omega / self.size

    def update_multipliers(self, point: SubspacePoint, rho: float) -> SubspacePoint:
        y = point.gap * -rho
        y += point.y
        return point._replace(y=y)

    def error_scale(self, point: SubspacePoint) -> float:
        """Return the size of what the model removes, which may be a sliver of X."""
        removed = max(float(norm(point.errors)), point.shrunk.tail**0.5)
        return max(removed / self.size, _SMALLEST_SCALE)

    def suggest_rho(self, rho: float, eta: float, omega: float) -> float:
        """Replace a rho at which the steps would oscillate, or crawl."""
        is_sound = self.least_rho < rho < _LEEWAY * self.usual_rho
        return rho if is_sound else self.usual_rho

    def descend_block(
        self, point: SubspacePoint, block: int, rho: float
    ) -> SubspacePoint:
        return self.minimize_block(point, block, rho)

    def restore(
        self,
        trial: SubspacePoint,
        previous: SubspacePoint,
        acceptable: Callable[..., Any],
    ) -> None:
        return None


class Decomposition(_TwoBlocks):
    """``min penalty(A) + penalty(E)`` subject to ``A + E = X``.

    With `SelfExpression` on A this is LRSC-ADMM (Algorithm 8 of Jiang). With the
    nuclear norm it is robust PCA (Jiang's problems 6.37 and, with noise, 6.39).
    """

    def __init__(
        self, X: np.ndarray, on_rank: SelfExpression | Nuclear, on_errors: GrossErrors
    ) -> None:
        super().__init__(X, on_errors)
        self.on_rank = on_rank

    def start(self, x0: Spectrum, y0: None) -> SubspacePoint:
        """Start from ``A = X``, whose spectrum is `x0`."""
        zeros = np.zeros_like(self.X)
        shrunk = Shrunk(self.X, self.on_rank.value(x0.values, 0), 0.0, x0, x0.values)
        return SubspacePoint(zeros, 0.0, shrunk, self.X, zeros, zeros, self.size)

    def minimize_block(
        self, point: SubspacePoint, block: int, rho: float
    ) -> SubspacePoint:
        """Solve for E or for A (lines 3 and 4 of Jiang's Algorithm 8).

        The proof of convergence needs them in this order.
        """
        target = point.y / rho
        target += self.X
        if block == 0:
            target -= point.free
            E = self.on_errors.prox(target, rho)
            return point._replace(errors=E, error_cost=self.on_errors.value(E))
        target -= point.errors
        shrunk = shrink(target, self.on_rank, rho, point.shrunk.source)
        A = shrunk.matrix
        gap = A - point.free
        change = float(norm(gap))
        np.add(A, point.errors, out=gap)
        gap -= self.X
        return point._replace(shrunk=shrunk, free=A, gap=gap, change=change)


class Representation(_TwoBlocks):
    """Low-rank representation: ``min |C|_* + penalty(E)`` with ``C X + E = X``.

    With ``X = U S V'`` the solution is ``C = Z U'``, and Z is n x rank. Its copy J
    carries the norm, under ``weight (Z - J) = 0``, which is in X's unit like the rest.
    """

    def __init__(
        self,
        X: np.ndarray,
        of_data: Spectrum,
        on_errors: GrossErrors | Outliers,
        weight: float,
    ) -> None:
        super().__init__(X, on_errors)
        self.weight, self.squares = weight, of_data.values**2 + weight**2
        self.dictionary = (of_data.right * of_data.values).T

    def start(self, x0: Spectrum, y0: None) -> SubspacePoint:
        """Start from C = 0. `free` holds ``Z @ [dictionary, weight I]``."""
        n_samples, rank = x0.left.shape
        zeros = np.zeros((n_samples, self.X.shape[1] + rank))
        nothing = Shrunk(
            np.zeros((n_samples, rank)), 0.0, 0.0, x0.leading(0), np.empty(0)
        )
        return SubspacePoint(
            self.X,
            self.on_errors.value(self.X),
            nothing,
            zeros,
            zeros,
            zeros,
            self.size,
        )

    def minimize_block(
        self, point: SubspacePoint, block: int, rho: float
    ) -> SubspacePoint:
        """Solve for E and J together, or for Z."""
        d, weight = self.X.shape[1], self.weight
        if block == 0:
            shifted = point.free - point.y / rho
            E = self.on_errors.prox(self.X - shifted[:, :d], rho)
            copy = shifted[:, d:] / weight
            J = shrink(copy, Nuclear(), rho * weight**2, point.shrunk.source)
            return point._replace(
                errors=E, error_cost=self.on_errors.value(E), shrunk=J
            )
        wanted = np.hstack([self.X - point.errors, weight * point.shrunk.matrix])
        target = wanted + point.y / rho
        Z = (target[:, :d] @ self.dictionary.T + weight * target[:, d:]) / self.squares
        free = np.hstack([Z @ self.dictionary, weight * Z])
        change = float(norm(free - point.free))
        return point._replace(free=free, gap=free - wanted, change=change)
