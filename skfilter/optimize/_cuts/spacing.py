"""How near a bound must come to a value of ``x'Cx`` to prove it the least."""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from .contraction import rows_of

_EPS = float(np.finfo(float).eps)
# With real weights, values this close, relative to the sum of the entries' magnitudes,
# count as equal. It lies just above what rounding adds to a bound on 1000 nodes.
_RESOLUTION = 1e-11
_MOST_PARTS = 10**7  # a finer fraction cannot be told from its neighbours in float64


def value_spacing(C: sparse.csr_array) -> float:
    """Return a number of which all differences of ``x'Cx`` are multiples, or zero.

    Flipping node i changes the value by four times its row's sum, less twice some of
    its entries. So the spacing follows from the greatest common divisor of those.
    """
    sizes = np.unique(abs(C.data[C.data != 0]))
    if not sizes.size:
        return 0.0
    size = float(abs(C.data).sum())
    is_whole = size < 2**53 and (sizes == sizes.round()).all()
    if not (unit := 1.0 if is_whole else _common_unit(sizes, C.shape[0])):
        return 0.0
    sums = np.bincount(rows_of(C), (C.data / unit).round())
    divisor = np.gcd.reduce(np.r_[sums, 2 * (sizes / unit).round()].astype(np.int64))
    spacing = float(4 * divisor * unit)
    # A spacing below the resolution makes a proof branch to the very end. That is worth
    # it for whole numbers, but not for the last bit of a float32.
    return spacing if is_whole or spacing > 2 * _RESOLUTION * size else 0.0


def _common_unit(sizes: np.ndarray, n: int) -> float:
    """Return a number of which the sorted sizes are multiples, or zero."""
    if sizes[-1] / 2**52 > sizes[0]:
        return 0.0
    parts = 1
    while (multiples := sizes / sizes[0] * parts)[-1] * n < 2**52:
        is_whole = abs(multiples - multiples.round()) <= 4 * _EPS * multiples
        if is_whole.all():
            return float(sizes[0] / parts)
        ratio = Fraction(sizes[is_whole.argmin()] / sizes[0])
        finer = math.lcm(parts, ratio.limit_denominator(_MOST_PARTS).denominator)
        if finer == parts:
            break
        parts = finer
    return 0.0


def closing_gap(spacing: float, size: float) -> float:
    """Return the widest gap that hides no better value; `size` sums the magnitudes."""
    return spacing - _RESOLUTION * size if spacing else _RESOLUTION * size


def tightened(bound: float, value: float, spacing: float, size: float) -> float:
    """Raise a lower bound to the next value that can occur, given one that does."""
    if spacing <= 2 * _RESOLUTION * size:
        return min(bound, value)
    steps = math.floor((value - bound + _RESOLUTION * size / 2) / spacing)
    return value - spacing * max(steps, 0)
