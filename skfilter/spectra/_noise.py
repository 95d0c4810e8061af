"""The noise of each spectrum, and the cosmic rays in it. Rows follow the axis."""

import math

import numpy as np
from scipy import ndimage, optimize, stats

# The median sizes of differences of unit white noise.
_SECOND_DIFFERENCE, _FOURTH_DIFFERENCE = 0.6745 * 6**0.5, 0.6745 * 70**0.5
_FEWEST_POINTS = 40  # fewer cannot tell noise from signal
_WIDEST_RATIO = 1000.0  # of variances: a run of exact zeros must not rule the fit
# Noise under this share of the tallest peak is less than the usual misfit of its shape,
# and weighting by it would only bend the peaks to fit their tails.
_AUDIBLE = 0.007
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


def noise_weights(levels: np.ndarray, X: np.ndarray) -> np.ndarray | None:
    """Return a column of relative inverse variances, if noise matters and differs."""
    known = levels[levels > 0]
    if not known.size or known.max() < _UNEQUAL * known.min():
        return None
    rows = interpolated(X[:: len(X) // 50 + 1]).T
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, len(rows)), 4))[0]
    if known.max() < _AUDIBLE * np.ptp(rows - trend @ (trend.T @ rows)):
        return None
    usual = np.median(known)
    ratios = np.where(levels > 0, levels, usual) / usual
    return np.asarray(ratios.clip(0.03, 1e3)[:, None] ** -2)


def signal_weights(X: np.ndarray) -> np.ndarray | None:
    """Return relative inverse variances, if the noise clearly grows with the signal.

    The variance is fitted as a quadratic in the level, as for counts with a gain. A
    peak's own curvature is told from noise by fading in differences of a higher order.
    """
    if X.shape[1] < 2 * _FEWEST_POINTS or np.isnan(X).all():
        return None
    level = ndimage.gaussian_filter1d(interpolated(X), 1.5, mode="nearest")
    unit = float(np.ptp(level)) or 1.0
    level, some = (level - level.min()) / unit, slice(None, None, len(X) // 50 + 1)
    sixth = np.diff(X[some] / unit, 6) ** 2 / math.comb(12, 6)
    fourth = np.diff(X[some] / unit, 4)[:, 1:-1] ** 2 / math.comb(8, 4)
    is_known = ~np.isnan(sixth)
    powers = level[some, 3:-3][is_known][:, None] ** np.arange(3)
    sixth, fourth = sixth[is_known], fourth[is_known]
    if len(sixth) < _FEWEST_POINTS or not sixth.any():
        return None
    quantum = np.nanmin(np.diff(np.unique(X[some])), initial=unit) / unit  # one count
    variances = np.full(len(sixth), sixth.mean())
    for _ in range(5):  # reweight, as a square's deviation grows with its mean
        # SciPy 1.12's nnls fails on such unevenly scaled columns.
        design, target = powers / variances[:, None], sixth / variances
        sizes = np.linalg.norm(design, axis=0) + 1e-300
        fit = optimize.lsq_linear(design / sizes, target, (0, np.inf), "bvls")
        terms = fit.x / sizes
        floor = max(terms.sum() / _WIDEST_RATIO, quantum**2)
        variances = powers @ terms + floor
    is_loud = variances > 2 * np.median(variances)
    if terms.sum() < _UNEQUAL**2 * max(terms[0], floor) or is_loud.sum() < 12:
        return None
    if (fourth / variances)[is_loud].sum() > 1.4 * (sixth / variances)[is_loud].sum():
        return None
    weights = 1 / (np.polyval(terms[::-1], level) / floor + 1)
    within = np.median(weights.max(axis=1) / weights.min(axis=1))
    return weights if within > _UNEQUAL**2 and terms.sum() > _AUDIBLE**2 else None


def local_noise(y: np.ndarray) -> np.ndarray:
    """Return the standard deviation along one row: the highest of several estimates.

    A long median allows for slight smoothing. Counts are noisier in a peak, which only
    the points close by and those of like height can tell. There, differences of a high
    order keep the peak's own curvature out.
    """
    levels = []
    for lag in 1, 2:
        sizes = abs(y[2 * lag :] - 2 * y[lag:-lag] + y[: -2 * lag]) / _SECOND_DIFFERENCE
        levels.append(np.pad(ndimage.median_filter(sizes, 101), lag, "edge"))
    squares = np.pad(np.diff(y, 6) ** 2 / math.comb(12, 6), 3, "edge")
    order, alike = np.argsort(ndimage.uniform_filter1d(y, 5)), np.empty(len(y))
    alike[order] = ndimage.uniform_filter1d(squares[order], 41, mode="reflect")
    close = np.maximum(ndimage.uniform_filter1d(squares, 21), alike).clip(0) ** 0.5
    return np.max([levels[0], np.minimum(levels[1], 2 * levels[0]), close], axis=0)


def narrow_features(X: np.ndarray, in_series: bool) -> np.ndarray:
    """Return where a few points stand far above the line through those beside.

    Each row is judged alone, so that a batch does not change the answer.
    """
    found, levels = np.zeros(X.shape, bool), noise_levels(X)
    # A ray's foot is a jump that noise cannot make, which leaves few places to look at.
    widest = _WIDEST_IN_SERIES if in_series else _WIDEST_RAY
    is_foot = np.diff(X)[:, 2 : -widest - 2] > _RAY / 3 * levels[:, None]
    rows, starts = np.nonzero(is_foot)
    # Counts are noisier in a peak, so the points on either side have a say.
    sides = (starts[:, None] + np.r_[-11:2, 8:21]).clip(0, X.shape[1] - 1)
    around = np.nan_to_num(abs(np.diff(X[rows[:, None], sides].reshape(-1, 2, 13), 4)))
    noise = np.maximum(
        levels[rows], np.median(around, axis=2).max(axis=1) / _FOURTH_DIFFERENCE
    )
    for width in range(1, widest + 1):
        near = X[rows[:, None], starts[:, None] + np.arange(width + 6)]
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
        rows, starts, noise = rows[~is_ray], starts[~is_ray], noise[~is_ray]
    return found


def shared_lines(is_narrow: np.ndarray) -> np.ndarray:
    """Return the points where a narrow feature recurs in a series, and so is real."""
    counts = ndimage.binary_dilation(is_narrow, [[1, 1, 1]]).sum(axis=0)
    by_chance = stats.poisson.isf(0.1 / len(counts), np.median(counts) + 0.01)
    return ndimage.binary_dilation(counts > by_chance, iterations=2)
