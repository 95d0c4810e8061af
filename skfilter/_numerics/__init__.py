"""The numerical parts that everything else builds on. Nothing of scikit-learn."""

from . import lanes, nnls
from .aliases import GeneratorLike, MatrixLike, RandomStateLike
from .box import (
    ARMIJO,
    MAX_HALVINGS,
    STEP,
    armijo_step,
    difference_jacobian,
    minimize_in_box,
    projected_step,
)
from .deadline import Deadline
from .entries import Entries
from .gappy import (
    densified,
    listed,
    observed_weights,
    require_finite,
    require_observed,
    sampled,
    subset,
    with_values,
)
from .jit import kernel, subroutine
from .lanczos import ritz_range
from .lanes import WIDTH, aligned_empty
from .maps import Differences, Identity, LinearMap, Matrix
from .memory import require_memory, total_memory
from .momentum import Momentum, RestartedMomentum, nesterov_share
from .norms import frobenius_norm, furthest_rows, onto_spheres, unit_rows
from .operator import Hollow, SparsePlusLowRank, checked_cost, checked_factor
from .randomness import generator
from .rows import RowQuadratics
from .threads import borrowed_threads, spread
from .warning import warn, warn_if_reordered
