"""The moment by which a job must end."""

import math
import time


class Deadline:
    """Counts down from `seconds`; with None it never passes."""

    def __init__(self, seconds: float | None = None) -> None:
        self.began = time.perf_counter()
        self.seconds = math.inf if seconds is None else float(seconds)

    @property
    def elapsed(self) -> float:
        """The seconds since it was set."""
        return time.perf_counter() - self.began

    @property
    def left(self) -> float:
        """The seconds that remain, which may be infinite."""
        return max(self.seconds - self.elapsed, 0.0)

    @property
    def passed(self) -> bool:
        """Whether no time remains."""
        return not self.left

    @property
    def used(self) -> float:
        """The share of the time that has gone, from 0 to 1."""
        return min(self.elapsed / self.seconds, 1.0) if self.seconds else 1.0

    def share(self, fraction: float) -> "Deadline":
        """Return the deadline of a step that may take that share of what remains."""
        return Deadline(fraction * self.left)
