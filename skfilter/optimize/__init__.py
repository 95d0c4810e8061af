"""Engines for constrained block problems, and for low-rank semidefinite programs."""

from ._admm import admm
from ._block_problem import BlockProblem
from ._filter import Filter
from ._filter_admm import filter_admm
from ._problem import SplitProblem
from ._result import Iteration, Outcome, Result
from ._sdp.bound import DualBound, dual_bound
from ._sdp.douglas_rachford import douglas_rachford
from ._sdp.low_rank import low_rank_admm
from ._sdp.matrix import matrix_admm
from ._sdp.operator import SparsePlusLowRank
from ._sdp.rounding import round_hyperplanes
from ._sdp.vector import vector_admm

__all__ = [
    "BlockProblem",
    "DualBound",
    "Filter",
    "Iteration",
    "Outcome",
    "Result",
    "SparsePlusLowRank",
    "SplitProblem",
    "admm",
    "douglas_rachford",
    "dual_bound",
    "filter_admm",
    "low_rank_admm",
    "matrix_admm",
    "round_hyperplanes",
    "vector_admm",
]
