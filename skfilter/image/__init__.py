"""Estimators whose input is one picture."""

from ._segmenter import ImageSegmenter
