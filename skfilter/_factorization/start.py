"""Starting factors, each with K rows and in the data's normalised unit."""

import numpy as np

from .balance import balance
from .data import Data
from .terms import COLUMNS, ROWS

# Spare directions in the sketch, as Halko, Martinsson and Tropp (2011) advise.
_OVERSAMPLING = 10
# Power iterations end once no squared singular value rises by this share. Any sooner,
# the seed decides between close singular vectors, and so between topics.
_SETTLED, _MOST_POWERS = 0.02, 7
# Entries this small are zeros that float32 products have blurred.
_ROUNDING = 1e-5


def starting_factors(
    data: Data, rank: int, init: str | None, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return W transposed and H."""
    if init == "random" or rank > min(data.shape):
        W, H = (np.abs(random.standard_normal((rank, size))) for size in data.shape)
        balance(W, H)
        return W, H
    W, H = _positive_sections(*_leading_triplets(data, rank, random))
    if init != "nndsvd":
        for factor in (W, H):
            zeros = factor <= _ROUNDING * factor.max()
            fill = factor.mean()
            if init == "nndsvdar":
                fill *= np.abs(random.standard_normal(zeros.sum())) / 100
            factor[zeros] = fill
    balance(W, H)
    return W, H


def _leading_triplets(
    data: Data, rank: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return rough leading singular vectors as rows, their values folded in.

    They only seed the fit, so this stops as soon as the singular values have settled,
    where scikit-learn's `randomized_svd` takes a fixed count and allows no gaps.
    """
    long = ROWS if data.shape[ROWS] >= data.shape[COLUMNS] else COLUMNS
    short = 1 - long
    width = min(rank + _OVERSAMPLING, data.shape[short])
    basis = random.standard_normal((width, data.shape[short]))
    times = data.filled()
    image, before = times(long, basis), np.zeros(rank)
    for _ in range(_MOST_POWERS):
        basis = np.ascontiguousarray(np.linalg.qr(times(short, image).T)[0].T)
        image = times(long, basis)
        values, rotation = np.linalg.eigh(image @ image.T)
        values, rotation = values[::-1][:rank], rotation[:, ::-1][:, :rank].T
        if (values - before <= _SETTLED * values + _ROUNDING**2 * values[0]).all():
            break
        before = values
    vectors = {long: rotation @ image, short: rotation @ basis}
    return vectors[ROWS], vectors[COLUMNS]


def _positive_sections(U: np.ndarray, V: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the larger nonnegative part of each rank-one term, with equal norms.

    This is the NNDSVD of Boutsidis and Gallopoulos (2008).
    """

    def sizes(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        above = np.maximum(vectors, 0)
        up = np.einsum("ij,ij->i", above, above)
        return up, np.maximum(np.einsum("ij,ij->i", vectors, vectors) - up, 0)

    (u_up, u_down), (v_up, v_down) = sizes(U), sizes(V)
    upward = u_up * v_up >= u_down * v_down
    u, v = np.where(upward, u_up, u_down), np.where(upward, v_up, v_down)
    balance = np.divide(v, u, out=np.ones_like(u), where=u * v > 0) ** 0.25
    scale = np.where(upward, balance, -balance)[:, None]
    return np.maximum(U * scale, 0), np.maximum(V / scale, 0)
