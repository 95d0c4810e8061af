"""Peaks and baselines, and their derivatives, on an axis from 0 to 1."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.interpolate import BSpline

from ._shapes import SHAPES

# Columns of a table of peaks. The shape's own parameters begin at the last.
MEAN, LOG_SIGMA, MIX = range(3)


class Baseline(NamedTuple):
    """A polynomial, where a `degree` of -1 is none; or an exponential; or a spline."""

    degree: int = -1
    is_exponential: bool = False
    n_intervals: int = 0

    @classmethod
    def named(cls, name: str | int | None) -> "Baseline":
        """Return the simplest one that the parameter allows."""
        return NAMED[name] if name in NAMED else cls(int(name or 0))

    @property
    def name(self) -> str | int | None:
        """What the parameter would call it."""
        names = (name for name, own in NAMED.items() if own == self)
        return "smooth" if self.n_intervals else next(names, self.degree)

    @property
    def has_constant(self) -> bool:
        """Whether it absorbs a spectrum's mean."""
        return self.degree >= 0


NAMED: dict[str | int | None, Baseline] = {
    None: Baseline(),
    "auto": Baseline(),
    "constant": Baseline(0),
    "linear": Baseline(1),
    "exponential": Baseline(-1, True),
    "smooth": Baseline(3, False, 1),
}


class Parameters(NamedTuple):
    """What enters nonlinearly: a row a peak, and an exponential baseline's rate."""

    peaks: np.ndarray
    rate: np.ndarray  # of length 0 or 1

    def flat(self) -> np.ndarray:
        """Return one vector, in the order of the derivatives."""
        return np.concatenate([self.peaks.T.ravel(), self.rate])

    def like(self, flat: np.ndarray) -> "Parameters":
        """Undo `flat`."""
        peaks, rate = np.split(flat, [self.peaks.size])
        return Parameters(peaks.reshape(self.peaks.shape[::-1]).T, rate)


class Curves(NamedTuple):
    """Rows of baseline terms, then of peaks, then of any derivatives.

    `owners` gives the row of which each derivative is the derivative.
    """

    rows: np.ndarray
    n_baseline: int
    owners: np.ndarray = np.empty(0, np.intp)

    @property
    def basis(self) -> np.ndarray:
        """The rows that a spectrum is a combination of."""
        return self.rows[: len(self.rows) - len(self.owners)]

    @property
    def peaks(self) -> np.ndarray:
        """The rows whose coefficients are nonnegative."""
        return self.basis[self.n_baseline :]


@dataclass
class Model:
    """A shape and a baseline."""

    axis: np.ndarray
    shape: str
    baseline: Baseline

    def __post_init__(self) -> None:
        degree, _, count = self.baseline
        if count:
            knots = np.arange(-degree, count + degree + 1) / count
            terms = BSpline.design_matrix(self.axis.clip(0, 1), knots, degree).toarray()
        else:
            terms = legvander(2 * self.axis - 1, max(degree, 0))[:, : degree + 1]
        self._polynomials = terms.T

    def table(self, means: np.ndarray, sigmas: np.ndarray | float) -> np.ndarray:
        """Return a table of peaks, at the shape's usual start."""
        columns: tuple[Any, ...] = means, np.log(sigmas), *SHAPES[self.shape].start
        return np.column_stack(np.broadcast_arrays(*columns))

    def curves(self, parameters: Parameters) -> Curves:
        """Return the basis and its derivatives in every parameter."""
        peaks, rate = parameters
        sigmas = np.exp(peaks[:, [LOG_SIGMA]])
        distance = (self.axis - peaks[:, [MEAN]]) / sigmas
        values, fall, *by_mix = SHAPES[self.shape].profile(distance, peaks[:, MIX:])
        decay = np.exp(np.outer(rate, 0.5 - self.axis))
        rows = [self._polynomials, decay, values, fall / sigmas, fall * distance]
        rows += [*by_mix, decay * (0.5 - self.axis)]
        n_baseline = len(self._polynomials) + len(rate)
        owners = np.tile(n_baseline + np.arange(len(peaks)), peaks.shape[1])
        owners = np.append(owners, np.arange(n_baseline - len(rate), n_baseline))
        return Curves(np.ascontiguousarray(np.vstack(rows)), n_baseline, owners)
