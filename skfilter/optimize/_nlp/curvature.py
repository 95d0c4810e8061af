"""Second derivatives: the user's, or else secant or difference estimates."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..._numerics import require_memory
from .program import Evaluation, Program, largest
from .restarts import nudged
from .sparse_hessian import Product, SparseHessian, find_pattern

KINDS = "auto", "sr1", "differences"
# Entries of the secant matrices beyond which one serves for their weighted sum.
_MOST_SECANT_ENTRIES = 4e6
# A secant matrix learns one direction a step, which is too slow for more variables.
_LEARNS_SOON, _MOST_POOLED = 50, 3000
_MOST_SECANT_STEPS = 2 * _LEARNS_SOON  # time to learn every direction twice
_DIFFERENCE = 1e-6  # above sqrt(eps), as the gradients may be differences themselves
_LEAST_SIZE = (
    1e-5  # of a variable near its bound, so that a step outweighs the rounding
)
_NUDGE = 1e-3  # off the zeros of a typical start, which hide entries
# A recovered Hessian that misses this share of a product has the wrong pattern, and so
# many searches for it are allowed.
_MISSED, _MOST_SEARCHES = 0.01, 4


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
        self._sparse: SparseHessian | None = None
        self._searches_left = _MOST_SEARCHES
        entries, self.secants = count * program.n**2, None
        has_jacobians = all(program.functions[i].has_cheap_jac for i in self.unknown)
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

    @property
    def is_secant(self) -> bool:
        """Whether any Hessian is a secant estimate."""
        return self.secants is not None and bool(self.secants.size)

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

    def formed_terms(self, at: Evaluation, weights: np.ndarray) -> list[Any]:
        """Return `terms`, with the operators as one sparse matrix if they make one."""
        terms = self.terms(at, weights)
        matrices = [term for term in terms if not isinstance(term, LinearOperator)]
        if len(matrices) == len(terms):
            return terms
        product, steps = self._product(at, weights, terms), self._steps(at)
        rng = np.random.default_rng(0)
        if self._searches_left == _MOST_SEARCHES:
            near = nudged(at, _NUDGE) or at
            mix = rng.uniform(0.5, 1, len(weights))
            self._search(
                self._product(near, mix, self.terms(near, mix)), self._steps(near)
            )
        while self._sparse is not None:
            matrix, probe = (
                self._sparse.matrix(product, steps),
                steps * rng.random(len(steps)),
            )
            image = product(probe)
            error = np.linalg.norm(steps * (matrix @ probe - image))
            rounding = 1e-13 * np.linalg.norm(steps * at.gradient * weights[0])
            is_right = error <= _MISSED * np.linalg.norm(steps * image) + rounding
            if is_right or not self._searches_left:
                return [*matrices, matrix]
            self._search(product, steps)
        return terms

    def _search(self, product: Product, steps: np.ndarray) -> None:
        self._searches_left -= 1
        if (pattern := find_pattern(product, steps)) is None:
            self._sparse = None
        else:
            self._sparse = SparseHessian(
                pattern + self._sparse.pattern if self._sparse else pattern
            )

    def _product(
        self, at: Evaluation, weights: np.ndarray, terms: list[Any]
    ) -> Product:
        """Return the operators' product with a step that is short and within bounds."""
        is_differenced = bool(self.unknown) and self.secants is None
        given = terms[: len(terms) - is_differenced]
        products = [term.matvec for term in given if isinstance(term, LinearOperator)]
        if is_differenced:
            own = np.split(weights, self.program.cuts)
            products.append(self._change(at, [own[number] for number in self.unknown]))
        return lambda step: sum((each(step) for each in products), 0 * step)

    def _sizes(self, at: Evaluation) -> np.ndarray:
        lower, upper = self.program.box
        # A function may steepen toward a bound near zero, as a logarithm does.
        is_signed = ((lower < 0) & (upper > 0)) | (at.x == 0)
        return np.where(is_signed, np.maximum(abs(at.x), 1), abs(at.x))

    def _steps(self, at: Evaluation) -> np.ndarray:
        """Return a step for each variable, toward its further bound."""
        below, above = at.x - self.program.box[0], self.program.box[1] - at.x
        lengths = _DIFFERENCE * np.maximum(self._sizes(at), _LEAST_SIZE)
        return np.where(
            above >= below, np.minimum(lengths, above), -np.minimum(lengths, below)
        )

    def _change(self, at: Evaluation, weights: list[np.ndarray]) -> Any:
        """Return the change of the weighted gradients, as a function of the step."""
        program, pairs = self.program, list(zip(self.unknown, weights, strict=True))
        base = sum(at.parts[number].T @ own for number, own in pairs)

        def change(step: np.ndarray) -> Any:
            if not step.any():
                return 0.0
            x = (at.x + step).clip(*program.box)
            parts = (
                program.functions[i].jacobian(x, program.box).T @ w for i, w in pairs
            )
            return sum(parts) - base

        return change

    def _differenced(self, at: Evaluation, weights: list[np.ndarray]) -> LinearOperator:
        program, change, sizes = (
            self.program,
            self._change(at, weights),
            self._sizes(at),
        )
        lower, upper = program.box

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
