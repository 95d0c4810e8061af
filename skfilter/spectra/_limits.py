"""Where peaks may lie, and how wide they may be."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from ._curves import LOG_SIGMA, MEAN, Parameters

# The least sigma, in spacings of the axis. Anything narrower covers a single point.
_NARROWEST = 0.6
# The most that an exponential baseline's logarithm may change along the axis.
_STEEPEST = 100.0


@dataclass(frozen=True)
class Limits:
    """The user's bounds on an axis from 0 to 1, joined with those that the axis sets.

    `means` and `sigmas` hold one row of (low, high) for all peaks, or a row a peak.
    `points` are the distinct places where anything was observed.
    """

    points: np.ndarray
    means: np.ndarray
    sigmas: np.ndarray
    narrowest: np.ndarray

    @classmethod
    def on(cls, points: np.ndarray, means: np.ndarray, sigmas: np.ndarray) -> "Limits":
        """Return the limits on these points."""
        spacings = np.diff(points, append=np.inf) if len(points) > 1 else np.ones(1)
        spacings[-1] = spacings[max(len(points) - 2, 0)]
        # The median ignores the jump between two measured windows.
        narrowest = _NARROWEST * median_filter(spacings, 5, mode="mirror")
        means, sigmas = np.broadcast_arrays(means.clip(0, points[-1]), sigmas)
        return cls(points, means, sigmas, narrowest)

    @property
    def is_shared(self) -> bool:
        """Whether all peaks have the same bounds, and so may trade places."""
        return len(self.means) == 1

    def of(self, peaks: np.ndarray) -> "Limits":
        """Return the limits of the peaks with these indices."""
        return replace(self, means=self.means[peaks], sigmas=self.sigmas[peaks])

    def union(self) -> "Limits":
        """Return the tightest shared limits that hold all of these."""
        means, sigmas = (
            np.array([[pairs.min(), pairs.max()]])
            for pairs in (self.means, self.sigmas)
        )
        return replace(self, means=means, sigmas=sigmas)

    def widths_at(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the greatest sigma of peaks at these centres."""
        low, high = self.sigmas.T
        floor = np.interp(means, self.points, self.narrowest)
        least = np.minimum(np.maximum(low, floor), high)
        return least, np.where(np.isfinite(high), high, np.maximum(least, 1.0))

    def around(self, start: Parameters) -> tuple[Parameters, Parameters]:
        """Return the lower and upper bounds for a run from `start`."""
        lower, upper = np.zeros_like(start.peaks), np.ones_like(start.peaks)
        lower[:, MEAN], upper[:, MEAN] = self.means.T
        widths = self.widths_at(start.peaks[:, MEAN].clip(*self.means.T))
        lower[:, LOG_SIGMA], upper[:, LOG_SIGMA] = map(np.log, widths)
        steepest = np.full(len(start.rate), _STEEPEST)
        return Parameters(lower, -steepest), Parameters(upper, steepest)
