"""The costs between an image's pixels."""

import math

import numpy as np
from scipy import sparse

_FORWARD = ((0, 1), (1, -1), (1, 0), (1, 1))
_FLOOR = 0.05  # without it, busy areas would break into specks for free


def neighbour_weights(colours: np.ndarray) -> sparse.csr_array:
    """Join each pixel to its eight neighbours, less strongly across an edge.

    The weight is ``0.05 + exp(-d / (2 mean(d)))`` over the pixels' distance, where d is
    the squared difference in colour (Boykov and Jolly, 2001).
    """
    height, width, _ = colours.shape
    diagonals: dict[int, np.ndarray] = {}
    n, pairs = height * width, []
    for down, across in _FORWARD:
        here = np.s_[: height - down, max(-across, 0) : width - max(across, 0)]
        there = np.s_[down:, max(across, 0) : width - max(-across, 0)]
        gaps = colours[here] - colours[there]
        pairs.append((here, np.einsum("ijk,ijk->ij", gaps, gaps)))
    typical = sum(d.sum() for _, d in pairs) / max(sum(d.size for _, d in pairs), 1)
    for (down, across), (here, d) in zip(_FORWARD, pairs, strict=True):
        if d.size:
            offset = down * width + across  # two coincide on a very narrow image
            weights = diagonals.setdefault(offset, np.zeros((height, width)))
            likeness = np.exp(d / (-2 * typical or 1))
            weights[here] = (_FLOOR + likeness) / math.hypot(down, across)
    if not diagonals:
        return sparse.csr_array((n, n))
    values = [weights.ravel()[: n - offset] for offset, weights in diagonals.items()]
    offsets = [*diagonals, *(-offset for offset in diagonals)]
    return sparse.diags_array(values * 2, offsets=offsets, format="csr")


def pixel_features(colours: np.ndarray, position_weight: float) -> np.ndarray:
    """Return rows of colour and centred position, whose spread is `position_weight`."""
    height, width, depth = colours.shape
    unit = math.sqrt((height**2 + width**2 - 2) / 12) or 1.0
    features = np.empty((height, width, depth + 2))
    features[..., :depth] = colours
    features[..., depth] = (np.arange(height) - (height - 1) / 2)[:, None]
    features[..., depth + 1] = np.arange(width) - (width - 1) / 2
    features[..., depth:] *= position_weight / unit
    return features.reshape(height * width, -1)
