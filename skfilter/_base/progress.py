"""Tells the user how a fit is going, and how it ended."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._numerics import warn
from ..optimize import Iteration, Outcome, Result
from .callbacks import Snapshot, listener


@contextmanager
def progress_bar(
    label: str, max_iter: int, verbose: int
) -> Iterator[Callable[..., bool]]:
    """Yield an engine callback: it tells the fit's own, and if `verbose` a bar."""
    tell = listener()
    if not verbose:
        yield lambda iteration, snapshot=None: tell(snapshot)
        return
    from tqdm.auto import tqdm  # slow to import, and seldom wanted

    with tqdm(total=max_iter, desc=label) as bar:

        def show(iteration: Iteration, snapshot: Snapshot | None = None) -> bool:
            values = {"eta": iteration.eta, "omega": iteration.omega}
            bar.set_postfix(values, rho=iteration.rho, refresh=False)
            bar.update()
            return tell(snapshot)

        yield show
        bar.total = bar.n


def record_run(
    estimator: Any,
    result: Result,
    residual: float | None = None,
    tol: float | None = None,
    remedy: str | None = None,
) -> None:
    """Set the attributes that describe a run, and warn if it stopped short."""
    estimator.history_, estimator.rho_ = result.history, result.rho
    estimator.n_iter_, estimator.converged_ = result.n_iter, result.success
    if not result.success:
        warn_unconverged(
            type(estimator).__name__,
            result.outcome,
            result.n_iter,
            max(result.eta, result.omega) if residual is None else residual,
            estimator.tol if tol is None else tol,
            remedy,
        )


def in_units(history: dict[str, np.ndarray], root_unit: float) -> dict[str, np.ndarray]:
    """Return a history whose objectives were in units of ``root_unit ** 2``."""
    with np.errstate(over="ignore"):
        names = "objective", "lagrangian"
        return history | {name: history[name] * root_unit * root_unit for name in names}


def warn_unconverged(
    name: str,
    outcome: Outcome,
    n_iter: int,
    residual: float,
    tol: float,
    remedy: str | None = None,
) -> None:
    """Say why a fit stopped short, how far off it is, and what to change."""
    if outcome is Outcome.STOPPED_BY_CALLBACK:  # as the user asked
        return
    if outcome not in (Outcome.ITERATION_LIMIT, Outcome.STALLED):
        remedy = "Raise rho, or use the default solver."
    remedy = remedy or "Raise max_iter or tol."
    warn(
        f"{name} stopped after {n_iter} iterations because {outcome.value}, with a "
        f"residual of {residual:.2g} against tol={tol:.2g}. {remedy}",
        ConvergenceWarning,
    )
