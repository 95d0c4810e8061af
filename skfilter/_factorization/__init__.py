"""The nonnegative factorization problem that FilterNMF and NMFCompletion share."""

from .data import Data
from .estimator import STARTS, BaseFactorization
from .folding import fold_in
from .observed import ObservedData
from .pattern import sample_product
from .penalty import Penalty
from .prepare import prepare
from .run import Factorization, Settings, factorize, rough_components
from .scales import rescaled
from .terms import Factor
