"""Fits rows to components that are already known."""

from typing import NamedTuple

import numpy as np

from .._base import Solver
from .._numerics import Entries, RowQuadratics, borrowed_threads
from .data import Block, Data
from .observed import ObservedData
from .penalty import Penalty
from .run import Factorization
from .terms import ROWS, Factor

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


def row_solver(penalty: Penalty, entries: Entries, h_unit: float) -> Solver:
    """Return how the rows that are scored are fitted, for components over `h_unit`.

    With little noise, most of the error comes from rows just outside the cone of H,
    and spare components, which widen the cone, would look useful. So without a penalty
    the rows are also fitted with weights of either sign, and the lower error counts.
    """
    if not penalty:
        return _either_sign
    scaled = penalty.in_units(entries.error(0.5), entries.unit / h_unit)

    def solve(rows: RowQuadratics) -> np.ndarray:
        ridge, shift = scaled.quadratic(Factor(np.zeros((rows.linear.shape[1], 1))))
        grams = rows.grams + ridge * np.eye(len(shift))
        return RowQuadratics(grams, rows.linear + shift).nonnegative_minimiser()

    return solve


def _either_sign(rows: RowQuadratics) -> np.ndarray:
    """Solve, and again with each weight's bound at minus its largest value."""
    W = rows.nonnegative_minimiser(rows.minimiser() if len(rows.grams) == 1 else None)
    offset = np.broadcast_to(W.max(axis=0), W.shape)
    shifted = RowQuadratics(rows.grams, rows.linear + rows.times(offset))
    return np.array([W, shifted.nonnegative_minimiser(W + offset) - offset])


def _is_well_posed(data: Data, partner: Factor) -> bool:
    gram = partner.gram(partner)
    norms = np.sqrt(gram.diagonal())
    if isinstance(data, ObservedData) or not norms.all():
        return False
    return bool(np.linalg.eigvalsh(gram / np.outer(norms, norms))[0] > _WELL_POSED)
