"""Segments a photograph at full resolution."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base import COUNT, NONNEGATIVE, StrOptions, fit_method
from .._numerics import (
    MatrixLike,
    RandomStateLike,
    borrowed_threads,
    frobenius_norm,
    warn,
)
from ..graph import ENGINE_CONSTRAINTS, GroupSums, RelaxationEstimator
from ..metrics import clustering_accuracy
from ._marked import segment_marked, surroundings
from ._palette import ColourModel
from ._picture import box_slices, read_marks, read_picture
from ._pixel_graph import PixelGraph
from ._unmarked import PairModel, segment_unmarked

# How much more hue counts than brightness, which shading changes within one object.
_TINT = 2.5
_OTHER_UNIT = 50  # a ratio of brightness that no exposure explains


class ImageSegmenter(RelaxationEstimator):
    """Divide an image into coherent segments, or cut an object out of it.

    With nothing marked, it minimises an all-pairs cost over colour and position. With
    a box or seeds, each segment's colour histogram takes that cost's place, and is
    learned along with the labels. Both add a price for parting neighbours where there
    is no edge. The semidefinite relaxation is solved over small regions by
    :func:`~skfilter.optimize.low_rank_admm`, and then single pixels move while that
    lowers the exact cost.

    Parameters
    ----------
    n_segments : int, default=2
    cost : {"community", "max_cut"}, default="community"
        A pair of pixels in one segment costs its squared distance, less the mean one
        for "community". "max_cut" favours segments of equal size.
    position_weight : float, default=0.3
        The spread of the positions, against that of the colours, in those distances.
    smoothness : float, default=1.0
        The price of a boundary. 0 leaves the all-pairs cost alone, as published.
    n_regions : int or None, default=3000
        About how many regions the relaxation labels. None relaxes every pixel, which is
        slow on a large image.
    n_components : int, optional
        The factor's rank; by default 16 or twice `n_segments`.
    rho : float, optional
        The first penalty. It adapts.
    tol : float, default=1e-3
        Bound on the relaxation's relative first-order error.
    max_iter : int, default=3000
    random_state : int or RandomState, optional
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    labels_ : ndarray of shape (height, width)
        With marks, 0 is the background and 1 the object. Without, 0 is the largest.
    rounded_labels_ : ndarray of shape (height, width)
        The rounded relaxation, before any region or pixel was moved.
    n_segments_ : int
        The number found. Fewer than were sought gives a warning.
    smoothness_ : float
        The value used: it is halved, a few times at most, while a segment vanishes.
    n_channels_in_ : int
    n_iter_, converged_, rho_, history_
        Of the relaxation that gave the labels, as in :class:`SDPMaxCut`.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter import ImageSegmenter
    >>> image = np.random.default_rng(0).normal(0, 0.1, (40, 60, 3))
    >>> image[10:30, 20:40, 0] += 1
    >>> labels = ImageSegmenter(random_state=0).fit_predict(image, box=(15, 5, 45, 35))
    >>> labels.shape, int(labels.sum())
    ((40, 60), 400)
    """

    _input_tags = ("three_d_array",)
    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE_CONSTRAINTS | {
        "n_segments": [COUNT],
        "cost": [StrOptions({"community", "max_cut"})],
        "position_weight": [NONNEGATIVE],
        "smoothness": [NONNEGATIVE],
        "n_regions": [COUNT, None],
    }

    def __init__(
        self,
        n_segments: int = 2,
        *,
        cost: str = "community",
        position_weight: float = 0.3,
        smoothness: float = 1.0,
        n_regions: int | None = 3000,
        n_components: int | None = None,
        rho: float | None = None,
        tol: float = 1e-3,
        max_iter: int = 3000,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_segments = n_segments
        self.cost = cost
        self.position_weight = position_weight
        self.smoothness = smoothness
        self.n_regions = n_regions
        self.n_components = n_components
        self.rho = rho
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    @fit_method
    @borrowed_threads()
    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        *,
        box: ArrayLike | None = None,
        seeds: ArrayLike | None = None,
    ) -> Self:
        """Segment an image.

        Parameters
        ----------
        X : Pillow image, or array-like of shape (height, width[, channels])
            In any unit. A Pillow image is taken as it lies, without its EXIF rotation.
        y : ignored
        box : (x0, y0, x1, y1), optional
            Everything outside ``X[y0:y1, x0:x1]`` is background. Draw it snugly.
        seeds : array-like of int, of shape (height, width), optional
            Each pixel's label where it is known, and -1 elsewhere. They overrule `box`.
        """
        pixels, k = read_picture(X, self.n_segments), self.n_segments
        shape, self.n_channels_in_ = pixels.shape[:2], pixels.shape[2]
        if isinstance(y, tuple | list) and len(y) == 4 != shape[0] and box is None:
            raise ValueError(f"The second argument is y. For a box, pass box={y}.")
        is_marked = box is not None or seeds is not None
        marks = read_marks(shape, box, seeds, k) if is_marked else None
        self._tint = _TINT if is_marked else 1.0
        pixels = _tinted(pixels, self._tint)
        near = pixels if marks is None else pixels[surroundings(marks)]
        self._centre, self._spread = _centre_and_spread(near)
        colours = (pixels - self._centre) / self._spread
        self._open_share = 1.0 if marks is None else float(np.mean(marks != 0))
        model: ColourModel | PairModel
        with self._progress() as show:
            solver = self._partitioner(self._generator(), show)
            if marks is None:
                graph = PixelGraph(colours, self.n_regions)
                costs = self.cost, self.position_weight, self.smoothness
                found, model = segment_unmarked(colours, graph, k, *costs, solver)
            else:
                inside = None if box is None else box_slices(box, shape)
                found, model = segment_marked(
                    colours, marks, inside, k, self.n_regions, self.smoothness, solver
                )
        self._model = vars(model)
        self._record(found.partition.result if found.partition else None, self.tol)
        self.labels_ = found.labels.reshape(shape)
        self.rounded_labels_ = found.rounded.reshape(shape)
        self.smoothness_ = found.smoothness
        self.n_segments_ = int(np.count_nonzero(np.bincount(found.labels)))
        remedy = "Lower n_segments or smoothness, or mark each segment with seeds."
        self._warn_if_fewer(self.n_segments_, k, "segments", remedy)
        return self

    def fit_predict(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        *,
        box: ArrayLike | None = None,
        seeds: ArrayLike | None = None,
    ) -> np.ndarray:
        """Call :meth:`fit`, and return `labels_`."""
        return self.fit(X, y, box=box, seeds=seeds).labels_

    @borrowed_threads()
    def predict(self, X: MatrixLike) -> np.ndarray:
        """Label an image of any size, in the same unit, by the fitted segments.

        No mark carries over, so on the fitted image this may differ from `labels_`.
        """
        colours = self._colours(X)
        kind = ColourModel if "palette" in self._model else PairModel
        unary = kind(**self._model).costs(colours)
        if unary.shape[1] == 1:
            return np.zeros(colours.shape[:2], np.intp)
        side = (self._open_share * len(unary)) ** 0.5
        graph = PixelGraph(colours, self.n_regions, side=side)
        problem = graph.coarse(unary, self.smoothness_)
        coarse = self._partitioner(np.random.default_rng(0), None).solve(problem).labels
        return graph.refine(coarse, unary, self.smoothness_).reshape(colours.shape[:2])

    def score(self, X: MatrixLike, y: ArrayLike | None = None) -> float:
        """Judge `predict` on an image, from 0 to 1.

        Given true labels `y` of shape (height, width), it is the share of pixels that
        agree under the best matching of labels. Without, it is the share of the
        colours' variance that the segments explain, which rises with `n_segments`.
        """
        labels, colours = self.predict(X), self._colours(X)
        if y is not None and np.shape(y) in (labels.shape, (labels.size,)):
            return clustering_accuracy(np.ravel(y), labels.ravel())
        if y is not None and np.ndim(y) > 1:
            raise ValueError(f"y must have shape {labels.shape}, got {np.shape(y)}.")
        rows = colours.reshape(labels.size, -1)
        sums = GroupSums.of(rows - rows.mean(axis=0), labels.ravel(), labels.max() + 1)
        explained = (np.square(sums.totals) / np.maximum(sums.counts, 1)).sum()
        return float(explained / (sums.squares.sum() or 1))

    def _colours(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        pixels = read_picture(X, self.n_segments)
        if pixels.shape[2] != self.n_channels_in_:
            raise ValueError(
                f"The image has {pixels.shape[2]} channels, but ImageSegmenter was "
                f"fitted on {self.n_channels_in_}."
            )
        fitted = float(abs(self._centre).max()) + self._spread
        most = float(abs(pixels).max())
        if most and not fitted / _OTHER_UNIT < most < fitted * _OTHER_UNIT:
            warn(
                f"The image's values reach {most:.3g}, and the fitted "
                f"one's were about {fitted:.3g}. Pass both in one unit; unsigned 8-bit "
                "and 16-bit arrays count as fractions of white."
            )
        return (_tinted(pixels, self._tint) - self._centre) / self._spread


def _tinted(pixels: np.ndarray, factor: float) -> np.ndarray:
    """Stretch each pixel's departure from its own grey."""
    if factor == 1:
        return pixels
    depth = pixels.shape[2]
    grey = pixels @ np.full(depth, (1 - factor) / depth)
    return factor * pixels + grey[..., None]


def _centre_and_spread(pixels: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the mean colour, exact if there is only one, and the spread about it."""
    rows = pixels.reshape(-1, pixels.shape[2]) - pixels[0, 0]
    mean = np.ones(len(rows)) @ rows / len(rows)
    return pixels[0, 0] + mean, frobenius_norm(rows - mean) / len(rows) ** 0.5 or 1.0
