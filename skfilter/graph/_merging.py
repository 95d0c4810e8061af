"""Makes communities connected, and no more than were asked for."""

import heapq
from itertools import pairwise

import numpy as np

from ._network import Network, compact

# A component under this share of an average community's nodes is debris. Reserving a
# community for it would force two real ones together.
_TINY = 0.1
_DIGITS = 9  # rounding error, which changes with the weights' unit, must not break ties


def connected(
    network: Network, labels: np.ndarray, threshold: float, most: int
) -> np.ndarray:
    """Split communities into connected pieces, and merge the cheapest down to `most`.

    Only pieces that an edge joins are merged, so each community is connected within
    each component. It spans components only if they are tiny, or more than `most`.
    """
    pieces = network.pieces(labels)
    if pieces.max() < most:
        return pieces
    small = network.contracted(pieces)
    unit = np.median(network.links.data)  # costs are rounded to a share of this
    indptr, indices = small.links.indptr.tolist(), small.links.indices.tolist()
    data = (small.links.data / unit).tolist()
    links = [
        dict(zip(indices[start:stop], data[start:stop], strict=True))
        for start, stop in pairwise(indptr)
    ]
    for a, b in pairwise(_bridges(network, pieces, small.masses, most)):
        links[a][b] = links[b][a] = 0.0
    masses = (small.masses * threshold**0.5 / unit**0.5).tolist()
    return _merged(links, masses, most)[pieces]


def is_tiny(network: Network, n_communities: int) -> np.ndarray:
    """Return whether each component is too small to be owed a community."""
    sizes = np.bincount(network.components)
    return sizes < min(_TINY * sizes.sum() / n_communities, sizes.max())


def _bridges(
    network: Network, pieces: np.ndarray, masses: np.ndarray, most: int
) -> list[int]:
    """Return a chain of pieces, one a component, that may merge without an edge."""
    homes = np.empty(len(masses), np.intp)
    homes[pieces] = network.components
    order = np.argsort(np.log(masses).round(_DIGITS), kind="stable")
    lightest = order[np.sort(np.unique(homes[order], return_index=True)[1])]
    tiny = is_tiny(network, most)[homes[lightest]]
    if (~tiny).sum() > most:
        return lightest.tolist()
    return [*lightest[tiny].tolist(), int(lightest[~tiny][0])]


def _merged(
    links: list[dict[int, float]], masses: list[float], most: int
) -> np.ndarray:
    """Merge the linked pair that costs least until `most` are left; return labels."""

    def cost(a: int, b: int) -> float:
        return round(masses[a] * masses[b] - links[a][b], _DIGITS)

    heap = [(cost(a, b), a, b) for a, row in enumerate(links) for b in row if a < b]
    heapq.heapify(heap)
    merges: list[tuple[int, int]] = []
    while len(links) - len(merges) > most:
        listed, a, b = heapq.heappop(heap)
        if b not in links[a]:
            continue
        if cost(a, b) > listed:  # one of them has grown
            heapq.heappush(heap, (cost(a, b), a, b))
            continue
        if len(links[a]) < len(links[b]):
            a, b = b, a
        masses[a] += masses[b]
        del links[a][b], links[b][a]
        for other, weight in links[b].items():
            del links[other][b]
            links[a][other] = links[other][a] = links[a].get(other, 0.0) + weight
            heapq.heappush(heap, (cost(a, other), a, other))
        links[b].clear()
        merges.append((a, b))
    labels = np.arange(len(links))
    for a, b in reversed(merges):
        labels[b] = labels[a]
    return compact(labels)
