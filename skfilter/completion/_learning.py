"""Learns the prior, the neighbours and the bounds, from the engine's factorization."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from ._columns import Columns
from ._filler import Filler, Rows
from ._neighbours import learn_neighbours
from ._prior import Prior, batches, learn_prior, standardised

# Entries times rank squared from which the prior is learned: about a second a round.
_AFFORDABLE = 5e8
_LARGEST_DOUBTS = 2e7  # numbers in the loadings' covariances, which the model keeps
# Rows and entries that are stored as neighbours. A fill's time grows with the first.
_STORED_ROWS, _STORED_ENTRIES = 3000, 2_000_000
_JUDGED = 40_000  # entries that set the neighbours' weights to within a few percent
_FEWEST_ROWS = 30  # fewer cannot tell a gain from chance
_WORTHWHILE = 0.98  # neighbours are kept if they leave less of the squared error
# A column that is predicted to within this share of its spread may leave its range.
_EXACT = 0.05
_LEVEL = 0.9  # the intervals that are made to cover their share
_POOLING = 30.0  # the table's calibration counts as this many entries of each column


class Start(NamedTuple):
    """The engine's factors in X's units. If `is_final`, the prior must not move H."""

    W: np.ndarray
    H: np.ndarray
    rank: int
    is_final: bool


def learn_filler(
    rows: Rows,
    start: Start,
    columns: Columns,
    scale: np.ndarray | None,
    is_table: bool,
    averages_empty: bool,
    rng: np.random.Generator,
) -> Filler:
    """Learn the prior and the neighbours, from a sample if there are many rows."""
    width, size = rows.entries.shape[1], start.rank + 1
    filler = _framed(columns, scale, is_table, averages_empty)
    order = rng.permutation(np.flatnonzero(np.diff(rows.entries.indptr)))
    share = _AFFORDABLE / (size**2 * (rows.entries.nnz + size * len(order)))
    chosen = np.sort(order[: max(int(share * len(order)), 10 * size)])
    # A sample of ratings says less of a rare column than the engine learned from all.
    moves = is_table or (share >= 1 and rows.entries.nnz == columns.counts.sum())
    moves = moves and not start.is_final and width * size**2 < _LARGEST_DOUBTS
    entries, weights = filler.standard(rows.take(chosen))
    prior = _first_prior(
        filler, start._replace(W=start.W[chosen]), entries, weights, moves, rng
    )
    if weights.any():
        prior = learn_prior(entries, weights, prior, moves)
    filler = replace(filler, prior=tuple(prior))
    room = _STORED_ENTRIES if is_table else _STORED_ENTRIES // 5  # then none is kept
    height = max(min(_STORED_ROWS, room // width), 1)
    return _calibrated(filler, rows.take(order[:height]), columns, is_table)


def _framed(
    columns: Columns, scale: np.ndarray | None, is_table: bool, averages_empty: bool
) -> Filler:
    """Return a filler with its units and bounds, and no prior yet."""
    is_seen, unit = columns.counts > 0, columns.typical_spread(scale)
    if is_table:
        # Each column's own spread, drawn to the usual one if it has few entries.
        unit = np.where(
            columns.spread > 0,
            np.hypot(columns.spread, unit / (columns.counts + 1)),
            unit,
        )
    centre, low, high = columns.mean, columns.low, columns.high
    is_used, is_known = columns.spread > 0, is_seen
    if scale is None:  # a column with too few entries takes the matrix's figures
        is_own = is_seen & is_table
        centre = np.where(is_own, centre, np.average(centre, weights=columns.counts))
        low, high = np.where(is_own, low, low.min()), np.where(is_own, high, high.max())
        is_used, is_known = np.where(is_own, is_used, is_seen), is_seen | averages_empty
    low, high = np.where(is_known, low, 0), np.where(is_known, high, 0)
    stretch = np.where(is_known, low < high, np.nan)
    return Filler(centre, unit, is_used, low, high, stretch, ())


def _first_prior(
    filler: Filler,
    start: Start,
    entries: sparse.csr_array,
    weights: np.ndarray,
    moves_loadings: bool,
    rng: np.random.Generator,
) -> Prior:
    """Return the engine's model as a prior, with its residuals as the noise."""
    (n, k), size = start.W.shape, start.rank + 1
    lengths = np.maximum(abs(start.W).max(axis=0), np.finfo(float).tiny, dtype=float)
    factors, loadings = np.zeros((n, size)), np.zeros((entries.shape[1], size))
    factors[:, :k], factors[:, -1] = start.W / lengths, 1
    loadings[:, :k] = (start.H * lengths[:, None] / filler.unit).T
    loadings[:, -1] = -filler.centre / filler.unit
    rows, squares = entries.tocoo(copy=False).row, 0.0
    for part in batches(entries.nnz, size):
        fit = np.einsum(
            "ik,ik->i", factors[rows[part]], loadings[entries.indices[part]]
        )
        squares += weights[part] @ np.square(entries.data[part] - fit)
    # Twice the residuals, since the engine has fitted some of the noise.
    variance = 2 * squares / (int(np.count_nonzero(weights)) or 1) + 1e-10
    prior = Prior(loadings, np.zeros((1, size, size)), np.full(len(loadings), variance))
    prior = standardised(prior, factors.T @ factors / n)
    if moves_loadings:  # an unused component could never grow from exactly zero
        prior.loadings[:, :-1] += rng.normal(
            0, (variance / size) ** 0.5 / 2, (len(loadings), size - 1)
        )
    return prior


def _calibrated(filler: Filler, rows: Rows, columns: Columns, is_table: bool) -> Filler:
    """Set the neighbours, the deviations and the bounds from left-out entries."""
    parts = [filler.left_out(*step[1:]) for step in filler.posteriors(rows)]
    predicted, residuals, variances = map(np.vstack, zip(*parts, strict=True))
    is_judged = ~np.isnan(residuals)
    is_judged[is_judged.sum(axis=1).cumsum() > max(_JUDGED, 50 * len(filler.unit))] = (
        False
    )
    errors, where, neighbours = residuals[is_judged], is_judged.nonzero()[1], None
    if not errors.size:
        return filler
    if is_table and len(predicted) >= _FEWEST_ROWS and errors.std() > _EXACT / 5:
        found, corrections = learn_neighbours(predicted, residuals, is_judged)
        if np.square(errors - corrections).sum() < _WORTHWHILE * errors @ errors:
            neighbours, errors = tuple(found), errors - corrections

    width, scores = len(filler.unit), abs(errors) / np.sqrt(variances[is_judged])
    counts, quantile = np.bincount(where, None, width), ndtri((1 + _LEVEL) / 2)
    ranked = np.r_[scores[np.lexsort((scores, where))], 0]
    own = ranked[counts.cumsum() - counts + (_LEVEL * counts).astype(int)]
    stretch = (counts * own + _POOLING * np.quantile(scores, _LEVEL)) / (
        counts + _POOLING
    )

    squares = np.bincount(where, errors**2, width) + np.mean(errors**2)
    is_exact = np.sqrt(squares / (counts + 1)) * filler.unit < _EXACT * columns.spread
    floor = np.where(filler.low < 0, -np.inf, 0)
    return replace(
        filler,
        low=np.where(is_exact, floor, filler.low),
        high=np.where(is_exact, np.inf, filler.high),
        stretch=filler.stretch * stretch / quantile,
        neighbours=neighbours,
    )
