"""Engines for constrained block problems, and for low-rank semidefinite programs."""

from .._numerics import SparsePlusLowRank
from ._admm.block_problem import BlockProblem
from ._admm.filtered import filter_admm
from ._admm.plain import admm
from ._admm.problem import SplitProblem
from ._admm.schemes import SCHEMES
from ._bsdmm.constraints import (
    Ball,
    Box,
    Fixed,
    Flat,
    Monotone,
    NonNegative,
    Simplex,
    SumToOne,
)
from ._bsdmm.engine import Prox, bsdmm, sdmm
from ._bsdmm.penalties import L1, L2, Group, Smooth, TotalVariation
from ._bsdmm.term import Composed, Subset, Term
from ._bsdmm.unimodal import Unimodal
from ._cuts.contraction import (
    Contraction,
    component_starts,
    linked,
    rows_of,
    without_dominant_edges,
)
from ._cuts.engine import Proof, branch_and_cut
from ._cuts.spacing import closing_gap, value_spacing
from ._filter import Filter
from ._loop import History
from ._nlp.interface import minimize, scipy_method
from ._result import Iteration, Outcome, Result
from ._sdp.bound import DualBound, dual_bound
from ._sdp.douglas_rachford import douglas_rachford
from ._sdp.factored import FactoredProblem, FreeStep, factored_admm
from ._sdp.low_rank import low_rank_admm
from ._sdp.matrix import matrix_admm
from ._sdp.rounding import round_hyperplanes
from ._sdp.vector import vector_admm

__all__ = [
    "L1",
    "L2",
    "Ball",
    "BlockProblem",
    "Box",
    "Composed",
    "DualBound",
    "FactoredProblem",
    "Filter",
    "Fixed",
    "Flat",
    "FreeStep",
    "Group",
    "Iteration",
    "Monotone",
    "NonNegative",
    "Outcome",
    "Proof",
    "Result",
    "Simplex",
    "Smooth",
    "SparsePlusLowRank",
    "SplitProblem",
    "Subset",
    "SumToOne",
    "Term",
    "TotalVariation",
    "Unimodal",
    "admm",
    "branch_and_cut",
    "bsdmm",
    "douglas_rachford",
    "dual_bound",
    "factored_admm",
    "filter_admm",
    "low_rank_admm",
    "matrix_admm",
    "minimize",
    "round_hyperplanes",
    "scipy_method",
    "sdmm",
    "vector_admm",
]
