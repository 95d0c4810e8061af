"""The shapes of a peak. Each has its top, of height 1, at zero, and a Gaussian's FWHM.

A shape's own parameters, its `extras`, run from 0 to 1 and have a column each.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import log_ndtr, voigt_profile

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_GAUSSIAN_AREA, _LORENTZIAN_AREA = math.sqrt(2 * math.pi), math.pi * FWHM_PER_SIGMA / 2
# Further out a Gaussian is set to zero, as subnormal numbers are very slow.
_REACH = 11.0
_STEP = 1e-6  # of a finite difference
_MOST_SKEW = 0.9  # one side is then 19 times as wide as the other
# A tail's length over the Gaussian's sigma. A shorter one only widens the peak.
_TAILS = 0.15, 15.0

Curves = tuple[np.ndarray, ...]


class Shape(NamedTuple):
    """`profile` gives the values, minus their slope, and their slopes in the extras."""

    profile: Callable[[np.ndarray, np.ndarray], Curves]
    area: Callable[[np.ndarray], np.ndarray]  # at a sigma of 1
    start: tuple[float, ...] = ()


def _gaussian(u: np.ndarray, extras: np.ndarray) -> Curves:
    values = np.exp(-0.5 * np.minimum(u * u, _REACH**2)) * (abs(u) < _REACH)
    return values, u * values


def _lorentzian(u: np.ndarray, extras: np.ndarray) -> Curves:
    values = 1 / (1 + u * u / math.log(4))
    return values, u * values * values / math.log(2)


def _pseudo_voigt(u: np.ndarray, extras: np.ndarray) -> Curves:
    gaussian, lorentzian = _gaussian(u, extras), _lorentzian(u, extras)
    pairs = zip(gaussian, lorentzian, strict=True)
    return *(g + extras[:, :1] * (h - g) for g, h in pairs), lorentzian[0] - gaussian[0]


def _blended_area(extras: np.ndarray) -> np.ndarray:
    return _GAUSSIAN_AREA + extras[:, 0] * (_LORENTZIAN_AREA - _GAUSSIAN_AREA)


def _skewed(u: np.ndarray, extras: np.ndarray) -> Curves:
    """Stretch one side of a pseudo-Voigt, and shrink the other as much."""
    side = _MOST_SKEW * np.sign(u)
    stretch = 1 + side * (2 * extras[:, 1:] - 1)
    values, fall, by_mix = _pseudo_voigt(u / stretch, extras)
    return values, fall / stretch, by_mix, 2 * side * fall * u / stretch**2


def _voigt_widths(share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return sigma and gamma, by the formula of Olivero and Longbothum (1977)."""
    squared = (1 - 0.5346 * share) ** 2 - 0.2166 * share**2
    return np.sqrt(np.maximum(squared, 1e-12)), share * FWHM_PER_SIGMA / 2


def _voigt(u: np.ndarray, extras: np.ndarray) -> Curves:
    def values(u: np.ndarray, share: np.ndarray) -> np.ndarray:
        widths = _voigt_widths(share)
        return np.asarray(voigt_profile(u, *widths) / voigt_profile(0, *widths))

    step, found = np.where(extras < 0.5, _STEP, -_STEP), values(u, extras)
    fall = (found - values(u + _STEP, extras)) / _STEP
    return found, fall, (values(u, extras + step) - found) / step


def _log_tailed(z: np.ndarray, tail: np.ndarray) -> np.ndarray:
    """Return the logarithm of a Gaussian that is convolved with an exponential."""
    return np.asarray(log_ndtr(z - 1 / tail) - z / tail)


def _tail(extras: np.ndarray) -> np.ndarray:
    return np.asarray(_TAILS[0] * (_TAILS[1] / _TAILS[0]) ** extras)


@functools.cache
def _tailed_frame() -> CubicSpline:
    """Tabulate the place of the top, and the FWHM over a Gaussian's."""

    def frame(tail: np.ndarray) -> tuple[float, float]:
        def log_value(z: float) -> float:
            return float(_log_tailed(np.asarray(z), tail))

        top = brentq(lambda z: log_value(z + 1e-4) - log_value(z - 1e-4), -1, 5)
        half = log_value(top) - math.log(2)
        left, right = (
            brentq(lambda z: log_value(z) - half, top, end) for end in (-5, 50)
        )
        return top, (right - left) / FWHM_PER_SIGMA

    grid = np.linspace(0, 1, 41)
    return CubicSpline(grid, [frame(tail) for tail in _tail(grid)])


def _tailed(u: np.ndarray, extras: np.ndarray) -> Curves:
    def values(u: np.ndarray, extras: np.ndarray) -> np.ndarray:
        (top, width), tail = np.moveaxis(_tailed_frame()(extras), -1, 0), _tail(extras)
        logs = _log_tailed(top + width * u, tail) - _log_tailed(top, tail)
        return np.asarray(np.exp(np.maximum(logs, -60)) * (logs > -60))

    found = values(u, extras)
    fall = (found - values(u + _STEP, extras)) / _STEP
    return found, fall, (values(u, extras + _STEP) - found) / _STEP


def _tailed_area(extras: np.ndarray) -> np.ndarray:
    (top, width), tail = _tailed_frame()(extras[:, 0]).T, _tail(extras[:, 0])
    return np.asarray(tail / width * np.exp(-0.5 / tail**2 - _log_tailed(top, tail)))


SHAPES = {
    "gaussian": Shape(_gaussian, lambda e: np.full(len(e), _GAUSSIAN_AREA)),
    "lorentzian": Shape(_lorentzian, lambda e: np.full(len(e), _LORENTZIAN_AREA)),
    "pseudo_voigt": Shape(_pseudo_voigt, _blended_area, (0.25,)),
    "voigt": Shape(
        _voigt, lambda e: 1 / voigt_profile(0, *_voigt_widths(e[:, 0])), (0.4,)
    ),
    "tailed": Shape(_tailed, _tailed_area, (0.4,)),
    "skewed": Shape(_skewed, _blended_area, (0.25, 0.5)),
}


def described(shape: str, extras: np.ndarray) -> dict[str, np.ndarray]:
    """Return each peak's Lorentzian share, and its asymmetry at half height."""
    share, asymmetry = (
        np.full(len(extras), float(shape == "lorentzian")),
        np.zeros(len(extras)),
    )
    if shape in ("pseudo_voigt", "voigt", "skewed"):
        share = extras[:, 0].copy()
    if shape == "skewed":
        asymmetry = _MOST_SKEW * (2 * extras[:, 1] - 1)
    elif shape == "tailed":
        u = np.linspace(0, FWHM_PER_SIGMA, 200)
        right = [np.interp(-0.5, -row, u) for row in _tailed(u[None], extras)[0]]
        asymmetry = 2 * np.array(right) / FWHM_PER_SIGMA - 1
    return {"lorentzian_share": share, "asymmetry": asymmetry}
