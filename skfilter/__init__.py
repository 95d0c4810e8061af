"""scikit-learn estimators for nonconvex problems, on ADMM engines."""

import sys as _sys

from . import _base, optimize
from ._precompile import precompile
from .completion import NMFCompletion
from .graph import (
    BinarySolution,
    SDPCommunityDetection,
    SDPMaxCut,
    solve_ising,
    solve_qubo,
)
from .image import ImageSegmenter
from .inpainting import ImageInpainter
from .nmf import FilterNMF
from .spectra import GaussianSpectraNMF
from .subspace import LRSCClustering
from .symmetric import NonnegativePCA, ProjectiveNMF, SymmetricNMF
from .unmixing import ConstrainedNMF, HyperspectralUnmixer

__version__ = "0.1.0"

__all__ = [
    "BinarySolution",
    "ConstrainedNMF",
    "FilterNMF",
    "GaussianSpectraNMF",
    "HyperspectralUnmixer",
    "ImageInpainter",
    "ImageSegmenter",
    "LRSCClustering",
    "NMFCompletion",
    "NonnegativePCA",
    "ProjectiveNMF",
    "SDPCommunityDetection",
    "SDPMaxCut",
    "SymmetricNMF",
    "precompile",
    "solve_ising",
    "solve_qubo",
]

_base.publish(_sys.modules[__name__], optimize)
