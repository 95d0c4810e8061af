import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from sklearn.datasets import load_sample_image
from sklearn.model_selection import GridSearchCV

from skfilter import ImageInpainter
from skfilter.inpainting._mixture import Mixture

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FLOWER = load_sample_image("flower.jpg")[150:250, 200:320]
GREY = FLOWER.mean(axis=2)
HALF = np.random.default_rng(0).random(GREY.shape) < 0.5


def inpainter(**options):
    return ImageInpainter(random_state=0, **options)


def error(found, truth, gaps):
    return np.sqrt(np.mean((found - truth)[gaps] ** 2))


@settings(max_examples=25)
@given(st.integers(0, 99), st.integers(2, 5), st.integers(1, 3), st.floats(0.1, 1))
def test_a_patch_is_completed_as_a_gaussian_is_conditioned(seed, size, depth, share):
    rng = np.random.default_rng(seed)
    patches = rng.normal(size=(200, size, size, depth)).cumsum(axis=1)
    mixture, is_hidden = Mixture.single(patches), rng.random(patches[0].shape) < share
    means, variances = mixture.complete(patches[:1], is_hidden[None])

    C, h = np.linalg.inv(mixture.precisions[0]), is_hidden.ravel()
    level = np.broadcast_to(patches[0].mean(axis=(0, 1)), is_hidden.shape).ravel()
    gain = np.linalg.solve(C[~h][:, ~h], C[~h][:, h]).T
    expected = level[h] + gain @ (patches[0].ravel() - level)[~h]
    assert_allclose(means, expected, atol=1e-7)
    assert_allclose(variances, np.diag(C[h][:, h] - gain @ C[~h][:, h]), 1e-6)


def test_it_beats_a_blur_and_a_single_prior_and_keeps_known_pixels():
    filled = inpainter().fit_transform(GREY, mask=HALF)
    blur = ndimage.gaussian_filter(GREY * ~HALF, 0.7)
    blur /= ndimage.gaussian_filter(1.0 * ~HALF, 0.7)
    single = inpainter(n_groups=1).fit_transform(GREY, mask=HALF)
    assert error(filled, GREY, HALF) < 0.8 * error(blur, GREY, HALF)
    assert error(filled, GREY, HALF) < 0.95 * error(single, GREY, HALF)
    assert_array_equal(filled[~HALF], GREY[~HALF])
    assert GREY[~HALF].min() <= filled.min() and filled.max() <= GREY[~HALF].max()


def test_every_way_of_marking_gaps_agrees_and_hides_their_values():
    image, gaps = FLOWER[:40, :50], HALF[:40, :50]
    every = np.dstack([gaps] * 3)
    model = inpainter()
    expected = model.fit_transform(np.where(every, np.nan, image))
    assert_array_equal(model.transform(np.where(every, np.inf, image), gaps), expected)
    assert_array_equal(model.transform(np.ma.array(image, mask=every)), expected)
    pictures = Image.fromarray(image), Image.fromarray(gaps)
    assert_array_equal(model.transform(*pictures), expected)
    first = inpainter(channel_axis=0).fit_transform(image.transpose(2, 0, 1), mask=gaps)
    assert_allclose(first, expected.transpose(2, 0, 1), atol=1e-3)


def test_known_channels_help_to_fill_a_missing_one():
    only_green = np.dstack([0 * HALF, HALF, 0 * HALF])
    helped, alone = (
        error(inpainter().fit_transform(FLOWER, mask=m)[..., 1], FLOWER[..., 1], HALF)
        for m in (only_green, HALF)
    )
    assert helped < 0.8 * alone


def test_a_hole_far_wider_than_a_patch_continues_a_slope():
    y, x = np.mgrid[:120, :120]
    image, hole = y + 2.0 * x, np.hypot(y - 60, x - 60) < 35
    assert error(inpainter().fit_transform(image, mask=hole), image, hole) < 5


def test_the_engines_rank_changes_the_first_prior():
    low, high = (inpainter(n_components=k).fit(GREY, mask=HALF) for k in (1, 16))
    assert low.history_["objective"][-1] > 1.5 * high.history_["objective"][-1]
    assert not np.allclose(low.transform(GREY, HALF), high.transform(GREY, HALF))


def test_a_search_over_images_of_any_sizes_rejects_tiny_patches():
    gappy = np.where(HALF, np.nan, GREY)
    images = [gappy[:50], gappy[50:, :90]]
    search = GridSearchCV(inpainter(), {"patch_size": [2, 6]}, cv=2).fit(images)
    assert search.best_params_ == {"patch_size": 6}
    assert [i.shape for i in search.transform(images)] == [(50, 120), (50, 90)]


def test_a_stack_of_grey_images_may_share_a_mask():
    stack, gaps = GREY.reshape(2, 50, 120), HALF[:50]
    model = inpainter(channel_axis=None)
    found = model.fit_transform(stack, mask=gaps)
    assert found.shape == stack.shape
    assert_array_equal(found[1], model.transform(stack[1], gaps))


@pytest.mark.parametrize(
    ("X", "mask", "cause"),
    [
        (GREY, HALF.T, "mask must be"),
        (GREY, np.ones_like(HALF), "true in the gaps"),
        ([GREY, GREY], [HALF], "one for each"),
        ([GREY, FLOWER], None, "has 3 channels"),
        ("photo.png", None, "read_image"),
    ],
)
def test_bad_input_names_its_cause(X, mask, cause):
    with pytest.raises(ValueError, match=cause):
        inpainter().fit(X, mask=mask)
