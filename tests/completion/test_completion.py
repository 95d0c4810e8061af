import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_wine
from sklearn.impute import KNNImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from skfilter import NMFCompletion
from skfilter.datasets import make_low_rank, make_ratings

PLANTED = make_low_rank(80, 40, 3, noise=0.1, missing=0.4, random_state=0)
X, GAPS = PLANTED.data, np.isnan(PLANTED.data)


def fit(data=X, rank=3, **options):
    return NMFCompletion(rank, random_state=0, **options).fit(data)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_transform_fills_the_gaps_and_nothing_else(dtype):
    data = X.astype(dtype)
    model = fit(data)
    filled, predicted = model.transform(data), model.predict(data)
    assert filled.dtype == predicted.dtype == dtype
    assert_array_equal(filled[~GAPS], data[~GAPS])
    assert_array_equal(filled[GAPS], predicted[GAPS])
    assert_allclose(model.predict_entries(*np.ogrid[:80, :40]), predicted, rtol=1e-5)
    assert_array_equal(model.fit_transform(data), filled)
    assert np.isnan(data[GAPS]).all()


def test_nan_mask_and_unstored_all_mean_missing_but_a_stored_zero_does_not():
    data = np.where(X < 0.3, 0, X)
    stored = sparse.coo_array((data[~GAPS], (~GAPS).nonzero()), X.shape)
    expected = fit(data).transform(data)
    assert np.sum(expected == 0) >= np.sum(data == 0) > 0
    for form in (stored, stored.tocsc(), np.ma.masked_array(np.nan_to_num(data), GAPS)):
        assert_allclose(fit(form).transform(form), expected, atol=1e-9)


@pytest.mark.parametrize("rank", [5, 8])
def test_an_exactly_low_rank_matrix_is_not_blurred(rank):
    planted = make_low_rank(300, 300, 5, missing=0.7, random_state=0)
    gaps, filled = np.isnan(planted.data), fit(planted.data, rank).predict(planted.data)
    assert norm((filled - planted.clean)[gaps]) < 1e-3 * norm(planted.clean[gaps])


def test_ratings_are_not_overfitted():
    ratings = make_ratings(600, 800, 28_000, random_state=0).tocoo()
    test = np.random.default_rng(0).random(ratings.nnz) < 0.15
    positions = ratings.row[~test], ratings.col[~test]
    training = sparse.csr_array((ratings.data[~test], positions), ratings.shape)

    def error(alpha):
        model = fit(training, 10, alpha=alpha, tol=1e-3)
        found = model.predict_entries(ratings.row[test], ratings.col[test])
        return np.sqrt(np.mean((found - ratings.data[test]) ** 2))

    by_hand = [error(alpha) for alpha in (0.03, 0.5, 1, 2, 4, 30)]
    assert error("auto") < 1.01 * min(by_hand)
    assert min(by_hand[0], by_hand[-1]) > 1.05 * min(by_hand)


@pytest.mark.parametrize("alpha", ["auto", 0])
def test_an_empty_row_or_column_gets_the_mean(alpha):
    data = X.copy()
    data[0] = data[:, 0] = np.nan
    data = sparse.coo_array((data[seen := ~np.isnan(data)], seen.nonzero()), X.shape)
    filled = fit(data, alpha=alpha).transform(data)
    assert_allclose(filled[0], filled[1:].mean(axis=0), rtol=0.05)
    assert_allclose(filled[:, 0], filled[:, 1:].mean(axis=1), atol=0.1)


def test_features_in_different_units():
    wine = load_wine().data
    gaps = np.random.default_rng(0).random(wine.shape) < 0.2

    def error(imputer):
        filled = imputer.fit_transform(np.where(gaps, np.nan, wine))
        assert_array_equal(filled[~gaps], wine[~gaps])
        return norm((filled - wine) / wine.std(axis=0))

    unscaled = NMFCompletion(scale_features=False, random_state=0)
    assert error(NMFCompletion(random_state=0)) < error(unscaled) < error(KNNImputer())
    assert fit().scale_ is None
    assert fit(scale_features=True).scale_.shape == (40,)


def test_a_poor_rho_does_not_change_the_strength():
    assert fit(rho=1e-10).alpha_ == fit().alpha_


def test_new_rows_are_folded_in():
    filled = fit(X[:60]).transform(X[60:])
    assert norm(filled - PLANTED.clean[60:]) < 0.06 * norm(PLANTED.clean[60:])


@given(st.integers(-150, 150))
def test_the_unit_does_not_matter(exponent):
    unit = 10.0**exponent
    assert_allclose(fit(unit * X).predict(unit * X) / unit, fit().predict(X), rtol=1e-6)


def test_uniform_weights_change_nothing():
    model = NMFCompletion(3, random_state=0)
    filled = model.fit_transform(X, entry_weight=np.full((1, 40), 50.0))
    assert_allclose(filled, fit().transform(X), rtol=1e-6)
    assert_allclose(model.transform(X), filled, rtol=1e-6)


@pytest.mark.parametrize("data", [[[2.0]], [[2, 3], [2, 3]], [[2, 2], [2, np.nan]]])
def test_tiny_matrices(data):
    assert_allclose(fit(data, None).transform(data), [data[0]] * len(data))


def test_it_stands_in_for_an_imputer():
    frame, y = pd.DataFrame(X).add_prefix("x"), PLANTED.W @ [1, -2, 3]
    ours = NMFCompletion(random_state=0).set_output(transform="pandas")
    assert list(ours.fit_transform(frame)) == list(frame)
    scores = [
        cross_val_score(make_pipeline(imputer, LinearRegression()), frame, y).mean()
        for imputer in (ours, KNNImputer())
    ]
    assert scores[0] > scores[1]


def test_grid_search_rejects_too_low_a_rank_and_too_much_shrinkage():
    grid = {"n_components": [1, 3], "alpha": [0.05, 20]}
    search = GridSearchCV(NMFCompletion(random_state=0), grid, cv=3).fit(X)
    assert search.best_params_ == {"n_components": 3, "alpha": 0.05}


def test_a_huge_matrix_gives_entries_but_is_not_filled():
    size = 10**6
    data = sparse.csr_array(([1.0, 2, 3], ([0, 1, 2], [0, 1, 1])), (size, size))
    model = NMFCompletion(1, alpha=1.0, tol=1e-2)
    with pytest.raises(ValueError, match="predict_entries"):
        model.fit_transform(data)
    assert not hasattr(model, "components_")
    assert np.isfinite(model.fit(data).predict_entries([0, -1], 5)).all()


@pytest.mark.parametrize(
    ("rows", "message"), [([0.5], "integer positions"), ([80], "among the 80")]
)
def test_bad_positions_are_named(rows, message):
    with pytest.raises(ValueError, match=message):
        fit().predict_entries(rows, [0])
