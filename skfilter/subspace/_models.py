"""Builds each model's problem from its parameters, and reads off its solution."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ._graph import Coefficients
from ._penalties import GrossErrors, Nuclear, Outliers, SelfExpression
from ._problems import Decomposition, Representation, SubspacePoint
from ._spectrum import Spectrum

MODELS = {
    "lrsc",
    "closed_form",
    "lrr_l1",
    "lrr_l21",
    "robust_pca",
    "noisy_robust_pca",
}
# LRSC treats a residual as a gross error beyond this many times the typical one.
_GROSS = 3.0
# The default cleaning calls a residual gross beyond this share of a typical entry. More
# leaves errors in, and less raises the rank, and so the time.
_TOLERATED = 0.06
# On a matrix with a longer short side the share grows, to hold the rank near 200.
_QUICK_SIDE = 400
# The cleaning's best rho, as a share of alpha. Gross errors converge fastest under a
# far weaker penalty than noise does.
_CLEANING_RHO = 0.15
# Where convergence is not proven by a least rho, it is still quick down to this share.
_LEAST_RHO = 0.25


@dataclass(frozen=True)
class Weights:
    """The parameters of a model; None where one is not given, or is not used."""

    tau: Any
    gamma: Any = None
    alpha: Any = None
    rho: Any = None


class CleanedData(NamedTuple):
    """The self-expression matrix, and the two parts of X.

    For noisy robust PCA, a row without its gross errors times ``factor @ factor.T`` is
    its low-rank part, and a residual is gross beyond `tolerance`.
    """

    coefficients: Coefficients
    low_rank: np.ndarray
    sparse: np.ndarray
    factor: np.ndarray | None = None
    tolerance: float = 0.0


def with_defaults(
    model: str, given: Weights, X: np.ndarray, values: np.ndarray
) -> Weights:
    """Derive the missing weights, and the usual rho, from tau and X's `values`."""
    (n, d), tau, threshold = X.shape, given.tau, given.tau**-0.5
    if model == "lrsc":
        # At a solution the multipliers are tau times the residual, capped at gamma.
        residual = math.hypot(
            *np.minimum(values, threshold * (threshold / values) ** 3)
        )
        residual = max(residual, threshold)  # or clean data would shed whole directions
        gamma, rho = _GROSS * tau * residual / math.sqrt(n * d), 7 * tau
    elif model == "lrr_l1":
        # These keep, roughly, the directions whose singular values pass the threshold.
        gamma, rho = 1 / (threshold * (math.sqrt(n) + math.sqrt(d))), 2 * tau
    elif model == "lrr_l21":
        gamma, rho = 1 / (threshold * (1 + math.sqrt(n / d))), 2 * tau
    else:
        gamma, rho = 1 / math.sqrt(max(n, d)), n * d / (4 * np.abs(X).sum() or 1.0)
    alpha = None
    if model == "noisy_robust_pca":
        alpha = given.alpha or 1 / threshold
        rho = alpha
    return replace(given, gamma=given.gamma or gamma, alpha=alpha, rho=rho)


def cleaning_weights(
    shape: tuple[int, ...], tau: float | None, alpha: float | None
) -> Weights:
    """Return the weights with which robust PCA removes gross errors from unit rows."""
    gamma = max(shape) ** -0.5
    tolerated = _TOLERATED * max(1, min(shape) / _QUICK_SIDE) ** 0.5
    alpha = alpha or gamma * shape[1] ** 0.5 / tolerated
    return Weights(tau, gamma, alpha, _CLEANING_RHO * alpha)


def share_kept(X: np.ndarray, of_data: Spectrum, tau: float) -> float:
    """Return the share of the residual's energy that is not gross error.

    Removing the rest shrinks the singular values near the threshold by about as much.
    """
    left, values, right = of_data.above(tau**-0.5)
    squares = np.square(X - (left * values) @ right.T)
    mean = float(squares.mean())
    if len(values) == len(of_data.values) or mean == 0:
        return 1.0
    return max(float(np.minimum(squares, _GROSS**2 * mean).mean()) / mean, 0.5)


def problem_for(
    model: str, weights: Weights, X: np.ndarray, of_data: Spectrum
) -> Decomposition | Representation:
    """Return the model's problem, for which `weights.rho` is the usual penalty."""
    errors = GrossErrors(weights.gamma, weights.alpha or np.inf)
    problem: Decomposition | Representation
    if model.startswith("lrr"):
        on_errors = Outliers(weights.gamma) if model == "lrr_l21" else errors
        problem = Representation(X, of_data, on_errors, weights.tau**-0.5)
    else:
        on_rank = SelfExpression(weights.tau) if model == "lrsc" else Nuclear()
        problem = Decomposition(X, on_rank, errors)
    problem.usual_rho = weights.rho
    problem.least_rho = 6 * weights.tau if model == "lrsc" else _LEAST_RHO * weights.rho
    return problem


def solution(
    problem: Decomposition | Representation, point: SubspacePoint, of_data: Spectrum
) -> CleanedData:
    """Return C in factors, with parts that add up to X but for any dense noise."""
    values = point.shrunk.values
    left, _, right = point.shrunk.source.leading(len(values))
    errors = point.errors
    if isinstance(problem, Representation):
        C = Coefficients(left, values, of_data.left @ right)
        return CleanedData(C, problem.X - errors, errors)
    assert isinstance(problem.on_errors, GrossErrors)
    C = Coefficients(left, problem.on_rank.weights(values), left)
    parts = C, problem.X - errors, problem.on_errors.sparse_part(errors)
    if (alpha := problem.on_errors.alpha) == np.inf:
        return CleanedData(*parts)
    factor = (right * np.sqrt(values / (values + 1 / alpha))).astype(np.float32)
    return CleanedData(*parts, factor, problem.on_errors.gamma / alpha)


def closed_form(X: np.ndarray, of_data: Spectrum, tau: float) -> CleanedData:
    """Solve by Lemma 6.2.1 of Jiang, for the singular values above the threshold."""
    left, values, right = of_data.above(tau**-0.5)
    C = Coefficients(left, np.ones(len(values)), left)
    return CleanedData(C, (left * values) @ right.T, np.zeros(X.shape))
