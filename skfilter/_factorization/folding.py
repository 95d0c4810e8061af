"""Fits rows to components that are already known, and scores them."""

from typing import NamedTuple

import numpy as np

from .._base import feature_folds
from .._numerics import borrowed_threads
from .data import Block, Data
from .observed import ObservedData
from .penalty import Penalty
from .run import Factorization
from .terms import ROWS, Factor, Sum, product

# Below this conditioning of the Gram matrix, the solution depends on its start.
_WELL_POSED = 1e-7


class FoldedRows(NamedTuple):
    """W in the user's units, and the factors in the data's."""

    W: np.ndarray
    factors: tuple[Factor, Factor]


@borrowed_threads()
def fold_in(
    data: Data, H: np.ndarray, penalty: Penalty, run: Factorization | None = None
) -> FoldedRows:
    """Solve each row's nonnegative least squares exactly.

    `run`, the fit that found H, saves time and does not change the answer.
    """
    h_unit = float(H.max()) or 1.0
    w_unit = data.unit / h_unit
    partner = Factor(np.divide(H, h_unit, dtype=float, order="C"))
    if run is not None and _is_well_posed(data, partner):
        start = run.W / w_unit
        partner.data_product = run.projections if H is run.H else None
    else:
        start = np.zeros((len(H), data.shape[0]))
    ridge, shift = penalty.in_units(data.loss_unit, w_unit).quadratic(Factor(start))
    block = Block(ROWS, Factor(start), partner, ridge, shift)
    W = data.minimize(block, data.matrix)
    return FoldedRows((W.values * w_unit).T, (W, partner))


@borrowed_threads()
def held_out_errors(data: Data, H: np.ndarray, penalty: Penalty) -> list[float]:
    """Return norms of the error of entries predicted from the rest of their row.

    The features are dealt into folds, always in the same way so that models compare
    fairly. A zeroed column of H hides that feature from the solve, so nothing is
    copied and sparse data stays sparse.

    With little noise, most of the error comes from rows just outside the cone of H,
    and spare components, which widen the cone, would look useful. So without a penalty
    the rows are also fitted with weights of either sign, and the lower error counts.
    """
    fold_of = feature_folds(data.shape[1])
    predictions = [Sum({})] * (1 if penalty else 2)
    for fold in np.unique(fold_of):
        hidden = fold_of == fold
        visible = H * ~hidden
        W, partner = fold_in(data, visible, penalty).factors
        columns = np.divide(H * hidden, visible.max() or 1, dtype=float, order="C")
        predictions[0] += product(W, Factor(columns))
        if not penalty:
            predictions[1] += product(_signed(data, W, partner), Factor(columns))
    return [data.norm(found - data.matrix) * data.loss_unit for found in predictions]


def _signed(data: Data, W: Factor, partner: Factor) -> Factor:
    """Solve again, with each weight's bound moved down to minus its largest value."""
    offset = Factor(W.values.max(axis=1, keepdims=True) * np.ones(W.values.shape))
    block = Block(
        ROWS, Factor(W.values + offset.values), partner, 0.0, np.zeros(len(W.values))
    )
    shifted = data.minimize(block, data.matrix + product(offset, partner))
    return Factor(shifted.values - offset.values)


def _is_well_posed(data: Data, partner: Factor) -> bool:
    gram = partner.gram(partner)
    norms = np.sqrt(gram.diagonal())
    if isinstance(data, ObservedData) or not norms.all():
        return False
    return bool(np.linalg.eigvalsh(gram / np.outer(norms, norms))[0] > _WELL_POSED)
