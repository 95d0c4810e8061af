"""A node of the search tree: its relaxation, the inequalities on it, and its bound."""

import functools
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import sparse

from ..._numerics import Deadline, lanes, onto_spheres
from .._sdp.bound import dual_bound
from . import kernels
from .contraction import pair_keys, rows_of
from .separation import violated_cliques, violated_cycles

_EPS = float(np.finfo(float).eps)
# Cliques need all pairs. They repay that on small graphs, and on any up to a size
# whose nodes have more neighbours than in a cubic lattice.
_SMALL, _MOST_COMPLETE, _LATTICE_DEGREE = 128, 600, 8
_MOST_DENSE_EIGENVALUES = 1500  # nodes; a third of a second in LAPACK
_STEPS = {True: 40, False: 100}  # between multiplier updates, with all pairs or not
_JITTER = 0.03  # restores the directions that a factor has lost


@dataclass
class Subproblem:
    """Minimise ``2 costs @ x + constant``, where x holds products of pairs of signs.

    The pairs are (i, j < i), sorted. Node k of the root is ``signs[k]`` times node
    ``blocks[k]`` of this problem. The relaxation's inner products, between the rows of
    `factor`, are held to ``rows @ x + offsets >= 0`` by an augmented Lagrangian.
    """

    i: np.ndarray
    j: np.ndarray
    costs: np.ndarray
    constant: float
    blocks: np.ndarray
    signs: np.ndarray
    factor: np.ndarray
    rows: sparse.csr_array
    offsets: np.ndarray
    multipliers: np.ndarray
    rng: np.random.Generator
    scale: float = 0.05  # L-BFGS's first step, which each round hands to the next
    # The Lagrangian's costs, and the multipliers of the unit rows, after a round.
    dual: tuple[np.ndarray, np.ndarray] | None = field(default=None, repr=False)

    @classmethod
    def root(cls, C: sparse.csr_array, rng: np.random.Generator) -> Self:
        """Start from a random factor, with no inequalities."""
        n = C.shape[0]
        if n <= _SMALL or (n <= _MOST_COMPLETE and C.nnz > _LATTICE_DEGREE * n):
            i, j = np.tril_indices(n, -1)
            costs = C.toarray()[i, j]
        else:
            lower = sparse.tril(C, -1, format="csr")
            lower.sort_indices()
            i, j, costs = rows_of(lower), lower.indices, lower.data
        factor = onto_spheres(rng.standard_normal((n, kernels.RANK)))
        none = sparse.csr_array((0, len(costs))), np.empty(0), np.empty(0)
        pairs = i.astype(np.int32), j.astype(np.int32), costs
        return cls(*pairs, 0.0, np.arange(n), np.ones(n), factor, *none, rng)

    @property
    def n(self) -> int:
        """The number of signs."""
        return len(self.factor)

    @property
    def is_complete(self) -> bool:
        """Whether every pair is in play."""
        return len(self.costs) == self.n * (self.n - 1) // 2

    @functools.cached_property
    def row_sizes(self) -> np.ndarray:
        """Each node's sum of the costs' magnitudes."""
        sizes = abs(self.costs)
        return np.bincount(self.i, sizes, self.n) + np.bincount(self.j, sizes, self.n)

    @property
    def n_bytes(self) -> int:
        """About the memory that it holds."""
        return 12 * self.rows.nnz + 24 * len(self.costs) + self.factor.nbytes

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        """Return the symmetric matrix that holds `values` at the pairs."""
        lower = sparse.csr_array((values, self.j, self._starts), (self.n, self.n))
        return sparse.csr_array(lower + lower.T)

    def minimise(self, rho: float, effort: int = 1) -> float:
        """Step the factor, then the multipliers; return an estimate of the bound."""
        n, rank = self.factor.shape
        room = lanes.aligned_empty((kernels.N_WORK + 2) * n, rank).reshape(-1, n, rank)
        # Only a row's direction counts, so its length can serve as a preconditioner.
        sizes = self.row_sizes / (self.row_sizes.mean() or 1)
        room[0] = self.factor * np.sqrt(sizes + 0.1)[:, None]
        x, costs = np.empty((2, len(self.costs)))
        updated, (y, lengths) = np.empty_like(self.multipliers), np.empty((2, n))
        penalties = 3 * rho / np.diff(self.rows.indptr)  # rho itself for a triangle
        indices = (
            a.astype(np.int32, copy=False)
            for a in (self.rows.indptr, self.rows.indices)
        )
        self.scale = kernels.minimise(
            (self._starts, self.j, self.costs),
            (*indices, self.rows.data),
            (self.offsets, self.multipliers, penalties),
            room[0],
            room[1],
            (x, costs, updated, y, lengths),
            room[2:],
            self.scale,
            effort * _STEPS[self.is_complete],
        )
        self.factor, self.dual = room[1].copy(), (costs, y)
        active = np.flatnonzero(updated)
        self.rows, self.offsets = self.rows[active], self.offsets[active]
        self.multipliers = updated[active]
        return self.constant + float(y.sum() - 2 * self.multipliers @ self.offsets)

    def separate(self, clique_sizes: tuple[int, ...]) -> None:
        """Add violated inequalities that it does not hold yet."""
        V = self.factor
        if self.is_complete and self.n <= _MOST_COMPLETE:
            rows, offsets = violated_cliques(V @ V.T, clique_sizes, self.rng)
        else:
            x = np.einsum("ij,ij->i", V[self.i], V[self.j])
            rows, offsets = violated_cycles(self.n, self.i, self.j, x, self.rng)
        rows = sparse.vstack([self.rows, rows], format="csr")
        keys = rows @ self.rng.integers(2**40, size=rows.shape[1]).astype(float)
        firsts, held = np.unique(keys, return_index=True)[1], len(self.offsets)
        firsts = firsts[(firsts >= held) & (np.diff(rows.indptr)[firsts] > 0)]
        kept = np.r_[:held, np.sort(firsts)]
        self.rows, self.offsets = rows[kept], np.r_[self.offsets, offsets][kept]
        self.multipliers = np.r_[self.multipliers, np.zeros(len(firsts))]

    def bound(self, deadline: Deadline) -> float:
        """Return a lower bound that holds however far `minimise` is from converging.

        For any multipliers, the Lagrangian's minimum over matrices with a unit diagonal
        is at least ``sum(y) + n * least eigenvalue of (M - Diag(y))``.
        """
        assert self.dual is not None
        costs, y = self.dual
        if self.n <= _MOST_DENSE_EIGENVALUES:
            slack = np.diag(-y)
            slack[self.i, self.j] = costs
            least = y.sum() + self.n * np.linalg.eigvalsh(slack)[0]
        else:
            limit = None if np.isinf(deadline.left) else deadline.left
            least = dual_bound(
                self.matrix(costs), self.factor, random_state=self.rng, time_limit=limit
            ).value
        # Each sum, and n times the eigenvalue, errs by a small multiple of n eps times
        # the magnitudes that went into it.
        forces = self.multipliers @ (np.diff(self.rows.indptr) + abs(self.offsets))
        rounding = 8 * self.n * _EPS * (self.row_sizes.sum() + 2 * forces)
        paid = 2 * self.multipliers @ self.offsets
        return float(self.constant + least - paid - rounding)

    def branching_pair(self) -> tuple[int, int]:
        """Return two nodes whose relation is open, and weighs much."""
        V, sizes = self.factor, self.row_sizes
        if self.is_complete:  # tying nodes to one central node settles most pairs
            centre = int(np.einsum("ij,ij->i", V @ (V.T @ V), V).argmax())
            merits = (1 - abs(V @ V[centre]) + 1e-6) * sizes
            merits[centre] = -1
            return centre, int(merits.argmax())
        doubt = 1 - abs(np.einsum("ij,ij->i", V[self.i], V[self.j])) + 1e-6
        pair = (doubt * np.minimum(sizes[self.i], sizes[self.j])).argmax()
        return int(self.i[pair]), int(self.j[pair])

    def tied(
        self, kept: int, gone: int, sign: float, rng: np.random.Generator
    ) -> "Subproblem":
        """Return the problem in which node `gone` is `sign` times node `kept`."""
        places, signs = np.arange(self.n, dtype=np.int32), np.ones(self.n)
        places[gone], signs[gone] = kept, sign
        places -= places > gone
        i, j = places[self.i], places[self.j]
        turns, lives = signs[self.i] * signs[self.j], i != j
        keys = pair_keys(i, j, self.n)
        keys, columns = np.unique(keys[lives], return_inverse=True)
        starts = np.r_[0, np.cumsum(lives)].astype(np.int32)
        shape = len(lives), len(keys)
        merge = sparse.csr_array(
            (turns[lives], columns.astype(np.int32), starts), shape
        )
        fixed = np.where(lives, 0, turns)
        rows, offsets = self.rows @ merge, self.offsets + self.rows @ fixed
        binding = np.flatnonzero(np.diff(rows.indptr))
        factor = np.delete(self.factor, gone, axis=0)
        factor += _JITTER / kernels.RANK**0.5 * rng.standard_normal(factor.shape)
        return replace(
            self,
            i=(keys // self.n).astype(np.int32),
            j=(keys % self.n).astype(np.int32),
            costs=self.costs @ merge,
            constant=self.constant + 2 * float(self.costs @ fixed),
            blocks=places[self.blocks],
            signs=self.signs * signs[self.blocks],
            factor=factor,
            rows=rows[binding],
            offsets=offsets[binding],
            multipliers=self.multipliers[binding],
            rng=rng,
            dual=None,
        )

    @functools.cached_property
    def _starts(self) -> np.ndarray:
        return self.i.searchsorted(np.arange(self.n + 1)).astype(np.int32)
