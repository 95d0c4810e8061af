"""Where a run starts again, if its dead end may be its start's fault."""

import numpy as np

from .._result import Outcome
from .program import Evaluation, Program

_STRONGER = 1e5  # large, as each try costs a whole run
_NUDGE = 0.1  # of a variable's size: off the saddle, yet in the same region
# The factor by which a scale must be off, and how often scales are renewed.
_STALE, _MOST_RESCALINGS = 100.0, 8


class Restarts:
    """Moves the program's start. `strength` multiplies the first penalty."""

    def __init__(self, program: Program) -> None:
        self.program, self.origin = program, program.start.at
        self.strength, self.n_rescalings = 1.0, 0
        self.may_nudge = not program.has_linear_constraints

    def begin(self, dead_end: Outcome, at: Evaluation) -> bool:
        """Set up another run, and return whether there is one."""
        if (start := self._next_start(dead_end, at)) is not None:
            self.program.start_at(start)
        return start is not None

    def _next_start(self, dead_end: Outcome, at: Evaluation) -> Evaluation | None:
        # A weak penalty can run away, or lead to where the constraints have no slope.
        strongest = {Outcome.INFEASIBLE: _STRONGER, Outcome.DIVERGED: _STRONGER**2}
        if self.strength < strongest.get(dead_end, 0):
            self.strength *= _STRONGER
            return self.origin
        if dead_end is Outcome.INFEASIBLE and self.may_nudge:
            self.may_nudge = False
            return nudged(at)
        if dead_end is Outcome.STALLED and self.n_rescalings < _MOST_RESCALINGS:
            self.n_rescalings += 1
            ratios = at.scales / self.program.start.at.scales
            return at if ratios.max() > _STALE else None
        return None


def nudged(at: Evaluation, share: float = _NUDGE) -> Evaluation | None:
    """Return a point nearby: the violation may be at a saddle, as often at zero."""
    lower, upper = at.program.box
    shift = np.random.default_rng(0).uniform(-share, share, at.x.size)
    shift = (shift + np.copysign(share, shift)) * np.maximum(abs(at.x), 1)
    shift[(at.x + shift < lower) | (at.x + shift > upper)] *= -1
    near = Evaluation(at.program, (at.x + shift).clip(lower, upper))
    return near if near.is_defined else None
