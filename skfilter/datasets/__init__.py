"""Generators of planted problems, and readers of users' files."""

from ._image import read_image
from ._planted import make_low_rank, make_ratings

__all__ = ["make_low_rank", "make_ratings", "read_image"]
