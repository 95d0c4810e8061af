"""Scores the fills of entries that are hidden from the rest of their row."""

import numpy as np

from .._base import N_FOLDS, feature_folds
from .._numerics import frobenius_norm, subset
from ._filler import Filler, Rows
from ._prior import batches


def held_out_errors(filler: Filler, rows: Rows, scale: np.ndarray | None) -> np.ndarray:
    """Return the norm of the weighted errors, and the root of their total weight."""
    entries, (i, j) = rows.entries, rows.places
    weights = np.ones(entries.nnz) if rows.weights is None else rows.weights
    folds, errors = feature_folds(entries.shape[1])[j], np.zeros(entries.nnz)
    for fold in range(N_FOLDS):
        is_shown = folds != fold
        rest = Rows(subset(entries, is_shown), weights[is_shown])
        factors, corrections = filler.factors(rest), filler.corrections(rest)
        hidden = np.flatnonzero(~is_shown)
        for batch in batches(len(hidden), 2 * factors.shape[1]):
            own = hidden[batch]
            added = 0 if corrections is None else np.ravel(corrections[i[own], j[own]])
            errors[own] = (
                filler.values(factors[i[own]], j[own], added) - entries.data[own]
            )
    weights = weights * ~np.isnan(filler.stretch[j])  # an empty feature has no model
    errors *= np.sqrt(weights) / (1.0 if scale is None else scale[j])
    return np.array([frobenius_norm(errors), weights.sum() ** 0.5])
