import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from skfilter import GaussianSpectraNMF
from skfilter.datasets import make_spectra

PLANTED = make_spectra(12, 200, 4, width=0.2, random_state=0)
X, AXIS = PLANTED.data, PLANTED.wavenumbers

PAPER = {"shape": "gaussian", "baseline": None}


def fit(X=X, n_components=4, **options):
    return GaussianSpectraNMF(n_components, **{"wavenumbers": AXIS, **options}).fit(X)


@pytest.mark.parametrize("init", ["sequential", "even", PLANTED.means[::-1] + 3])
@pytest.mark.parametrize("rho", [1e-3, 1, 1e3])
def test_every_start_and_rho_finds_planted_peaks(init, rho):
    model = fit(init=init, rho=rho)
    assert (abs(model.means_ - PLANTED.means) < 4 * model.means_stderr_).all()
    assert_allclose(model.sigmas_, PLANTED.sigmas, rtol=0.02)
    assert_allclose(model.transform(X), PLANTED.heights, atol=0.02)
    assert model.converged_ and model.history_["rho"][0] == rho


@pytest.mark.parametrize("data", [X, PLANTED.clean])
def test_auto_counts_the_peaks(data):
    model = fit(data, "auto")
    assert model.n_components_ == 4
    assert (np.diff(model.error_path_[:4]) < 0).all()
    assert model.error_path_[3] == model.reconstruction_err_


def test_auto_keeps_a_trace_peak_but_not_endless_patches():
    noise = np.random.default_rng(0).normal(0, 1e-5, X.shape)
    trace = 1e-3 * np.exp(-((AXIS - 190) ** 2) / 8)
    assert fit(PLANTED.clean + trace + noise, "auto").n_components_ == 5
    tailed = np.exp(-abs(AXIS - 80) / np.where(AXIS < 80, 8, 20))
    assert fit(tailed + noise, "auto", **PAPER).n_components_ < 15


def test_auto_says_when_it_is_capped():
    with pytest.warns(UserWarning, match="more than max_components=2"):
        assert fit(X, "auto", max_components=2).n_components_ == 2


@pytest.mark.filterwarnings("ignore:.*have no height")
def test_a_grid_search_counts_the_peaks():
    grid = {"n_components": [3, 4, 7]}
    assert GridSearchCV(GaussianSpectraNMF(), grid, cv=2).fit(X).best_index_ == 1


def test_a_pipeline_regresses_on_the_heights():
    pipeline = make_pipeline(GaussianSpectraNMF(4), LinearRegression())
    assert cross_val_score(pipeline, X, PLANTED.heights[:, 1], cv=2).min() > 0.98


def test_the_axis_may_have_any_order_and_unit():
    model, order = fit(), np.random.default_rng(0).permutation(200)
    for columns in (order, slice(None, None, -1)):
        other = fit(1e-9 * X[:, columns], wavenumbers=1e6 * AXIS[columns] - 3)
        assert_allclose(other.means_, 1e6 * model.means_ - 3, rtol=1e-6)
        assert_allclose(other.components_, model.components_[:, columns], atol=1e-5)


def test_an_uneven_axis_comes_from_a_frame_or_a_series():
    kept = np.unique(np.geomspace(1, 199, 300).astype(int))
    frame = pd.DataFrame(X[:, kept], columns=AXIS[kept])
    for data in (frame, frame.rename(columns=str), frame.mean()):
        assert_allclose(GaussianSpectraNMF(4).fit(data).means_, PLANTED.means, atol=0.3)
    with pytest.raises(ValueError, match="not the axis that was fitted"):
        GaussianSpectraNMF(4).fit(frame).transform(frame.iloc[:, ::-1])


@pytest.mark.parametrize(
    ("baseline", "curve"),
    [
        ("constant", 1e6 + 0 * AXIS),
        ("linear", -50 + AXIS),
        (3, (AXIS / 40 - 2) ** 3),
        ("exponential", 100 * np.exp(-AXIS / 60)),
    ],
)
def test_a_high_baseline_is_fitted_with_the_peaks(baseline, curve):
    raised = X + np.linspace(1, 2, 12)[:, None] * curve
    model = fit(raised, baseline=baseline)
    assert_allclose(model.means_, PLANTED.means, atol=0.2)
    residual = raised - model.predict(raised)
    assert_allclose(np.linalg.norm(residual), model.reconstruction_err_, rtol=1e-6)
    peaks = model.inverse_transform(model.transform(raised))
    assert_allclose(peaks, PLANTED.clean, atol=0.03)


@pytest.mark.parametrize(("shape", "share"), [("lorentzian", 1), ("pseudo_voigt", 0.6)])
def test_other_shapes_report_their_width_and_area(shape, share):
    def band(x):
        u = (x - 90) / 6  # in half widths at half maximum
        return 3 * (share / (1 + u**2) + (1 - share) * 2 ** -(u**2))

    peaks, line = fit(band(AXIS), 1, shape=shape).peaks_, np.arange(-1e5, 1e5)
    found = [peaks[name][0] for name in ("mean", "fwhm", "lorentzian_share", "area")]
    assert_allclose(found, [90, 12, share, trapezoid(band(line), line)], rtol=1e-4)


def test_gaps_zero_weights_and_empty_rows():
    hidden = np.random.default_rng(0).random(X.shape) < 0.3
    hidden[0] = True
    gappy = np.where(hidden, np.nan, X)
    model = fit(gappy)
    weighted = GaussianSpectraNMF(4, wavenumbers=AXIS)
    weighted.fit(np.where(hidden, 1e9, X), entry_weight=~hidden)
    assert_allclose(weighted.means_, model.means_)
    assert_allclose(model.predict(gappy)[1:], PLANTED.clean[1:], atol=0.03)
    assert not model.transform(gappy)[0].any()


def test_bounds_hold_and_leave_the_other_error_bars():
    means = PLANTED.means[:, None] + [[-9, 9], [1, 9], [0, 0], [-9, 9]]
    model = fit(X, "auto", mean_bounds=means, sigma_bounds=(2, 12))
    assert_allclose(model.means_[1:3], means[1:3, 0])
    assert model.means_stderr_[2] == 0
    assert np.isfinite(model.means_stderr_).all() and model.means_stderr_[0] > 0
    assert_allclose(fit(sigma_bounds=(None, 3)).sigmas_, 3)


@pytest.mark.filterwarnings("ignore:.*have no height")
def test_further_starts_escape_a_poor_one():
    data = make_spectra(4, 200, 8, width=0.1, random_state=3).data
    one, many = (
        fit(
            data,
            8,
            init=np.arange(1, 9) * 5,
            n_init=n,
            random_state=0,
            tol=1e-2,
            **PAPER,
        )
        for n in (1, 4)
    )
    assert many.reconstruction_err_ < 0.9 * one.reconstruction_err_


def test_float32_stays_and_a_short_fit_warns():
    assert fit(X.astype("f4")).transform(X.astype("f4")).dtype == "f4"
    with pytest.warns(ConvergenceWarning, match="residual of"):
        fit(init="even", max_iter=1)


def test_bands_that_point_down_are_named():
    with pytest.warns(UserWarning, match="absorbance"):
        fit(-PLANTED.clean, 2)


# The count is wrong on purpose, so a fit may rightly warn of its misfit.
@pytest.mark.filterwarnings("ignore:.*have no height")
@pytest.mark.filterwarnings(
    "ignore:The peaks seem to move", "ignore:GaussianSpectraNMF. "
)
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 6), st.sampled_from([0, 0.01, 0.3]))
def test_peaks_stay_apart_and_on_the_axis(seed, count, noise):
    data = make_spectra(3, 60, 2, noise=noise, random_state=seed).data
    model = GaussianSpectraNMF(count, tol=1e-2)
    heights = model.fit_transform(data)
    assert_array_equal(heights, model.transform(data))
    assert heights.min() >= 0 and model.sigmas_.min() > 0.59
    assert model.means_[0] >= 0 and model.means_[-1] <= 59 + 1e-9
    unit = model.components_ / np.linalg.norm(model.components_, axis=1)[:, None]
    assert np.triu(unit @ unit.T, 1).max() < 0.999


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavenumbers": np.arange(12)}, "transpose X"),
        ({"wavenumbers": np.ones(200)}, "one value"),
        ({"init": [50, 60, 70, 900]}, "outside the observed axis"),
        ({"init": [50, 50, 70, 90]}, "repeats a centre"),
        ({"init": [50, 60]}, "different numbers of peaks"),
        ({"sigma_bounds": (3, 2)}, "low <= high"),
        ({"mean_bounds": (1, 2, 3)}, "one pair"),
        ({"n_components": 300}, "need as many points"),
        ({"init": [50, 60, 70, 90], "mean_bounds": (55, 99)}, "outside its"),
        ({"baseline": 200}, "needs more than"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(options, message):
    model = fit()
    before = model.wavenumbers_, model.means_
    with pytest.raises(ValueError, match=message):
        model.set_params(**options).fit(X)
    assert model.wavenumbers_ is before[0] and model.means_ is before[1]


def test_auto_counts_the_peaks_of_one_clean_spectrum():
    clean = make_spectra(1, 200, 5, noise=0, random_state=0).data[0]
    model = GaussianSpectraNMF(wavenumbers=AXIS).fit(clean, entry_weight=AXIS**0)
    assert model.n_components_ == 5
    with pytest.raises(ValueError, match="not the axis that was fitted"):
        model.transform(pd.Series(clean, AXIS)[::-1])


@pytest.mark.parametrize("seed", [3, 4])
def test_bounds_that_hold_the_truth_cost_nothing(seed):
    planted = make_spectra(5, 200, 5, random_state=seed)
    free = fit(planted.data, 5).reconstruction_err_
    widths = planted.sigmas[:, None] * [0.7, 1.3]
    centres = np.add.outer(planted.means, [-14, 14])
    for bounds in ({"sigma_bounds": widths}, {"mean_bounds": centres}):
        assert fit(planted.data, 5, **bounds).reconstruction_err_ < 1.001 * free


@pytest.mark.filterwarnings("ignore:.*have no height")
@pytest.mark.parametrize("init", ["even", [94, 106]])
def test_a_spare_peak_does_not_hold_the_other_back(init):
    peak = np.exp(-((AXIS - 100.5) ** 2) / 200)
    assert fit(peak, 2, init=init).reconstruction_err_ < 1e-3


def test_a_series_gives_one_named_row_of_pandas_output():
    spectrum = pd.Series(
        make_spectra(1, 200, 2, random_state=0).data[0], AXIS, name="a"
    )
    model = GaussianSpectraNMF(2)
    plain = model.fit_transform(spectrum)
    found = model.set_output(transform="pandas").fit_transform(spectrum)
    assert list(found.index) == ["a"]
    assert list(found.columns) == list(model.get_feature_names_out())
    assert_allclose(found, plain)


def test_transmittance_is_named_though_a_baseline_lets_peaks_fit_it():
    narrow = make_spectra(5, 200, 2, width=0.05, random_state=0).data
    with pytest.warns(UserWarning, match="seem to point down"):
        fit(10**-narrow, 3, baseline="linear")


def test_peaks_that_stand_in_for_a_baseline_are_named(recwarn):
    fit(X + 0.5, baseline="constant")
    assert not recwarn
    with pytest.warns(UserWarning, match="Set baseline"):
        fit(X + 0.5, 5, **PAPER)


def test_a_spectrum_with_a_gap_over_a_peak_does_not_lower_its_height():
    peak = np.exp(-((AXIS - 50) ** 2) / 72)
    model = fit(np.array([peak, np.where(AXIS < 100, np.nan, 0)]), 1)
    assert_allclose(model.peaks_["height"], 1, rtol=1e-4)


def test_peaks_that_cancel_against_the_baseline_are_named():
    up, down = (np.exp(-((AXIS - centre) ** 2) / 200) for centre in (70, 130))
    with pytest.warns(UserWarning, match="baseline lies far below"):
        fit([up - 0.7 * down], 6, baseline="linear", shape="gaussian")
