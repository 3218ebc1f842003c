"""Algorithms that iterate on an image until it explains the samples."""

from rgbeval.engine.algorithms.image.base import ImageAlgorithm, Problem

__all__ = ["ImageAlgorithm", "Problem"]
