"""Engines for block problems with bounds and nonlinear equality constraints."""

from ._admm import admm
from ._block_problem import BlockProblem
from ._filter import Filter
from ._filter_admm import filter_admm
from ._problem import SplitProblem
from ._result import Iteration, Outcome, Result

__all__ = [
    "BlockProblem",
    "Filter",
    "Iteration",
    "Outcome",
    "Result",
    "SplitProblem",
    "admm",
    "filter_admm",
]
