"""Branch and bound on one connected cost."""

import functools
import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._numerics import Deadline, spread
from .spacing import closing_gap, tightened, value_spacing
from .subproblem import Subproblem

MOST_LISTED = 18  # nodes whose 2^17 values take less time than one relaxation
_RHO = 0.3  # times the costs' root mean square; from half to twice this does as well
_BATCH = 8  # nodes solved at once; fixed, so that threads change no result
_ROUNDS = 25  # after which a node that still gains rejoins the queue, and reports
# A node is split once its bound, rising as it does, is this many rounds from closing
# it. What the root gains serves the whole tree, so it is given longer.
_PATIENCE, _ROOT_PATIENCE = 6, 40
_WINDOW, _ROOT_WINDOW = 2, 6
_MOST_BYTES = 5e8  # of open nodes; beyond it the search goes depth first
_SETTLING = 0.1  # times rho: so mild a penalty lets the factor converge in few steps
_HYPERPLANES = 16  # and as many flips: the search before a proof leaves little to find


class _Open(NamedTuple):
    """A node that waits. It is built from its parent only when its turn comes."""

    bound: float
    order: int
    n_bytes: int
    build: Callable[[], Subproblem]


class _Solved(NamedTuple):
    problem: Subproblem | None  # None if it was small enough to list
    bound: float
    x: np.ndarray
    is_stalled: bool


class Tree:
    """The best signs known for a cost, and the subproblems that may hold better."""

    def __init__(
        self,
        C: sparse.csr_array,
        x: np.ndarray,
        spacing: float,
        rho: float | None,
        rng: np.random.Generator,
    ) -> None:
        self.unit = 2.0 ** math.floor(math.log2(abs(C.data).max()))  # divides exactly
        self.spacing = max(spacing, value_spacing(C)) / self.unit
        self.C = sparse.csr_array((C.data / self.unit, C.indices, C.indptr), C.shape)
        self.size, self.rho = float(abs(self.C.data).sum()), rho or _RHO
        self.x, self._value, self._closed = x, self._value_of(x), math.inf
        self.n_nodes, self._orders, self._n_bytes = 0, itertools.count(), 0
        self._best_first: list[_Open] = []
        self._depth_first: list[_Open] = []
        self._wait(-self.size, 0, functools.partial(Subproblem.root, self.C, rng))

    @property
    def value(self) -> float:
        """The value at `x`."""
        return self._value * self.unit

    @property
    def bound(self) -> float:
        """A value that no signs go below."""
        waiting = (node.bound for node in self._best_first[:1] + self._depth_first)
        least = min([self._closed, self._value, *waiting])
        return tightened(least, self._value, self.spacing, self.size) * self.unit

    @property
    def is_open(self) -> bool:
        """Whether any subproblem waits."""
        return bool(self._best_first or self._depth_first)

    def step(self, deadline: Deadline) -> None:
        """Solve a batch of subproblems, and split those that are not closed."""
        batch: list[_Open] = []
        while self.is_open and len(batch) < _BATCH:
            deep = self._depth_first
            node = deep.pop() if deep else heapq.heappop(self._best_first)
            self._n_bytes -= node.n_bytes
            if not self._closes(node.bound):
                batch.append(node)
        solved: dict[int, _Solved] = {}
        turns = iter(batch)  # a thread takes the next node whenever it is free

        def solve(*_: int) -> None:
            for node in turns:
                solved[node.order] = self._solve(node.build(), node.bound, deadline)

        spread(solve, len(batch), math.inf)
        for node in batch:
            self._take(solved[node.order])

    def _take(self, solved: _Solved) -> None:
        problem, bound, x, is_stalled = solved
        if (value := self._value_of(x)) < self._value:
            self.x, self._value = x, value
        if self._closes(bound) or problem is None:
            self.n_nodes += 1
        elif is_stalled:
            self.n_nodes += 1
            pair = problem.branching_pair()
            for sign, rng in zip((1.0, -1.0), problem.rng.spawn(2), strict=True):
                child = functools.partial(problem.tied, *pair, sign, rng)
                self._wait(bound, problem.n_bytes, child)
        else:
            self._wait(bound, problem.n_bytes, lambda: problem)

    def _wait(
        self, bound: float, n_bytes: int, build: Callable[[], Subproblem]
    ) -> None:
        node = _Open(bound, next(self._orders), n_bytes, build)
        self._n_bytes += n_bytes
        if self._n_bytes > _MOST_BYTES:
            self._depth_first.append(node)
        else:
            heapq.heappush(self._best_first, node)

    @property
    def _goal(self) -> float:
        return self._value - closing_gap(self.spacing, self.size)

    def _closes(self, bound: float) -> bool:
        if is_closed := bound >= self._goal:
            self._closed = min(self._closed, bound)
        return is_closed

    def _solve(self, problem: Subproblem, bound: float, deadline: Deadline) -> _Solved:
        """Tighten the bound until it closes the node, stalls or has had its turn."""
        if problem.n <= MOST_LISTED:
            z = least_by_listing(problem.matrix(problem.costs).toarray())
            x = problem.signs * z[problem.blocks]
            return _Solved(None, self._value_of(x), x, False)
        is_root = problem.n == len(self.x)
        patience, window = (
            (_ROOT_PATIENCE, _ROOT_WINDOW) if is_root else (_PATIENCE, _WINDOW)
        )
        rho = self.rho * math.sqrt(np.mean(problem.costs**2)) or self.rho
        goal, is_stalled = self._goal, False
        estimates: list[float] = []
        for number in range(_ROUNDS):
            if deadline.passed:
                break
            if estimates and estimates[-1] >= goal:  # only the certificate lags behind
                estimate = problem.minimise(rho * _SETTLING, effort=2)
            else:
                if number or len(problem.offsets):
                    problem.separate((3,) if is_root and number < 3 else (3, 5, 7))
                estimate = problem.minimise(rho)
            estimates.append(estimate)
            if estimate >= goal:
                bound = max(bound, problem.bound(deadline))
                if bound >= goal:
                    return _Solved(problem, bound, self.x, False)
            elif number > window:
                rate = (estimate - estimates[-1 - window]) / window
                if is_stalled := goal - estimate > patience * rate:
                    break
        if not estimates:
            return _Solved(problem, bound, self.x, False)
        gained = problem.bound(deadline) - bound
        bound = max(bound, bound + gained)
        is_stalled |= (
            gained * patience < (goal - bound) * _ROUNDS and not deadline.passed
        )
        return _Solved(problem, bound, self._rounded(problem), is_stalled)

    def _rounded(self, problem: Subproblem) -> np.ndarray:
        """Cut the factor by random hyperplanes, and flip nodes while that gains."""
        normals = problem.rng.standard_normal((problem.factor.shape[1], _HYPERPLANES))
        sides = np.copysign(1.0, problem.factor @ normals)
        X = problem.signs[:, None] * sides[problem.blocks]
        x = X[:, np.einsum("ij,ij->j", X, self.C @ X).argmin()].copy()
        for _ in range(_HYPERPLANES):
            gains = x * (self.C @ x)
            if gains.max() <= 0:
                break
            x[gains.argmax()] *= -1
        return x

    def _value_of(self, x: np.ndarray) -> float:
        return float(x @ (self.C @ x))


def least_by_listing(C: np.ndarray) -> np.ndarray:
    """Return the best signs for a small dense cost, pairing all those of its halves."""
    half = len(C) // 2
    left, right = _all_signs(half), _all_signs(len(C) - half)
    right = right[: len(right) // 2]  # x and -x have one value
    values = 2 * left @ C[:half, half:] @ right.T
    values += np.einsum("ij,ij->i", left @ C[:half, :half], left)[:, None]
    values += np.einsum("ij,ij->i", right @ C[half:, half:], right)
    a, b = divmod(int(values.argmin()), len(right))
    return np.concatenate([left[a], right[b]])


@functools.cache
def _all_signs(n: int) -> np.ndarray:
    return 1.0 - 2 * (np.arange(2**n)[:, None] >> np.arange(n) & 1)
