"""One run of the engine under another loss, from and to the user's units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._factorization import (
    Data,
    Factor,
    Factorization,
    Penalty,
    Settings,
    drive,
    prepare,
    starting_factors,
)
from ..._numerics import borrowed_threads
from .alternating import AlternatingProblem
from .functions import TINY, Beta, Huber
from .split import DenseSplitProblem
from .steps import Steps
from .targets import Targets

# Multiplicative updates that bring a start to the loss's own scale. Bolder steps from a
# rough start zero what they should not, and end in a worse minimum.
_WARM_UP = 3
_EXTREME = 3.0  # robust deviations
_SAMPLED_ROWS = 2000  # enough for each column's median


@borrowed_threads()
def factorize_under(
    targets: Targets,
    data: Data,
    rank: int,
    start: Any,
    penalties: tuple[Penalty, Penalty],
    settings: Settings,
    seed: int = 0,
    fixed: np.ndarray | None = None,
) -> Factorization:
    """Do as `factorize`, under the targets' loss. `data` serves to find a start."""
    root = math.sqrt(targets.units.entry)
    if isinstance(start, tuple):
        W, H = (np.divide(factor, root, dtype=float, order="C") for factor in start)
    else:
        if isinstance(targets.loss, Huber):
            data = prepare(
                _without_extremes(targets), targets.weights, for_completion=False
            )
        found = starting_factors(
            data.for_run(rank, True), rank, start, np.random.default_rng(seed)
        )
        W, H = (factor * (math.sqrt(data.unit) / root) for factor in found)
    is_beta, n_fixed = (
        isinstance(targets.loss, Beta),
        0 if fixed is None else len(fixed),
    )
    if is_beta:
        W, H = np.maximum(W, TINY), np.maximum(H, TINY)
    if fixed is not None:
        H[:n_fixed] = fixed / root
    scaled = [penalty.in_units(targets.loss_unit, root) for penalty in penalties]
    options = scaled, n_fixed, settings.is_accelerated
    problem: Any = AlternatingProblem(Steps(targets), *options)
    factors = Factor(W), Factor(H)
    for _ in range(_WARM_UP if is_beta else 0):
        factors = problem.multiplied(factors)
    is_split = targets.pattern is None and targets.loss.beta in (1, 2)
    alternating = problem
    if is_split:
        problem = DenseSplitProblem(targets, *options)
    unit = targets.loss_unit * math.sqrt(targets.size)
    run, last = drive(problem, factors, settings, unit, root)
    if is_split and is_beta and settings.is_accelerated:
        last = alternating.polished(last)
        run = replace(run, H=last[1].values * root)
    if fixed is not None:
        run.H[:n_fixed] = fixed
    corner = None if is_beta else problem.loss.corner * targets.units.entry
    return replace(run, W=last[0].values * root, corner=corner)


def _without_extremes(targets: Targets) -> np.ndarray:
    """Return X with each column's far nonzero values replaced by their median.

    Gross errors would rule an SVD, and Huber's loss does not undo a component that has
    been spent on one.
    """
    X = targets.values
    some = np.ma.masked_equal(X[:: len(X) // _SAMPLED_ROWS + 1], 0)
    medians = np.ma.median(some, axis=0).filled(0)
    spreads = 1.4826 * np.ma.median(abs(some - medians), axis=0).filled(np.inf)
    is_far = (abs(X - medians) > _EXTREME * spreads) & (X != 0)
    return np.where(is_far, medians, X) * targets.units.entry
