"""Corrects a fill by what the model got wrong in the nearest rows.

Rows are compared with their gaps filled. The column in question is compared by its
predictions from the rest of each row, so an observed entry is judged just as a gap is.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._numerics import RowQuadratics, kernel, lanes, spread
from ._prior import batches

# Few neighbours follow fine structure, and many average the noise; the weights choose.
_COUNTS = 3, 10, 30
_MOST, _N_FEATURES = _COUNTS[-1], 2 * len(_COUNTS)
# Only so many of the nearest rows are searched. In a narrow table an observed entry
# would help to choose them, and flatter its own correction, so there all are.
_NARROW, _POOL = 32, 200
_SOFTENING = (
    0.05  # of a usual nearest distance: keeps a twin from taking all the weight
)
_POOLING = 30.0  # the table's weights count as this many entries of each column


class Neighbours(NamedTuple):
    """Stored rows, and each column's weights for what they suggest.

    `predicted` holds each entry's prediction from the rest of its row, and `residuals`
    what the observed ones exceed that by, or NaN. Both have a row for each column.
    """

    predicted: np.ndarray
    residuals: np.ndarray
    softening: float
    weights: np.ndarray

    def corrections(
        self, predicted: np.ndarray, residuals: np.ndarray, is_wanted: np.ndarray
    ) -> np.ndarray:
        """Return what to add to the wanted predictions, in row-major order."""
        features = self.features(predicted, residuals, is_wanted)
        return np.einsum("ij,ij->i", features, self.weights[is_wanted.nonzero()[1]])

    def features(
        self,
        predicted: np.ndarray,
        residuals: np.ndarray,
        is_wanted: np.ndarray,
        are_stored: bool = False,
    ) -> np.ndarray:
        """Return the neighbours' mean residuals, and mean values less the prediction.

        If the rows `are_stored`, as the first ones, none is its own neighbour.
        """
        filled = predicted + np.nan_to_num(residuals)
        stored = self.predicted + np.nan_to_num(self.residuals)
        width, n_stored = stored.shape
        pool = n_stored if are_stored and width <= _NARROW else min(_POOL, n_stored)
        # With the nearest in front, the kernel seldom has to displace one.
        first = min(2 * _MOST, pool) - 1 if pool == n_stored else pool - 1
        starts = np.r_[0, is_wanted.sum(axis=1).cumsum()]
        columns, out = (
            is_wanted.nonzero()[1].copy(),
            np.zeros((starts[-1], _N_FEATURES)),
        )
        active = np.flatnonzero(np.diff(starts))
        for batch in batches(len(active), n_stored):
            rows = active[batch]
            distances = np.square(stored).sum(axis=0) - 2 * filled[rows] @ stored
            distances += np.square(filled[rows]).sum(axis=1, keepdims=True)
            if are_stored:
                distances[np.arange(len(rows)), rows] = np.inf
            nearest = distances.argpartition(first, axis=1)[:, :pool].copy()
            known = (
                filled,
                predicted,
                starts,
                columns,
                rows,
                nearest,
                distances,
                *self[:3],
            )
            work = 10.0 * pool * (starts[rows[-1] + 1] - starts[rows[0]])
            spread(partial(_describe, *known, out), len(rows), work)
        return out


def learn_neighbours(
    predicted: np.ndarray, residuals: np.ndarray, is_judged: np.ndarray
) -> tuple[Neighbours, np.ndarray]:
    """Store the rows, and fit the judged residuals; return also that fit."""
    filled = predicted + np.nan_to_num(residuals)
    some = np.square(filled[:100]).sum(axis=1)[:, None] - 2 * filled[:100] @ filled.T
    usual = np.median(np.partition(some + np.square(filled).sum(axis=1), 1)[:, 1])
    softening = float(_SOFTENING * max(usual, 0) + 1e-9)
    arrays = np.ascontiguousarray(predicted.T), np.ascontiguousarray(residuals.T)
    found = Neighbours(*arrays, softening, np.empty(0))
    features = found.features(predicted, residuals, is_judged, are_stored=True)

    columns, width = is_judged.nonzero()[1], predicted.shape[1]
    both = np.c_[features, residuals[is_judged]]
    sums = np.zeros((width, _N_FEATURES, _N_FEATURES + 1))
    for i, j in np.ndindex(sums.shape[1:]):
        sums[:, i, j] = np.bincount(columns, both[:, i] * both[:, j], width)
    own = RowQuadratics(sums[..., :-1], sums[..., -1])
    table = RowQuadratics(own.grams.sum(axis=0)[None], own.linear.sum(axis=0)[None])
    ridge = _POOLING * table.grams[0].diagonal() / len(both) + 1e-12
    shared = table.plus(ridge, np.zeros(_N_FEATURES)).nonnegative_minimiser()[0]
    counts = np.maximum(np.bincount(columns, minlength=width), 1)
    ridges = _POOLING * own.grams.trace(axis1=1, axis2=2) / _N_FEATURES / counts + 1e-12
    weights = RowQuadratics(
        own.grams + ridges[:, None, None] * np.eye(_N_FEATURES),
        own.linear + ridges[:, None] * shared,
    ).nonnegative_minimiser(np.tile(shared, (width, 1)))
    return found._replace(weights=weights), np.einsum(
        "ij,ij->i", features, weights[columns]
    )


@kernel
def _describe(
    filled: np.ndarray,
    predicted: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    nearest: np.ndarray,
    distances: np.ndarray,
    their_predicted: np.ndarray,
    their_residuals: np.ndarray,
    softening: float,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Find each wanted entry's nearest rows that have its column, and average them."""
    gaps = lanes.scratch(1, _MOST + 1, np.float64)[0]
    who = lanes.scratch(1, _MOST + 1, np.intp)[0]
    for i in range(first, last):
        for entry in range(starts[rows[i]], starts[rows[i] + 1]):
            j, found = columns[entry], 0
            value, guess = filled[rows[i], j], predicted[rows[i], j]
            for rank in range(nearest.shape[1]):
                other = nearest[i, rank]
                theirs, residual = their_predicted[j, other], their_residuals[j, other]
                old, new = value - theirs - residual, guess - theirs
                gap = distances[i, other] - old * old + new * new  # NaN if they lack it
                if gap < (np.inf if found < _MOST else gaps[_MOST - 1]):
                    place = found
                    while place > 0 and gaps[place - 1] > gap:
                        gaps[place], who[place] = gaps[place - 1], who[place - 1]
                        place -= 1
                    gaps[place], who[place] = gap, other
                    found = lanes.smaller(found + 1, _MOST)
            total = errors = values = 0.0
            for rank in range(found):
                weight = 1 / (lanes.larger(gaps[rank], 0.0) + softening)
                total += weight
                errors += weight * their_residuals[j, who[rank]]
                values += weight * (their_predicted[j, who[rank]] - guess)
                for level in range(_N_FEATURES // 2):
                    if rank < _COUNTS[level]:
                        out[entry, 2 * level] = errors / total
                        out[entry, 2 * level + 1] = (errors + values) / total
