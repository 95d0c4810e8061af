import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV

from skfilter import NonnegativePCA, ProjectiveNMF

DIGITS = load_digits().data[:200]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(2, 7))
def test_the_first_component_is_the_best_over_all_supports(seed, size):
    X = np.random.default_rng(seed).normal(size=(9, size))
    C, best = np.cov(X.T), 0
    for support in itertools.product([False, True], repeat=size):
        if any(support):
            values, vectors = np.linalg.eigh(C[np.ix_(support, support)])
            best = max(best, values[-1] * (vectors[:, -1] * vectors[0, -1] > 0).all())
    model = NonnegativePCA(1, random_state=0).fit(X)
    assert model.explained_variance_[0] == pytest.approx(best, rel=1e-5)
    assert model.transform(X).var(ddof=1) == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("n_rows", [20, 200])
def test_explained_variances_add_up_and_sparse_input_agrees(n_rows):
    X = DIGITS[:n_rows]
    model = NonnegativePCA(4, random_state=0).fit(X)
    residual = X - model.inverse_transform(model.transform(X))
    left = np.sum(residual**2) / np.sum((X - X.mean(axis=0)) ** 2)
    assert model.explained_variance_ratio_.sum() == pytest.approx(1 - left)
    assert_allclose(np.linalg.norm(model.components_, axis=1), 1)
    other = NonnegativePCA(4, random_state=0).fit(stored := sparse.csr_array(X))
    assert_allclose(other.explained_variance_, model.explained_variance_, rtol=1e-3)
    assert model.score(stored) == pytest.approx(model.score(X))


@pytest.mark.parametrize("rho", [1e-3, 1, 1e3])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_projective_fit_is_a_first_order_point(form, rho):
    model = ProjectiveNMF(5, rho=rho, tol=1e-6, random_state=0).fit(form(DIGITS))
    W, X = model.components_.T, DIGITS / np.linalg.norm(DIGITS)
    residual = X @ W @ W.T - X
    gradient = X.T @ residual @ W + residual.T @ X @ W
    assert W.min() >= 0 and abs(np.minimum(W, gradient)).max() < 1e-5
    rebuilt = model.inverse_transform(model.transform(form(DIGITS)))
    assert_allclose(model.reconstruction_err_, np.linalg.norm(rebuilt - DIGITS))


@pytest.mark.parametrize("kind", [NonnegativePCA, ProjectiveNMF])
def test_a_search_finds_the_number_of_groups(kind):
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(80, 3)).repeat(10, axis=1) + rng.normal(0, 0.2, (80, 30))
    search = GridSearchCV(kind(random_state=0), {"n_components": [2, 3, 9]}, cv=2)
    assert search.fit(X).best_index_ == 1
    with pytest.raises(ValueError, match="NMFCompletion"):
        kind().fit(np.where(X > 3, np.nan, X))


def test_many_small_components_still_score_better_than_predicting_zero():
    model = ProjectiveNMF(30, random_state=0).fit(DIGITS[:150])
    assert model.score(DIGITS[150:]) > -np.mean(DIGITS[150:] ** 2)
