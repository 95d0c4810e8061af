"""Products on a pattern of entries in compressed rows, spread over threads."""

import numpy as np

from .._numerics import spread
from .kernels import entries
from .terms import Factor


def sample_product(
    indptr: np.ndarray, indices: np.ndarray, *factors: Factor
) -> np.ndarray:
    """Return the entries of WH that a pattern in compressed rows lists."""
    left, right = (factor.vectors for factor in factors)
    out = np.empty(len(indices))
    spread(
        lambda i, j: entries.sample_product(indptr, indices, left, right, out, i, j),
        len(left),
        10 * len(out) * left.shape[1],
        offsets=indptr,
    )
    return out


def multiply_sparse(
    indptr: np.ndarray, indices: np.ndarray, values: np.ndarray, partner: Factor
) -> np.ndarray:
    """Return ``partner @ matrix.T`` for a matrix in compressed rows."""
    vectors, out = partner.vectors, np.empty((len(partner.values), len(indptr) - 1))
    spread(
        lambda i, j: entries.multiply(indptr, indices, values, vectors, out, i, j),
        out.shape[1],
        10 * len(values) * vectors.shape[1],
        offsets=indptr,
    )
    return out
