"""Callbacks, metadata routing, Dask, interruption, and the shared conventions."""

import inspect
import pickle
import re
import tracemalloc
import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_html_repr, get_tags

from skfilter import ConstrainedNMF, FilterNMF, NMFCompletion, NonnegativePCA
from skfilter.datasets import make_low_rank


@pytest.fixture
def callback():
    return pytest.importorskip("sklearn.callback")


class AtIteration:
    """Calls `action` at the end of each iteration."""

    def __init__(self, action):
        self.action = action

    def setup(self, estimator, context): ...

    def teardown(self, estimator, context): ...

    def on_fit_task_begin(self, estimator, context): ...

    def on_fit_task_end(self, estimator, context):
        return context.task_name == "iteration" and self.action()


def test_names_agree_and_defaults_converge(case):
    model = case.model.fit(case.X)
    assert {
        "rho",
        "tol",
        "max_iter",
        "random_state",
        "verbose",
    } <= model.get_params().keys()
    assert model.converged_ is True and model.rho_ > 0
    history = pd.DataFrame(model.history_)
    assert len(history) == model.n_iter_ and {"objective", "eta", "omega"} <= set(
        history
    )


def test_a_short_fit_warns_with_its_residual(case):
    with pytest.warns(ConvergenceWarning, match="residual of"):
        assert not case.model.set_params(max_iter=1, tol=1e-14).fit(case.X).converged_


def test_float32_and_float64_mix(case):
    model = case.model.fit(case.X.astype("f4"))
    assert np.isfinite(model.score(case.X))
    if hasattr(model, "transform"):
        assert model.transform(case.X.astype("f4")).dtype == "f4"
        assert model.transform(case.X).dtype == "f8"


def test_a_failed_refit_leaves_the_old_model(case):
    before = pickle.dumps(case.model.fit(case.X))
    with pytest.raises(ValueError, match="inf"):
        case.model.fit(np.full((5, 5), np.inf))
    assert pickle.dumps(case.model) == before


def test_an_interrupted_refit_leaves_the_old_model(case, callback):
    def interrupt():
        raise KeyboardInterrupt

    before = dict(vars(case.model.fit(case.X)))
    with pytest.raises(KeyboardInterrupt):
        case.model.set_callbacks(AtIteration(interrupt)).fit(case.X[:12, :12])
    after = vars(case.model.set_callbacks())
    assert after.keys() == before.keys() and all(after[k] is before[k] for k in before)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_callback_may_stop_a_fit(case, callback):
    model = case.model.set_params(tol=1e-14).set_callbacks(AtIteration(lambda: True))
    assert model.fit(case.X).n_iter_ == 1 and np.isfinite(model.score(case.X))


def test_progress_bar_and_scoring_monitor(case, callback, capsys):
    monitor = callback.ScoringMonitor(scoring={"score": lambda m, X, y: m.score(X)})
    model = case.model.set_callbacks(callback.ProgressBar(), monitor)
    model.fit(case.X, np.zeros(len(case.X)))
    assert f"{type(model).__name__} - fit" in capsys.readouterr().out
    assert monitor.get_logs().data_as_pandas["score"].iloc[0] == model.score(case.X)


@pytest.mark.parametrize("kind", [FilterNMF, NMFCompletion])
def test_a_factorization_is_scored_at_every_iteration(kind, callback):
    X = make_low_rank(40, 30, 3, noise=0.05, random_state=0).data
    monitor = callback.ScoringMonitor(scoring={"score": lambda m, X, y: m.score(X)})
    model = kind(3, random_state=0).set_callbacks(monitor).fit(X, X[:, 0])
    final, *scores = monitor.get_logs().data_as_pandas["score"]
    assert len(scores) == model.n_iter_
    # A completion learns its prior after the last iteration.
    assert scores[-1] == pytest.approx(final, rel=0.01 if kind is FilterNMF else 0.1)


def test_entry_weight_is_routed_through_a_pipeline_and_a_search(case):
    if "entry_weight" not in inspect.signature(case.model.fit).parameters:
        pytest.skip("it takes no weights")
    weights = np.random.default_rng(0).random(case.X.shape) > 0.1
    spoilt, y = np.where(weights, case.X, 1e6), case.X[:, 4]
    gappy = np.where(weights, case.X, np.nan)
    expected = make_pipeline(clone(case.model), Ridge()).fit(gappy, y).predict(gappy)
    with sklearn.config_context(enable_metadata_routing=True):
        model = case.model.set_fit_request(entry_weight=True)
        model.set_transform_request(entry_weight=True).set_score_request(
            entry_weight=True
        )
        pipeline = make_pipeline(model, Ridge()).fit(spoilt, y, entry_weight=weights)
        assert_allclose(
            pipeline.predict(spoilt, entry_weight=weights), expected, atol=0.1
        )
        if case.is_square:  # a search does not split the weights' columns
            spoilt, weights = case.X, 1 + weights[:, :1]
        search = GridSearchCV(model, {"rho": [1.0]}, cv=[np.arange(14).reshape(7, 2).T])
        assert search.fit(spoilt, entry_weight=weights).best_score_ > -100
        alone = make_pipeline(model).fit(spoilt, entry_weight=weights)
        expected = model.score(spoilt, entry_weight=weights)
        assert alone.score(spoilt, entry_weight=weights) == pytest.approx(expected)


def test_fit_transform_is_fit_then_transform_and_noise_may_be_negative(case):
    if not hasattr(case.model, "transform"):
        pytest.skip("it only labels")
    noisy = case.X - 0.5 * (1 - case.is_square * np.eye(*case.X.shape))
    found = clone(case.model).fit_transform(noisy)
    assert_allclose(found, case.model.fit(noisy).transform(noisy), atol=1e-9)
    assert getattr(case.model, "components_", np.zeros(1)).min() >= 0


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_memory_follows_the_stored_entries(case):
    if not get_tags(case.model).input_tags.sparse:
        pytest.skip("it takes dense input")
    X = sparse.block_diag([case.X[:14, :14]] * 400, format="csr")
    case.model.set_params(max_iter=3).fit(X[:28, :28])  # compiles
    tracemalloc.start()
    case.model.fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * X.shape[0] ** 2 / 4


def test_the_search_for_alpha_does_not_use_up_a_callbacks_patience(callback):
    X = make_low_rank(40, 30, 3, noise=0.05, random_state=0).data
    calls = iter(range(99))
    model = NMFCompletion(3, tol=1e-12, random_state=0)
    assert (
        model.set_callbacks(AtIteration(lambda: next(calls) == 4)).fit(X).n_iter_ == 5
    )


def test_nor_does_the_start_of_a_constrained_fit(callback):
    X = make_low_rank(40, 30, 3, noise=0.05, random_state=0).data
    calls, model = iter(range(999)), ConstrainedNMF(3, tol=1e-12, random_state=0)
    model.set_callbacks(AtIteration(lambda: next(calls) == 4))
    assert model.fit(X).n_iter_ == 5


def lazily(X, reads, kind):
    """Return X in two chunks, which note in `reads` that they were computed."""

    def read(part):
        reads.append(None)
        return part if kind == "array" else pd.DataFrame(part)

    parts = [dask.delayed(read)(part) for part in np.split(X, 2)]
    if kind == "frame":
        return dd.from_delayed(parts, meta=pd.DataFrame(X[:0]))
    shape = len(X) // 2, X.shape[1]
    return da.concatenate([da.from_delayed(part, shape, float) for part in parts])


@pytest.mark.parametrize("kind", ["array", "frame"])
def test_dask_input_is_gathered_once_after_a_warning(case, kind):
    if isinstance(case.model, FilterNMF | NMFCompletion):
        pytest.skip("it works in chunks")
    expected, reads = clone(case.model).fit(case.X), []
    lazy = lazily(case.X, reads, kind)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning):
        case.model.fit(lazy)
    assert not reads
    for name in (
        "fit",
        "fit_transform",
        "fit_predict",
        "transform",
        "predict",
        "score",
    ):
        if hasattr(case.model, name):
            reads.clear()
            with pytest.warns(UserWarning, match=f"{name} cannot work in") as caught:
                found = getattr(case.model, name)(lazy)
            assert len(reads) == 2 and [w.filename for w in caught] == [__file__]
            if name != "fit":
                assert_allclose(found, getattr(expected, name)(case.X), atol=1e-4)


def test_a_dask_array_beyond_memory_is_refused_uncomputed(case):
    if isinstance(case.model, FilterNMF | NMFCompletion):
        pytest.skip("it works in chunks")
    huge = da.from_delayed(dask.delayed(pytest.fail)(), (10**8, 10**8), float)
    for method in (case.model.fit(case.X).score, case.model.fit):
        with pytest.raises(ValueError, match=r"Dask.* memory.* sample of the rows"):
            method(huge)


@pytest.mark.filterwarnings("ignore:.*gathers")
def test_a_dataframe_is_refused_as_soon_as_it_outgrows_memory(monkeypatch):
    def read(number):
        reads.append(number)
        return pd.DataFrame(np.ones((1000, 10)))

    reads, meta = [], pd.DataFrame(np.ones((0, 10)))
    monkeypatch.setattr("skfilter._numerics.memory.total_memory", lambda: 1e6)
    with dask.config.set(scheduler="sync"), pytest.raises(ValueError, match="Dask"):
        NonnegativePCA().fit(dd.from_map(read, range(100), meta=meta))
    assert len(reads) < 10


@pytest.mark.filterwarnings("ignore:.*gathers")
def test_gathering_keeps_the_index_and_shares_work_with_the_weights():
    X, reads = make_low_rank(20, 6, 2, random_state=0).data, []
    lazy, model = lazily(X, reads, "array"), ConstrainedNMF(2, random_state=0)
    model.fit(X=lazy, entry_weight=1 + lazy)
    assert len(reads) == 2
    frame = dd.from_pandas(pd.DataFrame(X, np.arange(20) + 7), 2)
    assert model.set_output(transform="pandas").transform(frame).index[0] == 7


def test_no_rho_means_the_default(case):
    assert np.array_equal(case.answer(case.X, rho=None), case.answer(case.X))


def test_the_html_view_shows_the_fit_and_has_no_link_to_a_page_that_is_not_there(case):
    view = estimator_html_repr(case.model.fit(case.X))
    assert type(case.model).__name__ in view and "Fitted" in view
    assert not re.findall(r'href="[^"]*"', view)
