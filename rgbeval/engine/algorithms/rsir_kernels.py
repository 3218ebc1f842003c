"""Kernels of rSIR, on the arrays of `Responses`. Values are (samples, images)."""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array

Matrix = tuple[Array, Array, Array]


@kernel
def whole_image(footprints: Matrix, block_count: int, values: Array, iterations: int) -> Array:
    """The images from all the samples; zero where no footprint reaches."""
    images, sums, cover = _scratch(footprints, block_count, values)
    rows, blocks = np.arange(len(values)), np.arange(block_count)
    _reconstruct(footprints, rows, blocks, values, iterations, images, sums, cover)
    return images


@kernel
def per_point(
    footprints: Matrix,
    block_count: int,
    values: Array,
    iterations: int,
    row_starts: Array,
    rows: Array,
    wanted: Matrix,
) -> Array:
    """Each point's reading of an image made from its own rows; NaN if they do not reach it."""
    starts, blocks, _ = footprints
    wanted_starts, wanted_blocks, wanted_weights = wanted
    images, sums, cover = _scratch(footprints, block_count, values)
    readings = np.zeros((len(row_starts) - 1, values.shape[1]))
    owner, touched = np.full(block_count, -1), np.empty(block_count, np.int64)
    for point in range(len(readings)):
        own_rows, count = rows[row_starts[point] : row_starts[point + 1]], 0
        for row in own_rows:
            for block in blocks[starts[row] : starts[row + 1]]:
                if owner[block] != point:
                    owner[block], touched[count] = point, block
                    count += 1
        _reconstruct(footprints, own_rows, touched[:count], values, iterations, images, sums, cover)
        seen = 0.0
        for entry in range(wanted_starts[point], wanted_starts[point + 1]):
            block = wanted_blocks[entry]
            for pixel in range(cover.shape[1]):
                if owner[block] == point and cover[block, pixel] > 0:
                    seen += wanted_weights[entry, pixel]
                    for image in range(len(images)):
                        readings[point, image] += wanted_weights[entry, pixel] * images[image, block, pixel]
        for image in range(len(images)):
            readings[point, image] /= seen
    return readings


@kernel
def _scratch(footprints: Matrix, block_count: int, values: Array) -> Matrix:
    shape = values.shape[1], block_count, footprints[2].shape[1]
    return np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.zeros(shape[1:], np.float32)


@kernel
def _reconstruct(
    footprints: Matrix,
    rows: Array,
    touched: Array,
    values: Array,
    iterations: int,
    images: Array,
    sums: Array,
    cover: Array,
) -> None:
    starts, blocks, weights = footprints
    for block in touched:
        cover[block] = 0.0
    for row in rows:
        for entry in range(starts[row], starts[row + 1]):
            block = blocks[entry]
            for pixel in range(weights.shape[1]):
                cover[block, pixel] += weights[entry, pixel]
    for iteration in range(iterations + 1):
        for row in rows:
            for image in range(len(images)):
                _propose(footprints, row, values[row, image], iteration == 0, images[image], sums[image])
        for image in range(len(images)):
            for block in touched:
                for pixel in range(weights.shape[1]):
                    weight = max(cover[block, pixel], np.float32(1e-30))
                    images[image, block, pixel] = sums[image, block, pixel] / weight
                    sums[image, block, pixel] = 0.0


@kernel
def _propose(
    footprints: Matrix, row: int, value: float, is_first: bool, image: Array, sums: Array
) -> None:
    """Add one sample's proposals. Both branches, and the first average, are (α + βa) / (1 + γa)."""
    starts, blocks, weights = footprints
    one = np.float32(1.0)
    alpha, beta, gamma = np.float32(value), np.float32(0.0), np.float32(0.0)
    if not is_first:
        projected = 0.0
        for entry in range(starts[row], starts[row + 1]):
            block, part = blocks[entry], np.float32(0.0)
            for pixel in range(weights.shape[1]):
                part += weights[entry, pixel] * image[block, pixel]
            projected += part
        scale = np.sqrt(value / projected)
        alpha = np.float32(max(1.0 - scale, 0.0) * projected / 2)
        beta = np.float32(scale)
        gamma = np.float32(max(scale - 1.0, 0.0) / (2 * projected))
    for entry in range(starts[row], starts[row + 1]):
        block = blocks[entry]
        for pixel in range(weights.shape[1]):
            old = image[block, pixel]
            sums[block, pixel] += weights[entry, pixel] * (alpha + beta * old) / (one + gamma * old)
