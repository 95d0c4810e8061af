"""Nonnegative matrix factorization."""

from ._filter_nmf import FilterNMF
