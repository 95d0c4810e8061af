"""Keeps the variables inside their bounds by a logarithmic barrier.

The constants are those of Waechter and Biegler (2006), sections 2.2, 3.6 and 3.7.
"""

import numpy as np

from .program import Program, ProgramPoint, largest

_PUSH = 1e-2  # how far inside its bounds a start is moved
_TO_BOUNDARY = 0.99  # the least share of its way to a bound that a step may go
_MOST_DRIFT = 1e10  # of a bound's multiplier from mu over its distance
_PULL = 1e-5  # times mu: keeps a variable with one bound from being pushed for ever
_EPS = float(np.finfo(float).eps)


class Barrier:
    """``-mu`` times the logarithms of the distances, and the bounds' multipliers."""

    def __init__(self, program: Program, mu: float) -> None:
        self.program, self.mu = program, mu
        lower, upper = program.lower, program.upper
        # As in other solvers, a bound beyond 1e19 stands for none.
        sides = [(abs(end) < 1e19) & (lower < upper) for end in (lower, upper)]
        below, above = map(np.flatnonzero, sides)
        self.owners, self.edges = np.r_[below, above], np.r_[lower[below], upper[above]]
        self.signs = np.r_[np.ones(len(below)), -np.ones(len(above))]
        self._pull = _PULL * (sides[0] != sides[1])[self.owners]
        # Rounding must not carry a variable on to its bound.
        margins = [
            np.minimum(2 * _EPS * abs(end), (upper - lower) / 2)
            for end in (lower, upper)
        ]
        self._floor = np.where(sides[0], lower + margins[0], lower)
        self._ceiling = np.where(sides[1], upper - margins[1], upper)
        self.multipliers = np.ones(len(self.owners))

    def start_inside(self, point: ProgramPoint) -> ProgramPoint:
        """Return a point near this one, off its bounds and where all is defined."""
        program, z = self.program, point.z
        lower, upper = program.lower, program.upper
        room = [
            np.minimum(np.maximum(abs(e), 1), upper - lower) for e in (lower, upper)
        ]
        for push in _PUSH * 0.1 ** np.arange(14):
            ends = (
                np.fmax(lower, lower + push * room[0]),
                np.fmin(upper, upper - push * room[1]),
            )
            x = z.clip(*ends)[: program.n]
            at = (
                point.at
                if np.array_equal(x, point.at.x)
                else program.at(z.clip(*ends)).at
            )
            if at.is_defined:
                slacks = ProgramPoint(at).with_best_slacks(0 * point.c).z.clip(*ends)
                point = self._keeping(ProgramPoint(at, slacks[program.n :]))
                break
        self.recentre(point)
        return point

    def recentre(self, point: ProgramPoint) -> None:
        """Set the multipliers to 1, or less for a bound that is far away."""
        self.multipliers = np.minimum(1.0, 1e3 * self.mu / self.distances(point.z))

    def at(self, z: np.ndarray) -> ProgramPoint:
        """Evaluate the functions at a point that is strictly inside."""
        return self._keeping(self.program.at(z.clip(self._floor, self._ceiling)))

    def distances(self, z: np.ndarray) -> np.ndarray:
        """Return each bound's distance."""
        return np.asarray(self.signs * (z[self.owners] - self.edges))

    def value(self, z: np.ndarray) -> float:
        """Return the barrier's term of the objective."""
        distances = self.distances(z)
        return self.mu * float(self._pull @ distances - np.log(distances).sum())

    def gradient(self, z: np.ndarray) -> np.ndarray:
        """Return that term's gradient."""
        return self._summed(self.mu * self.signs * (self._pull - 1 / self.distances(z)))

    def curvature(self, z: np.ndarray) -> np.ndarray:
        """Return the diagonal that stands for that term's Hessian."""
        return self._summed(self.multipliers / self.distances(z))

    def forces(self) -> np.ndarray:
        """Return what the multipliers take from the Lagrangian's gradient."""
        return self._summed(self.signs * (self.multipliers - self.mu * self._pull))

    def gap(self, z: np.ndarray) -> float:
        """Return about how far the barrier keeps the objective from its minimum."""
        return float(self.multipliers @ self.distances(z))

    def bias(self, z: np.ndarray) -> float:
        """Return how far each unit of mu can keep the objective from its minimum."""
        return len(self.owners) + float(self._pull @ self.distances(z))

    def centring_error(self, z: np.ndarray) -> float:
        """Return how far the products of multiplier and distance are from mu."""
        distances = self.distances(z)
        errors = abs(self.multipliers * distances - self.mu)
        rounding = 4 * _EPS * abs(self.edges) * self.multipliers
        return largest(np.maximum(errors - rounding, 0))

    def longest_step(self, z: np.ndarray, d: np.ndarray) -> float:
        """Return the share of d that leaves some of every distance."""
        distances = self.distances(z)
        # A variable within rounding of its bound must not hold the others back.
        distances += 4 * _EPS * abs(self.edges)
        return self._share(distances, self.signs * d[self.owners])

    def advance(self, z: np.ndarray, d: np.ndarray, new: np.ndarray) -> None:
        """Take the multipliers' own Newton step, after z has moved along d to `new`."""
        old, moves = self.multipliers, self.signs * d[self.owners]
        change = (self.mu - old * moves) / self.distances(z) - old
        central = self.mu / self.distances(new)
        stepped = old + self._share(old, change) * change
        self.multipliers = stepped.clip(central / _MOST_DRIFT, central * _MOST_DRIFT)

    def _share(self, values: np.ndarray, changes: np.ndarray) -> float:
        most = max(_TO_BOUNDARY, 1 - max(self.mu, 1e-8))
        return most / max(most, float((-changes / values).max(initial=0)))

    def _summed(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.owners, values, len(self.program.lower)).astype(float)

    def _keeping(self, point: ProgramPoint) -> ProgramPoint:
        """Give constraints that must stay feasible their own values as slacks."""
        if not (is_kept := self.program.is_kept[self.program.loose]).any():
            return point
        own = point.with_best_slacks(0 * point.c).slacks
        return ProgramPoint(point.at, np.where(is_kept, own, point.slacks))  # type: ignore[arg-type]
