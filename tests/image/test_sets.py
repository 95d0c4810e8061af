"""Images in the forms that users bring: sets, other axes, gaps and alpha."""

import io
from unittest import mock

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_array_equal
from PIL import Image
from sklearn.model_selection import GridSearchCV, cross_val_score

from skfilter import ImageSegmenter
from skfilter.image import _marked

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def photograph(seed, shape=(40, 56)):
    """Return a picture in colours of its own, its object's mask, and a box."""
    rng, mask = np.random.default_rng(seed), np.zeros(shape, int)
    mask[10:28, 12 + seed : 34 + seed] = 1
    colours = rng.permutation([[0.8, 0.2, 0.2], [0.2, 0.7, 0.3], [0.2, 0.3, 0.8]])
    image = colours[mask] + rng.normal(0, 0.04, (*shape, 3))
    return image.clip(0, 1), mask, (9 + seed, 7, 37 + seed, 31)


IMAGES, MASKS, BOXES = zip(
    *(photograph(i, (40 + i, 56)) for i in range(6)), strict=True
)
IMAGE, MASK, BOX = photograph(0)


def segmenter(**options):
    return ImageSegmenter(n_regions=300, random_state=0, **options)


def strokes(mask):
    seeds = np.full(mask.shape, -1)
    seeds[[3, 20]] = mask[[3, 20]]
    return seeds


@pytest.mark.parametrize(
    "marks", [{}, {"box": BOXES}, {"seeds": [*map(strokes, MASKS)]}]
)
def test_each_image_of_a_set_is_segmented_as_it_is_alone(marks):
    model = segmenter().fit(IMAGES, **marks)
    own = {name: values[4] for name, values in marks.items()}
    assert_array_equal(model.labels_[4], segmenter().fit_predict(IMAGES[4], **own))
    assert_array_equal(model.predict(IMAGES, **marks)[4], model.labels_[4])
    assert model.n_segments_.tolist() == [2] * 6
    assert model.score(IMAGES, MASKS, **marks) > 0.99


def test_stacks_and_lists_of_grey_images_are_sets():
    stack = np.stack([photograph(i)[0] for i in range(6)])
    assert segmenter().fit_predict(stack).shape == (6, 40, 56)
    grey = stack[..., 0]
    assert_array_equal(
        segmenter(channel_axis=None).fit_predict(grey), segmenter().fit_predict([*grey])
    )
    for one in IMAGE.tolist(), list(IMAGE):
        assert segmenter().fit_predict(one).shape == (40, 56)


def test_a_marked_set_teaches_the_objects_colours():
    model = segmenter().fit([IMAGE, IMAGE[:35]], box=BOX)
    assert_array_equal(model.predict(IMAGE[::-1]), MASK[::-1])


def test_a_search_over_photographs_finds_their_count():
    grid = {"n_segments": [1, 2], "rho": [None, 1.0]}
    search = GridSearchCV(segmenter(), grid, cv=2, error_score="raise")
    assert search.fit(IMAGES, MASKS).best_params_["n_segments"] == 2


def test_a_search_scores_held_out_images_by_their_own_marks():
    scores = cross_val_score(segmenter(), IMAGES, MASKS, cv=2, params={"box": BOXES})
    assert scores.min() > 0.99
    marks = {"seeds": [strokes(mask) for mask in MASKS]}
    with pytest.warns(UserWarning, match="metadata routing"):
        cross_val_score(segmenter(), IMAGES, MASKS, cv=2, params=marks)
    with sklearn.config_context(enable_metadata_routing=True):
        model = segmenter().set_fit_request(seeds=True).set_score_request(seeds=True)
        assert cross_val_score(model, IMAGES, MASKS, cv=2, params=marks).min() > 0.99


def test_a_search_over_one_image_warns():
    with pytest.warns(UserWarning, match="strips of its rows"):
        cross_val_score(segmenter(), IMAGE, cv=2)


def test_marks_that_do_not_match_the_set_are_refused():
    with pytest.raises(
        ValueError, match="6 images, so box needs an entry for each, got 5"
    ):
        segmenter().fit(IMAGES, box=BOXES[:5])
    with pytest.raises(ValueError, match="no image"):
        segmenter().fit([])


@pytest.mark.parametrize("shape", [(3, 40, 56), (20, 24, 28)])
def test_a_doubtful_last_axis_warns_unless_it_is_named(shape):
    cube = np.random.default_rng(0).random(shape)
    with pytest.warns(UserWarning, match="channel_axis=0"):
        segmenter().fit(cube)
    assert segmenter(channel_axis=-1).fit_predict(cube).shape == shape[:2]


def test_channels_may_come_first():
    first = np.moveaxis(IMAGE, 2, 0)
    assert_array_equal(segmenter(channel_axis=0).fit_predict(first), MASK)
    assert_array_equal(segmenter(channel_axis=0).fit_predict(first[None])[0], MASK)


@pytest.mark.parametrize("options", [{}, {"cost": "community"}, {"box": BOX}])
def test_masked_values_do_not_count(options):
    is_gap = np.zeros(IMAGE.shape, bool)
    is_gap[:4], is_gap[18:20, 20:24, 1] = True, True
    model, box = segmenter(cost=options.get("cost", "auto")), options.get("box")
    labels = model.fit_predict(np.where(is_gap, np.nan, IMAGE), box=box)
    masked = np.ma.array(np.where(is_gap, -9999, IMAGE), mask=is_gap)
    assert_array_equal(model.fit_predict(masked, box=box), labels)
    assert_array_equal(labels, MASK)
    assert model.score(masked, np.where(is_gap[..., 1], 7, MASK)) == 1
    with pytest.raises(ValueError, match="NaN or masked"):
        model.fit(IMAGE * np.nan)


def test_rgba_is_the_same_as_an_array_and_as_a_picture():
    pixels = (255 * np.dstack([IMAGE, 0 * MASK + 1])).astype("u1")
    pixels[:, 45:, 3] = 0
    labels = (model := segmenter(n_segments=3)).fit_predict(Image.fromarray(pixels))
    for same in pixels, pixels / 255:
        assert_array_equal(model.predict(same), labels)
        assert_array_equal(segmenter(n_segments=3).fit_predict(same), labels)
    pixels[..., 3] = 100 + 50 * MASK
    with pytest.warns(UserWarning, match="read as opacity"):
        segmenter().fit(pixels)
    assert segmenter(channel_axis=-1).fit(pixels).n_channels_in_ == 4


def test_a_rotation_that_is_not_applied_warns():
    exif, file = Image.Exif(), io.BytesIO()
    exif[0x0112] = 8
    Image.fromarray((255 * IMAGE).astype("u1")).save(file, "JPEG", exif=exif)
    with pytest.warns(UserWarning, match="exif_transpose"):
        segmenter().fit(Image.open(file))


def test_a_box_around_everything_warns():
    with pytest.warns(UserWarning, match="whole image"):
        labels = segmenter().fit_predict(IMAGE, box=(0, 0, 56, 40))
    assert_array_equal(labels, MASK)


def test_a_warm_click_reuses_the_vote_only_on_the_same_image():
    seeds = np.full(MASK.shape, -1)
    seeds[8, 10] = 1
    model = segmenter(warm_start=True).fit(IMAGE, box=BOX)
    with mock.patch.object(_marked, "vote", wraps=_marked.vote) as vote:
        assert model.fit_predict(IMAGE, box=BOX, seeds=seeds)[8, 10] == 1
        assert not vote.called
        labels = model.fit_predict(IMAGE[::-1], box=BOX)
        assert vote.called
    assert_array_equal(labels, segmenter().fit_predict(IMAGE[::-1], box=BOX))
