"""scikit-learn estimators for nonconvex problems, on ADMM engines."""

from .graph import ImageSegmenter, SDPCommunityDetection, SDPMaxCut
from .nmf import FilterNMF, NMFCompletion
from .spectra import GaussianSpectraNMF
from .subspace import LRSCClustering

__version__ = "0.1.0"

__all__ = [
    "FilterNMF",
    "GaussianSpectraNMF",
    "ImageSegmenter",
    "LRSCClustering",
    "NMFCompletion",
    "SDPCommunityDetection",
    "SDPMaxCut",
]
