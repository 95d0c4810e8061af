"""Problems in one nonnegative factor, on the low-rank semidefinite engine."""

from ._pca import NonnegativePCA
from ._projective import ProjectiveNMF
from ._symmetric_nmf import SymmetricNMF
