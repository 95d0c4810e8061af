"""What the estimators share."""

from .callbacks import unreported
from .clustering import k_means
from .estimator import Estimator
from .gathering import is_dask, is_dask_frame
from .held_out import (
    N_FOLDS,
    Solver,
    feature_folds,
    held_out_norms,
    held_out_score,
    score_of,
)
from .parameters import COUNT, ENGINE, NONNEGATIVE, POSITIVE
from .progress import in_units, progress_bar, record_run, warn_unconverged
from .row_prior import RowPrior
from .sklearn_private import (
    Interval,
    MissingValues,
    StrOptions,
    is_cross_validating,
    output_config,
)
from .stored import publish
from .transformer import ComponentTransformer, Transformer, read_entries
from .validation import (
    FLOATS,
    canonical,
    check_entry_weight,
    check_factor,
    combine_components,
    fit_method,
    to_floats,
    validate_complete,
    validate_gappy,
)
