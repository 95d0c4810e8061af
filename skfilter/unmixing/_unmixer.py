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

    It fits nonnegative abundances of unit-sum endmembers by
    :func:`~skfilter.optimize.bsdmm`. X is a cube of shape (height, width, bands), or
    has a row for each pixel. NaN marks a missing entry.

    Parameters
    ----------
    n_components : int or "auto", default=2
        The number of materials, without the background. "auto" counts the directions
        in which the pixels vary more than noise does, or than one material would.
    total_variation : float, default=1.0
        The strength of the penalty on abundances' differences across and down a cube,
        relative to one that suits its noise. Pixel rows have no neighbours, so none.
    background : bool, default=False
        Whether to fit one more spectrum, equally strong in all pixels, such as haze.
        It starts at the bands' minima, so in a scene with no dark pixel it also takes
        what the materials share, and the endmembers are only what each adds.
    anchor : float or "auto", default="auto"
        How firmly the endmembers are held to their start; 1 matches the data's own
        pull, and 0 gives the published problem. Least squares widens the endmembers
        to enclose shade and variation within a material, so "auto" is up to 30 where
        the misfit has structure, and near 0 where it is only noise. It then fits
        without total variation first, and with it from there, firmly anchored.
    sum_to_one : bool, default=False
        Whether `transform` returns each material's share of the pixel, rather than
        its amount of light. It changes no fit. A pixel with no data takes its
        neighbours' shares under total variation, and else equal ones.
    init : "auto" or array-like of shape (n_components, n_bands)
        By default, averages of the purest pixels. See also `fit`.
    rho, tol, max_iter, random_state, verbose
        As for :class:`ConstrainedNMF`.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_bands)
        The endmembers, which each sum to 1.
    start_components_ : ndarray of shape (n_components, n_bands)
    background_ : ndarray of shape (n_bands,)
        In X's unit; zero without `background`.
    brightness_ : ndarray of shape (n_components,)
        Each material's abundance in a pixel that it fills.
    total_variation_, anchor_ : float
        The weights used. The first is beside half the squared error, in X's unit.
    reconstruction_err_, n_iter_, converged_, rho_, history_
        Of the last run, as for :class:`ConstrainedNMF`.
    n_components_, n_features_in_, feature_names_in_
        As in scikit-learn; the features are the bands.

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
            Integers and memory maps are read in place.
        y : ignored
        entry_weight : array-like, optional
            The weight of each squared error, broadcast to X's shape; zero is missing.
        reference_pixels : array-like of int, optional
            A pure pixel of each material to start from: its (row, column) in a cube,
            or its index among pixel rows. The endmembers keep this order.

        Returns
        -------
        self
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
            # Left free, total variation shears the endmembers to flatten the maps.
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
        """Find the endmembers, and return what `transform` would."""
        return self.fit(X, y, entry_weight, reference_pixels).transform(X, entry_weight)

    @borrowed_threads()
    def transform(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return the abundances, in X's shape with a material for each band."""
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
        """Return the spectra that abundances make, with the background."""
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
        """Return minus the mean squared error of bands predicted from the others."""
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
