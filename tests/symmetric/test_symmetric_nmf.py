import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_digits, load_wine
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV

from skfilter import SymmetricNMF
from skfilter.datasets import make_block_model
from skfilter.metrics import clustering_accuracy
from skfilter.optimize import matrix_admm

rng = np.random.default_rng(0)
H = rng.random((3, 90)) ** 2
C = H.T @ H
UPPER = np.triu(rng.random(C.shape) < 0.4)
SEEN = UPPER | UPPER.T


@pytest.mark.parametrize("rho", [1e-4, 1, 1e4])
@pytest.mark.parametrize(
    "X",
    [
        np.where(SEEN, C, np.nan),
        np.where(UPPER, C, np.nan),
        sparse.csr_array(C * SEEN),
        sparse.coo_array(C * UPPER),
    ],
)
def test_hidden_entries_are_recovered(X, rho):
    model = SymmetricNMF(3, rho=rho, random_state=0)
    factors = model.fit_transform(X)
    assert_allclose(model.inverse_transform(factors), C, atol=5e-3)
    assert model.components_.shape == (3, 90) and model.components_.min() >= 0


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(1, 4))
def test_a_fit_is_a_first_order_point(seed, rank):
    rng = np.random.default_rng(seed)
    X = rng.normal(0.5, 1, (25, 25))
    X[rng.random(X.shape) < 0.1] = np.nan
    model = SymmetricNMF(rank, alpha=0, tol=1e-6, random_state=seed).fit(X := X + X.T)
    found = model.components_
    residual = np.nan_to_num(found.T @ found - X)
    assert abs(np.minimum(found, found @ residual)).max() < 1e-3
    assert_allclose(model.reconstruction_err_, np.linalg.norm(residual))


def test_the_papers_linearised_algorithm_reaches_the_same_error():
    noise = rng.normal(0, 0.05, (30, 30))
    X = C[:30, :30] + noise + noise.T

    def loss(values, rows, columns):
        misfit = values - X[rows, columns]
        return misfit @ misfit / 2, misfit

    stored_zeros = sparse.csr_array(np.ones((30, 30))) * 0.0
    options = {"constraint": None, "factor_set": "nonnegative", "growth": 1, "rho": 100}
    result = matrix_admm(stored_zeros, H.T[:30] + 0.2, loss=loss, tol=1e-5, **options)
    model = SymmetricNMF(3, random_state=0).fit(X)
    assert model.reconstruction_err_**2 / 2 == pytest.approx(result.objective, rel=1e-3)


def test_a_graph_is_clustered_and_new_nodes_folded_in():
    A, truth = make_block_model([60, 50, 40], 0.5, 0.05, random_state=0)
    model = SymmetricNMF(3, unstored="zero", n_init=2, random_state=0).fit(
        A[:120, :120]
    )
    labels = np.r_[model.labels_, model.predict(A[120:, :120])]
    assert clustering_accuracy(truth, labels) == 1
    assert_array_equal(model.predict(A[:120, :120]), model.labels_)
    with pytest.warns(UserWarning, match="unstored='zero'"):
        SymmetricNMF(1).fit(A)


def test_a_search_finds_the_rank():
    noise = rng.normal(0, 0.03, C.shape)
    search = GridSearchCV(
        SymmetricNMF(random_state=0), {"n_components": [2, 3, 8]}, cv=3
    )
    assert search.fit(C + noise + noise.T).best_index_ == 1


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_asymmetry_is_named(form):
    with pytest.raises(ValueError, match=r"X\[0, 1\] = 2 and X\[1, 0\] = 3"):
        SymmetricNMF(1).fit(form([[1.0, 2], [3, 1]]))
    with pytest.raises(ValueError, match="square"):
        SymmetricNMF(1).fit(form(H))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_random_starts_survive_a_badly_scaled_matrix():
    gram = load_wine().data.T @ load_wine().data
    for seed in range(3):
        model = SymmetricNMF(5, n_init=5, max_iter=60, random_state=seed).fit(gram)
        assert model.reconstruction_err_ < 1e-3 * np.linalg.norm(gram)


def test_few_known_entries_do_not_complete_wildly():
    kernel = rbf_kernel(load_digits().data[:400], gamma=1e-3)
    seen = np.triu(np.random.default_rng(0).random(kernel.shape) < 0.1, 1)
    H = SymmetricNMF(10, random_state=0).fit(np.where(seen, kernel, np.nan)).components_
    assert np.linalg.norm(H.T @ H - kernel) < 0.5 * np.linalg.norm(kernel)


def test_fewer_clusters_than_asked_for_warn():
    with pytest.warns(UserWarning, match="Only 1 of 2"):
        SymmetricNMF(2, random_state=0).fit_predict(np.ones((5, 5)))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("weight_form", [np.array, sparse.csr_array])
def test_a_weighted_fit_is_a_first_order_point(form, weight_form):
    rng = np.random.default_rng(0)
    factor, noise = rng.random((30, 2)), np.triu(rng.normal(0, 0.05, (30, 30)))
    X = factor @ factor.T + noise + noise.T
    weights = np.triu(rng.uniform(1, 50, X.shape) * (rng.random(X.shape) < 0.8))
    spoilt = form(np.where(weights > 0, X, 1e6))  # so one triangle is given
    model = SymmetricNMF(2, alpha=0, tol=1e-8, random_state=0)
    H = model.fit(spoilt, entry_weight=weight_form(weights)).components_
    weights = np.maximum(weights, weights.T)
    residual = H.T @ H - X
    assert abs(np.minimum(H, H @ (weights * residual))).max() < 1e-4
    assert model.reconstruction_err_**2 == pytest.approx(np.sum(weights * residual**2))


def test_a_node_folds_in_alike_whatever_the_other_rows_weigh():
    rng = np.random.default_rng(0)
    X, weights = rng.random((2, 20, 20)) ** 3
    model = SymmetricNMF(2).fit(X + X.T, entry_weight=weights * (weights > 0.1))
    whole = model.transform(X, entry_weight=weights * np.arange(1, 21)[:, None])
    assert_allclose(model.transform(X[:1], entry_weight=weights[:1]), whole[:1])


def test_the_ridge_fades_on_exact_data_with_uneven_degrees():
    rng = np.random.default_rng(0)
    factor = rng.random((300, 4)) * rng.lognormal(0, 1, (300, 1))
    X, is_known = factor @ factor.T, np.triu(rng.random((300, 300)) < 0.25)
    H = SymmetricNMF(4, random_state=0).fit(np.where(is_known, X, np.nan)).components_
    assert np.linalg.norm(H.T @ H - X) < 0.01 * np.linalg.norm(X)


def test_negative_similarities_are_named():
    with pytest.warns(UserWarning, match="all zero"):
        SymmetricNMF(2).fit(-np.ones((5, 5)))


def test_observed_zeros_count_where_few_entries_are_observed():
    rng = np.random.default_rng(0)
    factor = np.eye(3)[rng.integers(3, size=300)] * (1 + rng.random((300, 1)))
    C, seen = factor @ factor.T, np.triu(rng.random((300, 300)) < 0.15)
    model = SymmetricNMF(3, unstored="zero", random_state=0)
    H = model.fit(np.where(seen, C, np.nan)).components_
    assert np.linalg.norm(H.T @ H - C) < 0.01 * np.linalg.norm(C)
