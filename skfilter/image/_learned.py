"""What a fit keeps of its segments, in order to find them in another image."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._numerics import warn
from ..graph import Partitioner
from ._consensus import RegionModel
from ._lens import Lens
from ._levels import LevelModel
from ._palette import ColourModel, make_palette, nearest_colours, surprisals
from ._pixel_graph import PixelGraph
from ._reading import Picture, without_hot_pixels
from ._scaling import enlarged, shrink_factor, shrunk
from ._unmarked import PairModel

_MODELS = {m.__name__: m for m in (ColourModel, LevelModel, PairModel, RegionModel)}
# Larger images are shrunk. The consensus measures texture and edges in pixels, at a
# size that suits this many; the pixel graph's memory bounds the other costs.
MOST_PIXELS = {"RegionModel": 350_000, "PairModel": 1_100_000, "ColourModel": 1_100_000}
_OTHER_UNIT = 50  # a ratio of brightness that no exposure explains
# Fitted regions are found again as if in a scene of this share of the image, since the
# full price of a boundary would erase the small segments.
_REGIONS_SHARE = 1e-3


class Learned(NamedTuple):
    """A lens and a model, as plain fields that can be stored.

    `open_share` is the share of the image that was not marked as background.
    """

    lens: tuple[Any, ...]
    kind: str
    model: dict[str, Any]
    open_share: float
    most_pixels: float

    @classmethod
    def of(cls, lens: Lens, model: Any, open_share: float = 1.0) -> Self:
        """Record a model that was fitted through the lens."""
        kind = type(model).__name__
        share = _REGIONS_SHARE if isinstance(model, RegionModel) else open_share
        return cls(tuple(lens), kind, vars(model), share, MOST_PIXELS.get(kind, np.inf))

    @classmethod
    def pooled(
        cls,
        rows: np.ndarray,
        labels: np.ndarray,
        tint: float,
        open_share: float,
        rng: np.random.Generator,
    ) -> Self:
        """Learn the segments' colours from labelled pixels of several images."""
        lens = Lens.of(rows, tint)
        colours = lens.colours(rows)[None]
        palette = make_palette(colours, labels[None] >= 0, np.s_[:, :], rng)
        counts = np.zeros((len(palette), labels.max() + 1))
        np.add.at(counts, (nearest_colours(colours, palette), labels), 1)
        model = ColourModel(palette, surprisals(counts, counts.sum(axis=1)))
        return cls.of(lens, model, open_share)

    def label(
        self,
        picture: Picture,
        n_regions: int | None,
        smoothness: float,
        solver: Partitioner,
    ) -> np.ndarray:
        """Return the picture's labels."""
        lens, model = Lens(*self.lens), _MODELS[self.kind](**self.model)
        if isinstance(model, LevelModel | RegionModel):
            picture = without_hot_pixels(picture)
        _warn_of_unit(picture.pixels, lens)
        if isinstance(model, LevelModel):
            found = model.label(picture.pixels, n_regions, smoothness, solver)
            return found.labels.reshape(picture.is_seen.shape)
        factor = shrink_factor(picture.pixels.shape, self.most_pixels)
        small = shrunk(picture, factor)
        unary = model.costs(colours := lens.colours(small.pixels))
        if unary.shape[1] == 1:
            return np.zeros(picture.is_seen.shape, np.intp)
        graph = PixelGraph(
            colours, n_regions, side=(self.open_share * len(unary)) ** 0.5
        )
        coarse = solver.solve(graph.coarse(unary, smoothness)).labels
        labels = graph.refine(coarse, unary, smoothness).reshape(colours.shape[:2])
        return enlarged(labels, small.pixels, picture.pixels, factor)


def _warn_of_unit(pixels: np.ndarray, lens: Lens) -> None:
    fitted = float(abs(lens.centre).max()) + lens.spread
    most = float(max(pixels.max(), -pixels.min()))
    if most and not fitted / _OTHER_UNIT < most < fitted * _OTHER_UNIT:
        warn(
            f"The image's values reach {most:.3g}, and the fitted one's were about "
            f"{fitted:.3g}. Pass both in one unit; unsigned 8-bit and 16-bit arrays "
            "count as fractions of white."
        )
