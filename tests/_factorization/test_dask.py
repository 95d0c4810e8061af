import pickle

import dask
import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info

from skfilter import FilterNMF, NMFCompletion
from skfilter._factorization.chunked import fitting
from skfilter._factorization.problem import FactorizationProblem
from skfilter.datasets import make_low_rank

rng = np.random.default_rng(0)
X = make_low_rank(300, 20, 3, noise=0.05, random_state=0).data
GAPPY = np.where(rng.random(X.shape) < 0.3, np.nan, X)
START = {"W": rng.random((300, 3)), "H": rng.random((3, 20))}
MODEL = FilterNMF(3, init="custom", tol=1e-6)


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def chunked(array):
    return da.from_array(array, chunks=(80, 7))


def assert_same_fit(found, expected, data):
    assert found.reconstruction_err_ == pytest.approx(
        expected.reconstruction_err_, 1e-3
    )
    products = (m.inverse_transform(m.transform(data)) for m in (found, expected))
    assert_allclose(*products, atol=5e-3 * X.max())


@pytest.mark.parametrize("data", [X, GAPPY])
def test_a_cluster_matches_memory_and_survives_a_lost_worker(client, data, monkeypatch):
    expected, calls = clone(MODEL).fit(data, **START), []
    accelerate = FactorizationProblem.accelerate

    def with_a_loss(problem, point):
        calls.append(None)
        if len(calls) == 5:
            held = client.has_what()
            client.restart_workers([max(held, key=lambda w: len(held[w]))], timeout=20)
        return accelerate(problem, point)

    monkeypatch.setattr(FactorizationProblem, "accelerate", with_a_loss)
    with client.as_current(), dask.config.set(scheduler="distributed"):
        found = clone(MODEL).fit(chunked(data), **START)
    assert len(calls) > 5
    assert_allclose(
        found.history_["objective"][0], expected.history_["objective"][0], 0.2
    )
    assert_same_fit(found, expected, data)


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({"alpha_W": 1e-3, "l1_ratio": 0.5, "tol": 1e-7}, None),
        ({"fixed_components": X[:1]}, None),
        ({"fixed_components": X[:1]}, rng.random(X.shape).round(1)),
        ({"rho": 30}, 1 + rng.random((1, 20))),
    ],
)
def test_penalties_weights_and_fixed_components_carry_over(options, weights):
    model = clone(MODEL).set_params(**options)
    with dask.config.set(scheduler="sync"):
        found = clone(model).fit(chunked(X), entry_weight=weights, **START)
    assert_same_fit(found, model.fit(X, entry_weight=weights, **START), X)


def test_results_are_lazy_and_x_is_not_gathered(monkeypatch):
    monkeypatch.setattr(fitting, "_SAMPLE_ENTRIES", 0)
    lazy = chunked(X.astype("f4")).rechunk((80, -1))
    model = FilterNMF(3, n_init=2, random_state=0)
    with monkeypatch.context() as patch:
        patch.setattr(da.Array, "compute", lambda *_: pytest.fail("X was gathered"))
        W = model.fit_transform(lazy.map_blocks(sparse.csr_array))
    assert isinstance(W, da.Array) and W.chunks[0] == lazy.chunks[0] and W.dtype == "f4"
    assert_allclose(W.compute(), model.transform(X), atol=1e-4)
    assert isinstance(model.inverse_transform(W), da.Array)
    assert model.score(chunked(X)) == pytest.approx(model.score(X), rel=0.02)
    best = FilterNMF(3).fit(X).reconstruction_err_
    assert pickle.loads(pickle.dumps(model)).reconstruction_err_ < 1.01 * best


def test_persisted_and_computed_arrays_fit_alike(client):
    expected = clone(MODEL).set_params(tol=1e-3).fit(X, **START).reconstruction_err_
    with client.as_current(), dask.config.set(scheduler="distributed"):
        lazy = da.from_array(X, chunks=(150, -1))
        for array in (client.persist(lazy), lazy + 0 * lazy.mean()):
            found = clone(MODEL).set_params(tol=1e-3).fit(array, **START)
            assert found.reconstruction_err_ == pytest.approx(expected, rel=0.02)


def test_completion_fills_chunks(monkeypatch):
    monkeypatch.setattr(fitting, "_SAMPLE_ENTRIES", 2000)
    model, hidden = NMFCompletion(3, random_state=0), np.isnan(GAPPY)
    filled = model.fit_transform(chunked(GAPPY)).compute()
    assert_array_equal(filled[~hidden], X[~hidden])
    best = np.linalg.norm(clone(model).fit_transform(GAPPY) - X)
    assert np.linalg.norm(filled - X) < 1.05 * best
    assert model.predict(chunked(GAPPY)).shape == X.shape
    with pytest.raises(ValueError, match="keeps no rows"):
        model.predict_entries(0, 0)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (FilterNMF(2, solver="admm"), X, "default solver"),
        (FilterNMF(2), X + np.where(0.99 * X.max() < X, np.inf, 0), "infinity"),
        (FilterNMF(2), np.nan * X, "no observed entry"),
    ],
)
def test_bad_input_is_named(model, data, message):
    with pytest.raises(ValueError, match=message):
        model.fit(chunked(data))


@pytest.mark.parametrize("backend", ["threading", "loky", "dask"])
def test_every_joblib_backend_gives_the_same_results(backend, client):
    model = FilterNMF(3, n_init=2, n_jobs=2, random_state=0)
    search = GridSearchCV(model, {"rho": [0.5, 2]}, cv=2, n_jobs=2)
    with joblib.parallel_config("sequential"):
        expected = clone(search).fit(X)
    limits = [pool["num_threads"] for pool in threadpool_info()]
    with client.as_current(), joblib.parallel_config(backend):
        found = search.fit(X)
    assert_allclose(
        *(s.cv_results_["mean_test_score"] for s in (found, expected)), 1e-6
    )
    assert_allclose(
        *(s.best_estimator_.components_ for s in (found, expected)), atol=1e-6
    )
    assert [pool["num_threads"] for pool in threadpool_info()][: len(limits)] == limits


def test_the_sample_of_sparse_chunks_counts_stored_entries():
    wide = sparse.lil_matrix((2000, 5000))
    wide[:5, :20] = X[:5]
    lazy = da.from_array(wide.tocsr(), chunks=(1000, -1), asarray=False)
    assert fitting.sample(fitting.Source(lazy, None), 2, 0)[0].nnz == 100


def test_weights_of_unknown_or_wrong_shape():
    kept, ones = chunked(X)[:, 0] > np.median(X[:, 0]), chunked(np.ones(X.shape))
    assert fitting.Source(chunked(X)[kept], ones[kept]).sample(9, 0)[1].shape == (9, 20)
    with pytest.raises(ValueError, match=r"shape \(300, 20\)"):
        FilterNMF(2).fit(chunked(X), entry_weight=ones[:, :4])


def test_a_feature_that_the_sample_misses_gets_its_own_scale(monkeypatch):
    monkeypatch.setattr(fitting, "_SAMPLE_ENTRIES", 0)
    rare = np.c_[GAPPY, np.where(np.arange(300) < 6, 1e4 * X[:, 0], np.nan)]
    model = NMFCompletion(1, alpha=0.1, random_state=0)
    assert_allclose(clone(model).fit(chunked(rare)).scale_, model.fit(rare).scale_)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("data", [X, GAPPY])
@pytest.mark.parametrize("kind", [FilterNMF, NMFCompletion])
def test_the_error_is_what_transform_leaves(kind, data):
    model = kind(3, init="random", max_iter=2, random_state=0).fit(chunked(data))
    if kind is FilterNMF:
        rebuilt = model.inverse_transform(model.transform(data))
    else:
        rebuilt = model.predict(data)
    error = np.sqrt(np.nansum((rebuilt - data) ** 2))
    assert model.reconstruction_err_ == pytest.approx(error)
