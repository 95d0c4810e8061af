"""Random graphs with planted communities."""

import itertools
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_random_state, check_scalar

from .._numerics import GeneratorLike, generator, require_memory
from ._planted import check_sizes


def make_block_model(
    sizes: Sequence[int] = (100, 100),
    p: float = 0.2,
    q: float = 0.02,
    *,
    shuffle: bool = True,
    random_state: GeneratorLike = None,
) -> tuple[sparse.csr_array, np.ndarray]:
    """Generate a random graph with planted communities: a stochastic block model.

    Each pair of nodes is joined independently. The time taken grows with the number of
    edges, so large sparse graphs are quick to make.

    Parameters
    ----------
    sizes : sequence of int, default=(100, 100)
        The number of nodes in each community. One community gives an Erdos-Renyi graph.
    p : float in [0, 1], default=0.2
        The chance of an edge between two nodes of the same community.
    q : float in [0, 1], default=0.02
        The chance of an edge between nodes of different communities. The nearer it is
        to `p`, the harder the communities are to find.
    shuffle : bool, default=True
        Whether to put the nodes in random order, rather than community by community.
    random_state : int or RandomState, optional
        Seeds the random draws. Pass an int for the same data each time.

    Returns
    -------
    adjacency : csr_array of shape (n_nodes, n_nodes)
        The symmetric matrix with a 1 for each edge. It has no self-loops.
    labels : ndarray of shape (n_nodes,)
        Each node's community, as an index into `sizes`.

    See Also
    --------
    read_graph : Read a graph from a file.
    skfilter.SDPCommunityDetection : Find the communities of a graph.

    Examples
    --------
    >>> from skfilter.datasets import make_block_model
    >>> make_block_model([2, 1], 1, 0, shuffle=False)[0].toarray()
    array([[0., 1., 0.],
           [1., 0., 0.],
           [0., 0., 0.]])
    """
    if np.ndim(sizes) != 1 or not len(sizes):
        raise ValueError(f"sizes must list each community's size, got {sizes!r}.")
    check_sizes(**{f"sizes[{i}]": size for i, size in enumerate(sizes)})
    for name, chance in (("p", p), ("q", q)):
        check_scalar(chance, name, Real, min_val=0, max_val=1)
    sizes = [int(size) for size in sizes]
    n, within = sum(sizes), sum(size * size for size in sizes)
    require_memory(
        40 * n + 60 * (p * within + q * (n * n - within)),
        f"A graph of {n} nodes this dense",
        "Lower p and q.",
    )
    rng = generator(check_random_state(random_state))
    blocks = []
    for start, size in zip(itertools.accumulate([0, *sizes]), sizes, strict=False):
        inside = _draw(size, size, p, rng)
        blocks.append(start + inside[:, inside[0] < inside[1]])
        later = _draw(size, n - start - size, q, rng)
        blocks.append(later + np.array([[start], [start + size]]))
    place = rng.permutation(n) if shuffle else np.arange(n)
    ends = place.astype(np.int32 if n < 2**31 else np.int64)[np.hstack(blocks)]
    half = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (n, n))
    labels = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(place)]
    return sparse.csr_array(half + half.T), labels


def _draw(rows: int, columns: int, chance: float, rng: Any) -> np.ndarray:
    """Return the places of a block's entries that independent coins select."""
    count = rng.binomial(rows * columns, chance)
    chosen = rng.choice(rows * columns, count, replace=False, shuffle=False)
    return np.array(np.divmod(chosen, max(columns, 1)))
