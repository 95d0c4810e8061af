"""Takes one image by the method that suits it, at a size that method can afford."""

import zlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..graph import Partitioner, by_size
from ._consensus import segment_by_consensus
from ._learned import MOST_PIXELS, Learned
from ._lens import Lens
from ._levels import find_levels
from ._marked import segment_marked, surroundings
from ._marks import UNKNOWN, Box, box_slices, read_marks
from ._pixel_graph import PixelGraph, Segmentation
from ._reading import Picture, without_hot_pixels
from ._scaling import enlarged, repeated, shrink_factor, shrunk
from ._unmarked import segment_unmarked

# How much more hue counts than brightness, which shading changes within one object.
# The consensus bears more, since its textures and edges keep brightness in view.
MARKED_TINT, _CONSENSUS_TINT = 2.5, 3.5
_MOST_MARKED = 600_000  # pixels around the marks; more only cost time


class Settings(NamedTuple):
    """The estimator's parameters, with the defaults filled in."""

    n_segments: int | None
    cost: str
    position_weight: float
    smoothness: float
    n_regions: int | None


def unmarked(
    picture: Picture, settings: Settings, solver: Partitioner
) -> tuple[Segmentation, Learned]:
    """Segment an image on which nothing is marked."""
    count, cost, position_weight, smoothness, n_regions = settings
    if cost == "consensus":
        picture = without_hot_pixels(picture)
        if levels := find_levels(picture, count, solver.rng):
            found = levels.label(picture.pixels, n_regions, smoothness, solver)
            number = by_size(np.r_[found.labels, : len(levels.centres)])
            levels.centres = levels.centres[np.argsort(number)]
            found = replace(
                found, labels=number[found.labels], rounded=number[found.rounded]
            )
            return found, Learned.of(Lens.of(levels.centres, 1.0), levels)
    most = MOST_PIXELS["RegionModel" if cost == "consensus" else "PairModel"]
    small = shrunk(picture, factor := shrink_factor(picture.pixels.shape, most))
    tint = _CONSENSUS_TINT if cost == "consensus" else 1.0
    lens = Lens.of(small.pixels[small.is_seen], tint)
    image = lens.colours(small.pixels), small.is_seen
    model: Any
    if cost == "consensus":
        found, model = segment_by_consensus(
            *image, count, n_regions, smoothness, solver
        )
    else:
        assert count is not None
        graph = PixelGraph(image[0], n_regions)
        found, model = segment_unmarked(
            *image, graph, count, cost, position_weight, smoothness, solver
        )
    return _at_full_size(found, small, picture, factor), Learned.of(lens, model)


def marked(
    picture: Picture,
    box: Any,
    seeds: Any,
    settings: Settings,
    solver: Partitioner,
    memo: dict[str, Any] | None = None,
) -> tuple[Segmentation, Learned]:
    """Segment from a box or seeds; `memo` keeps what a further click can use again."""
    shape = picture.is_seen.shape
    count = settings.n_segments or _count_marked(seeds)
    marks = read_marks(shape, box, seeds, count)
    picture = without_hot_pixels(picture)
    crop = _crop(window := surroundings(marks), shape)
    part = Picture(picture.pixels[crop], picture.is_seen[crop])
    small = shrunk(part, factor := shrink_factor(marks[window].shape, _MOST_MARKED))
    inside = None if box is None else _within(box_slices(box, shape), crop, factor)
    few = _shrunk_marks(small.is_seen.shape, inside, seeds, crop, factor)
    if not (few == 0).any():
        inside = None  # a box around everything says nothing of the object's size

    near = surroundings(few)
    rows = small.pixels[near][small.is_seen[near]]
    if not len(rows):
        raise ValueError("Every pixel around the marks is NaN or masked.")
    lens = Lens.of(rows, MARKED_TINT)
    if memo is not None:
        digest = zlib.crc32(np.ascontiguousarray(small.pixels).data)
        key = digest, few.shape, repr(inside), count, *settings
        if memo.get("key") != key:
            memo.clear()
            memo |= {"key": key, "lens": tuple(lens), "scene": {}}
        lens, memo["scene"] = Lens(*memo["lens"]), dict(memo["scene"])
    found, model = segment_marked(
        lens.colours(small.pixels),
        few,
        inside,
        count,
        settings.n_regions,
        settings.smoothness,
        solver,
        memo=None if memo is None else memo["scene"],
        is_seen=small.is_seen,
    )
    found = _at_full_size(found, small, part, factor)

    def whole(labels: np.ndarray) -> np.ndarray:
        every = np.zeros(shape, np.intp)
        every[crop] = labels.reshape(part.is_seen.shape)
        np.copyto(every, marks, where=marks != UNKNOWN)
        return every

    found = replace(found, labels=whole(found.labels), rounded=whole(found.rounded))
    return found, Learned.of(lens, model, float(np.mean(marks != 0)))


def _count_marked(seeds: Any) -> int:
    values = np.asarray(0 if seeds is None else seeds)
    is_whole = values.dtype.kind in "iuf" and values.size and values.max() < values.size
    return max(int(values.max()) + 1, 2) if is_whole else 2


def _crop(window: Box, shape: tuple[int, ...]) -> Box:
    """Return all of a small image, and of a large one the window with a margin."""
    if shape[0] * shape[1] <= MOST_PIXELS["ColourModel"]:
        return slice(0, shape[0]), slice(0, shape[1])
    rows, columns = (
        slice(max(s.start - (margin := (s.stop - s.start) // 4), 0), s.stop + margin)
        for s in window
    )
    return rows, columns


def _within(box: Box, crop: Box, factor: int) -> Box:
    """Return the blocks of the shrunk crop that the box touches."""
    rows, columns = (
        slice((own.start - cut.start) // factor, -((cut.start - own.stop) // factor))
        for own, cut in zip(box, crop, strict=True)
    )
    return rows, columns


def _shrunk_marks(
    shape: tuple[int, ...], inside: Box | None, seeds: Any, crop: Box, factor: int
) -> np.ndarray:
    """Return the blocks' marks. A seed marks its block, so thin strokes survive."""
    marks = np.full(shape, UNKNOWN if inside is None else 0, np.intp)
    if inside is not None:
        marks[inside] = UNKNOWN
    if seeds is not None:
        y, x = np.nonzero((seeds := np.asarray(seeds)[crop]) != UNKNOWN)
        marks[y // factor, x // factor] = seeds[y, x]
    if not (marks == UNKNOWN).any():
        raise ValueError(
            f"The image is labelled in blocks of {factor} x {factor} pixels, and the "
            "seeds touch them all. Leave a wider band unmarked, or use tiles."
        )
    return marks


def _at_full_size(
    found: Segmentation, small: Picture, picture: Picture, factor: int
) -> Segmentation:
    labels, rounded = (
        x.reshape(small.is_seen.shape) for x in (found.labels, found.rounded)
    )
    return replace(
        found,
        labels=enlarged(labels, small.pixels, picture.pixels, factor),
        rounded=repeated(rounded, factor, picture.pixels.shape),
    )
