"""The rules for how far to extrapolate an iterate, as a share of its last move."""

import math

import numpy as np

# Ang and Gillis's rule grows slowly and shrinks fast, since a failure wastes a step.
_FIRST, _GROWTH, _SHRINK = 0.5, 1.03, 1.5
_CEILING_GROWTH = 1.01  # slower still, so a share that failed is not soon tried again


def nesterov_share(age: int) -> float:
    """Return Nesterov's share, `age` steps after a restart."""
    return age / (age + 3)


class RestartedMomentum:
    """Nesterov's share for a nonnegative factor, restarted when it turns back."""

    def __init__(self, H: np.ndarray) -> None:
        self.last, self.ahead, self.age, self.value = H, H, 0, math.inf

    def ahead_of(self, H: np.ndarray) -> np.ndarray:
        """Return the extrapolation of the new iterate."""
        move = H - self.last
        self.age = self.age + 1 if np.vdot(H - self.ahead, move) > 0 else 0
        self.last, self.ahead = H, np.maximum(H + nesterov_share(self.age) * move, 0)
        return self.ahead

    def see(self, lagrangian: float) -> None:
        """Slow down after a rise, but do not restart: a multiplier step causes some."""
        self.age = self.age // 4 if lagrangian > self.value else self.age
        self.value = lagrangian


class Momentum:
    """A share that creeps up while the objective falls (Ang and Gillis, 2019)."""

    def __init__(self) -> None:
        self._share, self._ceiling, self._objective = _FIRST, 1.0, math.inf
        self._steps = 0

    def next_share(self, objective: float, was_kept: bool) -> float:
        """Return the share to try, given how the last one fared."""
        self._steps += 1
        if self._steps <= 2:  # these steps' lengths say only how bad the start was
            self._objective = objective
            return 0.0
        if was_kept and objective < self._objective:
            self._share = min(self._ceiling, _GROWTH * self._share)
            self._ceiling = min(1.0, _CEILING_GROWTH * self._ceiling)
        else:
            self._share, self._ceiling = self._share / _SHRINK, self._share
        self._objective = objective
        return self._share
