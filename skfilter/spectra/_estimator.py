"""Peak fitting of a series of spectra."""

from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import COUNT, ENGINE, Interval, StrOptions, fit_method
from .._numerics import MatrixLike, RandomStateLike, borrowed_threads
from ._curves import NAMED
from ._fitting import PeakFitting
from ._shapes import SHAPES


class GaussianSpectraNMF(PeakFitting):
    """Find the peaks that a series of spectra share, with no starting guesses.

    Each row of X is fitted by its own baseline plus its own nonnegative heights of K
    peaks, whose centres and widths are common to all rows. NaN marks a missing entry.
    One spectrum may be passed as a vector with `wavenumbers`, or as a pandas Series.
    `inverse_transform` returns the sum of the peaks, with no baseline.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        The number of peaks. "auto" takes it from `init` or the bounds where they list
        the peaks. Otherwise it is the number of visible bands, or more if those then
        explain the spectra down to their noise.
    wavenumbers : array-like of shape (n_features,), optional
        The axis, in any unit, order and spacing. By default it is a DataFrame's columns
        if they are numbers, and else the column index.
    baseline : {"auto", "constant", "linear", "exponential", "smooth"}, int or None
        Fitted with the peaks; an int is a polynomial's degree, and None is no baseline.
        An exponential has an amplitude for each spectrum, and one rate. "smooth" is a
        cubic spline whose stiffness comes from the data. The default, "auto", takes
        none unless the data clearly needs a constant, a line or a spline.
    shape : str, default="auto"
        One of "gaussian", "lorentzian", "pseudo_voigt" and "voigt"; or "tailed", a
        Gaussian with an exponential tail up the axis; or "skewed", a pseudo-Voigt with
        sides of different widths. Mixes, tails and skews are fitted for each peak.
        "auto" takes Gaussians unless the data clearly rejects them. For every shape,
        the centre is the top, and sigma is the full width at half maximum over 2.3548.
    moving : bool or "auto", default="auto"
        Whether each spectrum has its own centres and widths, near the shared ones. That
        takes a run of the engine for each. "auto" does so if the peaks clearly move,
        and both their number and the shape or the baseline are left to the data.
    despike : bool, default=True
        Whether to leave out cosmic rays: a few points that stand far above those
        beside them, and do not recur in the series. Turn it off if real peaks are as
        thin.
    tied_widths : list of lists of int, optional
        Groups of peaks that share one width. Peaks are numbered from 0 along the axis.
    tied_spacings : list of (int, int, float), optional
        Two peaks, and the distance from the first one's centre to the second's.
    init : {"sequential", "even"} or array-like, default="sequential"
        Add peaks one at a time, space them evenly, or start from these centres.
    mean_bounds, sigma_bounds : array-like of shape (2,) or (n_components, 2), optional
        (low, high) for all peaks, or for each in the order of `init`. None is no bound,
        and equal ends freeze a value. Centres always stay on the axis. Sigma stays
        between 0.6 of the axis's spacing and its length, unless `high` says otherwise.
    max_components : int, optional
        The most that "auto" may choose; by default a third of the number of points.
    rho : float or None, default=1.0
        The first weight of the penalty on the constraint, in every run of the engine.
    tol : float, default=1e-4
        Bound on the violation and first-order error, relative to the residual. A
        residual under 0.0001 of X's norm counts as that.
    max_iter : int, default=1000
        Greatest number of iterations in a run of the engine.
    n_init : int, default=1
        Starts to try. Each after the first moves a random half of the best's peaks.
    random_state : int or RandomState, optional
        Used only by those further starts.
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    means_, sigmas_ : ndarray of shape (n_components,)
        The centres, ascending, and the widths, in the axis's unit.
    means_stderr_, sigmas_stderr_ : ndarray of shape (n_components,)
        Their standard errors, for independent noise. Infinite for an unused peak.
    peaks_ : dict of ndarray
        A table for `pandas.DataFrame`: those four, `fwhm`, `lorentzian_share`,
        `asymmetry` (the sides' difference over their sum, at half height), and each
        peak's `height` and `area`, averaged over the spectra that cover it, with their
        `height_stderr` and `area_stderr`.
    spectrum_peaks_ : dict of ndarray of shape (n_spectra, n_components), or None
        If the peaks move, the same columns for each spectrum.
    shape_, baseline_, moving_
        What was used, as the parameters would name it.
    baseline_intervals_ : int
        The number of a smooth baseline's pieces, and otherwise 0.
    noise_ : ndarray of shape (n_spectra,)
        Each spectrum's noise, as a standard deviation; NaN if it has under 40 points.
        Without `entry_weight`, spectra whose noise differs twofold are weighted by it.
    spikes_ : ndarray of bool of shape (n_spectra, n_features)
        The cosmic rays that were left out.
    components_ : ndarray of shape (n_components, n_features)
        The peaks, of height 1.
    wavenumbers_ : ndarray of shape (n_features,)
    reconstruction_err_ : float
        The (weighted) Frobenius norm of ``X - predict(X)`` on the observed entries.
    error_path_ : ndarray or None
        That error with 1, 2, ... peaks, unless `init` or the bounds place them. It
        ends at `n_components`, or with "auto" at the last number tried. Where
        the visible bands gave the peaks, they are added largest first, and not moved.
    n_components_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X had them.
    n_iter_, converged_, rho_, history_
        Of the last run of the engine, as for :class:`FilterNMF`.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter import GaussianSpectraNMF
    >>> x = np.linspace(400, 500, 201)
    >>> y = 3 * np.exp(-((x - 430) ** 2) / 50) + np.exp(-((x - 445) ** 2) / 128) + 7
    >>> model = GaussianSpectraNMF(wavenumbers=x, baseline="constant").fit(y)
    >>> model.means_.round(3), model.sigmas_.round(3)
    (array([430., 445.]), array([5., 8.]))
    """

    _input_tags = ("allow_nan",)
    _parameter_constraints: ClassVar[dict[str, Any]] = ENGINE | {
        "n_components": [COUNT, StrOptions({"auto"})],
        "wavenumbers": ["array-like", None],
        "baseline": [
            StrOptions({name for name in NAMED if name}),
            Interval(Integral, 0, None, closed="left"),
            None,
        ],
        "shape": [StrOptions({*SHAPES, "auto"})],
        "moving": ["boolean", StrOptions({"auto"})],
        "despike": ["boolean"],
        "tied_widths": [list, tuple, None],
        "tied_spacings": [list, tuple, None],
        "init": [StrOptions({"sequential", "even"}), "array-like"],
        "mean_bounds": ["array-like", None],
        "sigma_bounds": ["array-like", None],
        "max_components": [COUNT, None],
        "n_init": [COUNT],
    }

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        wavenumbers: ArrayLike | None = None,
        baseline: str | int | None = "auto",
        shape: str = "auto",
        moving: bool | str = "auto",
        despike: bool = True,
        tied_widths: list[list[int]] | None = None,
        tied_spacings: list[tuple[int, int, float]] | None = None,
        init: str | ArrayLike = "sequential",
        mean_bounds: ArrayLike | None = None,
        sigma_bounds: ArrayLike | None = None,
        max_components: int | None = None,
        rho: float | None = 1.0,
        tol: float = 1e-4,
        max_iter: int = 1000,
        n_init: int = 1,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.wavenumbers = wavenumbers
        self.baseline = baseline
        self.shape = shape
        self.moving = moving
        self.despike = despike
        self.tied_widths = tied_widths
        self.tied_spacings = tied_spacings
        self.init = init
        self.mean_bounds = mean_bounds
        self.sigma_bounds = sigma_bounds
        self.max_components = max_components
        self.rho = rho
        self.tol = tol
        self.max_iter = max_iter
        self.n_init = n_init
        self.random_state = random_state
        self.verbose = verbose

    @fit_method
    @borrowed_threads()
    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> Self:
        """Find the peaks.

        Parameters
        ----------
        X : array-like of shape (n_spectra, n_features)
        y : ignored
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance; zero
            means missing. Of X's shape, or a column or a row that broadcasts to it.

        Returns
        -------
        self
        """
        self._fit(X, entry_weight)
        return self

    def fit_transform(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> np.ndarray:
        """Find the peaks and return their heights. The arguments are those of `fit`."""
        return self.fit(X, y, entry_weight).transform(X, entry_weight)
