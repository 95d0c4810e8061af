"""Chooses and runs the relaxation that finds a network's communities."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from . import _block_model
from ._description import Description
from ._labelling import Labelling
from ._merging import connected, is_tiny
from ._network import Network, compact
from ._partition import Partition, Partitioner
from ._resolution import Candidate, Scan
from ._sparse_relaxation import relax

_MOST_ROUNDS = 8  # each costs a relaxation; this ends a threshold that never settles
_SETTLED = 0.02  # a smaller change in the threshold moves too few nodes to repay one
_LOWER_RESOLUTIONS = 0.6 ** np.arange(1, 7)  # down to a twentieth, in six relaxations
_SOFTER = 0.8  # a longer step empties small communities before the others have settled
# A dense factor needs no start, so it finds fainter communities, but its cost grows
# with their number. Up to this many, a row fits in two cache lines.
_FEW = 16


@dataclass(frozen=True)
class Detector:
    """A network with no isolated node, and the settings of the search in it.

    `rule` gives the threshold for the rates within and between communities, or None if
    they show no communities. If it `is_fixed`, the user set it and it ignores them.
    `settings` opens a progress bar and gives an engine's keywords.
    """

    network: Network
    is_corrected: bool
    rule: Callable[[float, float], float | None]
    is_fixed: bool
    rank: int | None
    rng: np.random.Generator
    settings: Callable[[], AbstractContextManager[dict[str, Any]]]

    @cached_property
    def description(self) -> Description:
        """What judges one partition against another."""
        return Description(self.network, self.is_corrected)

    def solve(self, count: int | None) -> tuple[Partition, float]:
        """Return `count` communities, or the best number, and their threshold."""
        if count is not None and (self.rank or self._is_few(count)):
            found, threshold = self._alternate(count)
            labels = self._polished(found.labels, threshold, count)
            return replace(found, labels=labels), threshold

        scan = Scan(self.network, self.description, count, self.rng)
        start = scan.at(self._first_threshold()) if self.is_fixed else scan.best()
        if not self.is_corrected:
            threshold = self._next_threshold(start.labels) or start.threshold
            start = replace(start, threshold=threshold)
        if count is None and self._is_few(self._count_large(start.labels)):
            found, relaxed = self._recounted(scan, start)
        else:
            found, relaxed = self._softened(scan, start)
        best = min(relaxed, start)
        if self.is_fixed and (count is None or relaxed.miscount == start.miscount):
            best = min(relaxed, start, key=self._energy)
        return replace(found, labels=best.labels), best.threshold

    def _recounted(self, scan: Scan, start: Candidate) -> tuple[Partition, Candidate]:
        """Relax afresh at the start's count, and at the next ones while that is better.

        Coarsening miscounts faint communities, or misses them altogether.
        """
        large = self._count_large(start.labels)
        n_tiny = int(start.labels.max()) + 1 - large
        threshold = start.threshold if large > 1 else self._first_threshold()

        def solve(count: int) -> tuple[Partition, Candidate]:
            found = self._dense(count, threshold, None)
            return found, self._finished(scan, found, threshold, count + n_tiny)

        count = max(large, 2)
        best = solve(count)
        for step in () if self.is_fixed else (1, -1):
            while count + step > 1 and self._is_few(count + step):
                other = solve(count + step)
                if not other[1] < best[1]:
                    break
                best, count = other, count + step
            if count != max(large, 2):
                break
        return best

    def _softened(self, scan: Scan, start: Candidate) -> tuple[Partition, Candidate]:
        """Relax from the start, and again at lower thresholds while that is better.

        Coarsening needs a high threshold to keep communities apart, but once they are
        apart, a lower one places the nodes between them better.
        """

        def solve(labels: np.ndarray, threshold: float) -> tuple[Partition, Candidate]:
            found = self._sparse(labels, threshold)
            most = scan.count or int(labels.max()) + 1
            return found, self._finished(scan, found, threshold, most)

        best = solve(start.labels, start.threshold)
        for _ in range(_MOST_ROUNDS if self.is_corrected and not self.is_fixed else 0):
            other = solve(best[1].labels, best[1].threshold * _SOFTER)
            if not other[1] < best[1]:
                break
            best = other
        return best

    def _finished(
        self, scan: Scan, found: Partition, threshold: float, most: int
    ) -> Candidate:
        if self.is_fixed and scan.count is None:  # the threshold alone sets the count
            labels = self.network.descended(compact(found.labels), threshold, self.rng)
        else:
            labels = self._polished(found.labels, threshold, most)
        return scan.judged(labels, threshold)

    def _energy(self, candidate: Candidate) -> float:
        energy = self.network.energy(candidate.labels, candidate.threshold)
        return round(float(energy / np.median(self.network.links.data)), 6)  # for ties

    def _is_few(self, count: int) -> bool:
        return count <= max(_FEW, self.rank or 0)

    def _count_large(self, labels: np.ndarray) -> int:
        """Count the communities outside tiny components."""
        tiny = is_tiny(self.network, _FEW)[self.network.components]
        return len(np.unique(labels[~tiny]))

    def _polished(self, labels: np.ndarray, threshold: float, most: int) -> np.ndarray:
        """Make the communities connected, and move single nodes while that gains."""
        network, merging = self.network, threshold
        if not self.is_fixed:
            # Below resolution 1, the cheapest way down to the count may be to merge
            # the real communities and leave their labels to tiny components.
            merging = max(threshold, network.mean_rate)
        labels = connected(network, labels, merging, most)
        labels = network.moved(labels, threshold, self.rng, keeps_count=True)
        return connected(network, labels, merging, most)  # a bridge may have left

    def _sparse(self, labels: np.ndarray, threshold: float) -> Partition:
        problem = self.network, labels, threshold, self.rank
        with self.settings() as settings:
            result, rounded = relax(*problem, self.rng, **settings)
        return Partition(result, rounded, rounded)

    def _dense(self, count: int, threshold: float, near: Partition | None) -> Partition:
        A, masses = self.network.links, self.network.masses
        unary = np.zeros((len(masses), count))
        problem = Labelling.of(A, 1.0, unary, masses[:, None], [threshold])
        with self.settings() as settings:
            return Partitioner(self.rank, self.rng, settings).solve(problem, near)

    def _first_threshold(self) -> float:
        mean = self.network.mean_rate
        return self.rule(mean, mean) or mean

    def _next_threshold(self, labels: np.ndarray) -> float | None:
        A, masses = self.network.links, self.network.masses
        return self.rule(*_block_model.rates(A, masses, labels))

    def _alternate(self, count: int) -> tuple[Partition, float]:
        """Alternate between the labels and the threshold that they suggest."""
        wanted, found = self._first_threshold(), None
        for _ in range(_MOST_ROUNDS):
            threshold, found = wanted, self._dense(count, wanted, found)
            wanted = self._next_threshold(found.labels) or threshold
            if abs(wanted / threshold - 1) < _SETTLED:
                break
        assert found is not None
        best = found, threshold
        if not self.is_corrected or self.is_fixed:
            return best
        # One rate within all communities favours equal volumes, so try lower
        # resolutions too, and judge by a model with a rate for each.
        A, n_misses = self.network.links, 0
        for lower in threshold * _LOWER_RESOLUTIONS:
            found = self._dense(count, lower, None)
            new, old = (_block_model.evidence(A, f.labels) for f in (found, best[0]))
            if new > 1.001 * old:  # a few moved nodes must not pass for a better model
                best, n_misses = (found, float(lower)), 0
            elif (n_misses := n_misses + 1) == 2:
                break
        return best
