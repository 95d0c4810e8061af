"""Segments from a box or seeds: a vote, the seeds' corrections, then pixel moves."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..graph import Labelling, Partition, Partitioner, indicator
from ._marks import UNKNOWN, Box
from ._palette import ColourModel, make_palette, nearest_colours, surprisals
from ._pixel_graph import Segmentation, move_pixels
from ._scene import Scene
from ._vote import vote

_MARGIN = 0.3  # of the box's side: more sees more background, but less like that inside
_RETRIES = 4  # each repeats every start, and below an eighth a boundary is nearly free
_TIDYING = 0.25  # of the smoothness: the voters have paid it, and more cuts off limbs
# A seed's weight in its own region, where a unanimous vote has 1. It decays along
# paths, and outweighs such a vote up to a length of log(3), which is about a
# standard deviation in colour. More leaks across faint edges.
_PULL = 3.0
_FADE = 1.5  # the path length of crossing the scene, which ends a pull in flat colour
_REACH = 3.0  # in depths of the click: more floods, and less leaves part of the error
_STALE = 0.05  # seeds in more of the regions than this have colours to teach the vote


def surroundings(marks: np.ndarray) -> Box:
    """Return the window that holds all but the background, with a margin of that.

    The background inside a box resembles what lies next to it, not what lies far away.
    """
    rows, columns = (np.flatnonzero((marks != 0).any(axis=axis)) for axis in (1, 0))
    margin = math.ceil(_MARGIN * _side(marks))
    return (
        slice(max(rows[0] - margin, 0), rows[-1] + 1 + margin),
        slice(max(columns[0] - margin, 0), columns[-1] + 1 + margin),
    )


def _side(marks: np.ndarray) -> float:
    return math.sqrt(np.count_nonzero(marks))


def segment_marked(
    colours: np.ndarray,
    marks: np.ndarray,
    box: Box | None,
    n_segments: int,
    n_regions: int | None,
    smoothness: float,
    solver: Partitioner,
    *,
    memo: dict[str, Any] | None = None,
    is_seen: np.ndarray | None = None,
) -> tuple[Segmentation, ColourModel]:
    """Label the pixels in the marks' surroundings; the rest are background.

    `memo` is filled with what a later call can reuse, if that differs only in `marks`.
    Its keys are rebound, and its arrays never changed. Pixels at which `is_seen` is
    False are labelled, but their colours count in no histogram.
    """
    k, memo = n_segments, {} if memo is None else memo
    is_seen = np.ones(marks.shape, bool) if is_seen is None else is_seen
    scene = _recalled(memo, marks, box, k)
    if scene is None:
        memo.update(
            _survey(colours, is_seen, marks, box, k, n_regions, smoothness, solver)
        )
        scene = Scene(**memo["scene"])
    window = surroundings(memo["voted_marks"])
    near, used = marks[window], memo["smoothness"]

    def whole(labels: np.ndarray) -> np.ndarray:
        every = np.zeros(marks.shape, np.intp)
        every[window] = np.where(near == UNKNOWN, labels, near)
        return every.ravel()

    support = memo["votes"] + _pulls(scene, _within(box, window), memo["votes"])
    partition = _decide(scene, support, used, solver)
    coarse = scene.filled(partition.labels)

    # Only pixels in and beside a changed region start over, so a click acts locally.
    is_changed = coarse != memo["coarse"]
    is_changed[scene.regions[near != memo["marks"][window]]] = True
    is_open = (is_changed | scene.beside(is_changed))[scene.regions]
    labels = np.where(is_open, coarse[scene.regions], memo["labels"])
    labels = np.where(near == UNKNOWN, labels, near)
    # Far from an outline, colour alone would undo what a seed corrected.
    is_movable = is_open & (near == UNKNOWN) & scene.on_outline(coarse)[scene.regions]
    costs = scene.surprisals(coarse, k)[memo["shades"][window][is_movable]]
    costs *= is_seen[window][is_movable, None]
    costs -= support[scene.regions[is_movable]]
    labels = move_pixels(colours[window], labels, is_movable, costs, used, scene.side)
    memo.update(marks=_packed(marks, k), coarse=coarse, labels=_packed(labels, k))

    pixels = whole(labels)
    rounded = whole(scene.filled(partition.rounded)[scene.regions])
    # Another image comes with no box, so its model knows the far background too.
    shape = len(memo["palette"]), k
    counts = _tally(memo["shades"][is_seen], pixels[is_seen.ravel()], shape)
    model = ColourModel(memo["palette"], surprisals(counts, counts.sum(axis=1)))
    return Segmentation(partition, used, rounded, pixels), model


def _survey(
    colours: np.ndarray,
    is_seen: np.ndarray,
    marks: np.ndarray,
    box: Box | None,
    k: int,
    n_regions: int | None,
    smoothness: float,
    solver: Partitioner,
) -> dict[str, Any]:
    """Return a new memo: the palette, the regions and their votes."""
    window = surroundings(marks)
    # The sample ignores the seeds, so that one more does not change the palette.
    palette = make_palette(colours, is_seen, box or window, solver.rng)
    shades = nearest_colours(colours, palette).reshape(marks.shape)
    seen = sparse.diags_array(is_seen[window].ravel().astype(float))
    counted = seen @ indicator(shades[window].ravel(), len(palette))
    scene = Scene.of(colours[window], counted, marks[window], n_regions, _side(marks))
    # A short boundary is cheap, so a faint object tends to vanish. If it does, the
    # smoothness is halved.
    for retry in range(_RETRIES):
        used = smoothness / 2**retry
        votes = vote(scene, _within(box, window), k, used, solver)
        if not used or _decide(scene, votes, used, solver).labels.any():
            break
    return {
        "palette": palette,
        "shades": shades.astype(np.min_scalar_type(len(palette) - 1)),
        "scene": vars(scene),
        "votes": votes,
        "smoothness": used,
        "voted_marks": _packed(marks, k),
        "marks": _packed(marks, k),
        "coarse": UNKNOWN,
        "labels": UNKNOWN,
    }


def _recalled(
    memo: dict[str, Any], marks: np.ndarray, box: Box | None, k: int
) -> Scene | None:
    """Return the memo's regions with the new seeds, if its vote still serves."""
    voted = memo.get("voted_marks")
    if voted is None or voted.shape != marks.shape:
        return None
    is_new = marks != voted
    if (voted[is_new] != UNKNOWN).any():  # as one must have, if the window grew
        return None
    if box is None and not all((voted == x).any() for x in np.unique(marks[is_new])):
        return None  # a label's first seed changes how the runs start
    scene, window = Scene(**memo["scene"]), surroundings(voted)
    regions = scene.regions[is_new[window]]
    counts = _tally(regions, marks[is_new], (len(scene.sizes), k))
    is_seeded = counts.sum(axis=1) > 0
    if is_seeded.mean() > _STALE or is_seeded[scene.free].all():
        return None
    return replace(scene, marks=np.where(is_seeded, counts.argmax(axis=1), scene.marks))


def _decide(
    scene: Scene, support: np.ndarray, smoothness: float, solver: Partitioner
) -> Partition:
    """Label the free regions by each label's support, and a light boundary."""
    boundary = scene.boundary(_TIDYING * smoothness, support.shape[1])
    gains = (support * scene.sizes[:, None])[scene.free]
    return solver.solve(Labelling(boundary.cost, boundary.unary - gains))


def _pulls(scene: Scene, box: Box | None, votes: np.ndarray) -> np.ndarray:
    """Return the seeds' support for each label, which decays along paths from them.

    The nearest mark of another label cancels it, so that a seed beside a gap in an
    outline does not flood what lies beyond. The box only cancels.
    """
    is_inside, k = np.zeros(len(votes), bool), votes.shape[1]
    is_inside[scene.regions[box or ...]] = True
    steps = scene.steps(scene.means) + _FADE * scene.steps(scene.places)
    is_seed = (scene.marks == np.arange(k)[:, None]) & (is_inside | (scene.marks > 0))
    pulls = np.exp([-scene.distances(steps, own) for own in is_seed])
    rivals = pulls.copy()
    outside = np.exp(-scene.distances(steps, (scene.marks == 0) & ~is_inside))
    rivals[0] = np.maximum(rivals[0], outside)
    others = [np.delete(rivals, label, axis=0).max(axis=0) for label in range(k)]
    is_right = (votes.argmax(axis=1) == np.arange(k)[:, None]) & ~is_seed
    reaches = [_reach(scene, *pair) for pair in zip(is_seed, is_right, strict=True)]
    return _PULL * (np.maximum(pulls - others, 0) * reaches).T


def _reach(scene: Scene, is_seed: np.ndarray, is_right: np.ndarray) -> np.ndarray:
    """Return the share of the nearest seed's pull that is left in each region.

    People click in the middle of an error, so a seed's distance from what already has
    its label tells the error's size. A click beside the outline must not flood.
    """
    if not (is_seed.any() and is_right.any()):
        return np.ones(len(is_seed))
    seeds = scene.places[is_seed]
    depths = KDTree(scene.places[is_right]).query(seeds)[0] + 1 / scene.side
    lengths, nearest = KDTree(seeds).query(scene.places)
    return np.asarray(np.exp(-np.square(lengths / (_REACH * depths[nearest]))))


def _within(box: Box | None, window: Box) -> Box | None:
    """Return the box, counted from the window's corner."""
    if box is None:
        return None
    rows, columns = (
        slice(max(own.start - outer.start, 0), max(own.stop - outer.start, 0))
        for own, outer in zip(box, window, strict=True)
    )
    return rows, columns


def _tally(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return how often each pair of a row and a column occurs."""
    cells = rows.astype(np.intp) * shape[1] + columns
    return np.bincount(cells, minlength=math.prod(shape)).reshape(shape)


def _packed(labels: np.ndarray, k: int) -> np.ndarray:
    return labels.astype(np.min_scalar_type(-k))
