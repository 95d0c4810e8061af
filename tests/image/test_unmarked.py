"""The consensus and the levels, on scenes that defeat clustering by colour."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from skfilter import ImageSegmenter
from skfilter.image._merging import COLOURS, TEXTURES, RegionGraph, Taste
from skfilter.metrics import clustering_accuracy

Y, X = np.mgrid[:120, :160]


def noisy(image, level=0.02):
    return image + np.random.default_rng(0).normal(0, level, image.shape)


def fit(image, n_segments=2, **options):
    return ImageSegmenter(n_segments, random_state=0, **options).fit(image)


def overlap(labels, truth):
    return ((labels == 1) & truth).sum() / ((labels == 1) | truth).sum()


def landscape():
    """A sky whose shading outweighs the difference between the two fields below it."""
    truth = (Y > 70) * (1 + (X > 60))
    colours = np.array([[0.15, 0.25, 0.5], [0.3, 0.5, 0.2], [0.42, 0.42, 0.2]])
    return noisy(colours[truth] + ((truth == 0) * X / 330)[..., None], 0.01), truth


def micrograph(count, radius, side=256):
    rng, truth = np.random.default_rng(1), np.zeros((side, side), bool)
    truth[tuple(rng.integers(side, size=(2, count)))] = True
    truth = ndimage.distance_transform_edt(~truth) < radius
    return rng.poisson(300 + 900 * ndimage.gaussian_filter(1.0 * truth, 1)).astype(
        "u2"
    ), truth


def literal_price(sums, a, b, edge, taste):
    p, q = sums[a] / sums[a, -1], sums[b] / sums[b, -1]
    chi, n = (p - q) ** 2 / (p + q) / 2, COLOURS + TEXTURES
    unlike = 1e-3 + chi[:COLOURS].sum() + taste.texture * chi[COLOURS:n].sum()
    unlike += taste.mean * np.linalg.norm((p - q)[n:])
    return unlike * edge**taste.edge / (1 / sums[a, -1] + 1 / sums[b, -1]) ** taste.size


@given(st.integers(0, 1000), st.integers(2, 12))
def test_merging_against_a_search_of_every_border(seed, n):
    rng = np.random.default_rng(seed)
    ends = np.argwhere(
        np.triu(rng.random((n, n)) < 0.3, 1) | np.eye(n, k=1, dtype=bool)
    )
    sums = rng.uniform(0.1, 1, (n, COLOURS + TEXTURES + 3))
    graph = RegionGraph(sums, np.ascontiguousarray(ends), rng.uniform(1, 3, ends.shape))
    taste, count = Taste(*rng.uniform(0.3, 2, 4)), rng.integers(1, n)
    found, prices = graph.merged(count, taste)
    labels, expected = np.arange(n), []
    for _ in range(n - count):
        now = graph.contracted(labels)
        price, a, b = min(
            (literal_price(now.sums, a, b, total / length, taste), a, b)
            for (a, b), (total, length) in zip(now.ends, now.borders, strict=True)
        )
        labels = np.unique(np.where(labels == b, a, labels), return_inverse=True)[1]
        expected.append(price)
    assert_allclose(prices, expected, rtol=1e-6)
    assert clustering_accuracy(labels, found) == 1


@pytest.mark.parametrize("n_segments", [3, "auto"])
def test_a_shaded_sky_stays_whole(n_segments):
    image, truth = landscape()
    model = fit(image, n_segments)
    assert clustering_accuracy(truth.ravel(), model.labels_.ravel()) > 0.99
    assert model.n_iter_ > 1
    assert (model.predict(image[:, 10:]) == model.labels_[:, 10:]).mean() > 0.98


def test_the_published_cost_is_kept_by_its_name_or_its_weight():
    image, truth = landscape()
    named, weighed = fit(image, 3, cost="community"), fit(image, 3, position_weight=0.3)
    assert np.array_equal(named.labels_, weighed.labels_)
    assert clustering_accuracy(truth.ravel(), named.labels_.ravel()) < 0.8
    with pytest.raises(ValueError, match="needs cost='consensus'"):
        fit(image, "auto", cost="max_cut")


def test_a_texture_is_one_segment():
    truth = (abs(Y - 60) < 30) & (abs(X - 70) < 45)
    image = noisy(0.5 + 0.25 * truth * (-1) ** (X // 3 + Y // 3))
    assert overlap(fit(image).labels_, truth) > 0.9


def test_like_objects_on_a_shaded_ground_are_one_segment():
    truth = np.hypot(Y % 40 - 20, X % 40 - 20) < 11
    assert overlap(fit(noisy(X / 300 + 0.3 * truth)).labels_, truth) > 0.95


def test_smoothness_shortens_the_boundaries():
    image = ndimage.gaussian_filter(noisy(np.zeros((90, 90, 3))), (2, 2, 0))
    rough, smooth = (fit(image, 8, smoothness=value).labels_ for value in (0, 4))
    assert np.count_nonzero(np.diff(smooth)) < 0.9 * np.count_nonzero(np.diff(rough))


@pytest.mark.parametrize("n_segments", [2, "auto"])
@pytest.mark.parametrize(("count", "radius"), [(4, 5), (150, 4)])
def test_nuclei_are_outlined_as_by_a_threshold(n_segments, count, radius):
    image, truth = micrograph(count, radius)
    model, best = fit(image, n_segments), overlap(image > 750, truth)
    assert overlap(model.labels_, truth) > best - 0.03
    assert overlap(model.predict(image.T), truth.T) > best - 0.03


def test_hot_pixels_are_neither_a_segment_nor_specks():
    image, truth = micrograph(10, 9)
    image[5::20, 7:9] = 60000
    labels = fit(image).labels_
    assert overlap(labels, truth) > 0.95
    assert np.array_equal(labels[5::20, 7], truth[5::20, 7])


@pytest.mark.parametrize("route", ["consensus", "levels", "box"])
def test_a_large_image_has_its_edges_at_full_resolution(route):
    y, x = np.ogrid[:1001, :1402]
    truth = np.hypot(y - 500, x - 640) < 400
    image = noisy(0.3 * truth + (route == "consensus") * x / 3000, 0.01)
    box = (200, 60, 1080, 940) if route == "box" else None
    model = ImageSegmenter(random_state=0).fit(image, box=box)
    assert np.count_nonzero(model.labels_ != truth) < 150  # of 2500 along the edge
    assert model.rounded_labels_.shape == truth.shape
    assert overlap(model.predict(image), truth) > 0.98
