"""One run of an engine, from factors in the user's units to factors in them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._base import in_units, progress_bar, unreported
from .._numerics import borrowed_threads
from ..optimize import Iteration, Outcome, Result, admm, filter_admm
from .balance import balance, is_wild
from .data import Data
from .penalty import Penalty
from .prepare import prepare
from .problem import FactorizationProblem, error_scale
from .start import starting_factors
from .terms import Factor

# An objective this many times that of zero factors has run away.
_RUNAWAY = 1e30


@dataclass(frozen=True)
class Settings:
    """The engine's options, under the estimators' names for them."""

    label: str
    rho: float
    solver: str
    scheme: str
    accelerate: bool
    tol: float
    max_iter: int
    verbose: int
    snapshot: Callable[[np.ndarray], dict[str, Any]] | None = None  # the model, from H

    @property
    def is_accelerated(self) -> bool:
        """Whether the engine first tries an extrapolated pass."""
        return self.accelerate and self.solver == "filter"


@dataclass(frozen=True)
class Factorization:
    """W transposed and H, and how the engine came to them."""

    W: np.ndarray
    H: np.ndarray
    projections: np.ndarray | None  # H @ M.T / H.max(), if it is at hand in float64
    result: Result  # its objective is in the normalised unit, where it cannot overflow
    residual: float  # what `tol` bounds
    corner: float | None = None  # of Huber's loss, if that was fitted
    moments: np.ndarray | None = None  # the mean of w w', where W is only the mean w


@borrowed_threads()
def factorize(
    data: Data,
    rank: int,
    start: tuple[np.ndarray, np.ndarray] | str | None,
    penalties: tuple[Penalty, Penalty],
    settings: Settings,
    seed: int = 0,
    fixed: np.ndarray | None = None,
) -> Factorization:
    """Fit from given factors, or from the start that `start` names.

    The first rows of H are held at `fixed`.
    """
    data, root = data.for_run(rank, settings.is_accelerated), math.sqrt(data.unit)
    was_rounded = data.is_rounded
    if isinstance(start, tuple):
        W, H = (np.divide(factor, root, dtype=float, order="C") for factor in start)
    else:
        W, H = starting_factors(data, rank, start, np.random.default_rng(seed))
    n_fixed = 0 if fixed is None else len(fixed)
    if any(penalties) and is_wild(W, H):
        balance(W, H)
    if fixed is not None:
        H[:n_fixed] = np.divide(fixed, root, dtype=float)
    # omega depends on how each component's size is shared between the factors. The
    # objective does not, unless it has a penalty.
    is_users_scale = isinstance(start, tuple) or n_fixed
    stretch = balance(W, H) if is_users_scale and not any(penalties) else 1.0
    factors = Factor(W), Factor(H)
    run, last = run_engine(data, factors, penalties, settings, n_fixed, root / stretch)
    if fixed is not None:
        run.H[:n_fixed] = fixed  # to the last bit
    projections = None if was_rounded else last[1].data_product
    if projections is not None:
        projections = projections * (root / stretch / (run.H.max() or 1.0))
    return replace(run, W=last[0].values * (root * stretch), projections=projections)


def run_engine(
    data: Data,
    factors: tuple[Factor, Factor],
    penalties: tuple[Penalty, Penalty],
    settings: Settings,
    n_fixed: int,
    h_unit: Any,
) -> tuple[Factorization, tuple[Factor, Factor]]:
    """Return the run, with H times `h_unit` and no W, and the engine's own factors."""
    scaled = tuple(p.in_units(data.loss_unit, math.sqrt(data.unit)) for p in penalties)
    options = n_fixed, settings.is_accelerated, math.sqrt(settings.tol)
    problem = FactorizationProblem(data, scaled, *options)
    return drive(problem, factors, settings, data.loss_unit, h_unit)


def drive(
    problem: Any,
    factors: tuple[Factor, Factor],
    settings: Settings,
    loss_unit: float,
    h_unit: Any,
) -> tuple[Factorization, tuple[Factor, Factor]]:
    """Do as `run_engine` on any problem whose objective is in `loss_unit` squared."""

    def has_run_away(objective: float) -> bool:
        return settings.solver == "admm" and objective > _RUNAWAY

    with progress_bar(settings.label, settings.max_iter, settings.verbose) as show:

        def watch(iteration: Iteration) -> bool:
            model, H = settings.snapshot, iteration.x[1].values
            snapshot = None if model is None else lambda: model(H * h_unit)
            return show(iteration, snapshot) or has_run_away(iteration.objective)

        engine = admm
        if settings.solver == "filter":
            passes = 5 if settings.is_accelerated else 200
            engine = partial(filter_admm, scheme=settings.scheme, max_inner=passes)
        result = engine(
            problem,
            factors,
            rho=settings.rho,
            tol=math.sqrt(settings.tol),
            max_iter=settings.max_iter,
            callback=watch,
        )

    outcome = Outcome.DIVERGED if has_run_away(result.objective) else result.outcome
    history = in_units(result.history, loss_unit)
    report = replace(result, x=None, multipliers=None, outcome=outcome, history=history)
    error = min(max(result.eta, result.omega) / error_scale(result.objective), 1e100)
    H = result.x[1].values * h_unit
    return Factorization(np.empty(0), H, None, report, error**2), result.x


def rough_components(X: Any, entry_weight: Any, rank: int, seed: int) -> np.ndarray:
    """Return H of a short fit with no penalty, as a start for another engine."""
    data = prepare(X, entry_weight, for_completion=False)
    settings = Settings("", 1.0, "filter", "cyclic_minimization", True, 1e-3, 100, 0)
    with unreported():
        return factorize(data, rank, None, (Penalty(), Penalty()), settings, seed).H
