import itertools
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls
from sklearn.datasets import load_digits
from sklearn.decomposition import NMF
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from skfilter import FilterNMF
from skfilter.datasets import make_low_rank

X = np.abs(make_low_rank(60, 40, 4, noise=0.2, random_state=0).data)
GAPPY = np.where(np.random.default_rng(1).random(X.shape) < 0.3, np.nan, X)


def fit(data=X, rank=4, **options):
    return FilterNMF(rank, random_state=0, **options).fit(data)


def reconstruction(model, data):
    return model.inverse_transform(model.transform(data))


def peer(data, rank, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = NMF(rank, random_state=0, **options)
        return model, model.fit_transform(data)


def test_defaults_converge_to_the_error_of_scikit_learn():
    digits = load_digits().data
    model = fit(digits, 16)
    assert model.converged_
    assert model.reconstruction_err_ < 1.005 * peer(digits, 16)[0].reconstruction_err_
    assert model.reconstruction_err_ == pytest.approx(
        norm(digits - reconstruction(model, digits))
    )
    history = pd.DataFrame(model.history_)
    assert len(history) == model.n_iter_
    assert {"objective", "eta", "omega", "rho", "restoration"} <= set(history)
    polished = model.reconstruction_err_**2 / 2
    assert polished <= history["objective"].iloc[-1] < 1.001 * polished


@pytest.mark.parametrize("l1_ratio", [0.0, 0.5, 1.0])
def test_penalties_mean_what_they_do_in_scikit_learn(l1_ratio):
    options = {"alpha_W": 0.002, "alpha_H": 0.005, "l1_ratio": l1_ratio}

    def objective(W, H):
        return norm(X - W @ H) ** 2 / 2 + sum(
            strength * (l1_ratio * F.sum() + (1 - l1_ratio) / 2 * norm(F) ** 2)
            for strength, F in ((0.002 * 40, W), (0.005 * 60, H))
        )

    theirs, W = peer(X, 4, tol=1e-9, max_iter=20_000, **options)
    ours = FilterNMF(4, init="custom", tol=1e-11, max_iter=5000, **options)
    ours.fit(X, W=1.3 * W + 0.01, H=theirs.components_)  # the same basin
    found = objective(ours.transform(X), ours.components_)
    assert found == pytest.approx(objective(W, theirs.components_), rel=1e-4)
    assert found == pytest.approx(ours.history_["objective"][-1], rel=1e-6)


@pytest.mark.parametrize("data", [X, GAPPY], ids=["complete", "gappy"])
@pytest.mark.parametrize(
    "options",
    [
        *({"rho": rho} for rho in (1e-3, 0.1, 0.5, 10, 1e3)),
        *({"init": init} for init in ("random", "nndsvd", "nndsvdar")),
        {"accelerate": False, "rho": 1e-2},
        {"solver": "admm", "rho": 1.1},
        {"scheme": "cyclic_gradient"},
        {"scheme": "greedy_gradient"},
    ],
    ids=str,
)
def test_every_route_reaches_the_same_error(data, options):
    model, default = fit(data, tol=1e-6, max_iter=5000, **options), fit(data, tol=1e-6)
    assert model.reconstruction_err_ == pytest.approx(default.reconstruction_err_, 0.02)
    assert not np.array_equal(model.history_["omega"], default.history_["omega"])


def test_the_filter_corrects_a_rho_on_which_plain_admm_fails():
    with (
        pytest.warns(ConvergenceWarning, match="residual of"),
        pytest.warns(UserWarning, match="4 components are unused"),
    ):
        plain = fit(solver="admm", rho=0.01, max_iter=200)
    guarded = fit(rho=0.01)
    assert np.isfinite(plain.components_).all()
    assert plain.reconstruction_err_ > 1.2 * guarded.reconstruction_err_
    assert guarded.history_["restoration"].any()
    assert guarded.rho_ > 0.5
    assert fit(rho=1e3).rho_ < 2


@pytest.mark.parametrize("rank", [2, 4, 50])
@pytest.mark.parametrize("data", [X, GAPPY, sparse.csc_matrix(X), X.astype("f4")])
def test_fit_transform_is_fit_then_transform(data, rank):
    model = FilterNMF(rank, random_state=0, tol=1e-3)
    W = model.fit_transform(data)
    assert W.dtype == model.components_.dtype == data.dtype
    assert min(W.min(), model.components_.min()) >= 0
    assert_allclose(W, model.transform(data), atol=1e-6)


@given(st.integers(-150, 150), st.booleans())
def test_the_unit_does_not_matter(exponent, gaps):
    data, unit = GAPPY if gaps else X, 10.0**exponent
    assert_allclose(
        reconstruction(fit(unit * data), unit * data) / unit,
        reconstruction(fit(data), data),
        rtol=1e-6,
    )


@pytest.mark.filterwarnings("ignore:.*unused")
@given(st.integers(0, 2**31), *[st.integers(1, 7)] * 3, st.booleans())
def test_any_small_matrix_gets_a_feasible_fit(seed, rows, columns, rank, gaps):
    rng = np.random.default_rng(seed)
    data = rng.integers(-1, 3, (rows, columns)).astype(float)
    data[(rng.random(data.shape) < 0.3) & gaps] = np.nan
    data[0, 0] = 1
    data.flags.writeable = False
    model = fit(data, rank)
    residual = np.nan_to_num(reconstruction(model, data) - data)
    assert model.components_.min() >= 0
    assert model.reconstruction_err_ == pytest.approx(norm(residual), abs=1e-6)
    assert norm(residual) <= norm(np.nan_to_num(data)) + 1e-9


def test_storage_does_not_matter():
    holes = X * (X > 1)
    doubled = sparse.coo_array(holes / 2)
    parts = (np.tile(part, 2) for part in (doubled.data, doubled.row, doubled.col))
    values, *positions = parts
    expected = fit(holes).components_
    for form in (sparse.coo_array((values, positions)), np.asfortranarray(holes)):
        assert_allclose(fit(form).components_, expected, atol=1e-7)
    expected = fit(GAPPY).components_
    masked = np.ma.masked_array(X, np.isnan(GAPPY))
    for form in (
        masked,
        pd.DataFrame(GAPPY).astype("Float64"),
        sparse.csr_array(GAPPY),
    ):
        assert_allclose(fit(form).components_, expected, atol=1e-9)


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        sparse.csr_array,
        lambda weights: np.where(weights > 0, weights, np.nan),
        lambda weights: np.ma.masked_array(np.full(X.shape, 4.0), weights == 0),
    ],
)
def test_zero_weight_is_missing(form):
    gaps = np.isnan(GAPPY)
    model = FilterNMF(4, random_state=0)
    model.fit(np.where(gaps, 1e9, X), entry_weight=form(4.0 * ~gaps))
    assert_allclose(model.components_, fit(GAPPY).components_, atol=1e-8)
    assert model.reconstruction_err_ == pytest.approx(
        2 * fit(GAPPY).reconstruction_err_
    )


def test_weights_discount_noisy_entries():
    rng = np.random.default_rng(0)
    clean = make_low_rank(80, 60, 3, random_state=0).clean
    sigma = np.where(rng.random(clean.shape) < 0.2, 1, 0.01)
    noisy, model = rng.normal(clean, sigma), FilterNMF(3, random_state=0)
    W = model.fit_transform(noisy, entry_weight=sigma**-2)
    plain = reconstruction(fit(noisy, 3), noisy)
    assert norm(W @ model.components_ - clean) < 0.1 * norm(plain - clean)


def test_negative_noise_is_not_clipped():
    data = np.random.default_rng(0).normal(0.3, 1, (400, 300))
    assert reconstruction(fit(data, 1), data).mean() == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("data", [X, GAPPY])
@pytest.mark.parametrize("n_fixed", [2, 4])
def test_fixed_components_come_back_unchanged(data, n_fixed):
    known = 1e3 * make_low_rank(60, 40, 4, random_state=0).H[:n_fixed]
    model = fit(data, fixed_components=known)
    assert_array_equal(model.components_[:n_fixed], known)
    assert model.reconstruction_err_ < 1.1 * fit(data).reconstruction_err_


def test_a_custom_start_is_used_and_left_alone():
    theirs, W = peer(X, 4, tol=1e-9, max_iter=20_000)
    W, H = W * 100, theirs.components_ / 100
    W.flags.writeable = H.flags.writeable = False
    model = FilterNMF(init="custom").fit(X, W=W, H=H)
    assert model.n_iter_ == 1
    assert_allclose(model.components_, H, atol=1e-5)


def test_warm_start_continues_on_other_rows():
    model = fit(warm_start=True)
    assert model.fit(X[:-1]).n_iter_ < fit(X[:-1]).n_iter_ / 2
    with pytest.raises(ValueError, match="warm_start needs"):
        model.set_params(n_components=3).fit(X)


def test_more_starts_find_a_better_minimum_on_any_number_of_jobs():
    digits = load_digits().data[:300]
    one, many = fit(digits, 12, init="random"), fit(digits, 12, init="random", n_init=6)
    assert many.reconstruction_err_ < one.reconstruction_err_
    threaded = fit(digits, 12, init="random", n_init=6, n_jobs=2)
    assert_allclose(threaded.components_, many.components_, atol=1e-6)


@pytest.mark.parametrize(("noise", "missing"), [(0.2, 0), (0.01, 0), (0.2, 0.3)])
def test_grid_search_finds_the_planted_rank(noise, missing):
    data = make_low_rank(200, 60, 6, noise=noise, missing=missing, random_state=0).data
    grid = {"n_components": [3, 5, 6, 7, 9, 16]}
    search = GridSearchCV(FilterNMF(random_state=0), grid, cv=3).fit(data)
    assert search.best_params_["n_components"] == 6


@pytest.mark.parametrize("data", [X, GAPPY])
def test_score_is_the_error_on_hidden_features(data):
    model, errors = fit(), []
    H, folds = model.components_, np.random.default_rng(0).permutation(40) % 5
    for solve in (nnls, np.linalg.lstsq):
        squares = []
        for x, fold in itertools.product(data, range(5)):
            seen = (folds != fold) & ~np.isnan(x)
            squares += list((solve(H.T[seen], x[seen])[0] @ H - x)[folds == fold] ** 2)
        errors.append(np.nanmean(squares))
    assert model.score(data) == pytest.approx(-min(errors))


def test_empty_and_zero_rows_get_zero_weights():
    model = fit()
    assert not model.transform([[np.nan] * 40, [0] * 40]).any()
    assert not model.transform(np.full((1, 40), np.nan)).any()
    assert fit(np.zeros((5, 4)), 2).reconstruction_err_ == 0


@pytest.mark.parametrize("data", [X, GAPPY])
@pytest.mark.parametrize("alpha", [0, 1e-5])
@pytest.mark.parametrize("size", [0, 1e-100, 1e100])
def test_a_dead_or_wild_start_recovers(data, alpha, size):
    W, H = size * X[:, :4], size * X[:4]
    H[0] = 0
    model = FilterNMF(init="custom", alpha_W=alpha).fit(data, W=W, H=H)
    assert model.reconstruction_err_ < 1.02 * fit(data).reconstruction_err_


def test_a_one_sided_penalty_is_blamed():
    with pytest.warns(ConvergenceWarning, match="one factor alone"):
        fit(alpha_W=1e-2, alpha_H=0, max_iter=20)


def test_dead_components_are_reported():
    with pytest.warns(UserWarning, match="4 of FilterNMF's 4 components are unused"):
        fit(alpha_W=100, l1_ratio=1)


def test_data_frames_and_mixed_precision():
    frame = pd.DataFrame(X.astype("f4")).add_prefix("band")
    model = fit(frame, 2).set_output(transform="pandas")
    assert list(model.transform(frame)) == ["filternmf0", "filternmf1"]
    assert model.transform(frame.astype("f8")).to_numpy().dtype == np.float64


def test_a_progress_bar_only_if_asked(capsys):
    fit()
    assert capsys.readouterr() == ("", "")
    fit(verbose=1)
    assert "omega=" in capsys.readouterr().err


def peak_bytes(data, rank):
    fit(data, rank, tol=1e-2)  # compiling allocates too
    tracemalloc.start()
    try:
        fit(data, rank, tol=1e-3)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("rank", [3, 10, 20])
def test_a_dense_fit_holds_at_most_one_more_copy(dtype, rank):
    data = make_low_rank(2000, 1000, 20, noise=0.5, random_state=0).data.astype(dtype)
    assert peak_bytes(data, rank) < data.nbytes


def test_sparse_stays_sparse():
    rng = np.random.default_rng(0)
    data = sparse.csr_array((rng.random(10**5), rng.integers(0, 30_000, (2, 10**5))))
    assert peak_bytes(data, 3) < 40e6
    assert -1e-3 < fit(data, 3, tol=1e-2).score(data) < 0


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({}, {"X": [[1, np.inf]]}, "infinity"),
        ({}, {"X": [[np.nan, np.inf]]}, "infinity"),
        ({}, {"X": [[np.nan]]}, "no observed entry"),
        ({}, {"entry_weight": np.zeros_like(X)}, "no observed entry"),
        ({}, {"entry_weight": -X}, "entry_weight must be nonnegative"),
        ({}, {"entry_weight": np.ones(60)}, "entry_weight must have X's shape"),
        ({}, {"H": X[:4]}, "init='custom'"),
        ({"init": "custom"}, {}, "needs W and H"),
        ({"init": "custom"}, {"W": X[:, :3], "H": X[:4]}, r"W must have shape \(60, 4"),
        ({"init": "custom"}, {"W": X[:, :4], "H": -X[:4]}, "H must be nonnegative"),
        ({"fixed_components": X[:5]}, {}, "must count the 5 fixed"),
        ({"fixed_components": X[:2, :5]}, {}, "fixed_components must have shape"),
        ({"solver": "admm", "scheme": "cyclic_gradient"}, {}, "needs solver='filter'"),
        ({"n_components": 10**7}, {}, "Lower n_components"),
        ({"rho": 0}, {}, "rho"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(options, arguments, message):
    model = fit(X[:, :9])
    before = model.transform(X[:, :9])
    with pytest.raises(ValueError, match=message):
        model.set_params(**options).fit(**{"X": X, **arguments})
    assert_array_equal(model.transform(X[:, :9]), before)
