"""Cuts, communities and image segments, from semidefinite relaxations."""

from ._communities import SDPCommunityDetection
from ._max_cut import SDPMaxCut
from ._segmenter import ImageSegmenter

__all__ = ["ImageSegmenter", "SDPCommunityDetection", "SDPMaxCut"]
