"""Runs the filter ADMM engine on a program whose variables are split into blocks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._admm.block_problem import BlockProblem
from .._admm.filtered import filter_admm
from .._result import Iteration, Outcome
from .lagrangian import RUN_AWAY, Iterate
from .program import Program, ProgramPoint, largest


def run_in_blocks(
    program: Program,
    blocks: Any,
    rho: float,
    tol: float,
    max_iter: int,
    watch: Callable[[Iterate], bool],
) -> Outcome:
    """Run until `watch` returns True. The slacks form a last block of their own."""
    if blocks is None:
        raise ValueError(
            "filter-admm needs options={'blocks': [...]}, the variables of each block."
        )
    n, last = program.n, program.start

    def at(z: np.ndarray) -> ProgramPoint:
        nonlocal last
        is_known = np.array_equal(z[:n], last.at.x)
        last = ProgramPoint(last.at, z[n:].copy()) if is_known else program.at(z)
        return last

    def jacobian(z: np.ndarray) -> LinearOperator:
        point = at(z)
        shape = point.c.size, z.size
        return LinearOperator(shape, point.times, point.transposed_times, dtype=float)

    BlockProblem(np.sum, np.sum, blocks)._check_blocks(n)
    own: list[Any] = [
        np.arange(n)[b if isinstance(b, slice) else np.ravel(b)] for b in blocks
    ]
    problem = BlockProblem(
        lambda z: at(z).f,
        lambda z: at(z).c,
        own + [slice(n, None)] * bool(len(program.loose)),
        gradient=lambda z: at(z).g,
        jacobian=jacobian,
        bounds=(program.lower, program.upper),
    )

    def report(iteration: Iteration) -> bool:
        point, end = at(iteration.x), None
        if max(largest(point.at.x), -point.f) > RUN_AWAY:
            end = Outcome.DIVERGED if point.at.violation > tol else Outcome.UNBOUNDED
        return watch(Iterate(point, iteration.multipliers, iteration.rho, end))

    # Tight enough that the caller's own test, in the user's units, passes first.
    tol *= 0.5 * program.scales.min(initial=program.f_scale)
    limits: dict[str, Any] = {"rho": rho, "tol": tol, "max_iter": max_iter}
    outcome = filter_admm(problem, last.z, callback=report, **limits).outcome
    return Outcome.STALLED if outcome is Outcome.KKT_POINT else outcome
