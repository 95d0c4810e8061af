import copy
import pickle
from unittest import mock

import numpy as np
import pytest
from scipy import sparse

from skfilter.graph import Partitioner, indicator
from skfilter.image import _marked, _vote
from skfilter.image._marked import segment_marked
from skfilter.image._marks import box_slices, read_marks
from skfilter.image._scene import Scene

Y, X = np.mgrid[:60, :100]
LEFT, RIGHT = np.hypot(Y - 30, X - 33) < 15, np.hypot(Y - 30, X - 68) < 12
BOX = (14, 11, 84, 49)
GREEN, RED, BLUE = np.array([[-1.0, 0.5, 0], [1.5, -0.5, 0], [0, -0.5, 2]])


def picture(*patches, noise=0.05):
    """Return a green ground with patches on it, each a mask and a colour."""
    colours = np.tile(GREEN, (*X.shape, 1))
    for mask, colour in patches:
        colours[mask] = colour
    return colours + np.random.default_rng(0).normal(0, noise, colours.shape)


DISCS = picture((LEFT | RIGHT, RED))


def dots(*clicks):
    """Return seeds with three by three pixels at each row and column."""
    seeds = np.full(X.shape, -1)
    for row, column, label in clicks:
        seeds[row - 1 : row + 2, column - 1 : column + 2] = label
    return seeds


def solver():
    return Partitioner(None, np.random.default_rng(0), {"tol": 1e-3, "max_iter": 3000})


def segment(
    colours, box=BOX, seeds=None, k=2, smoothness=1.0, n_regions=300, **options
):
    marks = read_marks(X.shape, box, seeds, k)
    inside = box and box_slices(box, X.shape)
    settings = k, n_regions, smoothness, solver()
    return segment_marked(colours, marks, inside, *settings, **options)


def labels_of(*arguments, **options):
    return segment(*arguments, **options)[0].labels.reshape(X.shape)


def scene_of(colours, shades, marks):
    counted = indicator(shades.ravel(), shades.max() + 1)
    return Scene.of(colours, counted, marks, 300, 50.0)


def votes_again(memo, *arguments, **options):
    with mock.patch.object(_marked, "vote", wraps=_vote.vote) as spy:
        segment(DISCS, *arguments, memo=memo, **options)
    return spy.called


@pytest.fixture(scope="module")
def filled():
    segment(DISCS, memo=(memo := {}))
    return memo


def test_a_box_keeps_both_of_two_like_objects():
    assert (labels_of(DISCS) == LEFT | RIGHT).all()


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize("smoothness", [0.0, 1.0])
def test_a_background_click_removes_its_patch_and_no_other(is_warm, smoothness):
    options = {"smoothness": smoothness, "memo": {}}
    if is_warm:
        segment(DISCS, **options)
    assert (labels_of(DISCS, seeds=dots((30, 68, 0)), **options) == LEFT).mean() > 0.998


def test_an_object_click_adds_a_patch_of_a_background_colour():
    colours = picture((LEFT, RED), (RIGHT | (X > 88) | (Y < 8), BLUE))
    with mock.patch.object(_vote, "_fills_box", return_value=True):
        before = labels_of(colours, memo=(memo := {}))
    assert not before[RIGHT].any()
    labels = labels_of(colours, seeds=dots((30, 68, 1)), memo=memo)
    assert (labels == LEFT | RIGHT).mean() > 0.998


def test_the_box_stops_a_stray_click_from_flooding_the_ground(filled):
    labels = labels_of(DISCS, seeds=dots((14, 52, 1)), memo=dict(filled))
    assert labels[14, 52] == 1
    assert labels[~(LEFT | RIGHT)].sum() < 100


def test_a_pull_fades_with_distance_in_flat_colour():
    scene = scene_of(picture(noise=0), 0 * X, dots((30, 5, 1)))
    pull = _marked._pulls(scene, None, np.zeros((len(scene.sizes), 2)))[
        scene.regions[30], 1
    ]
    assert pull[15] > 1 > pull[95]


def test_a_click_can_be_taken_back(filled):
    memo = dict(filled)
    segment(DISCS, seeds=dots((30, 68, 0), (14, 52, 1)), memo=memo)
    assert not votes_again(memo)
    assert (labels_of(DISCS, memo=memo) == LEFT | RIGHT).all()


def test_a_click_reuses_the_vote_and_changes_no_stored_array(filled):
    memo, before = dict(filled), pickle.dumps(copy.deepcopy(filled))
    assert not votes_again(memo, seeds=dots((30, 68, 0)))
    assert pickle.dumps(copy.deepcopy(filled)) == before
    assert (memo["labels"] != filled["labels"]).any()


def test_a_click_moves_only_the_pixels_near_what_it_changed(filled):
    with mock.patch.object(_marked, "move_pixels", wraps=_marked.move_pixels) as spy:
        segment(DISCS, seeds=dots((14, 52, 1)), memo=dict(filled))
    assert 0 < spy.call_args.args[2].sum() < 300


def test_a_memo_is_small_and_plain(filled):
    stored = pickle.dumps(filled)
    assert b"skfilter" not in stored
    assert len(stored) < DISCS.nbytes * 1.5
    assert not votes_again(pickle.loads(stored), seeds=dots((30, 68, 0)))


@pytest.mark.parametrize(
    ("box", "first", "second"),
    [
        (BOX, dots(), dots((2, 97, 1))),
        (BOX, dots((30, 68, 0)), dots()),
        (BOX, dots(), np.where(RIGHT, 0, -1)),
        (None, dots((3, 3, 0)), dots((3, 3, 0), (30, 33, 1))),
    ],
    ids=["window grew", "seed removed", "many seeds", "new label"],
)
def test_a_memo_that_does_not_serve_is_replaced(box, first, second):
    segment(DISCS, box, first, memo=(memo := {}))
    assert votes_again(dict(memo), box, second)
    warm = labels_of(DISCS, box, second, memo=memo)
    assert (warm == labels_of(DISCS, box, second)).all()


def test_a_seed_in_the_last_free_region_leaves_something_to_label():
    seeds = np.where(LEFT, 1, 0)
    seeds[30, 33:35] = -1
    segment(DISCS, None, seeds, memo=(memo := {}))
    seeds[30, 33] = 1
    assert (labels_of(DISCS, None, seeds, memo=memo) == LEFT).all()


def test_unseen_pixels_count_in_no_palette_or_histogram():
    is_hole = np.hypot(Y - 30, X - 33) < 6
    colours = picture((LEFT | RIGHT, RED), (is_hole, 10 * BLUE))
    model = segment(colours, memo=(memo := {}), is_seen=~is_hole)[1]
    assert model.palette.max() < 3
    scene = Scene(**memo["scene"])
    assert scene.histograms.sum() == scene.regions.size - is_hole.sum()
    shares = np.exp(-model.costs(colours[is_hole][None]))[:, 1]
    assert shares.max() < is_hole.sum() / (LEFT | RIGHT).sum() / 2


def test_a_box_with_no_seen_pixel_is_still_labelled():
    assert labels_of(DISCS, is_seen=Y < 5).shape == X.shape


def test_a_faint_object_lowers_the_smoothness_until_it_appears():
    found = segment(DISCS, smoothness=100.0)[0]
    assert found.smoothness < 100
    assert found.labels.any()


def test_smoothness_removes_specks():
    is_speck = np.hypot(Y - 15, X - 55) < 1.5
    colours = picture((LEFT | RIGHT, RED), (is_speck, GREEN + 0.2), (X < 2, RED))
    colours[is_speck] = RED
    assert labels_of(colours, smoothness=0.0)[is_speck].all()
    assert not labels_of(colours, smoothness=8.0)[is_speck].any()


def test_only_runs_that_fill_the_box_vote():
    marks = read_marks(X.shape, BOX, None, 2)
    scene = scene_of(DISCS, 1 * (LEFT | RIGHT), marks)
    is_object = scene.means[:, 0] > 0
    both, one = 1 * is_object, 1 * (is_object & (scene.places[:, 1] < 1))
    ends = [both, *[one] * (len(_vote._FILLS) - 1)]
    with mock.patch.object(_vote, "alternate", side_effect=ends):
        shares = _vote.vote(scene, box_slices(BOX, X.shape), 2, 1.0, solver())
    np.testing.assert_array_equal(shares[:, 1], both)


def test_strokes_part_two_objects_of_one_colour():
    seeds = dots((30, 33, 1), (30, 68, 0), (5, 50, 0))
    segment(DISCS, None, seeds, memo=(memo := {}))
    voted = memo["votes"].argmax(axis=1)[memo["scene"]["regions"]]
    assert (voted == LEFT).mean() > 0.99


def test_strokes_reach_a_like_object_that_has_none():
    assert (labels_of(DISCS, None, dots((30, 33, 1), (5, 50, 0))) == LEFT | RIGHT).all()


def test_a_box_and_seeds_name_three_segments():
    colours = picture((LEFT, RED), (RIGHT, BLUE))
    labels = labels_of(colours, seeds=dots((30, 33, 2), (30, 68, 1)), k=3)
    assert (labels == 2 * LEFT + RIGHT).all()


def test_a_cut_costs_more_within_a_texture_than_at_its_end():
    rng = np.random.default_rng(0)
    shades = rng.integers(2, size=X.shape) + 2 * (X >= 50)
    scene = scene_of(picture(noise=0), shades, dots())
    links, is_right = sparse.coo_array(scene.links), scene.places[:, 1] > 1
    is_across = is_right[links.row] != is_right[links.col]
    assert links.data[is_across].mean() < 0.5 * links.data[~is_across].mean()


def test_a_click_beside_the_outline_reaches_less_far_than_a_deep_one():
    scene = scene_of(picture(noise=0), 0 * X, dots((30, 50, 1)))

    def pull_on_the_left(outline):
        votes = np.eye(2)[1 * (scene.places[:, 1] * scene.side > outline)]
        return _marked._pulls(scene, None, votes)[scene.regions[30, 25], 1]

    assert pull_on_the_left(outline=52) < 0.5 < 1 < pull_on_the_left(outline=85)


def test_only_pieces_with_a_stroke_teach_their_label():
    scene = scene_of(DISCS, 0 * X, dots((30, 33, 1), (5, 50, 0)))
    teaching = scene.seeded(1 * (scene.means[:, 0] > 0))
    assert (teaching[scene.regions] == LEFT).mean() > 0.99
