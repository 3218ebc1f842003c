"""Arithmetic on stacks of float32 images, (count, blocks, 16), without temporary arrays."""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array


@kernel
def products(first: Array, second: Array, weights: Array) -> Array:
    """Σ a b w of each pair of images, in float64, with one image of weights."""
    sums, weights = np.zeros(len(first)), weights.ravel()
    for image in range(len(first)):
        left, right, whole = first[image].ravel(), second[image].ravel(), 0.0
        for pixel in range(len(weights)):
            whole += np.float64(left[pixel] * weights[pixel]) * right[pixel]
        sums[image] = whole
    return sums


@kernel
def add_multiples(images: Array, factors: Array, others: Array) -> None:
    """In place, with one factor per image."""
    for image in range(len(images)):
        own, other = images[image].reshape(-1), others[image].reshape(-1)
        factor = np.float32(factors[image])
        for pixel in range(len(own)):
            own[pixel] += factor * other[pixel]
