"""Measures that keep a small cost, or a short step, from passing for convergence."""

import numpy as np

# A step this long at a generic point is taken at face value. A larger one would make
# well scaled problems work for digits that nobody asked for.
_FAIR_STEP = 1e-2


def relative_gap(value: np.ndarray, other: np.ndarray) -> float:
    """Return ``|value - other| / |value|``."""
    gap = float(np.linalg.norm(value - other))
    return gap / (float(np.linalg.norm(value)) or 1.0)


def generic_point(x: np.ndarray) -> np.ndarray:
    """Return a point of x's size that is not stationary, even if x is."""
    size = float(np.linalg.norm(x)) / x.size**0.5 or 1.0
    return x + size * np.random.default_rng(0).random(x.shape)


def weakness(step: float) -> float:
    """Return the share of a fair step that f causes at a generic point, at most 1."""
    return step / _FAIR_STEP if 0 < step < _FAIR_STEP else 1.0
