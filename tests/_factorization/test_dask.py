import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info

from skfilter import FilterNMF, NMFCompletion, NonnegativePCA
from skfilter._base import gathering
from skfilter._factorization.chunked import fitting
from skfilter._factorization.problem import FactorizationProblem
from skfilter.datasets import make_low_rank

rng = np.random.default_rng(0)
X = make_low_rank(300, 20, 3, noise=0.05, random_state=0).data
GAPPY = np.where(rng.random(X.shape) < 0.3, np.nan, X)
START = {"W": rng.random((300, 3)), "H": rng.random((3, 20))}
MODEL = FilterNMF(3, init="custom", tol=1e-6)
FRAME = pd.DataFrame(GAPPY, np.arange(300) * 2, [f"x{j}" for j in range(20)])
CHAIN = "skfilter._factorization.chunked.remote._LONGEST_CHAIN"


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


def partitioned(frame):
    """Return the frame in three partitions, of which the second is empty."""
    parts = frame[:120], frame[:0], frame[120:]
    return dd.from_delayed(list(map(dask.delayed, parts)), meta=frame[:0])


def assert_same_fit(found, expected, data):
    assert found.reconstruction_err_ == pytest.approx(
        expected.reconstruction_err_, 1e-3
    )
    products = (m.inverse_transform(m.transform(data)) for m in (found, expected))
    assert_allclose(*products, atol=5e-3 * X.max())


@pytest.mark.parametrize("data", [X, GAPPY])
def test_chunks_match_memory(data):
    expected = clone(MODEL).fit(data, **START)
    with dask.config.set(scheduler="sync"):
        found = clone(MODEL).fit(chunked(data), **START)
    assert_allclose(
        found.history_["objective"][0], expected.history_["objective"][0], 0.2
    )
    assert_same_fit(found, expected, data)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("data", "lost_at"), [(X, 22), (GAPPY, 4)])
def test_a_cluster_forgets_old_steps_and_survives_a_lost_worker(
    client, data, lost_at, monkeypatch
):
    monkeypatch.setattr(CHAIN, 4)
    model = clone(MODEL).set_params(tol=0, max_iter=24)
    lazy, n_tasks = da.from_array(data, (100, 7)), []
    with dask.config.set(scheduler="sync"):
        expected = clone(model).fit(lazy, **START)
    accelerate = FactorizationProblem.accelerate

    def with_a_loss(problem, point):
        n_tasks.append(len(client.cluster.scheduler.tasks))
        if len(n_tasks) == lost_at:
            held = client.has_what()
            client.restart_workers([max(held, key=lambda w: len(held[w]))], timeout=20)
        return accelerate(problem, point)

    monkeypatch.setattr(FactorizationProblem, "accelerate", with_a_loss)
    with client.as_current(), dask.config.set(scheduler="distributed"):
        found = model.fit(lazy, **START)
    assert len(n_tasks) > lost_at and max(n_tasks) < 1.5 * max(n_tasks[:10])
    assert_allclose(found.components_, expected.components_, atol=1e-8)


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({"alpha_W": 1e-3, "l1_ratio": 0.5, "tol": 1e-7}, None),
        ({"fixed_components": X[:1]}, None),
        ({"fixed_components": X[:1]}, rng.random(X.shape).round(1)),
        ({"rho": 30}, 1 + rng.random((1, 20))),
    ],
)
def test_penalties_weights_and_fixed_components_carry_over(
    options, weights, monkeypatch
):
    monkeypatch.setattr(CHAIN, 7)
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


def test_chunks_get_offsets_a_sentinel_and_indicators(monkeypatch):
    monkeypatch.setattr(fitting, "_SAMPLE_ENTRIES", 2000)
    offset, hidden = np.r_[2000, -50, np.zeros(18)], np.isnan(GAPPY)
    data = np.where(hidden, -999, X + offset)
    model = NMFCompletion(missing_values=-999, add_indicator=True, random_state=0)
    best = np.linalg.norm(clone(model).fit_transform(data)[:, :20] - offset - X)
    for lazy in chunked(data), dd.from_pandas(pd.DataFrame(data).add_prefix("x"), 3):
        filled, flags = np.hsplit(model.fit_transform(lazy).compute(), 2)
        assert np.linalg.norm(filled - offset - X) < 1.1 * best
        assert_array_equal(flags, hidden)
        assert_allclose(model.offset_, np.nanmin(GAPPY + offset, axis=0))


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
        model._filler = None  # which leaves the factorization
        rebuilt = model.predict(data)
    error = np.sqrt(np.nansum((rebuilt - data) ** 2))
    assert model.reconstruction_err_ == pytest.approx(error)


@pytest.mark.parametrize("kind", [FilterNMF, NMFCompletion])
def test_a_dataframe_fits_as_its_values_do_and_keeps_its_names(kind):
    nullable = FRAME.astype({"x0": "Float64", "x1": "float64[pyarrow]"})
    nullable["x2"] = (10 * nullable["x2"]).round().astype("Int64")
    values, lazy = nullable.astype(float), partitioned(nullable)
    model = kind(3, tol=0.05, random_state=0)
    expected = clone(model).fit(da.from_array(values.to_numpy(), ((120, 180), -1)))
    result = model.fit_transform(lazy)
    assert_allclose(model.components_, expected.components_, atol=1e-6)
    assert_array_equal(model.feature_names_in_, FRAME.columns)
    assert isinstance(result, da.Array)
    assert_allclose(result.compute(), model.transform(values), atol=1e-6)
    assert model.score(lazy) == pytest.approx(model.score(values), rel=0.02)
    for method in {"transform", "predict", "score"} & set(dir(model)):
        with pytest.raises(ValueError, match="same order"):
            getattr(model, method)(lazy[list(FRAME.columns[::-1])])


@pytest.mark.parametrize("kind", [FilterNMF, NMFCompletion])
def test_pandas_output_is_a_lazy_dataframe_with_the_same_index(kind):
    model = kind(3, tol=0.05, random_state=0).set_output(transform="pandas")
    frame = FRAME.astype("f4")
    fitted = model.fit_transform(dd.from_pandas(frame, 3).repartition(npartitions=2))
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed")):
        found = model.transform(partitioned(frame))
        if kind is FilterNMF:
            assert model.inverse_transform(found).shape[1] == 20
    assert fitted.known_divisions
    for result in (fitted, found):
        pd.testing.assert_frame_equal(
            result.compute(), model.transform(frame), atol=1e-3
        )


def test_weights_and_a_start_may_be_dataframes():
    weights = pd.DataFrame(rng.random(X.shape), FRAME.index, FRAME.columns)
    weights = weights.where(weights > 0.1).astype("Float64")
    model, lazy = clone(MODEL).set_params(tol=0.02), partitioned(FRAME)
    start = START | {"W": dd.from_pandas(pd.DataFrame(START["W"]), 4)}
    expected = clone(model).fit(FRAME, entry_weight=weights, **START)
    for given in (weights, dd.from_pandas(weights, 4)):
        model.fit(lazy, entry_weight=given, **start)
        assert model.reconstruction_err_ == pytest.approx(
            expected.reconstruction_err_, 0.02
        )
        found = model.transform(lazy, given).compute()
        assert_allclose(found, model.transform(FRAME, weights), atol=1e-6)
    with pytest.warns(UserWarning, match="columns of X and entry_weight"):
        model.fit(lazy, entry_weight=given[list(FRAME.columns[::-1])], **start)


def test_bad_dataframes_are_named():
    with pytest.raises(ValueError, match=r"columns \['city'\]"):
        FilterNMF(2).fit(partitioned(FRAME.assign(city="Oslo")))
    with pytest.raises(ValueError, match="2D"):
        FilterNMF(2).fit(partitioned(FRAME)["x0"])
    nothing = dd.from_pandas(FRAME[:0], 1)
    with pytest.raises(ValueError, match="needs a row"):
        FilterNMF(2).fit(nothing)
    with pytest.raises(ValueError, match="no observed entry"):
        FilterNMF(2, tol=0.1).fit(FRAME).score(nothing)


@pytest.mark.filterwarnings("ignore:.*gathers")
def test_what_a_cluster_holds_is_measured_before_it_is_gathered(client, monkeypatch):
    monkeypatch.setattr(gathering, "require_memory", lambda n, *_: asked.append(n))
    asked, lazy = [], dd.from_pandas(pd.DataFrame(X), 3)
    with client.as_current(), dask.config.set(scheduler="distributed"):
        NonnegativePCA().fit(lazy)
    assert max(asked) >= 2 * X.nbytes
