"""Fills the gaps of images."""

import math
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._base import (
    COUNT,
    ENGINE,
    Interval,
    Transformer,
    fit_method,
    is_cross_validating,
    record_run,
)
from .._factorization import Settings, factorize, prepare
from .._numerics import (
    MatrixLike,
    RandomStateLike,
    borrowed_threads,
    require_memory,
    warn,
)
from ..completion import shrinkage
from ..image import as_set
from ._mixture import Mixture
from ._patches import Canvas
from ._reading import GappyImage

_ROUNDS = 3  # of learning the mixture; each gains about half as much as the last
_FACTORIZED, _GROUPED = 2000, 40_000  # patches: enough for one covariance, and for 24
# The factorization's shrinkage. The fills hardly change from a tenth of this up, and a
# stronger one converges sooner.
_ALPHA = 0.3
_HELD_OUT = 0.05  # of the known pixels: so few leave the task as hard as it was
_MOST_CHANNELS = 16  # a longer last axis is more often the width of a stack
_ENTRIES = 144  # the most in a default patch, as a fill's time grows with their cube


class ImageInpainter(Transformer):
    """Fill scattered gaps, scratches and overlaid text in a grey or colour image.

    A fit learns what small square patches of the image look like, and fills each gap
    with the values that best suit the known pixels around it. Known pixels are never
    changed, and a wide hole is only filled smoothly.

    The overlapping patches form a matrix with missing entries. The filter ADMM of
    Baraldi et al. [1]_ factorizes it, which gives a Gaussian prior on patches and a
    first fill. The patches are then grouped by the direction and contrast of their
    texture, and each group learns a prior of its own. A gap's fill is its posterior
    mean, averaged over the patches that hold it.

    Parameters
    ----------
    n_components : int, default=16
        The rank of the factorization that gives the first fill. The groups' priors
        replace that fill, so there is seldom a reason to change it.
    patch_size : int, optional
        The side of a patch in pixels. The default is 8 for a grey image, 6 for colour,
        and less beyond four channels. Raise it for wide scratches; the time rises
        steeply.
    n_groups : int, default=24
        The greatest number of groups of patches, each with its own prior. More groups
        can follow more kinds of edge and texture, but each learns from fewer patches. A
        small image gets fewer.
    channel_axis : int or None, default=-1
        The axis that holds the channels, in an image of three axes. Pass 0 if they come
        first. None means that images are grey, so that an array of three axes is a
        stack of them.
    rho : float or None, default=1.0
        The first ADMM penalty of the factorization; None stands for the default. It
        adapts during the fit, so there is seldom a reason to set it.
    tol : float, default=1e-2
        The factorization stops when its squared first-order error, relative to its
        residual, is below this. It governs only the first fill, so a lower one seldom
        helps.
    max_iter : int, default=3000
        The greatest number of iterations of the factorization. Reaching it raises a
        ``ConvergenceWarning``.
    random_state : int or RandomState, optional
        Seeds the choice of patches to learn from, their factorization and their
        grouping. Pass an int for the same fills at every fit.
    verbose : int, default=0
        If positive, a bar shows the progress of the factorization.

    Attributes
    ----------
    patch_size_ : int
        The side of the patches that were used, in pixels.
    n_channels_in_ : int
        The number of channels seen in `fit`. Later images must have as many.
    n_iter_ : int
        The number of iterations of the factorization.
    converged_ : bool
        Whether the factorization met `tol`.
    rho_ : float
        The last ADMM penalty of the factorization.
    history_ : dict of ndarray
        The scalar fields of :class:`skfilter.optimize.Iteration`, such as the objective
        and the penalty, with one value for each iteration.

    See Also
    --------
    NMFCompletion : Fill the gaps of a table.
    ImageSegmenter : Divide an image into segments, or cut out an object.

    References
    ----------
    .. [1] R. Baraldi, S. Leyffer and S. Wild, "Using Filter Methods to Guide
       Convergence for ADMM, with Applications to Nonnegative Matrix Factorization
       Problems", manuscript, 2024.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter import ImageInpainter
    >>> image = np.sin(np.add.outer(np.arange(60), np.arange(80)) / 3)
    >>> scratch = np.zeros(image.shape, bool)
    >>> scratch[30:33] = True
    >>> filled = ImageInpainter(random_state=0).fit_transform(image, mask=scratch)
    >>> bool(abs(filled - image).mean() < 0.01)
    True
    """

    _input_tags = "three_d_array", "allow_nan"
    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE | {
        "n_components": [COUNT],
        "patch_size": [Interval(Integral, 2, None, closed="left"), None],
        "n_groups": [COUNT],
        "channel_axis": [Interval(Integral, -3, 2, closed="both"), None],
    }

    def __init__(
        self,
        n_components: int = 16,
        *,
        patch_size: int | None = None,
        n_groups: int = 24,
        channel_axis: int | None = -1,
        rho: float | None = 1.0,
        tol: float = 1e-2,
        max_iter: int = 3000,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.patch_size = patch_size
        self.n_groups = n_groups
        self.channel_axis = channel_axis
        self.rho = rho
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self, X: MatrixLike, y: ArrayLike | None = None, mask: ArrayLike | None = None
    ) -> Self:
        """Learn the priors on patches from an image, or from a set of them.

        Parameters
        ----------
        X : image, or a list or 4-D stack of images
            An image is a Pillow image, or an array of shape (height, width[, channels])
            in any unit. NaN and masked values are gaps.
        y : None
            Ignored. It is accepted for the sake of scikit-learn's pipelines.
        mask : array-like of shape (height, width), or one for each image, optional
            True, or nonzero, at further pixels to treat as gaps. A mask of the image's
            own shape marks single channels. One 2-D array may serve a whole set.

        Returns
        -------
        self : ImageInpainter
            The fitted estimator.
        """
        self._fit(X, y, mask)
        return self

    @borrowed_threads()
    def fit_transform(
        self, X: MatrixLike, y: ArrayLike | None = None, mask: ArrayLike | None = None
    ) -> Any:
        """Learn the priors on patches, and fill the gaps of the same images.

        This is quicker than `fit` followed by `transform`, and gives the same fills.

        Parameters
        ----------
        X : image, or a list or 4-D stack of images
            An image is a Pillow image, or an array of shape (height, width[, channels])
            in any unit. NaN and masked values are gaps.
        y : None
            Ignored. It is accepted for the sake of scikit-learn's pipelines.
        mask : array-like of shape (height, width), or one for each image, optional
            True, or nonzero, at further pixels to treat as gaps. A mask of the image's
            own shape marks single channels. One 2-D array may serve a whole set.

        Returns
        -------
        ndarray, or a list or stack of them
            Each image with its gaps filled, as floats in its own shape and unit. A set
            of images gives a list, or a stack if X is one.
        """
        images, canvases = self._fit(X, y, mask)
        last, size = Mixture(*self._mixtures[-1]), self.patch_size_
        pairs = zip(images, canvases, strict=True)
        return self._like(X, [i.filled(c.refilled(last, size)) for i, c in pairs])

    @borrowed_threads()
    def transform(self, X: MatrixLike, mask: ArrayLike | None = None) -> Any:
        """Fill the gaps of an image of any size and unit, under the fitted priors.

        Parameters
        ----------
        X : image, or a list or 4-D stack of images
            An image is a Pillow image, or an array of shape (height, width[, channels])
            in any unit. NaN and masked values are gaps. It must have as many channels
            as the fitted images.
        mask : array-like of shape (height, width), or one for each image, optional
            True, or nonzero, at further pixels to treat as gaps. A mask of the image's
            own shape marks single channels. One 2-D array may serve a whole set.

        Returns
        -------
        ndarray, or a list or stack of them
            Each image with its gaps filled, as floats in its own shape and unit. A set
            of images gives a list, or a stack if X is one.
        """
        check_is_fitted(self)
        return self._like(X, [self._fill(image) for image in self._read(X, mask)])

    @borrowed_threads()
    def score(
        self, X: MatrixLike, y: ArrayLike | None = None, mask: ArrayLike | None = None
    ) -> float:
        """Hide a twentieth of the known pixels, and judge their fills.

        Parameters
        ----------
        X : image, or a list or 4-D stack of images
            An image is a Pillow image, or an array of shape (height, width[, channels])
            in any unit. NaN and masked values are gaps. It must have as many channels
            as the fitted images.
        y : None
            Ignored. It is accepted for the sake of scikit-learn's pipelines.
        mask : array-like of shape (height, width), or one for each image, optional
            True, or nonzero, at further pixels to treat as gaps. A mask of the image's
            own shape marks single channels. One 2-D array may serve a whole set.

        Returns
        -------
        float
            Minus the mean squared error of the fills, in the image's unit, so higher is
            better. The same pixels are hidden in every call on the same image.
        """
        check_is_fitted(self)
        errors = [np.empty(0)]
        for values, *_ in self._read(X, mask):
            known = np.flatnonzero(~np.isnan(values).all(axis=2))
            count = min(math.ceil(_HELD_OUT * len(known)), max(len(known) - 1, 0))
            chosen = np.random.default_rng(0).choice(known, count, replace=False)
            places, spoiled = np.divmod(chosen, values.shape[1]), values.astype(float)
            spoiled[places] = np.nan
            fills = self._fill(GappyImage(spoiled, values.shape, -1))[places]
            errors.append((fills - values[places]).ravel())
        if not (found := np.concatenate(errors)).size:
            raise ValueError("Once a pixel is held out, X has no observed one left.")
        return -float(np.nanmean(np.square(found)))

    @fit_method
    @borrowed_threads()
    def _fit(self, X: Any, y: Any, mask: Any) -> tuple[list[GappyImage], list[Canvas]]:
        images = self._read(X, mask)
        self._settle_patches(images[0].values.shape)
        if as_set(X, self.channel_axis) is None and is_cross_validating():
            warn("X is one image, so the folds are strips of its rows. Pass a list.")
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        size, rng = self.patch_size_, np.random.default_rng(seed)
        canvases = [self._checked(image).canvas(size) for image in images]

        def sample(count: int) -> tuple[np.ndarray, ...]:
            found = []
            for canvas in canvases:
                places = canvas.sample(size, -(-count // len(canvases)), rng)
                found.append([layer.ravel()[places] for layer in canvas])
            return tuple(map(np.concatenate, zip(*found, strict=True)))

        patches, is_hidden = sample(_FACTORIZED)
        mixtures = [self._factorized(patches, is_hidden, seed)]
        canvases = [canvas.started(mixtures[0], size) for canvas in canvases]
        for number in range(_ROUNDS):
            if number:
                canvases = [canvas.refilled(mixtures[-1], size) for canvas in canvases]
            patches = sample(_GROUPED)[0]
            mixtures.append(Mixture.learned(patches, self.n_groups, seed))
        self._mixtures = [tuple(mixture) for mixture in mixtures]
        return images, canvases

    def _settle_patches(self, shape: tuple[int, ...]) -> None:
        self.n_channels_in_ = depth = shape[2]
        if depth > _MOST_CHANNELS:
            warn(
                f"X is read as one image with {depth} channels. If they come first, "
                "pass channel_axis=0; for a stack of grey images, channel_axis=None."
            )
        usual = 8 if depth == 1 else min(6, max(math.isqrt(_ENTRIES // depth), 2))
        self.patch_size_ = int(self.patch_size or usual)
        length, rank = self.patch_size_**2 * depth, self.n_components
        groups = min(self.n_groups, max(_GROUPED // length, 1))
        require_memory(
            8.0 * length * (4 * _GROUPED + (_ROUNDS + 2) * groups * length)
            + 112.0 * rank * (_FACTORIZED + length + rank),
            f"Fitting {rank} components to patches of {length} values",
            "Lower patch_size or n_components.",
        )

    def _factorized(
        self, patches: np.ndarray, is_hidden: np.ndarray, seed: int
    ) -> Mixture:
        """Run the engine on the known entries, and return its model as a prior."""
        rows = np.where(is_hidden, np.nan, patches).reshape(len(patches), -1)
        data, name = prepare(rows, for_completion=True), type(self).__name__
        method = "filter", "cyclic_minimization", True
        settings = Settings(
            name, self._rho, *method, self.tol, self.max_iter, self.verbose
        )
        penalties = shrinkage(data, _ALPHA)
        run = factorize(data, self.n_components, None, penalties, settings, seed)
        record_run(self, run.result, run.residual)
        fitted = (run.W.T @ run.H).reshape(patches.shape)
        return Mixture.single(fitted, np.square(fitted - patches)[~is_hidden].mean())

    def _fill(self, image: GappyImage) -> np.ndarray:
        (first, *rest), size = self._mixtures, self.patch_size_
        canvas = self._checked(image).canvas(size).started(Mixture(*first), size)
        for mixture in rest:
            canvas = canvas.refilled(Mixture(*mixture), size)
        return image.filled(canvas)

    def _checked(self, image: GappyImage) -> GappyImage:
        if (depth := image.values.shape[2]) != self.n_channels_in_:
            raise ValueError(
                f"An image has {depth} channels, but the first that ImageInpainter was "
                f"fitted on has {self.n_channels_in_}."
            )
        return image

    def _read(self, X: Any, mask: Any) -> list[GappyImage]:
        if (images := as_set(X, self.channel_axis)) is None:
            return [GappyImage.read(X, mask, self.channel_axis)]
        is_shared = mask is None or (hasattr(mask, "shape") and len(mask.shape) == 2)
        masks = [mask] * len(images) if is_shared else mask
        if len(masks) != len(images):
            raise ValueError(
                f"X holds {len(images)} images, so mask needs one for each, or one "
                f"array for all; got {len(masks)}."
            )
        pairs = zip(images, masks, strict=True)
        return [GappyImage.read(*pair, self.channel_axis) for pair in pairs]

    def _like(self, X: Any, images: list[np.ndarray]) -> Any:
        if as_set(X, self.channel_axis) is None:
            return images[0]
        return np.stack(images) if getattr(X, "ndim", 1) > 1 else images
