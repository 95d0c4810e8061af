"""Where one more peak would remove the most error: a matched filter at every width."""

import math

import numpy as np
from scipy import sparse

from ._curves import LOG_SIGMA, MEAN
from ._data import Spectra
from ._limits import Limits
from ._problem import Fit

# The nearest of widths this far apart still matches 97% of a peak's energy.
_WIDTH_RATIO = 1.6
_REACH = 3.5  # in sigmas, where a Gaussian has fallen to 0.2% of its height
# The spectra with the largest residuals speak for the rest.
_MOST_ROWS = 200
# A candidate that the fitted curves nearly span would gain only through negative
# heights of theirs, so this share of its norm always counts as new.
_LEAST_NOVELTY = 0.01


class Candidates:
    """Gaussians of every allowed width, half a sigma apart, as sparse rows."""

    def __init__(self, axis: np.ndarray, limits: Limits) -> None:
        (low, high), points = limits.means[0], limits.points
        least, most = (w.min() for w in limits.widths_at(points))
        count = math.ceil(math.log(most / least, _WIDTH_RATIO)) + 1
        levels = []
        for sigma in np.geomspace(least, most, count):
            step = max(sigma / 2, 1e-15)
            means = np.unique(((points / step).round() * step).clip(low, high))
            if len(means) > 2 and np.median(np.diff(means)) > sigma / 2:
                means = means[limits.widths_at(means)[0] <= sigma * _WIDTH_RATIO]
            levels.append(np.column_stack([means, np.full(len(means), sigma)]))
        self.means, self.sigmas = np.vstack(levels).T
        self.rows = sparse.vstack([_gaussians(axis, *level.T) for level in levels])

    def gains(self, fit: Fit, spectra: Spectra) -> np.ndarray:
        """Return the squared error that each would remove, were it added as it is."""
        worst = np.argsort(-np.einsum("ij,ij->i", fit.residual, fit.residual))
        worst = worst[:_MOST_ROWS]
        residual = spectra.whiten(fit.residual)[worst]
        residual /= np.sqrt(spectra.row_weights[worst, None])
        match = np.maximum(self.rows @ residual.T, 0)
        roots = np.sqrt(spectra.point_weights)
        spanned = np.linalg.qr((fit.curves.basis * roots).T)[0]
        overlap = self.rows @ (spanned * roots[:, None])
        norms = self.rows.power(2) @ spectra.point_weights
        novel = norms - np.einsum("ij,ij->i", overlap, overlap)
        novel = np.maximum(novel, _LEAST_NOVELTY * norms + 1e-300)
        return np.einsum("ij,ij->i", match, match) / novel

    def near(self, peaks: np.ndarray, radius: float) -> np.ndarray:
        """Return which candidates lie within `radius` of any of these peaks."""
        table = np.column_stack([self.means, np.log(self.sigmas)])
        return np.asarray((separations(table, peaks) < radius).any(axis=1))


def separations(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return how far apart peaks are: in sigmas, or in log sigma if that is more."""
    log_sigmas = some[:, [LOG_SIGMA]], others[:, LOG_SIGMA]
    shift = abs(some[:, [MEAN]] - others[:, MEAN]) / np.exp(np.minimum(*log_sigmas))
    return np.maximum(shift, abs(log_sigmas[0] - log_sigmas[1]))


def _gaussians(
    axis: np.ndarray, means: np.ndarray, sigmas: np.ndarray
) -> sparse.csr_array:
    first = axis.searchsorted(means - _REACH * sigmas)
    counts = axis.searchsorted(means + _REACH * sigmas, "right") - first
    starts = np.append(0, counts.cumsum())
    row = np.repeat(np.arange(len(means)), counts)
    columns = np.arange(starts[-1]) + (first - starts[:-1])[row]
    values = np.exp(-0.5 * ((axis[columns] - means[row]) / sigmas[row]) ** 2)
    return sparse.csr_array((values, columns, starts), (len(means), len(axis)))
