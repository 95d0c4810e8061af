"""Spectra with known peaks."""

from numbers import Real

import numpy as np
from sklearn.utils import Bunch, check_random_state, check_scalar

from .._numerics import RandomStateLike, require_memory
from ._planted import check_sizes


def make_spectra(
    n_spectra: int = 22,
    n_points: int = 1750,
    n_peaks: int = 22,
    *,
    width: float = 0.35,
    noise: float = 0.01,
    missing: float = 0.0,
    random_state: RandomStateLike = None,
) -> Bunch:
    """Generate spectra that share Gaussian peaks, each with heights of its own.

    The axis counts from 1. Centres are evenly spaced, then moved at random by up to
    0.35 of a spacing. Heights are uniform up to a peak's own maximum, of 0.3 to 1.

    Parameters
    ----------
    n_spectra, n_points, n_peaks : int
    width : float, default=0.35
        The typical sigma, in spacings; each lies within 50% of it. At the default,
        neighbours overlap. At 0.1 they are resolved.
    noise : float, default=0.01
        The standard deviation of Gaussian noise, as a share of the largest value.
    missing : float in [0, 1], default=0.0
        The chance that an entry is replaced by NaN.
    random_state : int or RandomState, optional

    Returns
    -------
    Bunch
        `data`, the same before the gaps (`complete`) and before the noise (`clean`),
        `wavenumbers`, and the true `means`, `sigmas` and `heights`.

    Examples
    --------
    >>> from skfilter.datasets import make_spectra
    >>> make_spectra(4, 100, 3, random_state=0).heights.shape
    (4, 3)
    """
    check_sizes(n_spectra=n_spectra, n_points=n_points, n_peaks=n_peaks)
    check_scalar(width, "width", Real, min_val=0, include_boundaries="neither")
    check_scalar(noise, "noise", Real, min_val=0)
    check_scalar(missing, "missing", Real, min_val=0, max_val=1)
    require_memory(
        40 * (n_spectra + n_peaks) * n_points + 16 * n_spectra * n_peaks,
        "Spectra of this size",
        "Ask for fewer.",
    )
    random = check_random_state(random_state)
    axis, spacing = np.arange(1.0, n_points + 1), n_points / (n_peaks + 1)
    means = spacing * (np.arange(1, n_peaks + 1) + random.uniform(-0.35, 0.35, n_peaks))
    sigmas = spacing * width * random.uniform(0.5, 1.5, n_peaks)
    heights = random.uniform(0.3, 1, n_peaks) * random.rand(n_spectra, n_peaks)
    clean = heights @ np.exp(-0.5 * ((axis - means[:, None]) / sigmas[:, None]) ** 2)
    complete = clean + random.normal(0, noise * clean.max(), clean.shape)
    return Bunch(
        data=np.where(random.rand(*clean.shape) < missing, np.nan, complete),
        complete=complete,
        clean=clean,
        wavenumbers=axis,
        means=means,
        sigmas=sigmas,
        heights=heights,
    )
