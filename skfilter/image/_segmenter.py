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

# Enough to make segments compact, and too little to cut across colour.
_POSITION_WEIGHT = 0.3
_POOLED_PIXELS = 5000  # from each image of a set: about 80 for each colour of a palette


class ImageSegmenter(RelaxationEstimator):
    """Divide images into coherent segments, or cut objects out of them.

    With nothing marked, a fit merges small regions by colour, texture and edges in many
    slightly different ways, and finds the segments on which those mergings agree most.
    An image of a few clear levels, such as a stained micrograph, is divided by level
    instead. With a box or seeds, each segment's colours are learned along with the
    labels.

    In every case the regions are labelled by a semidefinite relaxation, after Sun [1]_,
    which :func:`~skfilter.optimize.low_rank_admm` solves. Single pixels then move to
    place the edges.

    Parameters
    ----------
    n_segments : int or "auto", default=2
        The number of segments, counting the background. Use "auto" to choose it for
        each image, which needs the "consensus" cost or marks. With marks, "auto" is one
        more than the highest label in `seeds`, and at least 2.
    cost : {"auto", "consensus", "community", "max_cut"}, default="auto"
        What is minimised where nothing is marked. "consensus" is the disagreement with
        the mergings, and suits photographs. The two costs of Sun [1]_ find the main
        colours instead. In "max_cut", two pixels in one segment cost their squared
        distance in colour and position, which favours segments of equal size.
        "community" subtracts the mean of those distances. "auto" is "consensus", or
        "community" if `position_weight` is given.
    position_weight : float, optional
        How much position counts against colour in the costs "community" and "max_cut",
        as the ratio of their spreads. Raise it for more compact segments, or pass 0 to
        use colour alone. Those costs take 0.3 by default.
    smoothness : float, default=1.0
        The weight of the penalty on boundaries. Raise it for smoother outlines and
        fewer specks, and lower it to keep thin parts. At 0, boundaries are free.
    n_regions : int or None, default=3000
        About how many small regions the image is first divided into. Raise it to keep
        thinner parts. None makes each pixel a region, which is slow on a large image.
    channel_axis : int, None or "auto", default="auto"
        The axis of each image that holds its channels, as in scikit-image. None means
        that images are grey, so that an array of three axes is a stack of them. "auto"
        takes the last of three axes, warns if that seems to be no channel axis, and
        lays an RGBA image on white. Pass -1 to keep a fourth channel as it is.
    warm_start : bool, default=False
        Whether a fit to the same single image and box, with changed `seeds`, reuses the
        work of the last fit. Set it to make a correcting click quick.
    n_components : int, optional
        The rank of the relaxation's factor. The default is 16 or twice the number of
        segments, whichever is more, and seldom needs changing.
    rho : float, optional
        The ADMM penalty in the first iteration of each relaxation. Later iterations
        choose their own, so there is seldom a reason to set it.
    tol : float, default=1e-3
        The relative first-order error at which a relaxation stops. A lower one solves
        it more exactly, and takes longer.
    max_iter : int, default=3000
        The greatest number of iterations in each relaxation. Raise it if the fit ends
        with a ``ConvergenceWarning`` that it was reached.
    random_state : int or RandomState, optional
        Seeds the histograms' bins, the mergings and the relaxation's start. Pass an int
        for the same segments at every fit.
    verbose : int, default=0
        If positive, a bar shows the progress of the relaxations.

    Attributes
    ----------
    labels_ : ndarray of shape (height, width)
        Each pixel's segment. With marks, 0 is the background and 1 the object, and
        further labels are those of `seeds`. Without marks, 0 is the largest segment.
        For a set of images it is a list of such maps, or a stack if X is one.
    rounded_labels_ : ndarray of shape (height, width)
        The labels from rounding the relaxation, before any region or pixel was moved.
        For a set of images it is a list, or a stack if X is one.
    n_segments_ : int or ndarray of shape (n_images,)
        The number of segments found, in the image or in each of a set. Finding fewer
        than were sought raises a ``ConvergenceWarning``.
    smoothness_ : float or ndarray of shape (n_images,)
        The smoothness that was used, for the image or for each of a set. The fit halves
        `smoothness`, a few times at most, while it makes a segment vanish.
    n_channels_in_ : int
        The number of channels of the image, or of the first image of a set.
    n_iter_ : int
        The number of iterations of the relaxation that gave the labels, or 0 if there
        was nothing to solve. For a set of images, this and the next three attributes
        describe a relaxation that did not converge, or else the longest one.
    converged_ : bool
        Whether that relaxation met `tol`.
    rho_ : float or None
        The last penalty of that relaxation, or None if there was nothing to solve.
    history_ : dict of ndarray
        The scalar fields of :class:`skfilter.optimize.Iteration`, such as the objective
        and the penalty, with one value for each iteration of that relaxation.

    See Also
    --------
    ImageInpainter : Fill the gaps of an image.
    skfilter.datasets.read_image : Read an image file, and turn it upright.
    skfilter.plot.plot_segmentation : Draw the segments over the image.

    References
    ----------
    .. [1] C. Sun, "A Customized ADMM Approach for Large-Scale Nonconvex Semidefinite
       Programming", 2023.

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
        """Segment an image, or each image of a set.

        Parameters
        ----------
        X : image, or a list or 4-D stack of images
            An image is a Pillow image, or an array of shape (height, width[,
            channels]). NaN and masked pixels do not count, and take their neighbours'
            labels. The images of a list may have any sizes.
        y : None
            Ignored. It is accepted for the sake of scikit-learn's pipelines.
        box : (x0, y0, x1, y1), or one for each image, optional
            A rectangle around the object, in pixels. Everything outside
            ``image[y0:y1, x0:x1]`` is background. Draw it snugly.
        seeds : array-like of int of shape (height, width), or one for each, optional
            Each pixel's label where it is known, and -1 elsewhere; 0 is the background.
            Seeds overrule `box`. With more than two segments, each one must be marked.

        Returns
        -------
        self : ImageSegmenter
            The fitted estimator, with the segments in `labels_`.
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
        """Segment an image, or each image of a set, and return `labels_`.

        Parameters
        ----------
        X : image, or a list or 4-D stack of images
            An image is a Pillow image, or an array of shape (height, width[,
            channels]). NaN and masked pixels do not count, and take their neighbours'
            labels. The images of a list may have any sizes.
        y : None
            Ignored. It is accepted for the sake of scikit-learn's pipelines.
        box : (x0, y0, x1, y1), or one for each image, optional
            A rectangle around the object, in pixels. Everything outside
            ``image[y0:y1, x0:x1]`` is background. Draw it snugly.
        seeds : array-like of int of shape (height, width), or one for each, optional
            Each pixel's label where it is known, and -1 elsewhere; 0 is the background.
            Seeds overrule `box`. With more than two segments, each one must be marked.

        Returns
        -------
        ndarray of shape (height, width), or a list or stack of them
            Each pixel's segment. A set of images gives a list, or a stack if X is one.
        """
        return self.fit(X, y, box=box, seeds=seeds).labels_

    @borrowed_threads()
    def predict(
        self,
        X: MatrixLike,
        *,
        box: ArrayLike | None = None,
        seeds: ArrayLike | None = None,
    ) -> Any:
        """Label an image of any size, or each image of a set.

        An image with a box or seeds of its own is segmented afresh from them. So is
        every image after a fit to an unmarked set, whose segments are unrelated.
        Otherwise the fitted segments are sought in the image, so it must have the
        fitted channels and unit. No mark carries over, so on the fitted image the
        result may differ from `labels_`.

        Parameters
        ----------
        X : image, or a list or 4-D stack of images
            An image is a Pillow image, or an array of shape (height, width[,
            channels]). NaN and masked pixels do not count, and take their neighbours'
            labels. The images of a list may have any sizes.
        box : (x0, y0, x1, y1), or one for each image, optional
            A rectangle around the object, in pixels. Everything outside
            ``image[y0:y1, x0:x1]`` is background. Draw it snugly.
        seeds : array-like of int of shape (height, width), or one for each, optional
            Each pixel's label where it is known, and -1 elsewhere; 0 is the background.
            Seeds overrule `box`. With more than two segments, each one must be marked.

        Returns
        -------
        ndarray of shape (height, width), or a list or stack of them
            Each pixel's segment. A set of images gives a list, or a stack if X is one.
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

        A search hands no marks to `score` unless metadata routing is enabled. So after
        a fit to a set with boxes, an image that has true labels but no marks is given a
        box around its true object.

        Parameters
        ----------
        X : image, or a list or 4-D stack of images
            An image is a Pillow image, or an array of shape (height, width[,
            channels]). NaN and masked pixels do not count, and take their neighbours'
            labels. The images of a list may have any sizes.
        y : array-like of shape (height, width), or one for each image, optional
            Each pixel's true label. Give it in any search over `n_segments`.
        box : (x0, y0, x1, y1), or one for each image, optional
            A rectangle around the object, in pixels. Everything outside
            ``image[y0:y1, x0:x1]`` is background. Draw it snugly.
        seeds : array-like of int of shape (height, width), or one for each, optional
            Each pixel's label where it is known, and -1 elsewhere; 0 is the background.
            Seeds overrule `box`. With more than two segments, each one must be marked.

        Returns
        -------
        float
            With `y`, the share of pixels that agree under the best matching of labels.
            Without it, the share of the colours' variance that the segments explain,
            which rises with `n_segments`. Higher is better.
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
