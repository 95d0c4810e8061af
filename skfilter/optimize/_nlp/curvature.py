"""Second derivatives: the user's, or else secant or difference estimates."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..._numerics import require_memory
from .program import Evaluation, Program, largest

KINDS = "auto", "sr1", "differences"
# Entries of the secant matrices beyond which one serves for their weighted sum.
_MOST_SECANT_ENTRIES = 4e6
# A secant matrix learns one direction a step, which is too slow for more variables.
_LEARNS_SOON, _MOST_POOLED = 50, 3000
_MOST_SECANT_STEPS = 2 * _LEARNS_SOON  # time to learn every direction twice
_DIFFERENCE = 1e-6  # above sqrt(eps), as the gradients may be differences themselves


class Curvature:
    """Gives the Hessian of any weighted sum of the functions.

    Each value with no Hessian has its own symmetric rank-one estimate, so that none is
    lost when the multipliers change. With many variables, or if the estimates have not
    led to the end in many steps, products are differenced.
    """

    def __init__(self, program: Program, kind: str) -> None:
        self.program = program
        self.unknown = [
            number
            for number, function in enumerate(program.functions)
            if not (function.is_linear or function.hess)
        ]
        count = sum(program.functions[number].size or 0 for number in self.unknown)
        entries, self.secants = count * program.n**2, None
        has_jacobians = all(callable(program.functions[i].jac) for i in self.unknown)
        self.is_pooled, self.weights = entries > _MOST_SECANT_ENTRIES, np.zeros(count)
        is_small = program.n <= _LEARNS_SOON and not self.is_pooled
        # Differences of differences cost n calls a product.
        is_only_way = not has_jacobians and program.n <= _MOST_POOLED
        may_switch = kind == "auto" and has_jacobians
        self.steps_left = _MOST_SECANT_STEPS if may_switch else np.inf
        if kind == "sr1" or (kind == "auto" and (is_small or is_only_way)):
            remedy = "Pass options={'hessian': 'differences'}."
            require_memory(24.0 * program.n**2, "A secant matrix", remedy)
            self.secants = np.zeros(
                (1 if self.is_pooled else count, program.n, program.n)
            )

    def learn(self, old: Evaluation, new: Evaluation) -> None:
        """Make the estimates agree with this step."""
        self.steps_left -= 1
        self.secants = self.secants if self.steps_left > 0 else None
        if self.secants is None or not self.secants.size:
            return
        step = new.x - old.x
        changes = np.vstack(
            [dense(new.parts[i]) - dense(old.parts[i]) for i in self.unknown]
        )
        changes = (self.weights @ changes)[None] if self.is_pooled else changes
        errors = changes - self.secants @ step
        along = errors @ step
        lengths = np.linalg.norm(errors, axis=1) * np.linalg.norm(step)
        is_safe = abs(along) > 1e-6 * lengths
        is_safe &= largest(step) > 1e-11 * largest(new.x)
        errors, along = errors[is_safe], along[is_safe, None, None]
        self.secants[is_safe] += errors[:, :, None] * errors[:, None] / along

    def terms(self, at: Evaluation, weights: np.ndarray) -> list[Any]:
        """Return matrices or operators whose sum is the Hessian."""
        pairs = list(self.program.weighted(weights))
        found = [f.hessian(at.x, own) for f, own in pairs if f.hess]
        if not self.unknown:
            return found
        own = [pairs[number][1] for number in self.unknown]
        if self.secants is not None:
            self.weights = np.concatenate(own)
            shares = np.ones(1) if self.is_pooled else self.weights
            return [*found, np.tensordot(shares, self.secants, 1)]
        return [*found, self._differenced(at, own)]

    def _differenced(self, at: Evaluation, weights: list[np.ndarray]) -> LinearOperator:
        program, pairs = self.program, list(zip(self.unknown, weights, strict=True))
        base = sum(at.parts[number].T @ own for number, own in pairs)
        lower, upper = program.box
        # A function may steepen toward a bound near zero, as a logarithm does.
        is_signed = ((lower < 0) & (upper > 0)) | (at.x == 0)
        sizes = np.where(is_signed, np.maximum(abs(at.x), 1), abs(at.x))

        def change(step: np.ndarray) -> Any:
            if not step.any():
                return 0.0
            x = (at.x + step).clip(lower, upper)
            parts = (
                program.functions[i].jacobian(x, program.box).T @ w for i, w in pairs
            )
            return sum(parts) - base

        def multiply(v: np.ndarray) -> np.ndarray:
            v = np.ravel(v)
            length = _DIFFERENCE / (largest(v / sizes) or 1.0)
            step = length * v
            # A variable that would leave its bounds is differenced the other way.
            fits = (lower <= at.x + step) & (at.x + step <= upper)
            return (
                np.zeros(len(v))
                + (change(step * fits) - change(-step * ~fits)) / length
            )

        return LinearOperator((program.n, program.n), multiply, dtype=float)


def dense(matrix: Any) -> np.ndarray:
    """Return an array, a sparse matrix or an operator as an array."""
    if isinstance(matrix, LinearOperator):
        return np.column_stack([matrix @ v for v in np.eye(matrix.shape[1])])
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)
