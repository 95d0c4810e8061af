"""Peaks that a series of spectra share."""

from ._estimator import GaussianSpectraNMF
