"""Anneals sixteen cuts at once, one in each lane of a vector register."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._numerics import Deadline, lanes
from ._kernels import sweep_replicas

N_REPLICAS = 2 * lanes.WIDTH
_SPARE_NOISE = 4096  # rows enough that sweeps seldom repeat, yet within the cache
_STAGES = 32  # each ends in a quench, whose cost is that of a few sweeps
_LEAST_STAGE = 40  # sweeps, so that the quenches never dominate
_QUENCH = 12  # sweeps in which a copy freezes, to show which valley it is in
_REPLACED = 2  # replicas at each stage; more would leave too little variety to fuse


def sweep_work(C: sparse.csr_array) -> float:
    """Return a sweep's work, in entries; a node costs as much as eight."""
    return float(C.nnz + 8 * C.shape[0])


def noise_table(n: int, rng: np.random.Generator) -> np.ndarray:
    """Return random numbers for all sweeps, as drawing one costs more than a visit."""
    noise = lanes.aligned_empty(n + _SPARE_NOISE, N_REPLICAS, np.float32)
    rng.standard_exponential(dtype=np.float32, out=noise)
    return noise


class Replicas:
    """The cuts, as the columns of `signs`."""

    def __init__(
        self,
        C: sparse.csr_array,
        start: np.ndarray,
        noise: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.C, self.noise, self.rng = C, noise, rng
        # The kernel takes entries two at a time, so odd rows get a zero.
        counts = np.diff(C.indptr)
        odd = np.flatnonzero(counts % 2)
        self.matrix = (
            np.r_[0, np.cumsum(counts + counts % 2)].astype(np.int32),
            np.insert(C.indices, C.indptr[odd + 1], odd).astype(np.int32),
            np.insert(-C.data, C.indptr[odd + 1], 0).astype(np.float32),
        )
        self.signs, self.frozen = (
            lanes.aligned_empty(len(start), N_REPLICAS, np.float32) for _ in range(2)
        )
        self.signs[:] = start[:, None]

    def anneal(
        self, ladder: np.ndarray, starts: np.ndarray, deadline: Deadline
    ) -> Iterator[np.ndarray]:
        """Sweep at each temperature, and yield frozen copies on the way, in rows.

        At each stage the replicas in the worst valleys become copies of those in the
        best, in each component of `starts` separately. If time is short, temperatures
        are skipped, so that the anneal still ends cold.
        """
        stride, done = max(len(ladder) // _STAGES, _LEAST_STAGE), 0
        while done < len(ladder):
            stage = ladder[done : done + stride]
            self._sweep(self.signs, stage)
            done = max(done + stride, int(deadline.used * len(ladder)))
            if done < len(ladder) / 4:  # still too hot to tell the valleys apart
                continue
            self.frozen[:] = self.signs
            quench = np.geomspace(stage[-1], ladder[-1], _QUENCH)
            self._sweep(self.frozen, np.r_[quench, 0, 0])
            cuts = self.frozen.astype(float)
            ranks = np.add.reduceat(cuts * (self.C @ cuts), starts[:-1]).argsort(axis=1)
            ranks = np.repeat(ranks, np.diff(starts), axis=0)
            best = np.take_along_axis(self.signs, ranks[:, :_REPLACED], axis=1)
            np.put_along_axis(self.signs, ranks[:, -_REPLACED:], best, axis=1)
            yield np.ascontiguousarray(cuts.T)

    def quick(self, ladder: np.ndarray) -> np.ndarray:
        """Return the cuts, in rows, that independent anneals end in."""
        self._sweep(self.signs, np.r_[ladder, 0, 0])
        return np.ascontiguousarray(self.signs.T, float)

    def _sweep(self, signs: np.ndarray, temperatures: np.ndarray) -> None:
        offsets = self.rng.integers(_SPARE_NOISE, size=len(temperatures))
        sweep_replicas(self.matrix, signs, temperatures, self.noise, offsets)
