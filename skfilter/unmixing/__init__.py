"""Factorizations under constraints, on the block-SDMM engine."""

from ._constrained import ConstrainedNMF
from ._unmixer import HyperspectralUnmixer
