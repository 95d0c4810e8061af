"""Cuts and communities, and the labelling problem that image segments share."""

from ._binary import BinarySolution, solve_ising, solve_qubo
from ._communities import SDPCommunityDetection
from ._distances import GroupSums, squared_distances
from ._estimator import ENGINE_CONSTRAINTS, RelaxationEstimator
from ._labelling import Labelling, by_size, indicator
from ._max_cut import SDPMaxCut
from ._partition import Partition, Partitioner
