"""Pictures of a fit. They need matplotlib: install the ``plot`` extra."""

from ._images import plot_components, plot_segmentation
from ._ranks import plot_ranks
from ._runs import plot_convergence, plot_filter
from ._spectra import plot_spectrum, plot_unmixing

__all__ = [
    "plot_components",
    "plot_convergence",
    "plot_filter",
    "plot_ranks",
    "plot_segmentation",
    "plot_spectrum",
    "plot_unmixing",
]
