"""Matches a set of images with their marks and masks, and scores their labels."""

from typing import Any

import numpy as np

from ..graph import GroupSums
from ..metrics import clustering_accuracy
from ._reading import Picture

_BOX_MARGIN = 0.05  # of a mask's extent, on each side: about what a careful hand leaves


def one_each(values: Any, count: int, name: str) -> list[Any]:
    """Return a box, seeds or a mask for each image. One box may serve them all."""
    is_sized = hasattr(values, "__len__")
    if values is None or (name == "box" and is_sized and all(map(np.isscalar, values))):
        return [values] * count
    if not is_sized or len(values) != count:
        raise ValueError(
            f"X holds {count} images, so {name} needs an entry for each, got "
            f"{len(values) if is_sized else repr(values)}."
        )
    return list(values.to_numpy() if hasattr(values, "to_numpy") else values)


def box_around(mask: Any) -> tuple[float, ...] | None:
    """Return the box that a person would draw around a mask's nonzero pixels."""
    if np.ndim(mask) != 2 or not np.any(mask):
        return None
    places = np.argwhere(mask)[:, ::-1]
    low, high = places.min(axis=0), places.max(axis=0) + 1
    margin = np.ceil(_BOX_MARGIN * (high - low))
    return *(low - margin), *(high + margin)


def agreement(labels: np.ndarray, truth: Any, is_seen: np.ndarray) -> float | None:
    """Return the accuracy on the seen pixels, or None if `truth` is no label map."""
    if truth is not None and np.shape(truth) in (labels.shape, (labels.size,)):
        return clustering_accuracy(np.ravel(truth)[is_seen.ravel()], labels[is_seen])
    if truth is not None and np.ndim(truth) > 1:
        raise ValueError(f"y must have shape {labels.shape}, got {np.shape(truth)}.")
    return None


def explained(labels: np.ndarray, colours: np.ndarray) -> float:
    """Return the share of the rows' variance that lies between the segments."""
    sums = GroupSums.of(colours - colours.mean(axis=0), labels, labels.max() + 1)
    between = (np.square(sums.totals) / np.maximum(sums.counts, 1)).sum()
    return float(between / (sums.squares.sum() or 1))


def sample(
    picture: Picture, labels: np.ndarray, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the colours and labels of some seen pixels."""
    places = np.divmod(
        rng.choice(np.flatnonzero(picture.is_seen), size), labels.shape[1]
    )
    return picture.pixels[places], labels[places]
