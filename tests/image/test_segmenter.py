import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from skfilter import ImageSegmenter
from skfilter.image._pixel_graph import neighbour_weights
from skfilter.metrics import clustering_accuracy

BOX = (22, 8, 68, 52)


def scene(noise=0.1, centre=(30, 45), shape=(60, 90)):
    """Return a disc of two colours on a shaded ground, and its mask."""
    y, x = np.indices(shape)
    mask = np.hypot(y - centre[0], x - centre[1]) < 18
    image = np.dstack([0.3 + 0.001 * x, 0.5 + 0 * x, 0.3 + 0 * x])
    image[mask] = 0.8, 0.2, 0.2
    image[mask & (y > centre[0])] = 0.8, 0.2, 0.7
    return image + np.random.default_rng(0).normal(0, noise, image.shape), mask


def segmenter(*arguments, **parameters):
    return ImageSegmenter(
        *arguments, **{"n_regions": 400, "random_state": 0} | parameters
    )


def agreement(truth, labels):
    return clustering_accuracy(truth.ravel(), labels.ravel())


@pytest.mark.parametrize("cost", ["max_cut", "community"])
def test_the_published_costs_are_minimised_exactly(cost):
    image = np.random.default_rng(0).random((3, 4, 3))
    places = np.indices((3, 4)).reshape(2, -1).T
    parts = [
        (f - f.mean(0)) / f.var(0).sum() ** 0.5 for f in (image.reshape(12, 3), places)
    ]
    features = np.c_[parts[0], 0.7 * parts[1]]
    A = cdist(features, features, "sqeuclidean")
    C = A - np.diag(A.sum(1)) if cost == "max_cut" else A - A.mean()
    model = segmenter(cost=cost, smoothness=0, position_weight=0.7)
    signs = 2 * model.fit_predict(image).ravel() - 1
    least = min(x @ C @ x for x in map(np.array, itertools.product([-1, 1], repeat=12)))
    assert signs @ C @ signs == pytest.approx(least)


@given(st.integers(1, 4), st.integers(2, 4), st.booleans())
def test_neighbour_weights_follow_their_formula(height, width, is_turned):
    shape = (width, height) if is_turned else (height, width)
    colours = np.random.default_rng(0).random((*shape, 2))
    places, rows = np.indices(shape).reshape(2, -1).T, colours.reshape(-1, 2)
    apart, gaps = cdist(places, places), cdist(rows, rows, "sqeuclidean")
    near = (apart > 0) & (apart < 1.5)
    expected = np.zeros_like(apart)
    expected[near] = (0.05 + np.exp(-gaps[near] / (2 * gaps[near].mean()))) / apart[
        near
    ]
    np.testing.assert_allclose(neighbour_weights(colours).toarray(), expected)


@pytest.mark.parametrize("n_regions", [400, None])
def test_the_neighbour_term_makes_regions_coherent(n_regions):
    image, mask = scene(noise=0.3)
    model = segmenter(cost="community", n_regions=n_regions)
    smooth = model.fit_predict(image)
    rough = model.set_params(smoothness=0).fit_predict(image)
    assert agreement(mask, rough) < 0.9 < 0.96 < agreement(mask, smooth)


def test_three_segments_are_found_and_predicted():
    image, mask = scene(0.05)
    model = segmenter(3).fit(image)
    assert agreement(mask * (1 + (np.arange(60) > 30))[:, None], model.labels_) > 0.99
    assert (model.predict(image) == model.labels_).mean() > 0.99


@pytest.mark.parametrize("marked", ["box", "object", "background", "both", "all"])
def test_marks_make_the_object_label_one(marked):
    image, mask = scene()
    seeds = np.full(mask.shape, -1)
    if marked in ("object", "both", "all"):
        seeds[20:40, 45] = 1
    if marked in ("background", "both", "all"):
        seeds[3] = seeds[:, 85] = 0
    marks = {"box": BOX} if marked in ("box", "all") else {}
    marks |= {} if marked == "box" else {"seeds": seeds}
    model = segmenter().fit(image, **marks)
    assert (model.labels_ == mask).mean() > 0.99
    assert (model.rounded_labels_ == mask).mean() > 0.97


def test_marks_hold_against_the_colours():
    image, _ = scene()
    seeds = np.full((60, 90), -1)
    seeds[0, 0], seeds[25, 35] = 1, 0
    labels = segmenter().fit_predict(image, box=(22, 8, 50, 52), seeds=seeds)
    assert (labels[0, 0], labels[25, 35]) == (1, 0)
    assert not labels[:, 50:].any()


def test_seeds_name_three_segments():
    image, mask = scene(0.05)
    seeds = np.full(mask.shape, -1)
    seeds[2, :], seeds[20, 40:50], seeds[40, 40:50] = 0, 2, 1
    truth = mask * (2 - (np.arange(60) > 30))[:, None]
    assert (segmenter(3).fit_predict(image, seeds=seeds) == truth).mean() > 0.99


def test_another_image_is_labelled_by_the_fitted_object():
    model = segmenter().fit(scene()[0], box=BOX)
    other, mask = scene(centre=(50, 25), shape=(80, 70))
    assert (model.predict(other) == mask).mean() > 0.99
    assert model.score(other, mask) > 0.99 > model.score(other) > 0.4
    with pytest.raises(ValueError, match="1 channels"):
        model.predict(other[..., 0])


def test_units_and_forms_of_an_image_agree():
    pixels = (255 * scene()[0].clip(0, 1)).astype("u1")
    model = segmenter().fit(pixels)
    for same in (
        pixels / 255,
        Image.fromarray(pixels),
        Image.fromarray(pixels).convert("RGBA"),
    ):
        assert (model.predict(same) == model.labels_).mean() > 0.995
    for unit in (1e-150, 1e150):
        assert (segmenter().fit_predict(pixels * unit) == model.labels_).mean() > 0.999


@pytest.mark.parametrize("shape", [(1, 1), (5, 7, 3)])
def test_a_flat_image_is_one_segment_with_a_warning(shape):
    with pytest.warns(ConvergenceWarning, match="2 segments were sought, and 1"):
        model = segmenter(position_weight=0).fit(np.full(shape, 0.1))
    assert not model.predict(np.full(shape, 0.1)).any()


@pytest.mark.parametrize("shape", [(1, 3000), (3000, 1), (2, 2)])
def test_a_thin_image_splits_at_its_edge(shape):
    truth = np.arange(np.prod(shape)).reshape(shape) >= np.prod(shape) // 2
    assert agreement(truth, segmenter().fit_predict(truth)) == 1


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ({"box": (40, 30, 20, 10)}, "not a corner and a size"),
        ({"box": (1, 2, 3)}, "four numbers"),
        ({"seeds": np.zeros((60, 90))}, "-1 where unknown"),
        ({"seeds": np.full((60, 90), 2)}, "labels up to 1"),
        ({"seeds": np.zeros((90, 60))}, "image's shape"),
        ({"seeds": np.full((60, 90), -1)}, "marks no pixel"),
    ],
)
def test_bad_marks_are_named(marks, message):
    with pytest.raises(ValueError, match=message):
        segmenter().fit(scene()[0], **marks)


def test_an_image_too_large_is_refused_at_once():
    with pytest.raises(ValueError, match="Shrink it"):
        segmenter().fit(np.broadcast_to(np.uint8(0), (10**6, 10**6, 3)))


def test_a_misplaced_box_is_named():
    with pytest.raises(ValueError, match="pass box="):
        ImageSegmenter().fit_predict(np.eye(9), (1, 1, 5, 5))
    with pytest.raises(ValueError, match="in pixels, not shares"):
        ImageSegmenter().fit(np.eye(9), box=(0.2, 0.2, 0.8, 0.8))


def test_the_container_does_not_change_the_unit():
    image, mask = scene(0.02)
    grey = (image[..., 0].clip(0, 1) * 255).astype("u1")
    model = segmenter().fit(grey, box=BOX)
    for other in (pd.DataFrame(grey), (grey * np.uint16(257)).astype(">u2")):
        np.testing.assert_array_equal(model.predict(other), model.predict(grey))
    with pytest.warns(UserWarning, match="in one unit"):
        model.predict(grey.astype(int))
    assert model.score(grey, mask.ravel()) == model.score(grey, mask)


def test_a_small_object_is_found_as_well_in_a_wide_scene():
    image, mask = scene()
    wide = np.random.default_rng(1).normal(0.8, 0.1, (400, 600, 3))
    wide[:60, :90] = image
    model = segmenter().fit(wide, box=BOX)
    assert model.labels_.sum() == model.labels_[:60, :90].sum()
    assert agreement(mask, model.labels_[:60, :90]) > 0.995
    assert (model.predict(wide) == model.labels_).mean() > 0.999
