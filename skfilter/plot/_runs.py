"""Pictures of an engine's run."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._common import fitted, literal_legend, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_filter(fit: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a run's iterates by their two errors, and mark the filter's entries.

    The horizontal axis is the constraint violation, eta, and the vertical one is the
    first-order error, omega. Both are zero at a solution. The filter is the list of
    such pairs on which later iterates must improve. Its entries are coloured by
    iteration, and other iterates are grey. The axes are logarithmic, so an iterate with
    an error of exactly zero is not shown.

    Parameters
    ----------
    fit : fitted estimator, Result or dict
        The run to draw: a fitted skfilter estimator, a
        :class:`~skfilter.optimize.Result`, or the history of either. Of a search, pass
        its ``best_estimator_``.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    ax : matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    plot_convergence : Draw the same errors against the iteration.

    Examples
    --------
    >>> from skfilter import FilterNMF
    >>> from skfilter.datasets import make_low_rank
    >>> from skfilter.plot import plot_filter
    >>> X = make_low_rank(30, 20, 2, noise=0.1, random_state=0).data
    >>> model = FilterNMF(2, random_state=0).fit(X)
    >>> ax = plot_filter(model)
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
    """Draw a run's objective, errors and penalty against the iteration.

    The four panels show the objective, the constraint violation eta, the first-order
    error omega, and the penalty rho. A cross marks a restoration: an iteration in which
    the step was refused, and the solver reduced the violation instead.

    Parameters
    ----------
    fit : fitted estimator, Result or dict
        The run to draw: a fitted skfilter estimator, a
        :class:`~skfilter.optimize.Result`, or the history of either. Of a search, pass
        its ``best_estimator_``.
    label : str, optional
        The run's name in the legend, shown as written. By default there is no legend.
    axes : sequence of four matplotlib Axes, optional
        Where to draw. Pass those of an earlier call to compare runs. By default a new
        figure is made.

    Returns
    -------
    axes : sequence of four matplotlib Axes
        The axes of the objective, eta, omega and rho.

    See Also
    --------
    plot_filter : Draw the two errors against each other.

    Examples
    --------
    >>> from skfilter import FilterNMF
    >>> from skfilter.datasets import make_low_rank
    >>> from skfilter.plot import plot_convergence
    >>> X = make_low_rank(30, 20, 2, noise=0.1, random_state=0).data
    >>> axes = None
    >>> for rho in 0.1, 10:
    ...     model = FilterNMF(2, rho=rho, random_state=0).fit(X)
    ...     axes = plot_convergence(model, label=f"rho = {rho}", axes=axes)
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
