"""What a fit has learned of its rows' weights, as a prior for rows that are scored."""

from typing import NamedTuple, Self

import numpy as np

from .._numerics import Entries, RowQuadratics
from .held_out import Solver, held_out_norms

# Multiples of the training noise's variance to try. A high rank has fitted some of the
# noise, so it shows too little.
_INFLATIONS = 1.0, 4.0, 16.0, 256.0
_RIDGE = 1e-6  # keeps the covariance of too few rows, or of like ones, invertible


class RowPrior(NamedTuple):
    """The weights' `mean`, and their second `moments` in units of it.

    `noise` is the root mean of twice the training loss.
    """

    mean: np.ndarray
    moments: np.ndarray
    noise: float

    @classmethod
    def of(cls, W: np.ndarray, noise: float) -> Self:
        """Summarise weights that have a row for each sample."""
        unit = float(W.max()) or 1.0  # squares could overflow
        V = np.divide(W, unit, dtype=float)
        return cls.from_moments(
            np.ones(len(V)) @ V / len(V), V.T @ V / len(V), unit, noise
        )

    @classmethod
    def from_moments(
        cls,
        mean: np.ndarray,
        moments: np.ndarray,
        unit: float | np.ndarray,
        noise: float,
    ) -> Self:
        """Take the first two moments of the weights over `unit`."""
        divisor = np.where(mean > 1e-100, mean, np.inf)
        relative = moments / divisor / divisor[:, None]
        relative[np.isinf(divisor)] = relative[:, np.isinf(divisor)] = 1
        return cls(mean * unit, relative, noise)

    def held_out_norms(
        self,
        entries: Entries,
        basis: np.ndarray,
        h_unit: float,
        *solvers: Solver,
        is_flat: bool,
    ) -> np.ndarray:
        """Add to the solvers' answers the prior's mean, and the posterior means.

        These keep a narrow component from a wild weight. But they also mute a spare
        one, so that too high a rank would score as well as the right one. Their errors
        are therefore raised by what that many free weights cost in least squares.

        `basis` holds the components over `h_unit`. `is_flat` leaves only the mean.
        """
        norms = held_out_norms(
            entries, basis, *solvers, self._solver(entries, h_unit, is_flat)
        )
        if not is_flat:
            norms[-1 - len(_INFLATIONS) : -1] *= (
                1 + basis.shape[1] / len(basis)
            ) ** 0.5
        return norms

    def _solver(self, entries: Entries, h_unit: float, is_flat: bool) -> Solver:
        mean, identity = self.mean * (h_unit / entries.unit), np.eye(len(self.mean))
        variance = (self.noise / entries.error(0.5)) ** 2
        precision = np.linalg.inv(self.moments - 1 + _RIDGE * identity)

        def solve(rows: RowQuadratics) -> np.ndarray:
            shares = [np.ones(rows.linear.shape)]
            grams = rows.grams * mean * mean[:, None]
            for inflation in () if is_flat else _INFLATIONS:
                pull = inflation * variance * precision
                linear = rows.linear * mean + pull.sum(axis=1)
                shares.append(RowQuadratics(grams + pull, linear).minimiser())
            return np.array(shares) * mean

        return solve
