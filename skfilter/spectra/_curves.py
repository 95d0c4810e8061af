"""Peaks and baselines, and their derivatives, on an axis from 0 to 1."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

SHAPES = ("gaussian", "lorentzian", "pseudo_voigt")
# Every shape is given the full width at half maximum of a Gaussian of its sigma.
FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
# Columns of a table of peaks. Only a pseudo-Voigt has the last, its Lorentzian share.
MEAN, LOG_SIGMA, MIX = range(3)
# Further out a Gaussian is set to zero, as subnormal numbers are very slow.
_REACH = 11.0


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
    """A shape and a baseline; a `degree` of -1 is no polynomial."""

    axis: np.ndarray
    shape: str
    degree: int
    is_exponential: bool

    def __post_init__(self) -> None:
        terms = legvander(2 * self.axis - 1, max(self.degree, 0))
        self._polynomials = terms.T[: self.degree + 1]

    def table(self, means: np.ndarray, sigmas: np.ndarray | float) -> np.ndarray:
        """Return a table of peaks; pseudo-Voigts start mostly Gaussian."""
        columns = np.broadcast_arrays(means, np.log(sigmas), 0.25)
        return np.column_stack(columns[: 2 + (self.shape == "pseudo_voigt")])

    def curves(self, parameters: Parameters) -> Curves:
        """Return the basis and its derivatives in every parameter."""
        peaks, rate = parameters
        sigmas = np.exp(peaks[:, [LOG_SIGMA]])
        distance = (self.axis - peaks[:, [MEAN]]) / sigmas
        values, fall, *by_mix = profile(self.shape, distance, peaks[:, MIX:])
        decay = np.exp(np.outer(rate, 0.5 - self.axis))
        rows = [self._polynomials, decay, values, fall / sigmas, fall * distance]
        rows += [*by_mix, decay * (0.5 - self.axis)]
        n_baseline = len(self._polynomials) + len(rate)
        owners = np.tile(n_baseline + np.arange(len(peaks)), peaks.shape[1])
        owners = np.append(owners, np.arange(n_baseline - len(rate), n_baseline))
        return Curves(np.ascontiguousarray(np.vstack(rows)), n_baseline, owners)


def profile(shape: str, u: np.ndarray, mix: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return a peak of height 1 at `u` sigmas from its centre, and minus its slope.

    For a pseudo-Voigt, also return the derivative in `mix`.
    """
    if shape == "gaussian":
        values = np.exp(-0.5 * np.minimum(u * u, _REACH**2)) * (abs(u) < _REACH)
        return values, u * values
    if shape == "lorentzian":
        values = 1 / (1 + u * u / math.log(4))
        return values, u * values * values / math.log(2)
    gaussian, lorentzian = (profile(name, u, mix) for name in SHAPES[:2])
    blends = (g + mix * (h - g) for g, h in zip(gaussian, lorentzian, strict=True))
    return *blends, lorentzian[0] - gaussian[0]


def lorentzian_shares(shape: str, peaks: np.ndarray) -> np.ndarray:
    """Return 0 for a Gaussian, 1 for a Lorentzian, and a pseudo-Voigt's mix."""
    if shape == "pseudo_voigt":
        return peaks[:, MIX].copy()
    return np.full(len(peaks), float(shape == "lorentzian"))


def unit_areas(sigmas: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return the integrals over the whole line of peaks of height 1."""
    gaussian, lorentzian = math.sqrt(2 * math.pi), math.pi * FWHM_PER_SIGMA / 2
    return sigmas * (gaussian + shares * (lorentzian - gaussian))
