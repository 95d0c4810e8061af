"""Subspace clustering."""

from ._estimator import LRSCClustering

__all__ = ["LRSCClustering"]
