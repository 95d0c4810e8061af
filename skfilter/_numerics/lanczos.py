"""The ends of a spectrum, from a fixed number of products."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal


def ritz_range(
    multiply: Callable[[np.ndarray], np.ndarray],
    n: int,
    n_steps: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Return the least and greatest Ritz values of a matrix of norm about 1.

    ARPACK does not serve: its relative test never passes at an eigenvalue of zero, and
    the error bound that `bound` uses holds for plain Lanczos from a random start.
    """
    vector, previous = rng.standard_normal(n), np.zeros(n)
    vector /= np.linalg.norm(vector)
    diagonal, beside, length = [], [], 0.0
    for _ in range(n_steps):
        image = multiply(vector) - length * previous
        diagonal.append(image @ vector)
        image -= diagonal[-1] * vector
        length = float(np.sqrt(image @ image))
        if length < 1e-12:  # an invariant subspace, so the values are exact
            break
        beside.append(length)
        previous, vector = vector, image / length
    values = eigvalsh_tridiagonal(diagonal, beside[: len(diagonal) - 1])
    return float(values[0]), float(values[-1])
