"""Filters on images whose first two axes are rows and columns. Widths are in pixels."""

from functools import lru_cache

import numpy as np

from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.types import Array

_REACH_IN_SIGMAS = 3.0


def smoothed(images: Array, sigma: float) -> Array:
    """By a Gaussian, in float32, with the images mirrored at their borders."""
    flat = np.ascontiguousarray(images, np.float32).reshape(len(images), -1)
    return _convolved(flat, *_weights(float(sigma), *images.shape[:2])).reshape(images.shape)


def each_smoothed(images: Array, sigma: float) -> Array:
    """The same for (count, row, column)."""
    return np.array([smoothed(own, sigma) for own in images])


@lru_cache(maxsize=256)
def _weights(sigma: float, rows: int, columns: int) -> tuple[Array, ...]:
    """Half of the Gaussian, and the numbers of the rows and columns with those of the mirror."""
    steps = np.arange(int(_REACH_IN_SIGMAS * sigma + 0.5) + 1)
    half = np.exp(-0.5 * (steps / max(sigma, 0.1)) ** 2)
    mirrored = (np.pad(np.arange(count), steps[-1], "symmetric") for count in (rows, columns))
    return (half / (2 * half.sum() - 1)).astype(np.float32), *mirrored


def local_mean_square(images: Array, sigma: float) -> Array:
    """Weighted by that Gaussian."""
    return smoothed(images * images, sigma)


@kernel
def _convolved(flat: Array, half: Array, rows: Array, columns: Array) -> Array:
    """Each row of `flat` holds all images, pixel by pixel, so both passes run along memory."""
    reach, length = len(half) - 1, flat.shape[1]
    depth = length // (len(columns) - 2 * reach)
    found, line = np.zeros_like(flat), np.empty(len(columns) * depth, np.float32)
    middle, first = line[reach * depth :][:length], np.float32(0.5) * half[0]
    for row in range(len(flat)):
        line[:] = 0
        for step in range(reach + 1):
            above, below = flat[rows[row + reach - step]], flat[rows[row + reach + step]]
            _add_pair(middle, half[step] if step else first, above, below)
        for step in range(reach):
            for column in step, len(columns) - 1 - step:
                for image in range(depth):
                    line[column * depth + image] = middle[columns[column] * depth + image]
        for step in range(reach + 1):
            left, right = line[(reach - step) * depth :], line[(reach + step) * depth :]
            _add_pair(found[row], half[step] if step else first, left, right)
    return found


@inlined
def _add_pair(total: Array, weight: float, one: Array, other: Array) -> None:
    for at in range(len(total)):
        total[at] += weight * (one[at] + other[at])
