"""How briefly a partition describes a graph, which is how partitions are compared."""

import math

import numpy as np
from scipy.special import gammaln, rel_entr

from ._network import Network

_LEAST_DISPERSION = 1e-6  # of the mean weight; keeps the rounding of an exact fit small


class Description:
    """The length of a planted partition's code, in nats, less that of no partition.

    The code names each node's community, the number of edges in each community, and
    then the edges, which are the cheaper the more of them lie inside (after Zhang and
    Peixoto, 2020). Below zero, the communities save more than they cost to name.
    """

    def __init__(self, network: Network, is_corrected: bool) -> None:
        self.network = network
        # Uneven weights make a few edges stand for all, and may hide communities that
        # the bare edges show. So either may vouch for a partition.
        indptr, _, weights = network.triple
        self.views = [self._as_counts(weights, network.masses)]
        if weights.min() < weights.max():
            masses = np.diff(indptr) if is_corrected else network.masses
            self.views.append(self._as_counts(np.ones(len(weights)), masses))

    def __call__(self, labels: np.ndarray) -> float:
        """Return the length."""
        sizes = np.bincount(labels)
        n, k = len(labels), len(sizes)
        if k == 1:
            return 0.0
        lengths = []
        for inside, chances, total in self._tallies(labels):
            between = rel_entr(
                max(total - inside.sum(), 0), total * max(1 - chances.sum(), 1e-16)
            )
            one_rate = rel_entr(inside.sum(), total * chances.sum())
            own_rates = rel_entr(inside, total * chances).sum()
            lengths.append(math.log1p(total) - one_rate - between)
            lengths.append(_log_choose(total + k, k) - own_rates - between)
        names = math.log(n) + _log_choose(n - 1, k - 1) - gammaln(k + 1)
        names += gammaln(n + 1) - gammaln(sizes + 1).sum()
        return round(float(names + min(lengths)), 6)  # so that equal partitions tie

    def savings(self, labels: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """Estimate what it saves to replace each community alone by its `parts`."""
        parents = np.empty(parts.max() + 1, np.intp)
        parents[parts] = labels
        n, k = len(labels), labels.max() + 1
        gains = []
        for old, new in zip(self._tallies(labels), self._tallies(parts), strict=True):
            (inside, chances, total), (within, shares, _) = old, new
            # Edges that a split cuts join those between communities, at their rate.
            cut = (inside - np.bincount(parents, within)).clip(0)
            freed = (chances - np.bincount(parents, shares)).clip(0)
            between = max(total - inside.sum(), 0)
            rest = max(1 - chances.sum(), 1e-16)
            gains.append(
                np.bincount(parents, rel_entr(within, total * shares))
                - rel_entr(inside, total * chances)
                + rel_entr(between + cut, total * (rest + freed))
                - rel_entr(between, total * rest)
                - (np.bincount(parents) - 1) * math.log(n / k * (1 + total / k) / k)
            )
        names = gammaln(np.bincount(labels) + 1)
        names -= np.bincount(parents, gammaln(np.bincount(parts) + 1))
        return np.where(np.bincount(parents) > 1, np.max(gains, axis=0) - names, 0)

    def _tallies(
        self, labels: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray, float]]:
        """Return each community's edges, its share of them by chance, and the total."""
        is_inside, starts = self.network.is_inside(labels), self.network.triple[0][:-1]
        tallies = []
        for counts, masses in self.views:
            inside = np.bincount(labels, np.add.reduceat(counts * is_inside, starts))
            pairs = np.bincount(labels, masses) ** 2 - np.bincount(labels, masses**2)
            chances = pairs.clip(0) / (1 - masses @ masses)
            chances[inside > 0] = chances[inside > 0].clip(1e-300)  # lost in rounding
            tallies.append((inside / 2, chances, float(counts.sum() / 2)))
        return tallies

    def _as_counts(
        self, weights: np.ndarray, masses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the weights in the unit that makes them vary as counts do.

        That unit is their variance over their mean, across all pairs, so the weights'
        own unit drops out. The masses are returned with a sum of 1.
        """
        indptr, indices, _ = self.network.triple
        masses = masses / masses.sum()
        total, squares = weights.sum(), masses @ masses
        rate = total / (1 - squares)
        expected = rate * np.repeat(masses, np.diff(indptr)) * masses[indices]
        scatter = weights @ (weights - 2 * expected)
        scatter += rate**2 * (squares**2 - (masses**4).sum())
        return weights / max(
            scatter / total, _LEAST_DISPERSION * weights.mean()
        ), masses


def _log_choose(n: float, k: float) -> float:
    return float(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))
