"""Pictures of spectra."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._common import literal_legend, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_spectrum(
    fit: Any,
    X: Any,
    index: int = 0,
    *,
    label: str = "data",
    axes: "Sequence[Axes] | None" = None,
) -> "Sequence[Axes]":
    """Draw a spectrum with its fit, peaks and baseline, above its residual.

    Parameters
    ----------
    fit : fitted GaussianSpectraNMF
    X : array-like
        Spectra, as `predict` takes them.
    index : int, default=0
        The row to draw.
    label : str, default="data"
        Its name in the legend, shown as written.
    axes : two Axes, optional

    Returns
    -------
    two Axes
    """
    if not hasattr(fit, "wavenumbers"):
        raise ValueError(f"fit must be a GaussianSpectraNMF, got {type(fit).__name__}.")
    fitted, heights = fit.predict(X), fit.transform(X)
    if not -len(fitted) <= index < len(fitted):
        raise ValueError(f"index={index} is not one of X's {len(fitted)} rows.")
    if axes is None:
        layout = {"height_ratios": [3, 1], "layout": "constrained"}
        axes = pyplot().subplots(2, sharex=True, **layout)[1]
    if len(axes) != 2:
        raise ValueError(f"axes must be two Axes, got {len(axes)}.")
    order = np.argsort(fit.wavenumbers_)
    x, total = fit.wavenumbers_[order], fitted[index, order]
    values = X.to_numpy(float, na_value=np.nan) if hasattr(X, "iloc") else X
    y = np.atleast_2d(np.ma.asarray(values, float).filled(np.nan))[index, order]
    peaks = np.asarray(heights)[index, :, None] * fit.components_[:, order]
    baseline = total - peaks.sum(axis=0)
    top, bottom = axes
    for peak in peaks:
        top.fill_between(x, baseline, baseline + peak, alpha=0.4, linewidth=0)
    lines = top.plot(x, y, ".", color="0.5", markersize=3, label=label)
    lines += top.plot(x, total, "k", linewidth=1, label="fit")
    if fit.baseline is not None:
        lines += top.plot(x, baseline, "k:", linewidth=1, label="baseline")
    literal_legend(top, lines)
    bottom.plot(x, y - total, ".", color="0.5", markersize=3)
    bottom.axhline(0, color="k", linewidth=1)
    bottom.set_ylabel("residual")
    if fit.wavenumbers_[0] > fit.wavenumbers_[-1]:
        for ax in axes:
            ax.xaxis.set_inverted(True)
    return axes
