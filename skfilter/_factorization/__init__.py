"""The nonnegative factorization problem that FilterNMF and NMFCompletion share."""

from .balance import rebalanced
from .data import Block, Data
from .estimator import STARTS, BaseFactorization
from .folding import fold_in
from .observed import ObservedData
from .pattern import multiply_sparse, sample_product
from .penalty import Penalty
from .prepare import prepare
from .problem import error_scale, is_level
from .run import Factorization, Settings, drive, factorize, rough_components
from .scales import rescaled
from .start import starting_factors
from .terms import Factor
