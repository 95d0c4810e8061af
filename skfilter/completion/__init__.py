"""Filling in the missing entries of a matrix."""

from ._completion import NMFCompletion
from ._shrinkage import shrinkage
