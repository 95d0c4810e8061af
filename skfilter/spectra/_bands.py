"""Finds the bands that one can see: where a spectrum bends down clearly, at any width."""

import numpy as np
from scipy import signal

from ._noise import local_noise

_SCALES_PER_OCTAVE = 3
_CLEAR = 5.0  # deviations of the bend; noise reaches that once in some hundred spectra
# Under this share of the strongest, a bend may be a fault of that one's shape or of the
# instrument. Such a band is still found if the fit then leaves only noise.
_FAINT = 0.01
_BROAD = 6.0  # times the usual width: a wider hump is background


def visible_bands(axis: np.ndarray, y: np.ndarray, has_background: bool) -> np.ndarray:
    """Return a row of centre and sigma for each band of a complete spectrum."""
    if len(y) < 16:
        return np.empty((0, 2))
    count = int(_SCALES_PER_OCTAVE * np.log2(len(y) / 6)) + 1
    scales, noise = (
        np.geomspace(1, len(y) / 6, count),
        local_noise(y) + 1e-7 * np.ptp(y),
    )
    bends, gains = map(
        np.array, zip(*(_bend(y, scale) for scale in scales), strict=True)
    )
    clear = bends > _CLEAR * gains[:, None] * noise

    # A band's bend grows with the scale until that matches its width, or it meets another.
    ridges: list[list[float]] = []  # place, scale and height at the top, and place now
    live: list[list[float]] = []
    for bend, scale, is_clear in zip(bends, scales, clear, strict=True):
        tops = signal.find_peaks(bend, prominence=0)
        is_own = tops[1]["prominences"] > 0.2 * bend[tops[0]]
        places, kept = tops[0][is_clear[tops[0]] & is_own], []
        for place in places:
            near = [r for r in live if abs(r[3] - place) <= scale / 2 + 1]
            if len(near) == 1:
                if bend[place] > near[0][2]:
                    near[0][1:3] = scale, bend[place]
                    near[0][3] = place
                    kept.append(near[0])
            elif not any(
                abs(r[0] - place) < 1.5 * scale + r[1] / 2
                for r in ridges
                if r[2] > 0.1 * bend[place]
            ):
                ridges.append([place, scale, bend[place], place])
                kept.append(ridges[-1])
        for ridge in kept:
            is_apart = all(
                r is ridge or abs(r[0] - ridge[0]) > 2 * scale or r[2] < 0.1 * ridge[2]
                for r in ridges
            )
            if not is_apart:
                kept = [r for r in kept if r is not ridge]
            elif abs(ridge[3] - ridge[0]) < 0.3 * scale:
                ridge[0] = ridge[3]
        live = kept
    if not ridges:
        return np.empty((0, 2))
    places, widths, heights, _ = np.array(sorted(ridges)).T
    is_band = np.ones(len(places), bool)
    if has_background:
        is_band = widths <= _BROAD * np.median(
            widths[heights >= _FAINT * heights.max()]
        )
    is_band &= heights >= _FAINT * heights[is_band].max()
    places, widths = places[is_band], widths[is_band] / 2**0.5  # the best scale's ratio
    index = np.arange(len(axis))
    low, high = (np.interp(places + side * widths, index, axis) for side in (-1, 1))
    return np.c_[axis[places.astype(int)], np.maximum((high - low) / 2, 1e-12)]


def _bend(y: np.ndarray, scale: float) -> tuple[np.ndarray, float]:
    """Return minus the smoothed second derivative, in y's unit, and its gain for noise."""
    reach = int(4 * scale) + 1
    u = np.arange(-reach, reach + 1) / scale
    hat = (1 - u * u) * np.exp(-u * u / 2) / scale
    hat -= hat.mean()
    # A straight continuation of each end adds no bend of its own.
    count = max(int(scale), 3)
    ends = [
        np.polyval(np.polyfit(np.arange(count), end[:count], 1), np.arange(-reach, 0))
        for end in (y, y[::-1])
    ]
    padded = np.r_[ends[0], y, ends[1][::-1]]
    bend = signal.oaconvolve(padded - y.mean(), hat, "valid")
    bend[:count] = bend[-count:] = 0
    return bend, float(np.linalg.norm(hat))
