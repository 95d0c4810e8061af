"""Learns colours and labels in turn from several starts, and lets the runs vote.

The run of least cost often misses the object, but the runs err in different ways.
"""

import math

import numpy as np

from ..graph import Labelling, Partitioner
from ._marks import UNKNOWN, Box
from ._scene import Scene

_ROUNDS = 3  # each costs a relaxation, and more did not improve the vote
_SETTLED = 0.005  # so small a share of moved pixels leaves the histograms as they were
# The shares of the box that the starts call object. They span what objects usually
# fill, and more starts would take longer than GrabCut for little gain.
_FILLS = np.linspace(0.225, 0.775, 12)
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))  # sends like sizes in unlike directions
_OFF_CENTRE = 0.25  # of the box's sides; nearer its middle the starts are too alike
_EDGES_SAY = 0.3  # in a start's shape; more makes all starts repeat the same mistake
# A start from strokes labels a region if every other label is further by such a log
# ratio. They run from little more than the strokes to every region.
_LEADS = 3.0, 2.0, 1.0, 0.5, 0.0
_FURTHEST = 3.0  # caps that ratio as a cost, so that a telling colour can overrule it
# Shares of the box that the object must span, and may leave empty along one side.
# Stricter ones would refuse the right object in a loosely drawn box.
_LEAST_SPAN, _WIDEST_GAP = 0.5, 0.2


def vote(
    scene: Scene, box: Box | None, k: int, smoothness: float, solver: Partitioner
) -> np.ndarray:
    """Return the share of the runs that give each region each label.

    Runs that lose the object, or leave much of its box empty, abstain unless all do.
    """
    starts, prior = first_guesses(scene, k, box is not None)
    boundary = scene.boundary(smoothness, k)
    fixed = Labelling(boundary.cost, boundary.unary + prior[scene.free])
    ends = [alternate(scene, fixed, start, bool(box), solver) for start in starts]
    found = [end for end in ends if end[scene.free].any()]
    snug = [end for end in found if box and _fills_box((end > 0)[scene.regions[box]])]
    voters = np.array(snug or found or ends)
    return (voters[..., None] == np.arange(k)).mean(axis=0)


def alternate(
    scene: Scene,
    fixed: Labelling,
    start: np.ndarray,
    has_box: bool,
    solver: Partitioner,
) -> np.ndarray:
    """Return all regions' labels, after learning colours and labels in turn.

    `fixed` holds the free regions' costs other than those of their colours. With
    strokes, a piece that holds none would teach its label to claim more of the same.
    """
    free, k = scene.free, fixed.unary.shape[1]
    labels, found = scene.filled(start[free]), None
    for _ in range(_ROUNDS):
        teaching = labels if has_box else scene.seeded(labels)
        unary = (scene.histograms @ scene.surprisals(teaching, k))[free]
        found = solver.solve(Labelling(fixed.cost, fixed.unary + unary), found)
        moved = scene.sizes[free] @ (found.labels != labels[free])
        labels = scene.filled(found.labels)
        if moved <= _SETTLED * scene.sizes[free].sum():
            break
    return labels


def first_guesses(
    scene: Scene, k: int, has_box: bool
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return labellings to learn the first colours from, and each label's prior cost.

    Both come from path lengths that add up squared steps in colour, so that gradual
    shading is nearly free and an edge is not.
    """
    steps = scene.steps(scene.means) ** 2
    sources = scene.marks == np.arange(k)[:, None]
    if not sources[0].any():  # then the image's rim stands in for the background
        sources[0, scene.regions[[0, -1]]] = sources[0, scene.regions[:, [0, -1]]] = 1
    if k == 2 and (has_box or not sources[1].any()):
        starts = _blobs(scene, scene.distances(steps, sources[0]))
        return starts, np.zeros((len(scene.sizes), k))
    lengths = np.log([scene.distances(steps, own) for own in sources]).T
    behind = lengths - lengths.min(axis=1, keepdims=True)
    nearest, lead = behind.argmin(axis=1), np.sort(behind, axis=1)[:, 1]
    starts = [np.where(lead >= least, nearest, UNKNOWN) for least in _LEADS]
    return starts, np.minimum(behind, _FURTHEST) * scene.sizes[:, None]


def _blobs(scene: Scene, from_background: np.ndarray) -> list[np.ndarray]:
    """Return objects of many sizes and places, each bent toward the image's edges."""
    free = scene.free
    sizes, places = scene.sizes[free], scene.places[free]
    places = (places - places.min(axis=0)) / (np.ptp(places, axis=0) + 1 / scene.side)
    shallow = _ranks(-from_background[free], sizes)
    starts = []
    for turn, fill in enumerate(_FILLS):
        angle = turn * _GOLDEN_ANGLE
        centre = 0.5 + _OFF_CENTRE * np.array([math.cos(angle), math.sin(angle)])
        outlying = _ranks(np.linalg.norm(places - centre, axis=1), sizes)
        order = _ranks(_EDGES_SAY * shallow + (1 - _EDGES_SAY) * outlying, sizes)
        starts.append(scene.filled(order < fill))
    return starts


def _ranks(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the share of the area that comes before each region, in order of value."""
    order = np.argsort(values, kind="stable")
    ranks = np.empty(len(values))
    ranks[order] = np.cumsum(sizes[order]) - sizes[order]
    return ranks / sizes.sum()


def _fills_box(is_object: np.ndarray) -> bool:
    """Return whether the object reaches near enough to every side of its box."""
    for axis in (0, 1):
        spanned = np.asarray(is_object.any(axis=axis))
        gap = max(spanned.argmax(), spanned[::-1].argmax()) / len(spanned)
        if spanned.mean() < _LEAST_SPAN or gap > _WIDEST_GAP:
            return False
    return True
