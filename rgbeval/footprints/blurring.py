"""Responses convolved with a smooth, round kernel."""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.footprints.raster import BLOCK_PIXELS, BLOCK_SIDE, Raster
from rgbeval.footprints.response_kernels import Matrix
from rgbeval.footprints.responses import Responses, check_size


def blurred(responses: Responses, raster: Raster, sigma_km: float) -> Responses:
    """By about this standard deviation. What leaves the raster is dropped.

    The kernel is four equal boxes in a row. Unlike a Gaussian that is cut off, it has no negative
    eigenvalue, so the overlaps of these rows with the sharp ones are a Gram matrix.
    """
    side = round(float(np.sqrt(3 * (sigma_km / raster.pixel_km) ** 2 + 1)))
    tent = np.convolve(np.ones(side), np.ones(side)) / side**2
    taps = np.convolve(tent, tent).astype(np.float32)
    row, column = np.divmod(responses.blocks.astype(np.int64), raster.block_columns)
    places, starts = np.column_stack([column, row]), responses.starts[:-1].astype(np.int64)
    reach = -(-(len(taps) // 2) // BLOCK_SIDE)
    lows = np.maximum(np.minimum.reduceat(places, starts) - reach, 0)
    last = raster.block_columns - 1, raster.block_rows - 1
    boxes = np.hstack([lows, np.minimum(np.maximum.reduceat(places, starts) + reach, last)])
    arrays = _blur(responses.arrays, boxes, check_size(boxes), raster.block_columns, taps)
    return Responses(*arrays, responses.block_count)


@kernel
def _blur(matrix: Matrix, boxes: Array, capacity: int, block_columns: int, taps: Array) -> Matrix:
    starts, blocks, weights = matrix
    new_starts, new_blocks = np.zeros_like(starts), np.empty(capacity, np.uint32)
    new_weights, count = np.empty((capacity, BLOCK_PIXELS), np.float32), 0
    for own in range(len(boxes)):
        left, bottom, right, top = boxes[own]
        shape = BLOCK_SIDE * (top - bottom + 1), BLOCK_SIDE * (right - left + 1)
        turned = np.zeros(shape[::-1], np.float32)
        for entry in range(starts[own], starts[own + 1]):
            row, column = divmod(int(blocks[entry]), block_columns)
            x, y = BLOCK_SIDE * (column - left), BLOCK_SIDE * (row - bottom)
            for pixel in range(BLOCK_PIXELS):
                turned[x + pixel % BLOCK_SIDE, y + pixel // BLOCK_SIDE] = weights[entry, pixel]
        image = _down_columns(np.ascontiguousarray(_down_columns(turned, taps).T), taps)
        for row in range(bottom, top + 1):
            for column in range(left, right + 1):
                x, y = BLOCK_SIDE * (column - left), BLOCK_SIDE * (row - bottom)
                for pixel in range(BLOCK_PIXELS):
                    weight = image[y + pixel // BLOCK_SIDE, x + pixel % BLOCK_SIDE]
                    new_weights[count, pixel] = weight
                new_blocks[count] = row * block_columns + column
                count += 1
        new_starts[own + 1] = count
    return new_starts, new_blocks, new_weights


@kernel
def _down_columns(image: Array, taps: Array) -> Array:
    found, half = np.zeros_like(image), len(taps) // 2
    for row in range(len(image)):
        for other in range(max(row - half, 0), min(row + half + 1, len(image))):
            tap = taps[other - row + half]
            for column in range(image.shape[1]):
                found[row, column] += tap * image[other, column]
    return found
