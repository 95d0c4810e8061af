"""Widths and spacings that the user ties between peaks."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ._curves import LOG_SIGMA, MEAN, Parameters


class Ties(NamedTuple):
    """For each flat parameter, the group that it moves with and its offset in that."""

    groups: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, widths: Any, spacings: Any, like: Parameters, span: float) -> "Ties":
        """Read the parameters, whose numbers are rows of `like`."""
        count, size = len(like.peaks), len(like.flat())
        try:
            links = [(LOG_SIGMA, g[0], j, 0.0) for g in widths or () for j in g[1:]]
            links += [(MEAN, i, j, float(gap) / span) for i, j, gap in spacings or ()]
        except (TypeError, ValueError, IndexError) as error:
            raise ValueError(
                "tied_widths must list groups of peaks' numbers, as [[0, 1]], and "
                "tied_spacings two numbers and a distance, as [(0, 1, 1.2)]."
            ) from error
        equations, gaps = (
            np.zeros((len(links), size)),
            np.array([link[3] for link in links]),
        )
        for row, (column, i, j, _) in zip(equations, links, strict=True):
            if i == j or not all(
                isinstance(k, Integral) and k in range(count) for k in (i, j)
            ):
                raise ValueError(
                    f"A tie needs two different peaks of the {count}, counted from 0; "
                    f"got {i!r} and {j!r}."
                )
            row[[column * count + i, column * count + j]] = -1, 1
        offsets = np.linalg.lstsq(equations, np.nan_to_num(gaps), rcond=None)[0]
        if not abs(equations @ offsets - gaps).max(initial=0) < 1e-9:
            raise ValueError("tied_spacings contradict each other, or are not finite.")
        return cls(connected_components(abs(equations).T @ abs(equations))[1], offsets)

    @property
    def members(self) -> np.ndarray:
        """A row for each parameter, with a one in its group's column."""
        return np.asarray(np.eye(self.groups.max() + 1)[self.groups])

    def met(self, x: np.ndarray) -> np.ndarray:
        """Return the nearest parameters that obey the ties."""
        means = np.bincount(self.groups, x - self.offsets) / np.bincount(self.groups)
        return np.asarray(means[self.groups] + self.offsets)

    def least(self, values: np.ndarray) -> np.ndarray:
        """Return for each parameter its group's least value."""
        found = np.full(self.groups.max() + 1, np.inf)
        np.minimum.at(found, self.groups, values)
        return np.asarray(found[self.groups])

    def bounds(
        self, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return bounds that all of a group reach together."""
        low, high = -self.least(self.offsets - lower), self.least(upper - self.offsets)
        if (low > high + 1e-12).any():
            raise ValueError("The ties cannot be met on the axis, within the bounds.")
        return np.minimum(low, high) + self.offsets, high + self.offsets
