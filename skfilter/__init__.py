"""scikit-learn estimators for nonconvex problems, on ADMM engines."""

from .nmf import FilterNMF, NMFCompletion
from .subspace import LRSCClustering

__version__ = "0.1.0"

__all__ = ["FilterNMF", "LRSCClustering", "NMFCompletion"]
