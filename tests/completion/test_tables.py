"""Columns in any unit, the imputer's options, and the fills' uncertainty."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.impute import SimpleImputer

from skfilter import NMFCompletion
from skfilter.datasets import make_low_rank

rng = np.random.default_rng(0)
TRUTH = rng.gamma(3, size=(500, 2)) @ rng.uniform(0.2, 1, (2, 7))
TRUTH += rng.normal(0, np.linspace(0.1, 0.6, 7), TRUTH.shape)
TRUTH = np.maximum(TRUTH, 0)
GAPS = rng.random(TRUTH.shape) < 0.25
X = np.where(GAPS, np.nan, TRUTH)


def imputer(**options):
    return NMFCompletion(random_state=0, **options)


def error(filled, truth=TRUTH):
    return np.sqrt(np.mean(((filled - truth) / truth.std(axis=0))[GAPS] ** 2))


@settings(max_examples=6)
@given(st.integers(0, 1000))
def test_offsets_signs_and_units_hardly_matter(seed):
    rng = np.random.default_rng(seed)
    unit = rng.choice([-1, 1], 7) * 10 ** rng.uniform(-4, 4, 7)
    offset = unit * rng.normal(0, 1000, 7)
    filled = (imputer().fit_transform(X * unit + offset) - offset) / unit
    assert error(filled) == pytest.approx(error(imputer().fit_transform(X)), rel=0.03)


@pytest.mark.parametrize("rank", [1, 4, None])
def test_the_factors_hold_the_offsets_and_stay_nonnegative(rank):
    offset = np.r_[2010, np.zeros(6)]
    model = imputer(n_components=rank).fit(X + offset)
    W, H = model.embedding_, model.components_
    assert W.shape == (500, rank or 7) and H.shape == (rank or 7, 7)
    assert W.min() >= 0 and H.min() >= 0
    assert error(W @ H - offset) < (1.02 if rank == 1 else 0.5)


def test_fills_stay_in_range_unless_the_matrix_is_exact():
    flags = np.where(GAPS[:, 0], np.nan, TRUTH[:, 0] > 3)
    filled = imputer().fit_transform(np.c_[flags, X, np.where(GAPS[:, 1], np.nan, 7.5)])
    assert (filled[:, 0].min(), filled[:, 0].max()) == (0, 1)
    assert set(filled[:, -1]) == {7.5}
    exact = make_low_rank(200, 30, 3, random_state=0).data - 0.5
    is_top = exact == exact.max(axis=0)
    assert_allclose(
        imputer().fit_transform(np.where(is_top, np.nan, exact)), exact, atol=1e-3
    )


@pytest.mark.filterwarnings("ignore:Skipping features")  # from SimpleImputer
@pytest.mark.parametrize("keeps", [True, False])
def test_the_columns_out_are_those_of_scikit_learn(keeps):
    frame = pd.DataFrame(np.c_[np.nan * X[:, 0], TRUTH[:, 1], X[:, 2:]]).add_prefix("c")
    options = {"add_indicator": True, "keep_empty_features": keeps}
    ours = imputer(**options).set_output(transform="pandas").fit_transform(frame)
    theirs = (
        SimpleImputer(**options).set_output(transform="pandas").fit_transform(frame)
    )
    assert list(ours) == list(theirs)
    same = [name for name in ours if name in ("c0", "c1") or "indicator" in name]
    assert_array_equal(ours[same], theirs[same])


def test_a_column_that_was_empty_is_ignored_when_it_appears():
    model = imputer().fit(np.c_[X, np.full(500, np.nan)])
    late = np.where(GAPS[:, 0], np.nan, 1e6 * TRUTH[:, 0])
    filled, std = model.transform(np.c_[X, late], return_std=True)
    assert_array_equal(filled[:, :7], model.transform(np.c_[X, np.nan * late])[:, :7])
    assert_array_equal(filled[:, 7], np.nan_to_num(late))
    assert_array_equal(np.isnan(std[:, 7]), GAPS[:, 0])


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, np.ndarray.tolist])
def test_a_sentinel_marks_gaps(form):
    marked, model = form(np.where(GAPS, -1, X)), imputer(missing_values=-1)
    assert_array_equal(model.fit_transform(marked), imputer().fit_transform(X))
    assert model.score(marked) == imputer().fit(X).score(X)


def test_intervals_cover_new_rows_and_follow_each_columns_noise():
    filled, std = imputer().fit(X[:250]).transform(X[250:], return_std=True)
    gaps = GAPS[250:]
    assert 0.85 < np.mean((abs(filled - TRUTH[250:]) < 1.645 * std)[gaps]) < 0.95
    assert not std[~gaps].any()
    assert np.median(std[gaps[:, 6], 6]) > 1.5 * np.median(std[gaps[:, 0], 0])


def test_draws_vary_and_covary_as_the_truth_does():
    model, row = imputer().fit(X), np.r_[np.full(6, np.nan), 3][None]
    tables = model.sample(X, 3)
    assert_array_equal(tables[:, ~GAPS], [TRUTH[~GAPS]] * 3)
    assert_allclose(np.cov(tables[0].T), np.cov(TRUTH.T), atol=0.15)
    draws = model.sample(row, 2000)[:, 0, :6]
    assert_allclose(
        draws.std(axis=0), model.transform(row, return_std=True)[1][0, :6], 0.12
    )
    assert np.corrcoef(draws[:, :2].T)[0, 1] > 0.3


def test_neighbours_follow_a_curve_and_are_capped(monkeypatch):
    monkeypatch.setattr("skfilter.completion._learning._STORED_ROWS", 300)
    angle = np.random.default_rng(0).uniform(0, 6, (500, 1))
    curve = np.sin(angle * np.arange(1, 8) / 2)
    model = imputer().fit(gappy := np.where(GAPS, np.nan, curve))
    assert model._filler["neighbours"][0].shape == (7, 300)
    filled = model.transform(gappy)
    assert_allclose(model.predict_entries(*GAPS.nonzero()), filled[GAPS], atol=1e-9)
    assert_allclose(model.transform(gappy[7:8]), filled[7:8], atol=1e-9)
    model._filler["neighbours"] = None
    assert norm(filled - curve) < 0.85 * norm(model.transform(gappy) - curve)
