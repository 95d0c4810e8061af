"""The three ways to make a pass over the blocks (section 4 of Baraldi et al.)."""

from collections.abc import Callable
from typing import Any

from .problem import Point, SplitProblem


def greedy_gradient(problem: SplitProblem[Point], point: Point, rho: float) -> Point:
    """Take the one block's projected gradient step that lowers the Lagrangian most."""
    steps = (problem.descend_block(point, i, rho) for i in range(problem.n_blocks))
    return min(steps, key=lambda step: problem.lagrangian(step, rho))


def cyclic_gradient(problem: SplitProblem[Point], point: Point, rho: float) -> Point:
    """Take a projected gradient step in each block in turn."""
    for block in range(problem.n_blocks):
        point = problem.descend_block(point, block, rho)
    return point


def cyclic_minimization(
    problem: SplitProblem[Point], point: Point, rho: float
) -> Point:
    """Minimise over each block in turn."""
    for block in range(problem.n_blocks):
        point = problem.minimize_block(point, block, rho)
    return point


Scheme = Callable[[SplitProblem[Any], Any, float], Any]

SCHEMES: dict[str, Scheme] = {
    "greedy_gradient": greedy_gradient,
    "cyclic_gradient": cyclic_gradient,
    "cyclic_minimization": cyclic_minimization,
}
