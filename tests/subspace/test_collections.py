"""The default on what people really have: photographs, embeddings and stray samples."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV, KFold

from skfilter import LRSCClustering
from skfilter.datasets import make_lambertian_faces
from skfilter.metrics import clustering_accuracy

FACES = make_lambertian_faces(4, 40, shape=(24, 21), random_state=0)


def fit(X, n_clusters, **options):
    return LRSCClustering(n_clusters, random_state=0, **options).fit(X)


def embeddings(sizes, seed=0):
    """Tight groups around a common direction."""
    rng, y = np.random.default_rng(seed), np.repeat(range(len(sizes)), sizes)
    centres = 2 * rng.normal(size=96) + rng.normal(size=(len(sizes), 96))
    return centres[y] + 0.35 * rng.normal(size=(len(y), 96)), y


def portraits(n_people=10, count=12, seed=0):
    """People who differ less than the lightings that they all share."""
    rng, y = np.random.default_rng(seed), np.repeat(range(n_people), count)
    lightings = rng.normal(size=(len(y), 6)) @ rng.normal(size=(6, 400))
    people = rng.normal(size=(n_people, 400))
    return 12 + 0.7 * people[y] + lightings + 0.6 * rng.normal(size=lightings.shape), y


def corrupted(X, share, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(X.shape) < share, rng.random(X.shape), X)


@pytest.mark.parametrize("n_clusters", [10, "auto"])
def test_whitening_sees_through_shared_lighting(n_clusters):
    X, y = portraits()
    model = fit(X, n_clusters)
    assert model.affinity_ == "whitened"
    assert clustering_accuracy(y, model.labels_) == 1
    assert_array_equal(model.predict(X), model.labels_)


def test_the_engine_removes_gross_errors():
    X = corrupted(FACES.data, 0.2)
    model = fit(X, 4)
    assert model.model_ == "noisy_robust_pca"
    assert model.n_iter_ > 1
    assert norm(model.low_rank_ - FACES.data) < 0.35 * norm(X - FACES.data)
    assert_allclose(model.low_rank_ + model.sparse_, X, atol=1e-9)
    assert clustering_accuracy(FACES.target, model.labels_) > 0.95


def test_new_samples_lose_their_gross_errors_too():
    X, y = portraits(count=30)
    model, new = fit(X[::2], 10), X[1::2].copy()
    new += 25 * (np.random.default_rng(1).random(new.shape) < 0.1)
    assert clustering_accuracy(y[1::2], model.predict(new)) > 0.97


@pytest.mark.parametrize("sizes", [[9] * 25, [12, 1, 1, 2] * 7, [30, 3, 2, 1, 1]])
@pytest.mark.parametrize("is_counted", [True, False])
def test_embeddings_with_a_long_tail(sizes, is_counted):
    X, y = embeddings(sizes)
    model = fit(X, "auto" if is_counted else len(sizes))
    assert clustering_accuracy(y, model.labels_) > 0.97


@pytest.mark.parametrize("X", [embeddings([50])[0], portraits(1, 80)[0]])
def test_one_cloud_is_one_cluster(X):
    model = fit(X, "auto")
    assert model.n_clusters_ == 1
    assert not model.predict(X).any()


@settings(max_examples=5)
@given(st.lists(st.integers(0, 119), min_size=1, max_size=60))
def test_duplicates_change_neither_the_count_nor_the_labels(copied):
    X, y = portraits()
    labels = fit(np.r_[X, X[copied]], "auto").labels_
    assert clustering_accuracy(np.r_[y, y[copied]], labels) == 1


def test_frames_of_a_video_are_not_split_into_near_copies():
    rng, y = np.random.default_rng(0), np.repeat(range(12), 12)
    steps = rng.normal(size=(12, 12, 200)) * rng.uniform(0.1, 1, (12, 12, 1)) ** 2
    X = 10 + rng.normal(size=(12, 200))[y] + 0.7 * steps.cumsum(axis=1).reshape(-1, 200)
    assert clustering_accuracy(y, fit(X, "auto").labels_) > 0.9


def test_a_stray_does_not_take_the_place_of_a_close_cluster():
    X, y = load_iris(return_X_y=True)
    assert clustering_accuracy(y, fit(X, 3).labels_) > 0.9


def test_two_samples_make_two_clusters():
    assert set(fit([[-30.0, -1.0], [12.0, -1.0]], 2).labels_) == {0, 1}


def test_strays_are_left_unassigned_on_request():
    X, y = embeddings([20] * 5)
    strays = embeddings([1] * 10, seed=1)[0]
    model = fit(np.r_[X, strays[:5]], 5, min_margin=0.2)
    assert clustering_accuracy(y, model.labels_[:100]) == 1
    assert set(model.predict(strays[5:])) == {-1}
    assert_array_equal(model.labels_ == -1, model.margins_ < 0.2)


@pytest.mark.parametrize("is_shuffled", [True, False])
@pytest.mark.filterwarnings("ignore:The scored samples")
def test_a_search_finds_the_people_within_two_broad_kinds(is_shuffled):
    X, y = portraits(12)
    X[y % 2 == 0] += 3 * np.random.default_rng(1).normal(size=X.shape[1])
    folds = KFold(4, shuffle=True, random_state=0) if is_shuffled else 12
    grid = {"n_clusters": [2, 5, 12, 24]}
    search = GridSearchCV(LRSCClustering(random_state=0), grid, cv=folds).fit(X)
    assert search.best_params_ == {"n_clusters": 12}


def test_scoring_strangers_warns_and_scoring_the_same_people_does_not(recwarn):
    X, y = portraits(12)
    model = fit(X[y < 9][::4].tolist() + X[y < 9][1::2].tolist(), 9)
    familiar = model.score(X[y < 9][2::4])
    assert not recwarn
    with pytest.warns(UserWarning, match="shuffle=True"):
        assert model.score(X[y >= 9]) < familiar


@pytest.mark.parametrize("model", ["auto", "lrsc"])
@pytest.mark.parametrize("rho", [1e-3, 0.1, 1e4])
def test_any_first_rho_ends_at_the_same_answer(model, rho):
    found, usual = (
        fit(FACES.data, 4, model=model, rho=rho),
        fit(FACES.data, 4, model=model),
    )
    assert found.history_["rho"][0] == rho
    assert found.rho_ == usual.rho_
    assert clustering_accuracy(usual.labels_, found.labels_) > 0.98


def test_the_closed_form_has_a_default_tau_and_the_usual_history():
    model = fit(FACES.data, 4, model="closed_form")
    assert clustering_accuracy(FACES.target, model.labels_) > 0.95
    assert set(model.history_) == set(fit(FACES.data, 4).history_)


def test_a_stack_and_rows_with_a_shape_are_the_same():
    stack, rows = fit(FACES.images, 4), fit(FACES.data, 4, image_shape=(24, 21))
    assert stack.image_shape_ == (24, 21)
    assert stack.low_rank_.shape == stack.sparse_.shape == FACES.data.shape
    assert_array_equal(stack.labels_, rows.labels_)
    assert_allclose(stack.transform(FACES.data), rows.transform(list(FACES.images)))
    colour = fit(np.stack([FACES.images] * 3, axis=3), 4)
    assert clustering_accuracy(FACES.target, colour.labels_) > 0.95


def test_edges_tell_apart_what_pixels_cannot():
    rng, y = np.random.default_rng(0), np.repeat(range(3), 20)
    down, across = np.mgrid[:24, :24]
    turns, phases = y[:, None, None] * np.pi / 3, rng.uniform(0, 7, (60, 1, 1))
    waves = rng.uniform(0.8, 2, (60, 1, 1)) * (
        np.cos(turns) * down + np.sin(turns) * across
    )
    stripes = 2 + np.sin(waves + phases) + 0.1 * rng.normal(size=waves.shape)
    model = fit(stripes[::2], 3)
    assert clustering_accuracy(y, model.predict(stripes)) == 1
    assert clustering_accuracy(y, fit(stripes.reshape(60, -1), 3).labels_) < 0.8


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (FACES.data, {"image_shape": (20, 20)}, "cannot have 504"),
        (FACES.data, {"image_shape": (24.0, 21.0)}, "height, width"),
        (FACES.data, {"image_shape": (2, 252)}, "at least 4 x 4"),
        (FACES.images, {"image_shape": (21, 24)}, "is expected"),
        (FACES.images, {"affinity": "absolute"}, "compares pixels"),
        ([np.ones((8, 8)), np.ones((8, 9))] * 3, {}, "2 different shapes"),
    ],
)
def test_bad_pictures_are_refused_by_name(X, options, message):
    with pytest.raises(ValueError, match=message):
        fit(X, 4, **options)
