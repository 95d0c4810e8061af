"""scikit-learn estimators for nonconvex problems, on ADMM engines."""

from .graph import ImageSegmenter, SDPCommunityDetection, SDPMaxCut
from .nmf import FilterNMF, NMFCompletion
from .spectra import GaussianSpectraNMF
from .subspace import LRSCClustering
from .symmetric import NonnegativePCA, ProjectiveNMF, SymmetricNMF
from .unmixing import ConstrainedNMF, HyperspectralUnmixer

__version__ = "0.1.0"

__all__ = [
    "ConstrainedNMF",
    "FilterNMF",
    "GaussianSpectraNMF",
    "HyperspectralUnmixer",
    "ImageSegmenter",
    "LRSCClustering",
    "NMFCompletion",
    "NonnegativePCA",
    "ProjectiveNMF",
    "SDPCommunityDetection",
    "SDPMaxCut",
    "SymmetricNMF",
]
