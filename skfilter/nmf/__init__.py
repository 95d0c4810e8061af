"""Nonnegative matrix factorization and completion."""

from ._completion import NMFCompletion
from ._filter_nmf import FilterNMF

__all__ = ["FilterNMF", "NMFCompletion"]
