"""Nonnegative matrix factorization and completion."""

from ._filter_nmf import FilterNMF

__all__ = ["FilterNMF"]
