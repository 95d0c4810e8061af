"""Judges what a few spectra leave of a scene: white noise, or more."""

from typing import NamedTuple

import numpy as np

# In a finite sample, the largest eigenvalue of noise strays a little past its limit,
# the Marchenko-Pastur edge. At the firmest anchor the endmembers already hardly move.
_EDGE_MARGIN, _FIRMEST = 1.05, 30.0
_NEARLY_WHITE = 0.3
# Real materials vary, so their misfit is never white. A material is then a singular
# value above this share of the first; variation within one stays under it.
_MOST_MATERIALS, _FAINTEST = 12, 0.02


class Misfit(NamedTuple):
    """What no `rank` spectra explain: its root mean square, and how far from white."""

    size: float
    structure: float


def misfit(pixels: np.ndarray, rank: int) -> Misfit:
    """Judge what lies beyond the leading `rank` axes."""
    pixels = pixels[:, pixels.any(axis=0)]
    rest = _eigenvalues(pixels)[rank:]
    if not rest.sum() > 1e-12 * pixels.size:
        return Misfit(0.0, 0.0)
    size = float(np.sqrt(rest.mean() / max(pixels.shape)))
    return Misfit(size, _excess(pixels, rank))


def count_materials(pixels: np.ndarray) -> int:
    """Return the least rank that leaves white noise, or only faint structure."""
    pixels = pixels[:, pixels.any(axis=0)]
    values = _eigenvalues(pixels)
    for rank in range(1, min(len(values), _MOST_MATERIALS)):
        if misfit(pixels, rank).structure <= _NEARLY_WHITE:
            return rank
    return max(int(np.sum(values > _FAINTEST**2 * values[:1])), 1)


def _excess(pixels: np.ndarray, rank: int) -> float:
    """Return how far the misfit's leading mode stands above independent noise.

    Once the bands' noise is made equal, its eigenvalues end at the Marchenko-Pastur
    edge. Structure shows beyond that even where it is a small share of the misfit.
    """
    for _ in range(2):
        scores = principal_scores(pixels, rank)
        residual = pixels - scores @ np.linalg.lstsq(scores, pixels, rcond=None)[0]
        spreads = np.linalg.norm(residual, axis=0)
        pixels = pixels / np.maximum(spreads, 0.1 * spreads.mean())
    rest = _eigenvalues(pixels)[rank:]
    edge = (
        _EDGE_MARGIN * rest.mean() * (1 + (len(rest) / max(pixels.shape)) ** 0.5) ** 2
    )
    return float(min(2 * (rest[0] / edge - 1), _FIRMEST))


def _eigenvalues(pixels: np.ndarray) -> np.ndarray:
    short = pixels if len(pixels) > pixels.shape[1] else pixels.T
    return np.linalg.eigvalsh(short.T @ short)[::-1].clip(0)


def principal_scores(pixels: np.ndarray, rank: int) -> np.ndarray:
    """Return the pixels along their leading axes, uncentred."""
    if len(pixels) < pixels.shape[1]:
        axes = np.linalg.svd(pixels, full_matrices=False)[2].T
    else:
        axes = np.linalg.eigh(pixels.T @ pixels)[1][:, ::-1]
    return pixels @ axes[:, :rank]
