"""Norms that do not overflow."""

import math

import numpy as np

_CHUNK = 2**16  # entries converted at a time: few calls, and a buffer that stays cached


def frobenius_norm(array: np.ndarray) -> float:
    """Return the norm in float64, with no copy; NaN or infinity if there is one."""
    with np.errstate(all="ignore"):
        squared = _sum_of_squares(array, 1.0)
        if 1e-250 < squared < math.inf or math.isnan(squared) or array.size == 0:
            return math.sqrt(squared)
        largest = max(float(array.max()), -float(array.min()))
        if largest in (0, math.inf):
            return largest
        return largest * math.sqrt(_sum_of_squares(array, largest))


def unit_rows(matrix: np.ndarray) -> np.ndarray:
    """Return the rows at unit length; a zero row stays zero."""
    largest = np.abs(matrix).max(axis=1, keepdims=True, initial=0)
    scaled = np.divide(matrix, np.where(largest > 0, largest, 1), dtype=float)
    scaled /= np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1)
    return scaled


def furthest_rows(matrix: np.ndarray, count: int) -> list[int]:
    """Pick rows by successive projection: each lies furthest off the others' span."""
    rest, chosen = matrix, []
    for _ in range(count):
        chosen.append(int(np.linalg.norm(rest, axis=1).argmax()))
        axis = unit_rows(rest[chosen[-1:]])
        rest = rest - rest @ axis.T @ axis
    return chosen


def onto_spheres(X: np.ndarray, nonnegative: bool = False) -> np.ndarray:
    """Return the nearest matrix whose rows have unit length."""
    kept = np.maximum(X, 0) if nonnegative else X.copy()
    largest = abs(kept).max(axis=1, keepdims=True)
    lost = np.flatnonzero(largest == 0)
    kept[lost, X[lost].argmax(axis=1)] = largest[lost] = 1
    kept /= largest
    kept /= np.sqrt(np.einsum("ij,ij->i", kept, kept))[:, None]
    return kept


def _sum_of_squares(array: np.ndarray, unit: float) -> float:
    if array.dtype == np.float64 and array.flags.forc and unit == 1:
        flat = array.ravel("K")
        return float(flat @ flat)
    flags = ["external_loop", "buffered", "zerosize_ok"]
    total = 0.0
    for chunk in np.nditer(array, flags, op_dtypes=[float], buffersize=_CHUNK):  # type: ignore[arg-type]
        scaled = np.asarray(chunk) if unit == 1 else np.divide(chunk, unit)
        total += float(scaled @ scaled)
    return total
