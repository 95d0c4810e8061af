"""Newton's equations for the primal-dual augmented Lagrangian.

With W the Hessian of the barrier problem's Lagrangian, a step solves

    [ W + shift I     J'     ] [d]     [dual residual]
    [      J       -I / rho  ] [w] = - [      c      ].

Eliminating w gives ``W + shift I + rho J'J``, the augmented Lagrangian's Hessian. It is
positive definite exactly if the whole has a positive eigenvalue for each variable.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .curvature import dense
from .factorization import Solve, SymmetricMatrix
from .models import is_small
from .program import Program, ProgramPoint, largest

Triplets = tuple[np.ndarray, np.ndarray, np.ndarray]

# The shift that mends the inertia follows Waechter and Biegler (2006), section 3.1.
_FIRST_SHIFT, _FIRST_GROWTH, _GROWTH, _DECAY = 1e-4, 100.0, 8.0, 1 / 3
_LEAST_SHIFT, _MOST_SHIFT = 1e-30, 1e30
# Relative to a typical curvature: what counts as none, and the least pivot that is safe
# without pivoting. Refinement removes the effect of the second.
_FLAT, _STEADY = 1e-13, 1e-9
_MOST_REFINEMENTS, _REFINED = 12, 1e-10
_MOST_CG, _CG_TOL = 250, 1e-3  # an error this small costs about one more Newton step


class NewtonSystem:
    """The equations at one point, with slacks and fixed variables eliminated."""

    def __init__(self, program: Program, is_estimated: bool) -> None:
        self.program, n = program, program.n
        self.is_free = program.lower[:n] < program.upper[:n]
        self.matrix = SymmetricMatrix(n + len(program.scales))
        self.shift, self._last_shift = 0.0, 0.0
        # A secant estimate starts from zero, so it needs the identity's help.
        self._first_shift = 1.0 if is_estimated else _FIRST_SHIFT
        self._solvers: tuple[Solve, Solve] | None = None

    def load(
        self, point: ProgramPoint, terms: list[Any], barrier: np.ndarray, force: float
    ) -> None:
        """Take the Hessian's `terms` and a diagonal; `force` is a typical slope."""
        program, n = self.program, self.program.n
        if is_small(point):
            terms = [np.nan_to_num(dense(t), posinf=0, neginf=0) for t in terms]
            terms = [sum(term + term.T for term in terms) / 2] if terms else []
        self._operators = [term for term in terms if isinstance(term, LinearOperator)]
        i, j, slopes = _triplets(point.at.jacobian)
        slopes = slopes * program.scales[i]
        parts = [(i + n, j, slopes), (j, i + n, slopes)]
        parts += [_triplets(t) for t in terms if not isinstance(t, LinearOperator)]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        if not self.is_free.all():
            is_live = np.append(self.is_free, np.ones(len(program.scales), bool))
            kept = is_live[rows] & is_live[columns]
            rows, columns, values = rows[kept], columns[kept], values[kept]
        self.matrix.load(rows, columns, values)
        sizes = np.maximum(abs(point.z), 1)
        self.barrier, self.metric = barrier, sizes**-2
        self._typical = force * self.metric
        squares = np.bincount(i, np.square(slopes * sizes[j]), len(program.scales))
        self._reach = squares / force
        self._point, self._stand_in = point, 0.0
        if self._operators:  # the preconditioner has a multiple of I in their place
            probe = np.random.default_rng(0).choice([-1.0, 1.0], n)
            self._stand_in = float(np.linalg.norm(self._unformed(probe))) / n**0.5

    def step(
        self, dual: np.ndarray, c: np.ndarray, rho: float, least_shift: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return d and w for the least shift that makes d go downhill, if any does."""
        shift = least_shift
        while shift < _MOST_SHIFT:
            found = self.solve(dual, c) if self._factorize(shift, rho) else None
            if found is not None and (shift or not self._is_flat(*found, dual)):
                self.shift, self._last_shift = shift, shift or self._last_shift
                return found
            if shift:
                shift *= _GROWTH if self._last_shift else _FIRST_GROWTH
            elif self._last_shift:
                shift = max(_DECAY * self._last_shift, _LEAST_SHIFT)
            else:
                shift = self._first_shift
        return None

    def solve(
        self, dual: np.ndarray, c: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Use the last factor; None means negative curvature, or an overflow."""
        n, loose, stiffness = self.program.n, self.program.loose, self._slack_stiffness
        b = -np.append(dual[:n] * self.is_free, c)
        b[n + loose] -= dual[n:] / stiffness
        x = self._by_cg(b) if self._operators else self._refined(b)
        if x is None or not np.isfinite(x).all():
            return None
        d, w = np.append(x[:n], np.zeros(len(loose))), x[n:]
        if len(loose):  # each slack's step comes from the equation that cancels less
            by_row = (self._point.times(d) + c - w / self._rho)[loose]
            d[n:] = np.where(stiffness > 1, (w[loose] - dual[n:]) / stiffness, by_row)
        return d, w

    def _factorize(self, shift: float, rho: float) -> bool:
        n, program = self.program.n, self.program
        primal = self.barrier + shift * self.metric + _FLAT * self._typical
        self._slack_stiffness, self._rho = primal[n:], rho
        dual = np.full(len(program.scales), 1 / rho)
        dual[program.loose] += 1 / primal[n:]
        own = np.where(self.is_free, primal[:n] + self._stand_in, 1.0)
        lacking = np.maximum(_STEADY * self._reach - dual, 0)
        steadying = np.append(_STEADY * self._typical[:n], -lacking)
        self._solvers = self.matrix.factorize(np.append(own, -dual), steadying, n)
        return self._solvers is not None

    def _is_flat(self, d: np.ndarray, w: np.ndarray, dual: np.ndarray) -> bool:
        """Return whether the step is long only because nothing curves along it."""
        curvature = -d @ dual - w @ self._point.times(d)
        is_long = largest(d * d * self.metric) > 1
        return is_long and bool(abs(curvature) < _STEADY * (d * d) @ self._typical)

    def _refined(self, b: np.ndarray) -> np.ndarray:
        """Solve by the generalised conjugate residual method, on the factor."""
        assert self._solvers is not None
        solve, multiply = self._solvers
        x = solve(b)
        residual, enough = b - multiply(x), _REFINED**2 * (b @ b)
        pairs: list[tuple[np.ndarray, np.ndarray]] = []
        before = earlier = np.inf
        while len(pairs) < _MOST_REFINEMENTS:
            if not enough < (error := residual @ residual) < earlier / 2:
                break
            change, earlier, before = solve(residual), before, error
            image = multiply(change)
            for old_change, old_image in pairs:
                overlap = image @ old_image
                change, image = (
                    change - overlap * old_change,
                    image - overlap * old_image,
                )
            if not (length := np.linalg.norm(image)) > 0:
                break
            pairs.append((change / length, image / length))
            share = residual @ image / length**2
            x, residual = x + share * change, residual - share * image
        return x

    def _by_cg(self, b: np.ndarray) -> np.ndarray | None:
        """Solve by CG, with the factor as a preconditioner that meets the constraints.

        The factor's product with each direction is known from the recurrence, so a step
        costs one solve and one product with the Hessians that are not formed.
        """
        n, zeros = self.program.n, np.zeros(len(b) - self.program.n)

        def missing(v: np.ndarray) -> np.ndarray:
            return np.asarray(self._unformed(v[:n]) - self._stand_in * v[:n])

        x = self._refined(np.append(np.zeros(n), b[n:]))
        residual = b[:n] - missing(x)
        direction, formed = self._refined(np.append(residual, zeros)), residual
        size = first = residual @ direction[:n]
        for _ in range(_MOST_CG):
            if not size > _CG_TOL**2 * abs(first):
                return x + direction if size is first else x
            image = formed + missing(direction)
            if not (curvature := direction[:n] @ image) > 0:
                return None
            x = x + size / curvature * direction
            residual = residual - size / curvature * image
            smoothed = self._refined(np.append(residual, zeros))
            last, size = size, residual @ smoothed[:n]
            direction = smoothed + size / last * direction
            formed = residual + size / last * formed
        return x

    def _unformed(self, v: np.ndarray) -> np.ndarray:
        products = (np.ravel(term @ (v * self.is_free)) for term in self._operators)
        return np.asarray(sum(products) * self.is_free)


def _triplets(matrix: Any) -> Triplets:
    if sparse.issparse(matrix):
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return rows, matrix.indices, matrix.data
    rows, columns = np.nonzero(matrix := dense(matrix))
    return rows, columns, matrix[rows, columns]
