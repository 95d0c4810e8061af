"""Samples near a union of subspaces."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state, check_scalar

from .._numerics import RandomStateLike, require_memory


def make_subspaces(
    dimensions: Sequence[int] = (5, 5, 5),
    n_samples: int | Sequence[int] = 50,
    *,
    n_features: int = 30,
    noise: float = 0.1,
    corruption: float = 0.0,
    random_state: RandomStateLike = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Generate standard normal samples in random subspaces, with noise and errors.

    Parameters
    ----------
    dimensions : sequence of int
        One for each subspace.
    n_samples : int or sequence of int, default=50
        In each subspace.
    n_features : int, default=30
    noise : float, default=0.1
        The standard deviation of Gaussian noise orthogonal to a sample's subspace.
    corruption : float in [0, 1], default=0.0
        The share of entries that also get an error uniform on [-1, 1].
    random_state : int or RandomState, optional

    Returns
    -------
    X : ndarray of shape (total samples, n_features)
    y : ndarray of int
        The subspace of each row, in ascending order.

    Examples
    --------
    >>> from skfilter.datasets import make_subspaces
    >>> make_subspaces([1, 2], [10, 20], random_state=0)[0].shape
    (30, 30)
    """
    check_scalar(n_features, "n_features", Integral, min_val=1)
    if np.ndim(dimensions) != 1 or not np.isfinite(noise + corruption):
        raise ValueError("dimensions must be a list, and noise and corruption finite.")
    counts: Any = [n_samples] * len(dimensions) if np.isscalar(n_samples) else n_samples
    if not len(counts) == len(dimensions) > 0:
        raise ValueError("Give at least one dimension, and an n_samples for each.")
    for dimension, count in zip(dimensions, counts, strict=True):
        check_scalar(dimension, "dimensions", Integral, min_val=1, max_val=n_features)
        check_scalar(count, "n_samples", Integral, min_val=1)
    check_scalar(noise, "noise", Real, min_val=0)
    check_scalar(corruption, "corruption", Real, min_val=0, max_val=1)
    require_memory(32 * sum(counts) * n_features, "This many samples", "Ask for fewer.")
    random, parts = check_random_state(random_state), []
    for dimension, count in zip(dimensions, counts, strict=True):
        basis = np.linalg.qr(random.normal(size=(n_features, dimension)))[0]
        scatter = random.normal(scale=noise, size=(count, n_features))
        weights = random.normal(size=(count, dimension)) - scatter @ basis
        parts.append(weights @ basis.T + scatter)
    X = np.vstack(parts)
    if n_errors := round(corruption * X.size):
        places = random.choice(X.size, n_errors, replace=False)
        X.flat[places] += random.uniform(-1, 1, n_errors)
    return X, np.repeat(np.arange(len(parts)), counts)


def make_subspace_benchmark(
    problem: int, *, corruption: float = 0.05, random_state: RandomStateLike = None
) -> tuple[np.ndarray, np.ndarray]:
    """Generate one of the two standard synthetic problems of LRSC-ADMM.

    Parameters
    ----------
    problem : {1, 2}
        1 has dimensions 1 to 5, with ten samples a dimension. 2 has six subspaces of
        dimension 5, with 50 samples each. Both have 30 features and noise 0.1.
    corruption, random_state
        As in :func:`make_subspaces`.

    Returns
    -------
    X, y
    """
    if problem not in (1, 2):
        raise ValueError(f"problem must be 1 or 2, got {problem!r}.")
    dimensions = [1, 2, 3, 4, 5] if problem == 1 else [5] * 6
    counts = [10 * dimension for dimension in dimensions]
    return make_subspaces(
        dimensions, counts, corruption=corruption, random_state=random_state
    )
