"""Generators of planted problems, and readers of users' files."""

from .._io import (
    read_documents,
    read_graph,
    read_image,
    read_image_folder,
    read_spectra,
)
from ._block_model import make_block_model
from ._faces import make_lambertian_faces
from ._planted import make_low_rank, make_ratings
from ._rating_table import RatingTable
from ._spectra import make_scene, make_spectra
from ._subspaces import make_subspace_benchmark, make_subspaces

__all__ = [
    "RatingTable",
    "make_block_model",
    "make_lambertian_faces",
    "make_low_rank",
    "make_ratings",
    "make_scene",
    "make_spectra",
    "make_subspace_benchmark",
    "make_subspaces",
    "read_documents",
    "read_graph",
    "read_image",
    "read_image_folder",
    "read_spectra",
]
