"""Finds the bands that one can see: where a spectrum clearly bends down."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy import signal

from ._noise import local_noise

_SCALES_PER_OCTAVE = 3
_CLEAR = 5.0  # deviations of the bend; noise reaches that once in some hundred spectra
# Under this share of the strongest, a bend may be a fault of that one's shape or of the
# instrument. Such a band is still found if the fit then leaves only noise.
_FAINT = 0.01
_OWN = 0.2  # of a top's height: the dip that sets it apart from a ripple on another
_RIVAL = 0.1  # a bend of less than this share of another does not get in its way
_RAY = 1.7  # points: a thinner bend may be a ray that was missed, and is no yardstick
_BROAD = 6.0  # times the usual width: a wider hump is background


@dataclass(eq=False)
class _Ridge:
    """A top of the bend, followed from scale to scale for as long as it grows."""

    centre: int
    scale: float
    height: float
    place: int  # at the last scale, where a neighbour may have drawn it off centre


def visible_bands(axis: np.ndarray, y: np.ndarray, has_background: bool) -> np.ndarray:
    """Return a row of centre and sigma for each band of a complete spectrum."""
    if len(y) < 16 or not (ridges := _ridges(y)):
        return np.empty((0, 2))
    places, scales, heights, _ = np.array(sorted(map(astuple, ridges))).T
    is_on_top = abs(places - places[:, None]) < scales / 2
    is_band = ~(is_on_top & (heights[:, None] < _RIVAL * heights)).any(axis=1)
    if has_background:  # the usual width is that of the sharp bands
        order = np.argsort(scales)
        sharpness = np.cumsum(
            (heights / scales * np.where(scales < _RAY, 1e-3, 1))[order]
        )
        is_band &= (
            scales <= _BROAD * scales[order][sharpness.searchsorted(sharpness[-1] / 2)]
        )
    is_band &= heights >= _FAINT * heights[is_band].max()
    # A Gaussian bends most at a scale of root two sigmas.
    places, sigmas, index = places[is_band], scales[is_band] / 2**0.5, np.arange(len(y))
    low, high = (np.interp(places + side * sigmas, index, axis) for side in (-1, 1))
    return np.c_[axis[places.astype(int)], np.maximum((high - low) / 2, 1e-12)]


def _ridges(y: np.ndarray) -> list[_Ridge]:
    """Follow each bend until the scale matches its width, or it meets another."""
    count = int(_SCALES_PER_OCTAVE * np.log2(len(y) / 6)) + 1
    noise = local_noise(y) + 1e-7 * abs(y).max()
    ridges: list[_Ridge] = []
    live: list[_Ridge] = []

    def rivals(height: float) -> list[_Ridge]:
        return [ridge for ridge in ridges if ridge.height > _RIVAL * height]

    for scale in np.geomspace(1, len(y) / 6, count):
        bend, gain = _bend(y, scale)
        tops, found = signal.find_peaks(bend, _CLEAR * gain * noise, prominence=0)
        # On a strong band all is above the noise, so a top needs a clear dip beside it.
        dips, growing = np.maximum(_OWN * bend[tops], _CLEAR * gain * noise[tops]), []
        for top in tops[found["prominences"] > dips]:
            near = [ridge for ridge in live if abs(ridge.place - top) <= scale / 2 + 1]
            if len(near) == 1:
                if bend[top] > (ridge := near[0]).height:
                    ridge.scale, ridge.height, ridge.place = scale, bend[top], top
                    growing.append(ridge)
            elif all(
                abs(r.centre - top) >= 1.5 * scale + r.scale / 2
                for r in rivals(bend[top])
            ):
                ridges.append(_Ridge(top, scale, bend[top], top))
                growing.append(ridges[-1])
        live = []
        for ridge in growing:
            others = (other for other in rivals(ridge.height) if other is not ridge)
            if all(abs(other.centre - ridge.centre) > 2 * scale for other in others):
                live.append(ridge)
                if abs(ridge.place - ridge.centre) < 0.3 * scale:
                    ridge.centre = ridge.place
    return ridges


def _bend(y: np.ndarray, scale: float) -> tuple[np.ndarray, float]:
    """Return minus the smoothed second derivative, in y's unit, and its noise gain."""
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
