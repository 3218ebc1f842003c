"""Algorithms that iterate on an image until it explains the samples."""

from rgbeval.engine.algorithms.image.base import ImageAlgorithm
from rgbeval.engine.algorithms.image.problem import Problem

__all__ = ["ImageAlgorithm", "Problem"]
