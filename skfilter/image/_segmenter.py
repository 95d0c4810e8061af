"""Segments photographs at full resolution."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base import (
    COUNT,
    NONNEGATIVE,
    Interval,
    StrOptions,
    fit_method,
    is_cross_validating,
)
from .._numerics import MatrixLike, RandomStateLike, borrowed_threads, warn
from ..graph import ENGINE_CONSTRAINTS, RelaxationEstimator
from . import _routes, _sets
from ._learned import Learned
from ._lens import Lens
from ._pixel_graph import Segmentation
from ._reading import Picture, as_set, read_picture

_POSITION_WEIGHT = (
    0.3  # enough to make segments compact, too little to cut across colour
)
_POOLED_PIXELS = 5000  # from each image of a set: about 80 for each colour of a palette


class ImageSegmenter(RelaxationEstimator):
    """Divide images into coherent segments, or cut objects out of them.

    With nothing marked, it merges small regions by colour, texture and edges in many
    slightly different ways, and finds the segments on which those agree most. An image
    of a few clear levels, such as a stained micrograph, is divided by level instead.
    With a box or seeds, each segment's colours are learned along with the labels. In
    every case :func:`~skfilter.optimize.low_rank_admm` solves a semidefinite relaxation
    over regions, and then single pixels move to place the edges.

    Parameters
    ----------
    n_segments : int or "auto", default=2
        The number of segments. "auto" chooses it for each image; with marks it is the
        number of labels in `seeds`, and at least 2.
    cost : {"auto", "consensus", "community", "max_cut"}, default="auto"
        What is minimised where nothing is marked. "consensus" is described above. In
        the two published costs, a pair of pixels in one segment costs its squared
        distance in colour and position: less the mean one for "community", while
        "max_cut" favours segments of equal size. "auto" is "consensus", or "community"
        if `position_weight` is given.
    position_weight : float, optional
        The spread of the positions, against that of the colours, in the published
        costs. They take 0.3 by default.
    smoothness : float, default=1.0
        The price of a boundary. Raise it for smoother outlines and fewer specks. 0
        leaves the cost alone.
    n_regions : int or None, default=3000
        About how many small regions the image is first divided into. Raise it to keep
        thinner parts. None makes each pixel one, which is slow on a large image.
    channel_axis : int, None or "auto", default="auto"
        The axis of each image that holds its channels, as in scikit-image. None means
        that images are grey, so that three axes are a stack of them. "auto" takes the
        last of three axes, warns if that seems to be no channel axis, and lays RGBA
        on white.
    warm_start : bool, default=False
        Whether a fit with changed `seeds` on the same image and box goes on from the
        last one. That makes a correcting click quick.
    n_components : int, optional
        The rank of the relaxation's factor; by default 16 or twice `n_segments`.
    rho : float, optional
        The first penalty. It adapts.
    tol : float, default=1e-3
        Bound on the relaxation's relative first-order error.
    max_iter : int, default=3000
        Greatest number of iterations in a relaxation.
    random_state : int or RandomState, optional
        Seeds the histograms' bins, the mergings and the relaxation's start.
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    labels_ : ndarray of shape (height, width)
        With marks, 0 is the background and 1 the object. Without, 0 is the largest.
        For a set of images it is a list, or a stack if X is one.
    rounded_labels_ : ndarray of shape (height, width)
        The rounded relaxation, before any region or pixel was moved. For a set it is
        like `labels_`.
    n_segments_ : int
        The number found. Fewer than were sought gives a warning. For a set, an array.
    smoothness_ : float
        The value used: it is halved, a few times at most, while a segment vanishes. For
        a set, an array.
    n_channels_in_ : int
        The number of channels; for a set, those of its first image.
    n_iter_, converged_, rho_, history_
        Of the relaxation that gave the labels, as in :class:`SDPMaxCut`. For a set,
        those of one that did not converge, or else of the longest.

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

    _input_tags = "three_d_array", "allow_nan"
    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE_CONSTRAINTS | {
        "n_segments": [COUNT, StrOptions({"auto"})],
        "cost": [StrOptions({"auto", "consensus", "community", "max_cut"})],
        "position_weight": [NONNEGATIVE, None],
        "smoothness": [NONNEGATIVE],
        "n_regions": [COUNT, None],
        "channel_axis": [
            Interval(Integral, -3, 2, closed="both"),
            StrOptions({"auto"}),
            None,
        ],
        "warm_start": ["boolean"],
    }

    def __init__(
        self,
        n_segments: int | str = 2,
        *,
        cost: str = "auto",
        position_weight: float | None = None,
        smoothness: float = 1.0,
        n_regions: int | None = 3000,
        channel_axis: int | str | None = "auto",
        warm_start: bool = False,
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
        self.channel_axis = channel_axis
        self.warm_start = warm_start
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
        """Segment an image, or each of a set.

        Parameters
        ----------
        X : image, or a list or 4-D stack of images
            An image is a Pillow image, or an array of shape (height, width[, channels])
            in any unit. NaN and masked pixels do not count, and take their neighbours'
            labels. The images of a list may have any sizes.
        y : ignored
        box : (x0, y0, x1, y1), or one for each image, optional
            Everything outside ``X[y0:y1, x0:x1]`` is background. Draw it snugly.
        seeds : array-like of int of shape (height, width), or one for each, optional
            Each pixel's label where it is known, and -1 elsewhere. They overrule `box`.

        Returns
        -------
        self
        """
        if (images := as_set(X, self.channel_axis)) is not None:
            self._fit_set(X, images, box, seeds)
            return self
        picture = read_picture(X, self.channel_axis)
        height, _, self.n_channels_in_ = picture.pixels.shape
        if isinstance(y, tuple | list) and len(y) == 4 != height and box is None:
            raise ValueError(f"The second argument is y. For a box, pass box={y}.")
        if is_cross_validating():
            warn(
                "X is one image, so the folds are strips of its rows. Pass a list of "
                "images, or channel_axis=None if X is a stack of grey ones."
            )
        memo = dict(getattr(self, "_memo", None) or {}) if self.warm_start else None
        found, learned = self._segment(picture, box, seeds, memo)
        self._learned: tuple[Any, ...] | None = tuple(learned)
        self._set_marks: str | None = None
        self._memo = memo
        self._record_runs([found])
        self.labels_: Any = found.labels.reshape(picture.is_seen.shape)
        self.rounded_labels_: Any = found.rounded.reshape(picture.is_seen.shape)
        self.smoothness_: Any = found.smoothness
        self.n_segments_: Any = self._count(self.labels_)
        return self

    def fit_predict(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        *,
        box: ArrayLike | None = None,
        seeds: ArrayLike | None = None,
    ) -> Any:
        """Call :meth:`fit` with the same arguments, and return `labels_`."""
        return self.fit(X, y, box=box, seeds=seeds).labels_

    @borrowed_threads()
    def predict(
        self,
        X: MatrixLike,
        *,
        box: ArrayLike | None = None,
        seeds: ArrayLike | None = None,
    ) -> Any:
        """Label an image of any size, or each of a set.

        An image with a box or seeds of its own is segmented afresh from them. So is
        every image after a fit to an unmarked set, whose segments are unrelated.
        Otherwise the fitted segments are sought in it, so it must be in the same unit.
        No mark carries over, so on the fitted image this may differ from `labels_`.

        Parameters
        ----------
        X, box, seeds
            They take the same forms as in :meth:`fit`.

        Returns
        -------
        ndarray of shape (height, width), or a list or stack of them
        """
        labels = [found for _, found, _ in self._predictions(X, None, box, seeds)]
        return labels[0] if as_set(X, self.channel_axis) is None else _like(X, labels)

    @borrowed_threads()
    def score(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        *,
        box: ArrayLike | None = None,
        seeds: ArrayLike | None = None,
    ) -> float:
        """Judge `predict` on an image, or on average over a set, from 0 to 1.

        Parameters
        ----------
        X, box, seeds
            They take the same forms as in :meth:`fit`. After a fit to a set with boxes,
            an image that has a mask but no marks gets the box around its mask, since a
            search hands no marks to `score` unless they are routed.
        y : array-like of shape (height, width), or one for each image, optional
            The true labels.

        Returns
        -------
        float
            With `y`, the share of pixels that agree under the best matching of labels.
            Without, the share of the colours' variance that the segments explain, which
            rises with `n_segments`.
        """
        scores = []
        for picture, labels, truth in self._predictions(X, y, box, seeds):
            if (found := _sets.agreement(labels, truth, picture.is_seen)) is None:
                rows = picture.pixels[picture.is_seen]
                is_marked = self._learned and self._learned[1] == "ColourModel"
                lens = Lens.of(rows, _routes.MARKED_TINT if is_marked else 1.0)
                found = _sets.explained(labels[picture.is_seen], lens.colours(rows))
            scores.append(found)
        return float(np.mean(scores))

    def _fit_set(self, X: Any, images: list[Any], box: Any, seeds: Any) -> None:
        boxes = _sets.one_each(box, len(images), "box")
        strokes = _sets.one_each(seeds, len(images), "seeds")
        runs, labels, rounded, depths, samples, shares = [], [], [], [], [], []
        for image, *marks in zip(images, boxes, strokes, strict=True):
            picture = read_picture(image, self.channel_axis)
            found, learned = self._segment(picture, marks[0], marks[1])
            runs.append(found)
            labels.append(found.labels.reshape(picture.is_seen.shape))
            rounded.append(found.rounded.reshape(picture.is_seen.shape))
            depths.append(picture.pixels.shape[2])
            if learned.kind == "ColourModel" and depths[-1] == depths[0]:
                rng = self._generator()
                samples.append(_sets.sample(picture, labels[-1], _POOLED_PIXELS, rng))
                shares.append(learned.open_share)
        self._learned = self._set_marks = self._memo = None
        if samples:
            rows, owners = map(np.concatenate, zip(*samples, strict=True))
            options = _routes.MARKED_TINT, float(np.mean(shares)), self._generator()
            self._learned = tuple(Learned.pooled(rows, owners, *options))
            self._set_marks = "seeds" if box is None else "box"
        self._record_runs(runs)
        self.n_channels_in_ = depths[0]
        self.labels_, self.rounded_labels_ = _like(X, labels), _like(X, rounded)
        self.smoothness_ = np.array([found.smoothness for found in runs])
        self.n_segments_ = np.array([self._count(found) for found in labels])

    def _segment(
        self, picture: Picture, box: Any, seeds: Any, memo: dict[str, Any] | None = None
    ) -> tuple[Segmentation, Learned]:
        count = None if isinstance(self.n_segments, str) else self.n_segments
        cost, weight = self.cost, self.position_weight
        if cost == "auto":
            cost = "consensus" if weight is None else "community"
        weight = _POSITION_WEIGHT if weight is None else weight
        settings = _routes.Settings(
            count, cost, weight, self.smoothness, self.n_regions
        )
        with self._progress() as show:
            solver = self._partitioner(self._generator(), show)
            if box is not None or seeds is not None:
                return _routes.marked(picture, box, seeds, settings, solver, memo)
            if count is None and cost != "consensus":
                raise ValueError(
                    f"n_segments='auto' needs cost='consensus', not {cost!r}."
                )
            return _routes.unmarked(picture, settings, solver)

    def _predictions(
        self, X: Any, y: Any, box: Any, seeds: Any
    ) -> Iterator[tuple[Picture, np.ndarray, Any]]:
        """Yield each image's picture, its labels and its part of `y`."""
        check_is_fitted(self)
        given = {"y": y, "box": box, "seeds": seeds}
        if (images := as_set(X, self.channel_axis)) is None:
            images, columns = [X], [[value] for value in given.values()]
        else:
            columns = [_sets.one_each(v, len(images), k) for k, v in given.items()]
        for image, truth, own_box, own_seeds in zip(images, *columns, strict=True):
            if own_box is None and own_seeds is None and self._set_marks == "box":
                own_box = _sets.box_around(truth)
            if own_box is None and own_seeds is None and self._learned is not None:
                picture = read_picture(image, self.channel_axis, self.n_channels_in_)
                labels = self._find_fitted(picture, Learned(*self._learned))
            else:
                picture = read_picture(image, self.channel_axis)
                labels = self._segment(picture, own_box, own_seeds)[0].labels
            yield picture, labels.reshape(picture.is_seen.shape), truth

    def _find_fitted(self, picture: Picture, learned: Learned) -> np.ndarray:
        if (depth := picture.pixels.shape[2]) != self.n_channels_in_:
            raise ValueError(
                f"The image has {depth} channels, but ImageSegmenter was fitted on "
                f"{self.n_channels_in_}."
            )
        if self._set_marks and is_cross_validating():
            warn(
                "The held-out images have no marks, so they are labelled by the "
                "colours of the fitted objects. To pass their marks, enable metadata "
                "routing, and call set_fit_request and set_score_request with "
                f"{self._set_marks}=True."
            )
        solver = self._partitioner(np.random.default_rng(0), None)
        smoothness = float(np.median(self.smoothness_))
        return learned.label(picture, self.n_regions, smoothness, solver)

    def _record_runs(self, runs: list[Segmentation]) -> None:
        results = [run.partition.result for run in runs if run.partition]
        worst = max(results, key=lambda r: (not r.success, r.n_iter), default=None)
        self._record(worst, self.tol)

    def _count(self, labels: np.ndarray) -> int:
        found = int(np.count_nonzero(np.bincount(labels.ravel())))
        if not isinstance(self.n_segments, str):
            remedy = "Lower n_segments or smoothness, or mark each segment with seeds."
            self._warn_if_fewer(found, self.n_segments, "segments", remedy)
        return found


def _like(X: Any, maps: list[np.ndarray]) -> Any:
    """Return a set's maps as a stack if X is one, and otherwise as a list."""
    return np.stack(maps) if getattr(X, "ndim", 1) > 1 else maps
