"""Filters on images whose first two axes are rows and columns. Widths are in pixels."""

import math
from functools import lru_cache

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import filled, load, store
from rgbeval.footprints.raster import BLOCK_PIXELS

_REACH_IN_SIGMAS = 3.0


def smoothed(images: Array, sigma: float) -> Array:
    """By a Gaussian, in float32, with the images mirrored at their borders."""
    return each_smoothed(images[None], sigma)[0]


def each_smoothed(stack: Array, sigma: float) -> Array:
    """The same for each along a first axis."""
    flat, weights = (
        np.ravel(stack).astype(np.float32, copy=False),
        _weights(float(sigma), *stack.shape[1:3]),
    )
    if (length := math.prod(stack.shape[2:])) < BLOCK_PIXELS:  # The kernel needs a whole vector.
        return each_smoothed(stack[..., None].repeat(BLOCK_PIXELS, -1), sigma)[..., 0]
    return _convolved(flat, length, *weights).reshape(stack.shape)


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
def _convolved(flat: Array, length: int, half: Array, rows: Array, columns: Array) -> Array:
    """A row of this `length` holds all images, pixel by pixel, so both passes run along memory."""
    reach, found = len(half) - 1, np.empty_like(flat)
    depth, height = length // (len(columns) - 2 * reach), len(rows) - 2 * reach
    line, middle = np.empty(len(columns) * depth, np.float32), reach * depth
    for number in range(len(flat) // length):
        row, first = number % height, (number - number % height) * length
        for start in range(0, length, BLOCK_PIXELS):
            at = first + min(start, length - BLOCK_PIXELS)
            sums = filled(half[0]) * load(flat, at + row * length)
            for step in range(1, reach + 1):
                above, below = rows[row + reach - step] * length, rows[row + reach + step] * length
                sums = sums + filled(half[step]) * (load(flat, at + above) + load(flat, at + below))
            store(line, middle + at - first, sums)
        for step in range(reach):
            for column in step, len(columns) - 1 - step:
                for image in range(depth):
                    line[column * depth + image] = line[middle + columns[column] * depth + image]
        for start in range(0, length, BLOCK_PIXELS):
            at = middle + min(start, length - BLOCK_PIXELS)
            sums = filled(half[0]) * load(line, at)
            for step in range(1, reach + 1):
                left, right = load(line, at - step * depth), load(line, at + step * depth)
                sums = sums + filled(half[step]) * (left + right)
            store(found, number * length + at - middle, sums)
    return found
