import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer

from skfilter import LRSCClustering
from skfilter.datasets import make_lambertian_faces, make_subspaces
from skfilter.metrics import clustering_accuracy
from skfilter.subspace._models import MODELS

X, y = make_subspaces([2, 3, 4], 50, noise=0.02, corruption=0.01, random_state=0)


def fit(data=X, n_clusters=3, **options):
    return LRSCClustering(n_clusters, random_state=0, **options).fit(data)


@pytest.mark.parametrize("model", sorted(MODELS - {"closed_form"}))
@pytest.mark.parametrize("affinity", ["cosine", "absolute"])
def test_every_model_finds_the_clusters(model, affinity):
    assert clustering_accuracy(y, fit(model=model, affinity=affinity).labels_) > 0.9


def test_faces_are_clustered_counted_and_predicted():
    faces = make_lambertian_faces(4, 50, shape=(24, 21), random_state=0)
    model = fit(faces.data[::2], "auto")
    assert model.n_clusters_ == 4
    assert clustering_accuracy(faces.target[::2], model.labels_) > 0.95
    assert clustering_accuracy(faces.target, model.predict(faces.data)) > 0.95


@pytest.mark.parametrize("count", [8, 40])
def test_clean_data_gives_the_true_bases_and_distances(count):
    clean, truth = make_subspaces([2, 3, 4], count, noise=0, random_state=0)
    model = fit(clean)
    assert clustering_accuracy(truth, model.labels_) == 1
    assert [len(model.bases_[label]) for label in model.labels_[::count]] == [2, 3, 4]
    expected = [norm(X - X @ B.T @ B, axis=1) for B in model.bases_]
    assert_allclose(model.transform(X).T, expected, atol=1e-6)
    assert model.score(clean) > 0.999


def test_the_parts_add_up_and_the_sparse_one_finds_the_spikes():
    spiked = make_subspaces([2, 3, 4], 50, noise=0.02, random_state=0)[0]
    spiked[5, 7] += 1.5
    model = fit(spiked.astype("f4"))
    assert model.sparse_.dtype == np.float32
    assert_allclose(model.low_rank_ + model.sparse_, spiked, atol=1e-6)
    assert abs(model.sparse_).argmax() == 5 * 30 + 7


@settings(max_examples=8)
@given(st.integers(-150, 150))
def test_the_unit_does_not_matter(exponent):
    model, expected = fit(10.0**exponent * X[::3]), fit(X[::3])
    assert clustering_accuracy(expected.labels_, model.labels_) == 1
    assert_allclose(model.sparse_ / 10.0**exponent, expected.sparse_, atol=1e-8)


def test_reported_parameters_reproduce_the_fit():
    model = fit()
    assert model.rho_ == 7 * model.tau_
    again = fit(tau=model.tau_, gamma=model.gamma_, rho=model.rho_)
    assert_array_equal(again.sparse_, model.sparse_)


@pytest.mark.filterwarnings("ignore:.*clusters were sought")
@pytest.mark.parametrize("scoring", [None, "adjusted_rand_score"])
def test_grid_search_in_a_pipeline(scoring):
    pipeline = make_pipeline(Normalizer(), LRSCClustering(3, random_state=0))
    grid = {"lrscclustering__tau": [0.05, 0.08, 2.0], "lrscclustering__gamma": [0.2]}
    folds = KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(pipeline, grid, scoring=scoring, cv=folds).fit(X, y)
    assert search.best_params_["lrscclustering__tau"] == 2.0


@pytest.mark.parametrize("n_clusters", [3, "auto"])
@pytest.mark.parametrize("copies", [1, 5])
def test_small_clusters(n_clusters, copies):
    data, truth = make_subspaces([5] * 3, 12, noise=0.05, random_state=0)
    labels = fit(np.repeat(data, copies, axis=0), n_clusters).labels_
    assert clustering_accuracy(np.repeat(truth, copies), labels) == 1


def test_a_large_rho_is_not_mistaken_for_convergence():
    found, usual = fit(model="robust_pca", rho=1e6), fit(model="robust_pca")
    assert norm(found.sparse_ - usual.sparse_) < 0.1 * norm(usual.sparse_)


def test_rho_is_raised_to_where_convergence_is_proven():
    assert list(fit(tau=2.0, rho=10.0).history_["rho"][:2]) == [10, 14]
    assert set(fit(tau=2.0, rho=13.0).history_["rho"]) == {13}


def test_zero_and_duplicate_samples():
    model = fit(np.vstack([X, X[:20], np.zeros((300, 30))]))
    assert clustering_accuracy(y, model.labels_[:150]) > 0.95
    assert_array_equal(model.labels_[150:170], model.labels_[:20])
    assert not model.labels_[-3:].any()
    assert not model.transform(np.zeros((1, 30))).any()


def test_a_disconnected_affinity_keeps_its_components_whole():
    blocks = np.kron(np.eye(5), np.arange(1.0, 7)[:, None])
    truth = np.repeat(range(5), 6)
    assert clustering_accuracy(truth, fit(blocks, 5).labels_) == 1
    assert fit(blocks, "auto").n_clusters_ == 5
    assert np.ptp(fit(blocks, 2).labels_.reshape(5, 6), axis=1).max() == 0


@pytest.mark.parametrize("model", sorted(MODELS))
@pytest.mark.parametrize("data", [np.zeros((9, 4)), np.ones((9, 4))])
def test_more_clusters_than_the_data_holds(data, model):
    with pytest.warns(UserWarning, match="3 clusters were sought"):
        found = fit(data, model=model)
    assert np.isfinite(found.transform(data)).all()
    assert found.n_clusters_ == 1


def test_warnings_and_errors_name_the_cause():
    with pytest.warns(ConvergenceWarning, match="residual of"):
        fit(max_iter=1)
    with pytest.raises(ValueError, match="at least n_clusters=3"):
        fit(X[:2])


def test_many_samples_need_no_square_matrix():
    data, truth = make_subspaces(
        [3] * 4, 4000, n_features=20, noise=0.03, random_state=0
    )
    tracemalloc.start()
    try:
        model = fit(data, 4, tau=0.01)
        assert tracemalloc.get_traced_memory()[1] < len(data) ** 2
    finally:
        tracemalloc.stop()
    assert clustering_accuracy(truth, model.labels_) > 0.98
