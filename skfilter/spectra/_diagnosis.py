"""Says where a finished fit shows that the model does not suit the data."""

import numpy as np

from ._curves import LOG_SIGMA
from ._data import Spectra
from ._problem import Fit
from ._search import EXACT

# One band that fills the window has a skewness of about -0.6; dips give less than this.
_DIPS = -1.0
_DEEPEST = 0.25  # of a baseline under the least value, as a share of the range
_ABSORBANCE = "as in transmittance, convert X to absorbance."


def complaint(fit: Fit, spectra: Spectra) -> str | None:
    """Return what the user should change, if anything."""
    count = len(fit.parameters.peaks)
    if n_unused := np.count_nonzero(~fit.heights.any(axis=0)):
        return (
            f"{n_unused} of the {count} peaks have no height in any spectrum. Lower "
            f"n_components or change init; if the bands point down, {_ABSORBANCE}"
        )
    if _skewness(spectra) < _DIPS:
        return f"The bands seem to point down. If they do, {_ABSORBANCE}"
    if n_wide := np.count_nonzero(fit.parameters.peaks[:, LOG_SIGMA] > np.log(0.5)):
        return (
            f"{n_wide} of the {count} peaks are wider than the axis, and so stand in "
            "for a background. Set baseline, or raise its degree."
        )
    if _has_sunk(fit, spectra):
        return (
            "The baseline lies far below the spectra, and broad peaks make up for it. "
            "Lower n_components, set sigma_bounds, or leave out bands that point down."
        )
    return None


def _has_sunk(fit: Fit, spectra: Spectra) -> bool:
    count = fit.curves.n_baseline
    baselines = fit.projection.coefficients[:, :count] @ fit.curves.basis[:count]
    values = spectra.unweighted()[spectra.observed]
    depth = values.min() - baselines[spectra.observed].min()
    return bool(count and depth > _DEEPEST * np.ptp(values) + EXACT * abs(values).max())


def _skewness(spectra: Spectra) -> float:
    """Return the skewness of the values about their spectrum's mean."""
    values = spectra.unweighted()
    counts = np.maximum(spectra.observed.sum(axis=1, keepdims=True), 1)
    deviations = (values - values.sum(axis=1, keepdims=True) / counts)[spectra.observed]
    if np.ptp(deviations) <= 1e-9 * abs(values).max():
        return 0.0
    deviations /= abs(deviations).max()
    return float(np.mean(deviations**3) / np.mean(deviations**2) ** 1.5)
