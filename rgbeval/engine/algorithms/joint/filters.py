"""Filters on images whose first two axes are rows and columns. Widths are in pixels."""

import numpy as np
from scipy import ndimage

from rgbeval.core.types import Array

_BOXES = 3


def smoothed(images: Array, sigma: float) -> Array:
    """By a Gaussian, or where that is wide by three boxes, whose cost does not grow."""
    if sigma < 2.4:
        return ndimage.gaussian_filter(images, sigma, truncate=3.0, axes=(0, 1))
    side = 2 * round(np.sqrt(12 * sigma**2 / _BOXES + 1) / 2 - 0.5) + 1
    for _ in range(_BOXES):
        images = ndimage.uniform_filter(images, side, axes=(0, 1))
    return images


def local_mean_square(images: Array, sigma: float) -> Array:
    """Never below zero, as the running sums of boxes could leave it."""
    return np.maximum(smoothed(images * images, sigma), 0)
