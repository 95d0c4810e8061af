"""Inpainting of images."""

from ._inpainter import ImageInpainter

__all__ = ["ImageInpainter"]
