"""The choices that GaussianSpectraNMF makes from the data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, special, stats

from skfilter import GaussianSpectraNMF
from skfilter.spectra._shapes import FWHM_PER_SIGMA, SHAPES

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

x = np.arange(400.0)
BANDS = {
    "gaussian": lambda c: stats.norm.pdf(x, c, 6),
    "lorentzian": lambda c: stats.cauchy.pdf(x, c, 6),
    "voigt": lambda c: special.voigt_profile(x - c, 4, 3),
    "tailed": lambda c: stats.exponnorm.pdf(x, 2.5, c, 4),
}
GLOW = 3000 * np.exp(-(((x - 330) / 300) ** 2)) + 40 * np.sin(x / 50)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, len(x)))


def gaussian(centre, sigma=6.0):
    return np.exp(-0.5 * ((x - centre) / sigma) ** 2)


def fit(X, *count, **options):
    return GaussianSpectraNMF(*count, wavenumbers=x, **options).fit(X)


@settings(max_examples=30, deadline=None)
@given(st.sampled_from(sorted(SHAPES)), st.floats(0, 1), st.floats(0, 1))
def test_every_shape_has_its_top_width_and_area(name, first, second):
    shape = SHAPES[name]
    extras = np.array([[first, second]])[:, : len(shape.start)]

    def value(u):
        return shape.profile(np.array([[u]]), extras)[0].item()

    assert value(0) == pytest.approx(1) and max(value(-0.01), value(0.01)) < 1
    ends = [optimize.brentq(lambda u: value(u) - 0.5, 0, end) for end in (-3, 3)]
    assert np.ptp(ends) == pytest.approx(FWHM_PER_SIGMA, rel=1e-3)
    area = sum(integrate.quad(value, *span)[0] for span in [(-np.inf, 0), (0, np.inf)])
    assert shape.area(extras)[0] == pytest.approx(area, rel=1e-4)


@pytest.mark.parametrize("background", [0 * x, GLOW], ids=["none", "glow"])
@pytest.mark.parametrize("shape", BANDS)
def test_one_band_is_one_peak_of_its_own_shape_and_area(shape, background):
    model = fit(
        3e4 * BANDS[shape](120) + 1e4 * BANDS[shape](250) + background + noise()
    )
    assert (model.shape_, model.baseline_) == (
        shape,
        "smooth" if background.any() else None,
    )
    assert_allclose(model.peaks_["area"], [3e4, 1e4], rtol=0.02)
    assert len(model.error_path_) >= 2


def test_a_broad_band_keeps_a_stiff_baseline():
    y = (
        100 * gaussian(170, 28)
        + 75 * gaussian(245, 22)
        + 90 * np.exp(-x / 150)
        + noise()
    )
    assert_allclose(fit(y).peaks_["height"], [100, 75], rtol=0.05)


def test_a_hidden_peak_is_found_if_only_noise_is_then_left():
    heights = np.random.default_rng(1).uniform(50, 200, (8, 2))
    X = heights @ [gaussian(200), gaussian(209)] + GLOW + noise(8)
    assert_allclose(fit(X).means_, [200, 209], atol=0.5)


def test_a_band_of_no_known_shape_is_not_patched():
    pearson = 1e4 / (1 + ((x - 200) / 9) ** 2) ** 1.7
    assert fit(pearson + 0.1 * noise()).n_components_ == 1


def test_more_than_thirty_peaks_are_counted():
    y = sum(100 * gaussian(c, 1.6) for c in np.linspace(12, 388, 34))
    assert fit(y + noise(), shape="gaussian").n_components_ == 34


def test_rays_are_reported_and_left_out_but_a_thin_line_stays():
    clean = 200 * gaussian(120) + 300 * gaussian(300, 0.9) + noise(12)
    X, is_ray = clean.copy(), np.zeros(clean.shape, bool)
    is_ray[3, 41] = is_ray[8, 118] = is_ray[9, 233:235] = True
    X[is_ray] += 2500
    model = fit(X)
    assert_array_equal(model.spikes_, is_ray)
    assert_allclose(model.means_, [120, 300], atol=0.1)
    assert_allclose(model.transform(X), model.transform(clean), atol=1)
    kept = fit(X, 2, despike=False, shape="gaussian", baseline=None)
    assert kept.reconstruction_err_ > 20 * model.reconstruction_err_


def test_a_noisy_spectrum_weighs_less_but_the_error_is_unweighted():
    X = 40 * gaussian(200) + noise(2) * [[0.5], [15]]
    alone, both = fit(X[:1], 1), fit(X, 1)
    assert_allclose(both.noise_, [0.5, 15], rtol=0.15)
    assert both.means_stderr_[0] < 1.2 * alone.means_stderr_[0]
    assert both.reconstruction_err_ == pytest.approx(
        np.linalg.norm(both.predict(X) - X)
    )


@pytest.mark.parametrize("travel", [12, 50])
def test_a_moving_band_is_followed(travel):
    centres, sigmas = 200 + travel * np.linspace(-0.5, 0.5, 15), np.linspace(5, 7, 15)
    X = (
        500 * gaussian(centres[:, None], sigmas[:, None])
        + 300 * gaussian(80)
        + noise(15)
    )
    model = fit(X)
    assert model.moving_ and model.n_components_ == 2
    assert_allclose(model.spectrum_peaks_["mean"][:, 1], centres, atol=0.1)
    assert_allclose(model.spectrum_peaks_["sigma"][:, 1], sigmas, rtol=0.02)
    assert_allclose(model.transform(X[::-1]), np.tile([300, 500], (15, 1)), rtol=0.02)
    baselines, peaks = model.decompose(X[:2])
    assert_allclose(baselines + peaks.sum(axis=1), model.predict(X[:2]), atol=1e-8)
    with pytest.warns(UserWarning, match="moving=True"):
        fit(X, 2, moving=False)


def test_the_errors_of_heights_and_areas_are_those_of_curve_fit():
    def curve(x, level, *peaks):
        return level + sum(
            a * stats.norm.pdf(x, c, s) for a, c, s in np.reshape(peaks, (2, 3))
        )

    truth = 5, 900, 190, 8, 500, 210, 6
    y = curve(x, *truth) + noise()
    errors = np.sqrt(optimize.curve_fit(curve, x, y, truth)[1].diagonal())
    table = fit(y, 2, shape="gaussian", baseline="constant", tol=1e-8).peaks_
    assert_allclose(table["area_stderr"], errors[[1, 4]], rtol=1e-3)


def test_ties_give_the_fit_of_the_reduced_model():
    def curve(x, first, second, centre, sigma):
        return first * gaussian(centre, sigma) + second * gaussian(centre + 11, sigma)

    y = curve(x, 40, 20, 190, 6) + noise()
    best, covariance = optimize.curve_fit(curve, x, y, (40, 20, 190, 6))
    ties = {"tied_widths": [[0, 1]], "tied_spacings": [(0, 1, 11)]}
    model = fit(y, 2, shape="gaussian", baseline=None, tol=1e-8, **ties)
    assert_allclose(model.means_, best[2] + np.array([0, 11]))
    assert_allclose(model.sigmas_, best[3], rtol=1e-5)
    assert_allclose(
        model.peaks_["height_stderr"], covariance.diagonal()[:2] ** 0.5, 1e-3
    )


@pytest.mark.parametrize(
    ("ties", "cause"),
    [
        ({"tied_widths": [0, 1]}, "groups of peaks"),
        ({"tied_widths": [[0, 2]]}, "two different peaks of the 2"),
        ({"tied_spacings": [(0, 1, 5), (0, 1, 6)]}, "contradict"),
        ({"tied_spacings": [(0, 1, 5000)]}, "cannot be met"),
    ],
)
def test_bad_ties_are_named(ties, cause):
    with pytest.raises(ValueError, match=cause):
        fit(gaussian(100) + gaussian(200), 2, **ties)


@pytest.mark.parametrize(("scale", "floor"), [(1, 0), (100, 0), (1, 5), (100, 100)])
@pytest.mark.parametrize("n_rows", [1, 8])
def test_counts_whose_noise_follows_the_signal(scale, floor, n_rows):
    rate = scale * (100 * gaussian(120) + 50 * gaussian(240, 9)) + floor
    model = fit(np.random.default_rng(0).poisson(rate, (n_rows, len(x))))
    assert_allclose(model.means_, [120, 240], atol=1.5)
    assert not model.spikes_.any()


@pytest.mark.parametrize("step", [0.3, 0.75])
def test_a_slight_drift_is_one_peak(step):
    X = (
        100 * gaussian(120 + step * np.arange(12)[:, None])
        + 50 * gaussian(240)
        + noise(12)
    )
    model = fit(X)
    assert model.moving_ and model.n_components_ == 2


def test_noise_alone_is_named():
    with pytest.warns(UserWarning, match="No peak stands out"):
        fit(noise(seed=1))


def test_a_ray_that_is_kept_does_not_make_the_bands_background():
    y = 100 * gaussian(120, 7) + 80 * gaussian(260, 8) + 0.01 * GLOW + noise()
    y[330] += 900
    assert_allclose(fit(y, despike=False).means_, [120, 260, 330], atol=1)
