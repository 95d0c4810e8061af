"""Blind unmixing of a hyperspectral image."""

from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._base import (
    COUNT,
    NONNEGATIVE,
    StrOptions,
    check_factor,
    combine_components,
    fit_method,
    held_out_score,
    output_config,
    read_entries,
)
from .._numerics import (
    Entries,
    MatrixLike,
    RandomStateLike,
    RowQuadratics,
    borrowed_threads,
    unit_rows,
    warn,
)
from ..optimize import Fixed, Subset, SumToOne, Term, TotalVariation
from . import _endmembers, _misfit
from ._cube import Scene, read_scene, unfolded
from ._estimator import ProximalFactorization
from ._problem import ProximalProblem

# Endmembers can widen without changing the fit; a slight pull stops that drift.
_LEAST_ANCHOR = 0.02
# Spectra a milliradian apart are closer than any two real materials.
_TWINS = np.cos(1e-3)


class HyperspectralUnmixer(ProximalFactorization):
    """Find the spectra of a scene's materials, and how much of each is in every pixel.

    Each pixel is fitted as a nonnegative mixture of a few spectra, the *endmembers*,
    which each sum to one. The amounts in the mixture are the *abundances*. The model
    and its solver, :func:`~skfilter.optimize.bsdmm`, follow Moolekamp and Melchior
    [1]_. X is a cube of shape (height, width, n_bands), or has a row for each pixel.
    NaN marks a missing entry.

    Parameters
    ----------
    n_components : int or "auto", default=2
        The number of materials, without the background. "auto" takes it from `init` or
        `reference_pixels` if you give them. Otherwise it counts the directions in which
        the pixels vary more than noise does, or than one material would. On a real
        scene that count can be one off.
    total_variation : float, default=1.0
        The strength of the penalty on differences between the abundances of
        neighbouring pixels, as a multiple of a strength that suits the scene's noise.
        Raise it for smoother maps, or set 0 for no smoothing. It has no effect on pixel
        rows, which have no neighbours.
    background : bool, default=False
        Whether to fit one more spectrum, equally strong in all pixels, such as haze. It
        starts at each band's minimum. In a scene with no dark pixel it therefore also
        takes what the materials share, and the endmembers are only what each adds.
    anchor : float or "auto", default="auto"
        How firmly the endmembers are held to their start. At 1 the start pulls as hard
        as the data does, and 0 gives the published problem. Least squares alone moves
        the endmembers apart, to enclose shade and variation within a material. So
        "auto" is near 0 where the residual is only noise, and up to 30 where it has
        structure. "auto" also fits without total variation first, and then continues
        with it at an anchor of at least 1.
    sum_to_one : bool, default=False
        Whether `transform` returns each material's share of the pixel, rather than its
        amount of light. It does not change the fit. A pixel with no data takes its
        neighbours' shares under total variation, and otherwise equal ones.
    init : "auto" or array-like of shape (n_components, n_bands), default="auto"
        The starting endmembers. "auto" averages the purest pixels, and finds materials
        that cover at least about a hundredth of the scene. Pass spectra if you know
        them, or give `fit` a pure pixel of each material as `reference_pixels`.
    rho : float or None, default=1.0
        The first penalty of ADMM (the alternating direction method of multipliers),
        relative to the curvature of the squared error. None stands for 1. It adapts
        during the fit, so it seldom needs changing.
    tol : float, default=1e-3
        The fit ends when the solver's relative residuals, and the factors' relative
        change in one iteration, are all under this. Lower it for a more exact and
        slower fit.
    max_iter : int, default=3000
        The greatest number of iterations in one run of the solver, in `transform` too.
        Reaching it raises a ``ConvergenceWarning``.
    random_state : int or RandomState, optional
        Seeds the sample of pixels and the start that is found in it. Pass an int for
        the same endmembers each time.
    verbose : int, default=0
        If positive, a progress bar shows the iterations.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_bands)
        The endmembers, one in each row. Each sums to 1.
    start_components_ : ndarray of shape (n_components, n_bands)
        The endmembers from which the fit started.
    background_ : ndarray of shape (n_bands,)
        The spectrum that all pixels share, in X's unit. It is zero without
        `background`.
    brightness_ : ndarray of shape (n_components,)
        Each material's abundance in a pixel that it fills. With `sum_to_one`, the
        abundances are divided by it before they are made into shares.
    total_variation_ : float
        The weight of the total variation that was added to half the squared error, in
        X's unit.
    anchor_ : float
        The value of `anchor` that was given, or that "auto" chose.
    reconstruction_err_ : float
        The Frobenius norm of the residual on the observed entries, weighted by any
        `entry_weight`.
    n_components_ : int
        The number of materials.
    n_iter_ : int
        The number of iterations in the last run of the solver.
    converged_ : bool
        Whether that run met `tol`.
    rho_ : float
        The penalty at the end of that run.
    history_ : dict of ndarray
        The objective and the residuals at each iteration of that run, as
        :func:`~skfilter.optimize.bsdmm` records them. The abundances are block 0, and
        the endmembers block 1.
    n_features_in_ : int
        The number of bands.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The names of the columns of X in `fit`, if they are all strings.

    See Also
    --------
    ConstrainedNMF : Factorize under constraints of your own.
    skfilter.metrics.spectral_angle : Compare endmembers with known spectra.
    skfilter.plot.plot_unmixing : Draw the endmembers and their maps.

    References
    ----------
    .. [1] F. Moolekamp and P. Melchior, "Block-Simultaneous Direction Method of
       Multipliers: A proximal primal-dual splitting algorithm for nonconvex problems
       with multiple constraints", 2018. arXiv:1708.09066,
       doi:10.1007/s11081-018-9380-y.

    Examples
    --------
    >>> from skfilter import HyperspectralUnmixer
    >>> from skfilter.datasets import make_scene
    >>> from skfilter.metrics import spectral_angle
    >>> scene = make_scene((40, 40), 50, 3, random_state=0)
    >>> model = HyperspectralUnmixer(3, random_state=0)
    >>> model.fit_transform(scene.data).shape
    (40, 40, 3)
    >>> spectral_angle(scene.endmembers, model.components_) < 0.03
    True
    """

    _input_tags = "allow_nan", "three_d_array"
    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **ProximalFactorization._parameter_constraints,
        "n_components": [COUNT, StrOptions({"auto"})],
        "total_variation": [NONNEGATIVE],
        "background": ["boolean"],
        "anchor": [NONNEGATIVE, StrOptions({"auto"})],
        "sum_to_one": ["boolean"],
        "init": [StrOptions({"auto"}), "array-like"],
    }

    def __init__(
        self,
        n_components: int | str = 2,
        *,
        total_variation: float = 1.0,
        background: bool = False,
        anchor: float | str = "auto",
        sum_to_one: bool = False,
        init: str | ArrayLike = "auto",
        rho: float | None = 1.0,
        tol: float = 1e-3,
        max_iter: int = 3000,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.total_variation = total_variation
        self.background = background
        self.anchor = anchor
        self.sum_to_one = sum_to_one
        self.init = init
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
        entry_weight: MatrixLike | None = None,
        reference_pixels: ArrayLike | None = None,
    ) -> Self:
        """Find the endmembers.

        Parameters
        ----------
        X : array-like of shape (height, width, n_bands) or (n_pixels, n_bands)
            The scene, with NaN where a value is missing. A contiguous array of integers
            or a memory map is read in place.
        y : None
            Ignored.
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It is broadcast to X's shape.
        reference_pixels : array-like of int, optional
            A pure pixel of each material to start from: its (row, column) in a cube, or
            its index among pixel rows. The endmembers keep this order. Use it for a
            material too rare for the default start to find.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        scene = read_scene(self, X, entry_weight, reset=True)
        entries = read_entries(scene.pixels, scene.weights).require_some()
        random = check_random_state(self.random_state)
        sample = _endmembers.sample_pixels(entries, random)
        self.n_components_ = rank = self._count(sample, reference_pixels)
        self._check_size(entries, 2)
        H = self._start(scene, entries, sample, reference_pixels, random)
        self.start_components_ = H[:rank].astype(scene.dtype)
        misfit, is_auto = _misfit.misfit(sample, len(H)), self.anchor == "auto"
        anchor = float(max(misfit.structure, _LEAST_ANCHOR) if is_auto else self.anchor)
        rows = entries.quadratics(H.T)
        rows = rows.holding_last(1) if self.background else rows
        weight = _suited_weight(rows, scene.grid, misfit.size) * entries.weight_unit
        self.total_variation_ = self.total_variation * weight * entries.unit
        self.anchor_, on_W = anchor, self._smoothing(scene)

        W = rows.nonnegative_minimiser() * entries.unit
        H[rank:] *= entries.unit
        on_H: list[Term] = [Subset(SumToOne(), range(rank))]
        # A band that was never seen must not soak up the unit sum.
        is_seen = entries.quadratics(np.ones((len(W), 1)), 1).grams[:, 0, 0] > 0
        on_H += [] if is_seen.all() else [Fixed(np.where(is_seen, np.nan, 0))]
        problem = partial(ProximalProblem, entries, has_offset=self.background)
        if is_auto and on_W:
            # Total variation would distort the endmembers in order to flatten the maps,
            # so they are fitted without it first, and then anchored firmly.
            W, H = self._solve(problem(([], on_H), anchor), W, H)
            anchor = max(anchor, 1.0)
        W, H = self._solve(problem((on_W, on_H), anchor), W, H)
        self.components_ = H[:rank].astype(scene.dtype)
        self.background_ = H[rank:].sum(axis=0).astype(scene.dtype)
        self.brightness_ = _brightness(W / entries.unit) * entries.unit
        directions = unit_rows(H[:rank])
        if np.triu(directions @ directions.T, 1).max() > _TWINS:
            warn(
                "Two endmembers are the same, so the scene has fewer materials. Lower "
                "n_components."
            )
        return self

    def fit_transform(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
        reference_pixels: ArrayLike | None = None,
    ) -> np.ndarray:
        """Find the endmembers, and return their abundances in each pixel.

        Parameters
        ----------
        X : array-like of shape (height, width, n_bands) or (n_pixels, n_bands)
            The scene, with NaN where a value is missing. A contiguous array of integers
            or a memory map is read in place.
        y : None
            Ignored.
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It is broadcast to X's shape.
        reference_pixels : array-like of int, optional
            A pure pixel of each material to start from: its (row, column) in a cube, or
            its index among pixel rows. The endmembers keep this order. Use it for a
            material too rare for the default start to find.

        Returns
        -------
        abundances : ndarray of shape (height, width, n_components)
            The amount of each material in each pixel, or its share with `sum_to_one`.
            For pixel rows, the shape is (n_pixels, n_components).
        """
        return self.fit(X, y, entry_weight, reference_pixels).transform(X, entry_weight)

    @borrowed_threads()
    def transform(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return the abundance of each endmember in each pixel.

        The maps of a cube are smoothed by the fitted `total_variation_`.

        Parameters
        ----------
        X : array-like of shape (height, width, n_bands) or (n_pixels, n_bands)
            The scene, with NaN where a value is missing. A contiguous array of integers
            or a memory map is read in place.
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It is broadcast to X's shape.

        Returns
        -------
        abundances : ndarray of shape (height, width, n_components)
            The amount of each material in each pixel, or its share with `sum_to_one`.
            For pixel rows, the shape is (n_pixels, n_components).
        """
        scene = read_scene(self, X, entry_weight, reset=False)
        if scene.grid and output_config("transform", self)["dense"] != "default":
            raise ValueError(
                "A cube's abundances do not fit a DataFrame. Pass pixel rows, or call "
                "set_output(transform='default')."
            )
        entries = read_entries(scene.pixels, scene.weights, False, self._weight_unit)
        rows = entries.quadratics(self._with_background(entries))
        W = self._fold_in_scene(scene, entries, rows)[:, :-1]
        W *= entries.unit / self._basis()[1]
        if self.sum_to_one:
            W /= self.brightness_
            W[~W.any(axis=1)] = 1
            W /= W.sum(axis=1, keepdims=True)
        return W.astype(scene.dtype, copy=False).reshape(*(scene.grid or [len(W)]), -1)

    def inverse_transform(self, X: MatrixLike) -> np.ndarray:
        """Return the spectra that abundances make, with the background.

        Shares from `sum_to_one` have lost each pixel's own brightness, so every
        material is given its `brightness_`.

        Parameters
        ----------
        X : array-like of shape (height, width, n_components)
            The abundances, as `transform` returns them. They may also be rows, of shape
            (n_pixels, n_components).

        Returns
        -------
        spectra : ndarray of shape (height, width, n_bands) or (n_pixels, n_bands)
            The modelled spectrum of each pixel.
        """
        check_is_fitted(self)
        W, grid = unfolded(X)
        W = np.asarray(W) * self.brightness_ if self.sum_to_one else W
        spectra = combine_components(self, W) + self.background_
        return spectra.reshape(*grid, -1) if grid else spectra

    @borrowed_threads()
    def score(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> float:
        """Return minus the mean squared error on hidden bands; higher is better.

        The bands are split into five folds. Each fold is hidden in turn, and predicted
        from the abundances that the other bands give.

        Parameters
        ----------
        X : array-like of shape (height, width, n_bands) or (n_pixels, n_bands)
            The scene, with NaN where a value is missing. A contiguous array of integers
            or a memory map is read in place.
        y : None
            Ignored.
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It is broadcast to X's shape.

        Returns
        -------
        score : float
            Minus the weighted mean squared error, in the square of X's unit.
        """
        scene = read_scene(self, X, entry_weight, reset=False)
        entries = read_entries(scene.pixels, scene.weights, False, self._weight_unit)
        solve = partial(self._fold_in_scene, scene, entries)
        return held_out_score(entries, self._with_background(entries), solve)

    def _count(self, sample: np.ndarray, places: Any) -> int:
        if not isinstance(self.n_components, str):
            return int(self.n_components)
        given = places if isinstance(self.init, str) else self.init
        if given is not None:
            return len(np.atleast_1d(given))
        floor = np.maximum(sample.min(axis=0), 0) * self.background
        return _misfit.count_materials(sample - floor)

    def _start(
        self,
        scene: Scene,
        entries: Entries,
        sample: np.ndarray,
        places: Any,
        random: Any,
    ) -> np.ndarray:
        """Return unit-sum spectra, and then any background: the bands' minima."""
        shape = self.n_components_, sample.shape[1]
        floor = np.maximum(sample.min(axis=0), 0) * self.background
        if not isinstance(self.init, str):
            if places is not None:
                raise ValueError("Give spectra as init, or reference_pixels, not both.")
            H = np.array(check_factor(self.init, "init", shape), float)
            H /= H.max() or 1
        elif places is not None:
            H = scene.spectra_at(places, shape[0]) / entries.unit - floor
        else:
            H = _endmembers.purest(sample - floor, shape[0], random)
        H = _endmembers.distinct(H, sample - floor)
        return np.vstack([H, floor]) if self.background else H

    def _smoothing(self, scene: Scene) -> list[Term]:
        if not (scene.grid and self.total_variation_):
            return []
        return [TotalVariation(self.total_variation_, axis=0, grid=scene.grid)]

    def _with_background(self, entries: Entries) -> np.ndarray:
        return np.c_[self._basis()[0], self.background_.astype(float) / entries.unit]

    def _fold_in_scene(
        self, scene: Scene, entries: Entries, rows: RowQuadratics
    ) -> np.ndarray:
        terms = self._smoothing(scene)
        return rows.with_last_held(lambda rest: self._fold_in(entries, rest, terms))


def _suited_weight(rows: RowQuadratics, grid: tuple[int, ...], noise: float) -> float:
    """Return the weight of a Laplace prior on the differences of the abundances.

    Its scale is what their mean square has beyond the noise. Where that is little, the
    weight is capped, so that edges survive.
    """
    if not (grid and noise and max(grid) > 1):
        return 0.0
    inverse = np.linalg.pinv(rows.grams.mean(axis=0), 1e-8)
    variance = noise**2 * inverse.diagonal().mean()
    W = (rows.linear @ inverse).reshape(*grid, -1)
    squares = np.concatenate([np.diff(W, axis=axis).ravel() for axis in (0, 1)]) ** 2
    return float(noise**2 / max(squares.mean() - 2 * variance, variance) ** 0.5)


def _brightness(W: np.ndarray) -> np.ndarray:
    """Return the scales by which the pixels' abundances sum most nearly to one."""
    shares = RowQuadratics((W.T @ W)[None], W.sum(axis=0)[None]).nonnegative_minimiser()
    # A material that the sum does not need is taken to fill its brightest pixel.
    brightest = np.where(W.any(axis=0), W.max(axis=0), 1.0)
    return 1 / np.maximum(shares[0], 0.5 / brightest)
