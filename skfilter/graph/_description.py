"""How briefly a partition describes a graph, which is how partitions are compared."""

import math
from typing import Any

import numpy as np
from scipy.special import exprel, gammaln
from scipy.stats import rankdata

from ._network import Network

_LEAST_DISPERSION = 1e-6  # of the mean weight; keeps the rounding of an exact fit small
_TINY = 1e-300  # stands for zero in a logarithm
_MOST_LOG = 700.0  # the exponential of more would overflow


class Description:
    """The length of a planted partition's code, in nats, less that of no partition.

    The code names each node's community, the number of edges in each community, and
    then the edges, which are the cheaper the more of them lie inside (after Zhang and
    Peixoto, 2020). Below zero, the communities save more than they cost to name.
    """

    def __init__(self, network: Network, is_corrected: bool) -> None:
        self.network, self.is_corrected = network, is_corrected
        # Uneven weights make a few edges stand for all, and may hide communities that
        # the bare edges show. So either may vouch for a partition.
        indptr, _, weights = network.triple
        self.views = [self._as_counts(weights, network.masses)]
        if weights.min() < weights.max():
            masses = np.diff(indptr) if is_corrected else network.masses
            self.views.append(self._as_counts(np.ones(len(weights)), masses))
        self.tails = [_tail(counts) for counts, _ in self.views]

    def __call__(self, labels: np.ndarray) -> float:
        """Return the length."""
        sizes = np.bincount(labels)
        n, k = len(labels), len(sizes)
        if k == 1:
            return 0.0
        lengths = []
        for tally, tail in zip(self._tallies(labels), self.tails, strict=True):
            inside, chances, total = tally
            rest = max(1 - chances.sum(), 1e-16)
            between = surprise(max(total - inside.sum(), 0), total * rest, tail)
            one_rate = surprise(inside.sum(), total * chances.sum(), tail)
            own_rates = surprise(inside, total * chances, tail).sum()
            lengths.append(math.log1p(total) - one_rate - between)
            lengths.append(_log_choose(total + k, k) - own_rates - between)
        names = math.log(n) + _log_choose(n - 1, k - 1) - gammaln(k + 1)
        names += gammaln(n + 1) - gammaln(sizes + 1).sum()
        return round(float(names + min(lengths)), 6)  # so that equal partitions tie

    def of_ranks(self) -> "Description":
        """Return the description of the graph with each weight replaced by its rank."""
        links, masses = self.network.links.copy(), self.network.masses
        links.data = rankdata(links.data)
        masses = links.sum(axis=1) if self.is_corrected else masses
        return Description(Network(links, masses), self.is_corrected)

    def savings(self, labels: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """Estimate what it saves to replace each community alone by its `parts`."""
        parents = np.empty(parts.max() + 1, np.intp)
        parents[parts] = labels
        n, k = len(labels), labels.max() + 1
        gains = []
        tallies = self._tallies(labels), self._tallies(parts)
        for old, new, tail in zip(*tallies, self.tails, strict=True):
            (inside, chances, total), (within, shares, _) = old, new
            # Edges that a split cuts join those between communities, at their rate.
            cut = (inside - np.bincount(parents, within)).clip(0)
            freed = (chances - np.bincount(parents, shares)).clip(0)
            between = max(total - inside.sum(), 0)
            rest = max(1 - chances.sum(), 1e-16)
            gains.append(
                np.bincount(parents, surprise(within, total * shares, tail))
                - surprise(inside, total * chances, tail)
                + surprise(between + cut, total * (rest + freed), tail)
                - surprise(between, total * rest, tail)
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


def surprise(found: Any, expected: Any, tail: float) -> Any:
    """Return the nats saved by expecting the weight that was found in a set of pairs.

    It is `expected` times half the Tweedie deviance, of power ``1 + tail``, of their
    ratio from 1, less terms that cancel over all sets. That suits a Poisson number of
    edges with gamma weights. With no `tail` it is ``found * log(found / expected)``,
    by which a few heavy edges would pass for a community.
    """
    ratio = np.log(np.maximum(found, _TINY)) - np.log(np.maximum(expected, _TINY))
    ratio = ratio.clip(-_MOST_LOG)
    return found * ratio * exprel(-tail * ratio) / (1 - tail)


def _tail(weights: np.ndarray) -> float:
    """Return the weights' variance over their mean square: 0 if they are all equal."""
    scaled = weights / weights.max()
    return float(scaled.var() / np.square(scaled).mean())


def _log_choose(n: float, k: float) -> float:
    return float(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))
