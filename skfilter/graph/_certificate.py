"""Bounds the heaviest cut, and tightens the bound until it proves a cut optimal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from .._numerics import Deadline, Hollow, SparsePlusLowRank, warn
from ..optimize import Proof, branch_and_cut, closing_gap, value_spacing

_ROUNDING = 1e-13  # of the weights' total size: more than any sum of them errs by
_LONG_PROOF = 60.0  # seconds, after which a user may wonder whether the fit will end


class Certificate:
    """What is known about the least ``x'Ax``, which gives the heaviest cut."""

    def __init__(self, weights: SparsePlusLowRank) -> None:
        self.A = A = Hollow(weights)
        ones = np.ones(A.shape[0])
        with np.errstate(over="ignore", invalid="ignore"):
            self.total, self.size = float(ones @ (A @ ones)), float(A.row_sizes.sum())
        self.least, self._is_proved = -self.size, False

    def proves(self, signs: np.ndarray) -> bool:
        """Return whether no cut is heavier than this one."""
        if self._is_proved or not self.size:
            return True
        gap = float(signs @ (self.A @ signs)) - self.least
        return gap <= closing_gap(self._spacing, self.size)

    @cached_property
    def _spacing(self) -> float:
        return 0.0 if self.A.weights.size else value_spacing(self.A.sparse)

    def upper_bound(self) -> float:
        """Return a weight that no cut exceeds."""
        weights = self.A.sparse.data
        is_whole = not self.A.weights.size and (weights == weights.round()).all()
        has_exact_sums = self._is_proved and is_whole and self.size < 2**53
        rounding = 0.0 if has_exact_sums else _ROUNDING * self.size
        return (self.total - self.least + rounding) / 4

    def prove(
        self,
        signs: np.ndarray,
        rng: np.random.Generator,
        deadline: Deadline,
        report: Callable[[float, float, int], None],
    ) -> tuple[np.ndarray, int]:
        """Branch and cut from `signs`; return the best signs, and the tree's size."""
        if self.proves(signs):
            # With no spacing, a cut that counts as equal may still be slightly heavier.
            value = float(signs @ (self.A @ signs))
            self.least = value if self._spacing else min(self.least, value)
            self._is_proved = True
            return signs, 0

        def watch(proof: Proof) -> None:
            self.least = max(self.least, proof.bound)
            cut = (self.total - proof.value) / 4
            report(cut, (self.total - self.least) / 4, proof.n_nodes)

        proof = branch_and_cut(
            self.A, signs, time_limit=deadline.left, callback=watch, random_state=rng
        )
        # Where the plain bound is tight, rounding may carry it past the value.
        self.least = min(max(self.least, proof.bound), proof.value)
        self._is_proved = proof.is_optimal
        return proof.x, proof.n_nodes


@contextmanager
def proof_progress(
    unit: float, deadline: Deadline, verbose: int
) -> Iterator[Callable[[float, float, int], None]]:
    """Yield a function that shows the gap, and warns once if a proof runs long."""
    from tqdm.auto import tqdm  # slow to import, and seldom wanted

    must_warn = not verbose and np.isinf(deadline.seconds)
    with tqdm(desc="Proof", unit=" subproblems", disable=not verbose) as bar:

        def report(cut: float, bound: float, n_nodes: int) -> None:
            nonlocal must_warn
            cut, bound = cut * unit, bound * unit
            figures = f"cut={cut:.10g}, bound={bound:.10g}, gap={bound - cut:.4g}"
            bar.set_postfix_str(figures, refresh=False)
            bar.update(n_nodes - bar.n)
            if must_warn and deadline.elapsed > _LONG_PROOF:
                must_warn = False
                warn(
                    f"The proof has run for {deadline.elapsed:.0f} s ({figures}), and "
                    "may take exponential time. Set time_limit to get the best cut "
                    "and bound so far, or verbose=1 to watch the gap."
                )

        yield report
