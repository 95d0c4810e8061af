"""A picture that helps to choose a factorization's rank."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_validate

from ._common import pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STARTS = 4  # three comparisons show an unstable component, at a bearable cost


def plot_ranks(
    estimator: Any,
    X: Any,
    ranks: Iterable[int],
    *,
    cv: Any = None,
    n_jobs: int | None = None,
    axes: "Sequence[Axes] | None" = None,
) -> "Sequence[Axes]":
    """Fit at each rank, and draw the held-out score and the components' stability.

    A component is stable if fits from different starts all find it. A good rank is
    where the score levels off while every component is still stable.

    Parameters
    ----------
    estimator : FilterNMF
        The model to fit at each rank. It is cloned, and so not changed. If its `n_init`
        is 1, four starts are used.
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The data, whose rows are split into folds.
    ranks : iterable of int
        The values of `n_components` to try.
    cv : int or cross-validation splitter, optional
        How to split the rows, or into how many folds. The default is three shuffled
        folds.
    n_jobs : int, optional
        The number of folds that are fitted at once. The default is one, and -1 uses all
        cores.
    axes : sequence of two matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    axes : sequence of two matplotlib Axes
        The axes of the score and of the stability.

    See Also
    --------
    plot_components : Draw the components as images.
    sklearn.model_selection.GridSearchCV : Choose the rank by the score alone.

    Examples
    --------
    >>> from skfilter import FilterNMF
    >>> from skfilter.datasets import make_low_rank
    >>> from skfilter.plot import plot_ranks
    >>> X = make_low_rank(30, 20, 2, noise=0.1, random_state=0).data
    >>> axes = plot_ranks(FilterNMF(random_state=0), X, [1, 2])
    >>> [ax.get_title() for ax in axes]
    ['held-out score', 'stability']
    """
    if not {"n_init", "beta_loss"} <= estimator.get_params().keys():
        raise ValueError(f"Expected a FilterNMF, got {type(estimator).__name__}.")
    if not (ranks := sorted(ranks)):
        raise ValueError("ranks is empty.")
    if axes is None:
        axes = pyplot().subplots(1, 2, figsize=(9, 3.2), layout="constrained")[1]
    if len(axes) != 2:
        raise ValueError(f"axes must be two Axes, got {len(axes)}.")
    cv = KFold(3, shuffle=True, random_state=0) if cv is None else cv
    options = {"cv": cv, "n_jobs": n_jobs, "return_estimator": True}
    starts, rows = estimator.n_init if estimator.n_init > 1 else _STARTS, []
    for rank in ranks:
        model = clone(estimator).set_params(n_components=rank, n_init=starts)
        found = cross_validate(model, X, error_score="raise", **options)
        stable = np.array([fit.stability_ for fit in found["estimator"]])
        rows.append([found["test_score"].mean(), stable.mean(), stable.min(1).mean()])
    scores, means, least = np.transpose(rows)
    axes[0].plot(ranks, scores, "o-")
    axes[1].plot(ranks, means, "o-", label="mean")
    axes[1].plot(ranks, least, "o--", label="least stable component")
    axes[1].legend()
    for ax, title in zip(axes, ["held-out score", "stability"], strict=True):
        ax.set(title=title, xlabel="rank", xticks=ranks[:: len(ranks) // 12 + 1])
    return axes
