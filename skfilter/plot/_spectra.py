"""Pictures of spectra."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._numerics import MatrixLike
from ._common import literal_legend, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_spectrum(
    fit: Any,
    X: MatrixLike,
    index: int = 0,
    *,
    label: str = "data",
    axes: "Sequence[Axes] | None" = None,
) -> "Sequence[Axes]":
    """Draw a spectrum with its fit, peaks and baseline, above its residual.

    Parameters
    ----------
    fit : GaussianSpectraNMF
        The fitted model.
    X : array-like of shape (n_spectra, n_features) or (n_features,)
        Spectra on the fitted axis. They need not be those that were fitted.
    index : int, default=0
        The row of X to draw.
    label : str, default="data"
        The spectrum's name in the legend, shown as written.
    axes : sequence of two matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    axes : sequence of two matplotlib Axes
        The axes of the spectrum and of its residual.

    See Also
    --------
    skfilter.GaussianSpectraNMF.decompose : Return the curves that are drawn.

    Examples
    --------
    >>> from skfilter import GaussianSpectraNMF
    >>> from skfilter.datasets import make_spectra
    >>> from skfilter.plot import plot_spectrum
    >>> X = make_spectra(4, 100, 2, random_state=0).data
    >>> top, bottom = plot_spectrum(GaussianSpectraNMF(2).fit(X), X, index=1)
    """
    if not hasattr(fit, "wavenumbers"):
        raise ValueError(f"fit must be a GaussianSpectraNMF, got {type(fit).__name__}.")
    values = cast(Any, X).to_numpy(float, na_value=np.nan) if hasattr(X, "iloc") else X
    rows: np.ndarray = np.atleast_2d(np.ma.asarray(values, float).filled(np.nan))
    if not -len(rows) <= index < len(rows):
        raise ValueError(f"index={index} is not one of X's {len(rows)} rows.")
    is_table = getattr(X, "ndim", 0) == 2 and hasattr(X, "iloc")
    one = cast(Any, X).iloc[[index]] if is_table else rows[[index]]
    baselines, parts = fit.decompose(one)
    if axes is None:
        layout = {"height_ratios": [3, 1], "layout": "constrained"}
        axes = pyplot().subplots(2, sharex=True, **layout)[1]
    if len(axes) != 2:
        raise ValueError(f"axes must be two Axes, got {len(axes)}.")
    order = np.argsort(fit.wavenumbers_)
    x, y = fit.wavenumbers_[order], rows[index, order]
    baseline, peaks = baselines[0, order], parts[0][:, order]
    total = baseline + peaks.sum(axis=0)
    top, bottom = axes
    for peak in peaks:
        top.fill_between(x, baseline, baseline + peak, alpha=0.4, linewidth=0)
    lines = top.plot(x, y, ".", color="0.5", markersize=3, label=label)
    lines += top.plot(x, total, "k", linewidth=1, label="fit")
    if fit.baseline_ is not None:
        lines += top.plot(x, baseline, "k:", linewidth=1, label="baseline")
    literal_legend(top, lines)
    bottom.plot(x, y - total, ".", color="0.5", markersize=3)
    bottom.axhline(0, color="k", linewidth=1)
    bottom.set_ylabel("residual")
    if fit.wavenumbers_[0] > fit.wavenumbers_[-1]:
        for ax in axes:
            ax.xaxis.set_inverted(True)
    return axes


def plot_unmixing(
    fit: Any,
    abundances: ArrayLike,
    *,
    wavelengths: ArrayLike | None = None,
    names: Sequence[str] | None = None,
) -> "Figure":
    """Draw the endmembers, above a map of each one's abundance.

    Parameters
    ----------
    fit : HyperspectralUnmixer
        The fitted model, whose endmembers and any background are drawn.
    abundances : array-like of shape (height, width, n_components)
        The maps, as the model's `transform` returns them for a cube.
    wavelengths : array-like of shape (n_bands,), optional
        The position of each band on the horizontal axis. By default the bands are
        numbered from 0.
    names : sequence of str, optional
        The name of each material, shown as written. By default they are numbered from
        0.

    Returns
    -------
    figure : matplotlib Figure
        The new figure.

    See Also
    --------
    skfilter.HyperspectralUnmixer : Find the materials of a scene.

    Examples
    --------
    >>> from skfilter import HyperspectralUnmixer
    >>> from skfilter.datasets import make_scene
    >>> from skfilter.plot import plot_unmixing
    >>> cube = make_scene((20, 20), 30, 2, random_state=0).data
    >>> model = HyperspectralUnmixer(2, random_state=0).fit(cube)
    >>> figure = plot_unmixing(model, model.transform(cube), names=["soil", "grass"])
    """
    check_is_fitted(fit)
    maps, (rank, n_bands) = np.asarray(abundances), fit.components_.shape
    names = [f"material {k}" for k in range(rank)] if names is None else names
    x = np.arange(n_bands) if wavelengths is None else np.asarray(wavelengths)
    if maps.shape[2:] != (rank,) or len(names) != rank or x.shape != (n_bands,):
        raise ValueError(
            f"Need abundances of shape (height, width, {rank}), {rank} names and "
            f"{n_bands} wavelengths; got {maps.shape}, {len(names)} and {x.size}."
        )
    columns = min(rank, 6)
    rows = math.ceil(rank / columns)
    size = max(2.6 * columns, 6), 3 + 2.3 * rows
    figure = pyplot().figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[1.3] + [1] * rows)
    top = figure.add_subplot(grid[0, :], ylabel="share of the spectrum")
    top.set_xlabel("band" if wavelengths is None else "wavelength")
    for k, name in enumerate(names):
        (line,) = top.plot(x, fit.components_[k], label=name)
        ax = figure.add_subplot(
            grid[1 + k // columns, k % columns], xticks=[], yticks=[]
        )
        ax.set_title(name, color=line.get_color(), parse_math=False)
        figure.colorbar(ax.imshow(maps[..., k], vmin=0), ax=ax, shrink=0.8)
    if np.any(background := getattr(fit, "background_", 0)):
        top.plot(x, background / np.sum(background), "k:", label="background")
    literal_legend(top, list(top.lines))
    return cast("Figure", figure)
