"""Shares each component's size between W and H, which leaves their product alone.

omega takes a unit gradient step, so it means something only while the shares are
comparable. With penalties the best shares are those that minimise them, and
alternating steps would find these only slowly.
"""

import numpy as np

from .penalty import Penalty
from .terms import Factor

# Rescaling costs a pass over the factors, so it waits for this ratio of their sizes.
_SLACK = 16.0
# With penalties an uneven share raises the objective, so far less is let pass.
_PENALISED_SLACK = 1.04


def balance(W: np.ndarray, H: np.ndarray) -> np.ndarray:
    """Give each component equal norms in place, and WH roughly the data's size.

    Return the column of numbers by which H was multiplied.
    """
    w_unit, h_unit = float(W.max()) or 1.0, float(H.max()) or 1.0
    W /= w_unit  # so that the Gram matrices cannot overflow
    H /= h_unit
    scale, ratio = balancing(W @ W.T, H @ H.T, w_unit * h_unit)
    W *= scale / ratio
    H *= scale * ratio
    return scale * ratio / h_unit


def balancing(
    left: np.ndarray, right: np.ndarray, unit: float = 1.0
) -> tuple[float, np.ndarray]:
    """Return the common scale and the ratios that balance factors with these Grams."""
    size = float(np.vdot(left, right)) ** 0.5
    scale = unit**0.5 if 0.5 < size * unit < 2 else (size or 1.0) ** -0.5
    return scale, np.exp(_log_ratio(left.diagonal(), right.diagonal()))[:, None]


def is_wild(W: np.ndarray, H: np.ndarray) -> bool:
    """Return whether the factors are out of all proportion to data of norm 1."""
    return not all(1e-8 < factor.max() < 1e8 for factor in (W, H))


def rebalanced(
    factors: tuple[Factor, Factor], penalties: tuple[Penalty, ...], n_fixed: int
) -> tuple[Factor, Factor] | None:
    """Return better shared factors, or None if these will do."""
    W, H = factors
    if all(penalties):
        sizes = penalties[0].growth(W), penalties[1].growth(H)
    elif any(penalties):  # the free factor would grow for ever
        return None
    else:
        sizes = W.gram(W).diagonal(), H.gram(H).diagonal()
    pairs = zip(sizes[0].tolist(), sizes[1].tolist(), strict=True)
    most = _PENALISED_SLACK if all(penalties) else _SLACK
    # This runs every iteration, and plain floats settle the usual case quickly.
    if all(w <= most * h and h <= most * w for w, h in pairs):
        return None
    logarithm = _log_ratio(*sizes)
    logarithm[:n_fixed] = 0
    if np.abs(logarithm).max() <= np.log(most) / 4:
        return None
    ratio = np.exp(logarithm)[:, None]
    return W.scaled(1 / ratio), H.scaled(ratio)


def _log_ratio(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return a quarter of log(left / right), or zero for a dead component."""
    alive = np.minimum(left, right) > 0
    return (np.log(np.where(alive, left, 1)) - np.log(np.where(alive, right, 1))) / 4
