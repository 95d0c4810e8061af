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
    dimensions : sequence of int, default=(5, 5, 5)
        The dimension of each subspace. Its length is the number of subspaces.
    n_samples : int or sequence of int, default=50
        The number of samples in each subspace: one number for all, or one for each.
    n_features : int, default=30
        The dimension of the space that holds the subspaces.
    noise : float, default=0.1
        The standard deviation of Gaussian noise orthogonal to a sample's subspace.
    corruption : float in [0, 1], default=0.0
        The share of the entries that also get a gross error, which is uniform on [-1,
        1].
    random_state : int or RandomState, optional
        Seeds the random draws. Pass an int for the same data each time.

    Returns
    -------
    X : ndarray of shape (n_rows, n_features)
        The samples, subspace by subspace.
    y : ndarray of int of shape (n_rows,)
        The subspace of each row, in ascending order.

    See Also
    --------
    make_subspace_benchmark : Generate two published problems of this kind.
    skfilter.LRSCClustering : Cluster samples by the subspace in which they lie.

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
    """Generate one of Jiang's two synthetic problems of subspace clustering.

    Both problems [1]_ have 30 features, and Gaussian noise of standard deviation 0.1.

    Parameters
    ----------
    problem : {1, 2}
        Which problem to generate. Problem 1 has five subspaces of dimensions 1 to 5,
        with ten samples for each dimension. Problem 2 has six subspaces of dimension 5,
        with 50 samples each.
    corruption : float in [0, 1], default=0.05
        The share of the entries that also get a gross error, which is uniform on [-1,
        1].
    random_state : int or RandomState, optional
        Seeds the random draws. Pass an int for the same data each time.

    Returns
    -------
    X : ndarray of shape (n_rows, 30)
        The samples, subspace by subspace.
    y : ndarray of int of shape (n_rows,)
        The subspace of each row, in ascending order.

    See Also
    --------
    make_subspaces : Generate subspaces of any number and size.
    skfilter.LRSCClustering : Cluster samples by the subspace in which they lie.

    References
    ----------
    .. [1] H. Jiang, "Augmented Lagrangian Based Algorithms for Nonconvex Optimization
       with Applications in Subspace Clustering", PhD thesis, Johns Hopkins University,
       Baltimore, 2016.

    Examples
    --------
    >>> from skfilter.datasets import make_subspace_benchmark
    >>> X, y = make_subspace_benchmark(1, random_state=0)
    >>> X.shape
    (150, 30)
    """
    if problem not in (1, 2):
        raise ValueError(f"problem must be 1 or 2, got {problem!r}.")
    dimensions = [1, 2, 3, 4, 5] if problem == 1 else [5] * 6
    counts = [10 * dimension for dimension in dimensions]
    return make_subspaces(
        dimensions, counts, corruption=corruption, random_state=random_state
    )
