"""Estimators whose input is one picture."""

from ._reading import as_set
from ._segmenter import ImageSegmenter
