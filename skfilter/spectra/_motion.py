"""Peaks whose centres and widths change from one spectrum to the next."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ._bands import visible_bands
from ._curves import LOG_SIGMA, MEAN, Parameters
from ._data import Spectra
from ._limits import Limits
from ._noise import interpolated
from ._problem import Fit
from ._search import EXACT, Run, Search

_MOVING_SHARE = 0.25  # of the squared residual, beyond what noise would give
# A spectrum's own centre stays within this many shared sigmas of the shared one. A
# shared peak spans its whole track, so the own one may be far narrower, but little
# wider.
_TRAVEL, _NARROWER, _WIDER = 4.0, 10.0, 2.0
_JUDGED_ROWS = 12
_TOL = 1e-2  # of the residual: a fraction of a standard error, at a tenth of the time


def seems_to_move(fit: Fit, spectra: Spectra) -> bool:
    """Return whether much of each spectrum's residual follows the peaks' slopes."""
    count, first = len(fit.parameters.peaks), len(fit.curves.basis)
    n_rows, n_points = spectra.values.shape
    if n_rows < 3 or not count or fit.error < 100 * EXACT:
        return False
    slopes = fit.curves.rows[first : first + 2 * count] * np.sqrt(spectra.point_weights)
    along = fit.residual @ np.linalg.qr(slopes.T)[0]
    share = np.vdot(along, along) / fit.error**2
    return bool(share > _MOVING_SHARE + 6 * count / n_points)


def merged_tracks(bands: np.ndarray, spectra: Spectra, axis: np.ndarray) -> np.ndarray:
    """Join two bands of the mean spectrum that are the ends of one band's track.

    That is so if no spectrum has both, and some have a band midway.
    """
    rows = np.unique(np.linspace(0, len(spectra.values) - 1, _JUDGED_ROWS).astype(int))
    values = interpolated(
        np.where(spectra.observed, spectra.unweighted(), np.nan)[rows]
    )
    seen = [visible_bands(axis, row, has_background=True)[:, 0] for row in values]
    tracks = [[*bands[0], bands[0, 0]]] if len(bands) else []  # start, sigma and end
    for mean, sigma in bands[1:]:
        start, width, end = tracks[-1]
        inside = [own[(own > end - width) & (own < mean + sigma)] for own in seen]
        is_midway = abs(np.concatenate(inside) - (end + mean) / 2) < (mean - end) / 4
        if max(map(len, inside)) == 1 and is_midway.any():
            tracks[-1] = [start, max(width, sigma), mean]
        else:
            tracks.append([mean, sigma, mean])
    starts, sigmas, ends = np.reshape(tracks, (-1, 3)).T
    return np.c_[(starts + ends) / 2, np.hypot(sigmas, (ends - starts) / 2)]


def own_limits(shared: Parameters, limits: Limits) -> Limits:
    """Return where a spectrum's own peaks may lie, so that none trade places."""
    means, sigmas = shared.peaks[:, MEAN], np.exp(shared.peaks[:, [LOG_SIGMA]])
    near, order = means[:, None] + _TRAVEL * sigmas * [-1, 1], np.argsort(means)
    midway = (means[order][1:] + means[order][:-1]) / 2
    near[order[1:], 0] = np.maximum(near[order[1:], 0], midway)
    near[order[:-1], 1] = np.minimum(near[order[:-1], 1], midway)
    widths = np.maximum(sigmas * [1 / _NARROWER, _WIDER], limits.narrowest.min())
    return replace(
        limits,
        means=near.clip(limits.means[:, :1], limits.means[:, 1:]),
        sigmas=widths.clip(limits.sigmas[:, :1], limits.sigmas[:, 1:]),
    )


def own_peaks(
    search: Search,
    shared: Parameters,
    rows: Iterable[int],
    brief: bool = False,
) -> list[Run]:
    """Run the engine on each of these spectra alone, from the shared peaks.

    A `brief` run is only good enough to compare, and sets its own limits.
    """
    limits = search.limits
    if brief:
        limits = own_limits(
            shared,
            replace(limits, means=np.array([[0.0, 1]]), sigmas=np.array([[0, np.inf]])),
        )
    settings = _TOL, 15 if brief else search.max_iter
    return [
        replace(search, spectra=search.spectra.row(i), limits=limits).solve(
            shared, *settings
        )
        for i in rows
    ]
