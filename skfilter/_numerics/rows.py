"""A small quadratic for each row of a factor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import nnls
from .threads import spread

# The ridge over G's mean diagonal: it tames weak components, and biases the others.
_SHRINKAGE = 0.1


@dataclass(frozen=True)
class RowQuadratics:
    """The sum over rows v of ``v'Gv / 2 - b'v``.

    `grams` has shape (n, K, K), or (1, K, K) if all rows share one.
    """

    grams: np.ndarray
    linear: np.ndarray

    def times(self, V: np.ndarray) -> np.ndarray:
        """Return each row times its G."""
        if len(self.grams) == 1:
            return np.asarray(V @ self.grams[0])
        return np.asarray(np.einsum("ijk,ik->ij", self.grams, V))

    def value(self, V: np.ndarray) -> float:
        """Return the sum."""
        return float(np.vdot(V, self.times(V)) / 2 - np.vdot(V, self.linear))

    @cached_property
    def curvatures(self) -> np.ndarray:
        """The eigenvalues of the mean G, ascending, and kept off zero."""
        values = np.linalg.eigvalsh(self.grams.mean(axis=0))
        return np.asarray(np.maximum(values, 1e-9 * values[-1] + 1e-100))

    def plus(self, ridge: np.ndarray | float, centre: np.ndarray) -> "RowQuadratics":
        """Add ``|v - centre|^2 / 2``, times a ridge that may differ by component."""
        identity = np.eye(self.linear.shape[1])
        return RowQuadratics(
            self.grams + ridge * identity, self.linear + ridge * centre
        )

    def shrunk(self) -> "RowQuadratics":
        """Add a ridge, so that a component with little support takes no wild weight."""
        mean = self.grams.trace(axis1=1, axis2=2)[:, None, None] / self.linear.shape[1]
        ridge = _SHRINKAGE * mean * np.eye(self.linear.shape[1])
        return RowQuadratics(self.grams + ridge, self.linear)

    def holding_last(self, value: float) -> "RowQuadratics":
        """Return the quadratics in the other components, with the last at `value`."""
        linear = self.linear[:, :-1] - value * self.grams[:, :-1, -1]
        return RowQuadratics(self.grams[:, :-1, :-1], linear)

    def with_last_held(
        self, solve: Callable[["RowQuadratics"], np.ndarray]
    ) -> np.ndarray:
        """Return what `solve` finds with the last component held at 1, and that 1."""
        return np.pad(solve(self.holding_last(1)), [(0, 0), (0, 1)], constant_values=1)

    def nonnegative_minimiser(self, start: np.ndarray | None = None) -> np.ndarray:
        """Return the exact one; a `start` only saves time."""
        V = np.zeros(self.linear.shape) if start is None else np.maximum(start, 0)
        V, grams, linear = map(np.ascontiguousarray, (V, self.grams, self.linear))
        rank = V.shape[1]
        stacked, stride = (
            grams.reshape(len(grams) * rank, rank),
            rank if len(grams) > 1 else 0,
        )

        def solve(i: int, j: int) -> None:
            own = stacked[i * stride :]
            nnls.solve_many(own, stride, linear, np.zeros(rank), V, 0, False, i, j)

        spread(solve, len(V), 300.0 * V.size)  # rough operations for each unknown
        return V

    def minimiser(self) -> np.ndarray:
        """Return the one of either sign, and nearly the shortest if there are many."""
        ridge = 1e-12 * self.grams.trace(axis1=1, axis2=2)[:, None, None] + 1e-100
        grams = self.grams + ridge * np.eye(self.linear.shape[1])
        if len(grams) == 1:
            return np.asarray(np.linalg.solve(grams[0], self.linear.T).T)
        return np.asarray(np.linalg.solve(grams, self.linear[..., None])[..., 0])
