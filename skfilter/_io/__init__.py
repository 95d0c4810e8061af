"""Readers of users' files."""

from .documents import read_documents
from .graph_file import read_graph
from .image import orientation, pixels_of, read_image
from .image_folder import read_image_folder
from .spectra_file import read_spectra
