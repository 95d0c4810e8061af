"""Shares each component's size between W and H, which leaves their product alone.

omega takes a unit gradient step, so it means something only while the shares are
comparable. With penalties the best shares are those that minimise them, and
alternating steps would find these only slowly.
"""

import numpy as np

from ._penalty import Penalty
from ._terms import Factor

# Rescaling costs a pass over the factors, so it waits for a logarithm this large.
_SLACK = 0.35
_PENALISED_SLACK = 0.01


def balance(W: np.ndarray, H: np.ndarray) -> np.ndarray:
    """Give each component equal norms in place, and WH roughly the data's size.

    Return the column of numbers by which H was multiplied.
    """
    left, right = W @ W.T, H @ H.T
    size = float(np.vdot(left, right)) ** 0.5
    shrink = 1.0 if size == 0 or 0.5 < size < 2 else size**-0.5
    ratio = np.exp(_log_ratio(left.diagonal(), right.diagonal()))[:, None]
    W *= shrink / ratio
    H *= shrink * ratio
    return shrink * ratio


def rebalanced(
    factors: tuple[Factor, Factor], penalties: tuple[Penalty, ...], n_fixed: int
) -> tuple[Factor, Factor] | None:
    """Return better shared factors, or None if these will do."""
    W, H = factors
    if all(penalties):
        sizes = penalties[0].growth(W.values), penalties[1].growth(H.values)
    elif any(penalties):  # the free factor would grow for ever
        return None
    else:
        sizes = W.gram(W).diagonal(), H.gram(H).diagonal()
    logarithm = _log_ratio(*sizes)
    logarithm[:n_fixed] = 0
    if np.abs(logarithm).max() < (_PENALISED_SLACK if all(penalties) else _SLACK):
        return None
    ratio = np.exp(logarithm)[:, None]
    return W.scaled(1 / ratio), H.scaled(ratio)


def _log_ratio(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return a quarter of log(left / right), or zero for a dead component."""
    alive = np.minimum(left, right) > 0
    return (np.log(np.where(alive, left, 1)) - np.log(np.where(alive, right, 1))) / 4
