"""Finds the threshold, and with it the number of communities, by coarsening."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from . import _block_model
from ._description import Description
from ._merging import connected, is_tiny
from ._network import Network, compact

_RUNGS = 24  # each doubles or halves the threshold: enough for millions of communities
_REFINEMENTS = 2**0.5, 2**0.25  # a finer step changes less than a new seed does
_PASSES = 2  # a pass over the levels; the second undoes most of the first's mistakes
_SURPLUS = 4  # merging more pieces than this for each community is slow, and no better


@dataclass(frozen=True, order=True)
class Candidate:
    """Labels and the threshold that gave them. The least candidate is the best."""

    miscount: int  # how many communities it has too few, or too many
    length: float
    labels: np.ndarray = field(compare=False)
    threshold: float = field(compare=False)


@dataclass(frozen=True)
class Scan:
    """Coarsens at many thresholds, and keeps the shortest description.

    `count` is the number of communities sought, or None for any number.
    """

    network: Network
    description: Description
    count: int | None
    rng: np.random.Generator

    @property
    def _most_unasked(self) -> int:
        """Allow two nodes for each component, and three for each further community.

        Smaller ones never repay their names. Yet a community for each node costs
        nothing to name, so it would pass for a short description.
        """
        n_components = int(self.network.components.max()) + 1
        return n_components + (len(self.network.masses) - 2 * n_components) // 3

    def judged(self, labels: np.ndarray, threshold: float) -> Candidate:
        """Return the labels as a candidate, connected and no more than are sought."""
        most = self.count or len(labels)
        labels = connected(self.network, labels, threshold, most)
        k = int(labels.max()) + 1
        miscount = most - k if self.count else max(k - self._most_unasked, 0)
        return Candidate(miscount, self.description(labels), labels, threshold)

    def at(self, threshold: float) -> Candidate:
        """Return the candidate for one threshold."""
        labels = self.network.coarsened(threshold, self.rng, _PASSES)
        return self.judged(labels, threshold)

    def best(self) -> Candidate:
        """Climb a ladder of thresholds, and look more closely around its best rung."""
        network, rungs = self.network, self._ladder()
        best = min(self.judged(*rung) for rung in rungs)
        for ratio in _REFINEMENTS:
            near = best.threshold / ratio, best.threshold * ratio
            best = min(best, *map(self.at, near))
        # Many thresholds give the same labels; the one that their rates imply wins.
        within, between = _block_model.rates(network.links, network.masses, best.labels)
        if within > between:
            implied = _block_model.logarithmic_mean(within, between)
            labels = network.descended(best.labels, implied, self.rng)
            best = min(self.judged(labels, implied), best)
        if self.count is None:
            whole = self.judged(network.components, network.mean_rate)
            return self._subdivided(min(whole, best))
        free = replace(self, count=None)
        divided = free._subdivided(min(free.judged(*rung) for rung in rungs))
        return min(best, self.judged(divided.labels, divided.threshold))

    def _ladder(self) -> list[tuple[np.ndarray, float]]:
        """Return labels and their thresholds, from too few communities to too many."""
        network, n = self.network, len(self.network.masses)
        n_components, mean = network.components.max() + 1, network.mean_rate
        if self.count:
            n_tiny = is_tiny(network, self.count).sum()
            fewest = max(self.count // 2, n_components)
            most = min(max(_SURPLUS * self.count + n_tiny, n_components), n - 1)
        else:
            fewest, most = n_components, self._most_unasked

        def climb(start: float, ratio: float, ends: Callable[[int], bool]) -> None:
            for threshold in start * ratio ** np.arange(_RUNGS):
                labels = network.coarsened(threshold, self.rng, 1)
                rungs.append((labels, float(threshold)))
                if ends(labels.max() + 1):
                    break

        rungs: list[tuple[np.ndarray, float]] = []
        climb(mean, 2.0, lambda count: count > most)
        climb(mean / 2, 0.5, lambda count: count <= fewest)
        if self.count:  # beyond the surplus, only the first rung that has enough
            rungs.sort(key=lambda rung: rung[0].max())
            enough = [labels.max() + 1 >= self.count + n_tiny for labels, _ in rungs]
            limit = max(most, rungs[np.argmax(enough) if any(enough) else -1][0].max())
            rungs = [rung for rung in rungs if rung[0].max() <= limit]
        return rungs

    def _subdivided(self, best: Candidate) -> Candidate:
        """Split communities at thresholds of their own, while that is shorter.

        No one threshold both keeps a large community whole and tells small ones apart.
        """
        while True:
            links = self.network.inside(best.labels)
            degrees = links.sum(axis=1)
            volumes = np.bincount(best.labels, degrees)[best.labels]
            apart = Network(links, degrees / np.where(volumes > 0, volumes, 1) ** 0.5)
            parts = apart.coarsened(1.0, self.rng, _PASSES)
            pays = self.description.savings(best.labels, parts) > 0
            labels = np.where(pays[best.labels], parts + len(pays), best.labels)
            found = self.judged(compact(labels), best.threshold)
            if not found < best:
                return best
            best = found
