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

    Each row of X is a spectrum. It is fitted by its own baseline plus its own
    nonnegative heights of `n_components` peaks, whose centres and widths are common to
    all rows. By default the number of peaks, their shape and the baseline are all
    chosen from the data. The model extends the one of Baraldi, Leyffer and Wild [1]_.

    NaN marks a missing entry. One spectrum may be passed as a vector with
    `wavenumbers`, or as a pandas Series. `transform` returns the heights, `predict` the
    fitted spectra, and `inverse_transform` the sum of the peaks with no baseline.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        The number of peaks. "auto" takes it from `init` or the bounds where they list
        the peaks. Otherwise it is the number of visible bands, or more if those then
        explain the spectra down to their noise. Give a number to ask for a shoulder
        that "auto" leaves out.
    wavenumbers : array-like of shape (n_features,), optional
        The position of each column on the axis, in any unit, order and spacing. Centres
        and widths are reported in that unit. By default the axis is a DataFrame's
        columns if they are numbers, and otherwise the column index.
    baseline : str, int or None, default="auto"
        The background that is fitted together with the peaks. It is "constant",
        "linear", an int for a polynomial of that degree, or None for no baseline.
        "exponential" has an amplitude for each spectrum, and one rate for all. "smooth"
        is a cubic spline whose stiffness comes from the data. "auto" takes none unless
        the data clearly needs a constant, a line or a spline.
    shape : str, default="auto"
        The shape of every peak: "gaussian", "lorentzian", "pseudo_voigt", "voigt",
        "tailed" or "skewed". "tailed" is a Gaussian with an exponential tail up the
        axis, and "skewed" is a pseudo-Voigt whose sides differ in width. Each peak has
        its own mix, tail or skew. "auto" takes Gaussians unless the data clearly
        rejects them. For every shape, the centre is the top, and sigma is the full
        width at half maximum divided by 2.3548.
    moving : bool or "auto", default="auto"
        Whether each spectrum has its own centres and widths, near the shared ones. Set
        it if the peaks shift along the series, as with temperature. It costs one more
        fit for each spectrum, in `transform` too. "auto" lets the peaks move if they
        clearly do, provided that their number is left to the data, and the shape or the
        baseline is too.
    despike : bool, default=True
        Whether to leave out cosmic rays: a few points that stand far above those beside
        them, and do not recur in the series. Turn it off if real peaks are as thin.
    tied_widths : list of lists of int, optional
        Groups of peaks that share one width, such as ``[[0, 1]]`` for a doublet. Peaks
        are numbered from 0 along the axis, so give `n_components` too.
    tied_spacings : list of (int, int, float), optional
        Known distances between peaks. Each entry holds the numbers of two peaks, and
        the distance from the first one's centre to the second's, in the axis's unit.
    init : {"sequential", "even"} or array-like, default="sequential"
        How the peaks are first placed. "sequential" adds them one at a time, each where
        it gains most. "even" spaces them evenly. If you know where the bands are, pass
        their centres.
    mean_bounds : array-like of shape (2,) or (n_components, 2), optional
        The range (low, high) of the centres, for all peaks or for each in the order of
        `init`. An end of None is no bound, and equal ends fix the centre. Centres
        always stay on the axis.
    sigma_bounds : array-like of shape (2,) or (n_components, 2), optional
        The range (low, high) of the sigmas, for all peaks or for each in the order of
        `init`. An end of None is no bound, and equal ends fix the width. Sigma stays
        between 0.6 of the axis's spacing and the axis's length, unless `high` says
        otherwise.
    max_components : int, optional
        The greatest number of peaks that ``n_components="auto"`` may choose. The
        default is a third of the number of points.
    rho : float or None, default=1.0
        The first penalty of ADMM (the alternating direction method of multipliers), in
        every run of the solver. None stands for 1. The solver moves to 1 after its
        first accepted step, so this seldom needs changing.
    tol : float, default=1e-4
        The fit ends when the constraint violation and the first-order error are both
        under `tol` times the norm of the residual. So that an exact fit can end too,
        that norm is taken to be at least 0.0001 of the data's. Lower `tol` for more
        digits in the centres and widths.
    max_iter : int, default=1000
        The greatest number of iterations in one run of the solver. If the final run
        reaches it, a ``ConvergenceWarning`` is raised.
    n_init : int, default=1
        The number of starts. Each one after the first takes the best fit so far, and
        finds new places for a random half of its peaks. Raise it if many peaks overlap
        and the fit looks stuck.
    random_state : int or RandomState, optional
        Seeds the starts after the first. With ``n_init=1`` it has no effect.
    verbose : int, default=0
        If positive, a progress bar shows the iterations.

    Attributes
    ----------
    means_ : ndarray of shape (n_components,)
        The peaks' centres, in ascending order and in the axis's unit.
    sigmas_ : ndarray of shape (n_components,)
        The peaks' widths, in the axis's unit: the full width at half maximum divided by
        2.3548.
    means_stderr_ : ndarray of shape (n_components,)
        The standard errors of the centres, which assume independent noise and a correct
        model. They are infinite for a peak that no spectrum uses.
    sigmas_stderr_ : ndarray of shape (n_components,)
        The standard errors of the widths, under the same assumptions.
    peaks_ : dict of ndarray
        A table with a row for each peak, ready for ``pandas.DataFrame``. The columns
        "mean", "sigma", "height" and "area" each have a standard error, such as
        "area_stderr". Heights and areas are averaged over the spectra that cover the
        peak. "fwhm" is the full width at half maximum, and "lorentzian_share" says how
        Lorentzian the shape is. "asymmetry" is the difference of the two sides' widths
        over their sum, at half height.
    spectrum_peaks_ : dict of ndarray of shape (n_spectra, n_components), or None
        If the peaks move, the columns of `peaks_` for each spectrum separately.
    shape_ : str
        The shape that was used, as `shape` would name it.
    baseline_ : str, int or None
        The baseline that was used, as `baseline` would name it.
    moving_ : bool
        Whether each spectrum was given its own centres and widths.
    baseline_intervals_ : int
        The number of pieces in a smooth baseline, and 0 for any other.
    noise_ : ndarray of shape (n_spectra,)
        Each spectrum's noise, as a standard deviation. It is NaN for a spectrum of
        fewer than 40 points. Without `entry_weight`, spectra are weighted by their
        noise if it differs twofold and is not negligible beside the peaks.
    spikes_ : ndarray of bool of shape (n_spectra, n_features)
        True at the cosmic rays that were left out.
    components_ : ndarray of shape (n_components, n_features)
        The shared peaks, one in each row, each of height 1 and evaluated on the axis.
    wavenumbers_ : ndarray of shape (n_features,)
        The axis that was used, in the order of X's columns.
    reconstruction_err_ : float
        The Frobenius norm of ``X - predict(X)`` on the observed entries, weighted by
        any `entry_weight`.
    error_path_ : ndarray or None
        The reconstruction error with 1, 2, ... peaks. It ends at `n_components`, or
        with "auto" at the last number tried. Where the visible bands gave the peaks,
        they are added largest first, and not moved. It is None if `init` or the bounds
        place the peaks.
    n_components_ : int
        The number of peaks.
    n_iter_ : int
        The number of iterations in the final run of the solver. If the peaks move and a
        spectrum's own run failed, this and the next three describe that run.
    converged_ : bool
        Whether that run met `tol`.
    rho_ : float
        The penalty at the end of that run.
    history_ : dict of ndarray
        The scalar fields of :class:`skfilter.optimize.Iteration`, at each iteration of
        that run.
    n_features_in_ : int
        The number of points in a spectrum.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The names of the columns of X in `fit`, if they are all strings.

    See Also
    --------
    ConstrainedNMF : Resolve mixtures into whole spectra, with no model of their peaks.
    skfilter.datasets.read_spectra : Read spectra from a file.
    skfilter.plot.plot_spectrum : Draw a spectrum with its fitted peaks.

    References
    ----------
    .. [1] R. Baraldi, S. Leyffer and S. Wild, "Using Filter Methods to Guide
       Convergence for ADMM, with Applications to Nonnegative Matrix Factorization
       Problems", manuscript, 2024.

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
            The spectra, one in each row, with NaN where a value is missing. One
            spectrum may be a pandas Series, or a vector if `wavenumbers` is set.
        y : None
            Ignored.
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It has X's shape, or is a column or a row that broadcasts
            to it. By default the weights follow the estimated noise, where that clearly
            varies.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._fit(X, entry_weight)
        return self

    def fit_transform(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> np.ndarray:
        """Find the peaks, and return their heights in each spectrum.

        Parameters
        ----------
        X : array-like of shape (n_spectra, n_features)
            The spectra, one in each row, with NaN where a value is missing. One
            spectrum may be a pandas Series, or a vector if `wavenumbers` is set.
        y : None
            Ignored.
        entry_weight : array-like, optional
            The weight of each squared error, such as one over its variance. Zero marks
            a missing entry. It has X's shape, or is a column or a row that broadcasts
            to it. By default the weights follow the estimated noise, where that clearly
            varies.

        Returns
        -------
        heights : ndarray of shape (n_spectra, n_components)
            The height of each peak in each spectrum, in X's unit and the order of
            `means_`.
        """
        return self.fit(X, y, entry_weight).transform(X, entry_weight)
