"""Pictures of an engine's run."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._common import fitted, literal_legend, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_filter(fit: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the filter's entries in the plane of eta and omega, coloured by iteration.

    Parameters
    ----------
    fit : fitted estimator, Result or history
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    history = _history(fit)
    ax = ax or pyplot().subplots(layout="constrained")[1]
    eta, omega = history["eta"], history["omega"]
    number, entered = np.arange(1, len(eta) + 1), history["filter_entry"]
    visible = (eta > 0) & (omega > 0)  # the axes are logarithmic
    others, entries = visible & ~entered, visible & entered
    if others.any():
        ax.plot(eta[others], omega[others], ".", color="0.7", label="other iterates")
    if entries.any():
        dots = ax.scatter(
            eta[entries], omega[entries], c=number[entries], label="entries", zorder=3
        )
        ax.figure.colorbar(dots, ax=ax, label="iteration")
    if visible.any():
        ax.set(xscale="log", yscale="log")
        ax.legend()
    ax.set(xlabel=r"violation $\eta$", ylabel=r"first-order error $\omega$")
    return ax


def plot_convergence(
    fit: Any, *, label: str | None = None, axes: "Sequence[Axes] | None" = None
) -> "Sequence[Axes]":
    """Draw the objective, eta, omega and rho by iteration; crosses are restorations.

    Parameters
    ----------
    fit : fitted estimator, Result or history
    label : str, optional
        The run's name in the legend, shown as written.
    axes : four Axes, optional
        Pass those of an earlier call to compare runs.

    Returns
    -------
    four Axes
    """
    history = _history(fit)
    if axes is None:
        axes = pyplot().subplots(1, 4, figsize=(13, 3), layout="constrained")[1]
    if len(axes) != 4:
        raise ValueError(f"axes must be four Axes, got {len(axes)}.")
    titles = {
        "objective": "objective",
        "eta": r"violation $\eta$",
        "omega": r"first-order error $\omega$",
        "rho": r"penalty $\rho$",
    }
    restored = history["restoration"]
    number = np.arange(1, len(restored) + 1)
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        values = history[name]
        (line,) = ax.plot(number, values, label=label)
        ax.plot(number[restored], values[restored], "x", color=line.get_color())
        if (values > 0).any() and not (values < 0).any():
            ax.set_yscale("log", nonpositive="mask")
        ax.set(title=title, xlabel="iteration")
    if label is not None:
        axes[-1].lines[-2].set_gid("skfilter-run")
        runs = [line for line in axes[-1].lines if line.get_gid() == "skfilter-run"]
        literal_legend(axes[-1], runs, loc="lower right", ncols=2)
    return axes


def _history(fit: Any) -> Mapping[str, np.ndarray]:
    history = fitted(getattr(fit, "history", fit), "history_")
    if not hasattr(history, "keys") or "omega" not in history:
        raise ValueError(
            f"{type(fit).__name__} has no history of eta and omega. Pass a fitted "
            "skfilter estimator (of a search, its best_estimator_) or a Result."
        )
    never = np.zeros(len(history["omega"]), bool)  # `minimize` records no filter
    columns = {name: np.asarray(column) for name, column in history.items()}
    return {"restoration": never, "filter_entry": never} | columns
