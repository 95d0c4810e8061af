"""The noise of each spectrum, and the cosmic rays in it. Rows follow the axis."""

import numpy as np
from scipy import ndimage, stats

# The median size of a second difference of unit white noise.
_SECOND_DIFFERENCE = 0.6745 * 6**0.5
_FEWEST_POINTS = 40  # fewer cannot tell noise from signal
_UNEQUAL = 2.0  # a smaller ratio of noise levels costs little, and may be chance
# A ray is this many deviations high, and the points beside it under this share of it.
# Beside a peak of the least sigma that is fitted, they have a quarter of its height.
_RAY, _BESIDE = 8.0, 0.15
# In a series, real peaks show by recurring, so wider and blunter features can go.
_WIDEST_RAY, _WIDEST_IN_SERIES = 3, 5
SERIES = 5  # spectra


def interpolated(X: np.ndarray) -> np.ndarray:
    """Return the rows with straight lines across their gaps."""
    X, places = X.astype(float), np.arange(X.shape[1])
    for i in np.flatnonzero(np.isnan(X).any(axis=1)):
        known = ~np.isnan(X[i])
        X[i] = np.interp(places, places[known], X[i, known]) if known.any() else 0
    return X


def noise_levels(X: np.ndarray) -> np.ndarray:
    """Return each row's standard deviation, judged from its second differences."""
    if X.shape[1] < _FEWEST_POINTS:
        return np.full(len(X), np.nan)
    sizes = np.sort(abs(np.diff(X, 2)), axis=1)  # NaN comes last
    counts = np.count_nonzero(~np.isnan(sizes), axis=1)
    medians = sizes[np.arange(len(X)), counts // 2] / _SECOND_DIFFERENCE
    return np.where(counts >= _FEWEST_POINTS // 2, medians, np.nan)


def noise_weights(levels: np.ndarray) -> np.ndarray | None:
    """Return a column of relative inverse variances, if the noise clearly differs."""
    known = levels[levels > 0]
    if not known.size or known.max() < _UNEQUAL * known.min():
        return None
    usual = np.median(known)
    ratios = np.where(levels > 0, levels, usual) / usual
    return np.asarray(ratios.clip(0.03, 1e3)[:, None] ** -2)


def local_noise(y: np.ndarray) -> np.ndarray:
    """Return the standard deviation along one row, with room for slight smoothing."""
    levels = []
    for lag in 1, 2:
        sizes = abs(y[2 * lag :] - 2 * y[lag:-lag] + y[: -2 * lag]) / _SECOND_DIFFERENCE
        levels.append(np.pad(ndimage.median_filter(sizes, 101), lag, "edge"))
    return np.maximum(levels[0], np.minimum(levels[1], 2 * levels[0]))


def narrow_features(X: np.ndarray, in_series: bool) -> np.ndarray:
    """Return where a few points stand far above the line through those beside.

    Each row is judged alone, so that a batch does not change the answer.
    """
    found, levels = np.zeros(X.shape, bool), noise_levels(X)
    # A ray's foot is a jump that noise cannot make, which leaves few places to look at.
    widest = _WIDEST_IN_SERIES if in_series else _WIDEST_RAY
    is_foot = np.diff(X)[:, 2 : -widest - 2] > _RAY / 3 * levels[:, None]
    rows, starts = np.nonzero(is_foot)
    for width in range(1, widest + 1):
        near, noise = (
            X[rows[:, None], starts[:, None] + np.arange(width + 6)],
            levels[rows],
        )
        left, right = near[:, :3], near[:, -3:]
        ground = np.linspace(left[:, -1], right[:, 0], width + 2, axis=1)[:, 1:-1]
        above = near[:, 3:-3] - ground
        heights = above.max(axis=1)
        beside = np.maximum(np.ptp(left, axis=1), np.ptp(right, axis=1))
        beside = np.maximum(beside, abs(left[:, -1] - right[:, 0]) / 2)
        sharpness = 1 if in_series else width
        limit = _BESIDE * heights / sharpness**2 + 4 * noise
        limit = np.minimum(limit, heights / (2 + 2 * sharpness))
        is_ray = (heights > _RAY * noise) & (beside < limit) & (noise > 0)
        which, place = np.nonzero(is_ray[:, None] & (above > 0.03 * heights[:, None]))
        found[rows[which], starts[which] + 3 + place] = True
        rows, starts = rows[~is_ray], starts[~is_ray]
    return found


def shared_lines(is_narrow: np.ndarray) -> np.ndarray:
    """Return the points where a narrow feature recurs in a series, and so is real."""
    counts = ndimage.binary_dilation(is_narrow, [[1, 1, 1]]).sum(axis=0)
    by_chance = stats.poisson.isf(0.1 / len(counts), np.median(counts) + 0.01)
    return ndimage.binary_dilation(counts > by_chance, iterations=2)
