"""Searches for the signs of least ``x'Cx``, by annealing and fusing many cuts."""

import numpy as np
from scipy import sparse

from .._numerics import Deadline, Hollow, SparsePlusLowRank, spread
from ..optimize import (
    Contraction,
    component_starts,
    linked,
    rows_of,
    without_dominant_edges,
)
from . import _anneal
from ._kernels import adopt_gains, tabu_search
from ._replicas import Replicas, noise_table, sweep_work

_WORK = 1e9  # about 0.6 s; a longer anneal buys a slightly better cut
_SWEEPS_PER_NODE = 30  # beyond which a small graph's cut no longer improves
_LEAST_SWEEPS = 800  # however small the graph, as they cost next to nothing
_FEW_SWEEPS = 2500  # with fewer, one chain that skips calm nodes does as well, sooner
_KEPT = 4  # replicas whose cuts join the pool at each stage; the rest add little
_TABU = 0.02  # of the anneal's work, at each stage; it decides QUBOs with penalties
_MOST_TENURE = 12  # the random part of a tabu tenure, which keeps it from cycling
# Fusions take a quarter of the time, and help most on lattices. Each ties most of the
# edges that up to a dozen cuts agree on, so that its blocks are new each time.
_FUSIONS, _FUSING, _MOST_FUSED, _TIED = 24, 0.25, 12, 0.9
_FUSION_STRIDE = 40  # blocks are few, so they need only every such temperature


def search(
    cost: Hollow,
    start: np.ndarray,
    n_sweeps: int | None,
    n_runs: int,
    rng: np.random.Generator,
    deadline: Deadline,
) -> np.ndarray:
    """Return a local minimum that is no worse than `start`."""
    if cost.weights.size:
        ends = _anneal.anneal(cost, start, n_sweeps, n_runs, rng, deadline)
        return min([start, *ends], key=lambda x: x @ (cost @ x))
    core = without_dominant_edges(cost.sparse)
    found = core.restrict(start)
    if core.cost.nnz and not deadline.passed:
        found = _search_core(core.cost, found, n_sweeps, n_runs, rng, deadline)
    return _anneal.descend(cost, combined(cost.sparse, start, core.expand(found)))


def combined(C: sparse.csr_array, best: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """Return a cut that is as good as each of these, in every component."""
    best = best.copy()
    adopt_gains(_triple(C), best, np.vstack(others))
    return best


def _search_core(
    C: sparse.csr_array,
    start: np.ndarray,
    n_sweeps: int | None,
    n_runs: int,
    rng: np.random.Generator,
    deadline: Deadline,
) -> np.ndarray:
    starts = component_starts(C)
    sizes = np.diff(starts)
    cost = Hollow(SparsePlusLowRank(C))
    start = _anneal.descend(cost, start)
    # Components do not interact, so each can be scaled to freeze at one temperature.
    units = _anneal.typical(_anneal.stiffness(cost, start), starts)
    C = C.copy()
    C.data /= np.repeat(units, sizes)[rows_of(C)]
    cost = Hollow(SparsePlusLowRank(C))
    affordable = _WORK / sweep_work(C)
    if affordable < _FEW_SWEEPS:
        ends = _anneal.anneal(cost, start, n_sweeps, n_runs, rng, deadline)
        return combined(C, start, *ends)
    wanted = _SWEEPS_PER_NODE * sizes.max() + _LEAST_SWEEPS
    n_sweeps = n_sweeps or int(min(affordable, wanted))
    ladder = _anneal.ladder(_anneal.stiffness(cost, start), n_sweeps)
    runs = [_Run(C, starts, start, ladder, own) for own in rng.spawn(n_runs)]
    work = 20 * n_runs * n_sweeps * sweep_work(C)

    def anneal(first: int, last: int) -> None:
        for number in range(first, last):
            runs[number].anneal(deadline.share((1 - _FUSING) / (last - number)))

    def fuse(first: int, last: int) -> None:
        for run in runs[first:last]:
            run.fuse(pool, deadline)

    spread(anneal, n_runs, work)
    pool = np.vstack([run.pool for run in runs])
    spread(fuse, n_runs, work)
    return combined(C, start, *(run.best for run in runs))


class _Run:
    """One independent search, with its own random numbers: threads change no result."""

    def __init__(
        self,
        C: sparse.csr_array,
        starts: np.ndarray,
        start: np.ndarray,
        ladder: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.C, self.starts, self.ladder, self.rng = C, starts, ladder, rng
        self.best, self.pool = start, start[None].astype(np.int8)

    def anneal(self, deadline: Deadline) -> None:
        """Anneal the replicas, keep the cuts that they meet, and try tabu search."""
        if deadline.passed:
            return
        noise = noise_table(len(self.best), self.rng)
        replicas = Replicas(self.C, self.best, noise, self.rng)
        met = []
        for cuts in replicas.anneal(self.ladder, self.starts, deadline):
            best = np.einsum("ij,ji->i", cuts, self.C @ cuts.T).argsort()[:_KEPT]
            met.append(self._tabu(cuts[best[0]].copy()).astype(np.int8))
            self.best = combined(self.C, self.best, met[-1], cuts[best[1:]])
            met.append(cuts[best[1:]].astype(np.int8))
        self.pool = np.vstack(met)

    def fuse(self, pool: np.ndarray, deadline: Deadline) -> None:
        """Tie the nodes that several good cuts agree on, and anneal the blocks."""
        C, n, rng = self.C, len(self.best), self.rng
        rows, noise = rows_of(C), noise_table(n, rng)
        ladder = self.ladder[::_FUSION_STRIDE]
        for _ in range(_FUSIONS):
            if deadline.passed:
                break
            chosen = pool[
                rng.integers(len(pool), size=rng.integers(2, _MOST_FUSED + 1))
            ]
            patterns = 2 ** np.arange(len(chosen)) @ (chosen != self.best)
            differences = patterns[rows] ^ patterns[C.indices]
            agreed = (differences == 0) | (differences == 2 ** len(chosen) - 1)
            agreed &= C.data * self.best[rows] * self.best[C.indices] < 0
            agreed &= (rows < C.indices) & (rng.random(len(rows)) < _TIED)
            blocks = linked(n, rows[agreed], C.indices[agreed])
            fused = Contraction.of(C, blocks, self.best)
            m = fused.cost.shape[0]
            replicas = Replicas(fused.cost, np.ones(m), noise, rng)
            cuts = replicas.quick(ladder)
            found = combined(fused.cost, np.ones(m), cuts)
            self.best = fused.expand(found)

    def _tabu(self, signs: np.ndarray) -> np.ndarray:
        n = len(signs)
        n_moves = int(_TABU * len(self.ladder) * sweep_work(self.C) / n / 8)
        if n_moves < 2 * np.diff(self.starts).max():
            return signs
        tenures = n // 100 + self.rng.integers(1, _MOST_TENURE, n_moves)
        tabu_search(_triple(self.C), self.starts, signs, self.C @ signs, tenures)
        return signs


def _triple(C: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    indptr, indices = (a.astype(np.int32, copy=False) for a in (C.indptr, C.indices))
    return indptr, indices, C.data
