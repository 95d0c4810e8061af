"""Scores a factorization on entries that are predicted from the rest of their row."""

from collections.abc import Callable

import numpy as np

from .._numerics import Entries, RowQuadratics, require_observed

Solver = Callable[[RowQuadratics], np.ndarray]

# As in scikit-learn's cross-validation: a row keeps four fifths of its entries.
N_FOLDS = 5


def feature_folds(n_features: int) -> np.ndarray:
    """Deal the features into folds, always alike, so that models compare fairly."""
    return np.random.default_rng(0).permutation(n_features) % N_FOLDS


def held_out_norms(entries: Entries, basis: np.ndarray, *solvers: Solver) -> np.ndarray:
    """Return each answer's weighted error, and then the root of the total weight.

    Each fold is hidden in turn. A solver gives the rows' weights, or a stack of rival
    answers. The results for several batches of rows add up in quadrature.
    """
    folds, losses = feature_folds(len(basis)), []
    parts = [entries.quadratics(basis, only=folds == fold) for fold in range(N_FOLDS)]
    for hidden in parts:
        rest = [part for part in parts if part is not hidden]
        seen = RowQuadratics(sum(p.grams for p in rest), sum(p.linear for p in rest))  # type: ignore[arg-type]
        stacks = (solve(seen).reshape(-1, *seen.linear.shape) for solve in solvers)
        losses.append([hidden.value(W) for stack in stacks for W in stack])
    errors = map(entries.error, entries.loss_at_zero + np.sum(losses, axis=0))
    return np.array([*errors, (entries.n_observed * entries.loss_weight) ** 0.5])


def score_of(*batches: np.ndarray) -> float:
    """Return minus the best solver's mean squared error, from `held_out_norms`."""
    *errors, root_weight = np.hypot.reduce(batches).tolist()
    require_observed(root_weight)
    return float(-(min(errors) / root_weight) * (min(errors) / root_weight))


def held_out_score(entries: Entries, basis: np.ndarray, *solvers: Solver) -> float:
    """Return the score of one batch of rows."""
    return score_of(held_out_norms(entries, basis, *solvers))
