"""How far to extrapolate a factor, after Ang and Gillis (2019)."""

import math

_FIRST = 0.5
_GROWTH = 1.03
_CEILING_GROWTH = 1.01
_SHRINK = 1.5


class Momentum:
    """A share that creeps up while it lowers the objective, and drops when not."""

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
