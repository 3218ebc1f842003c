"""Kernels of rSIR, on the arrays of `Responses`. Values are (samples, images)."""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import filled, load, store, total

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
                        readings[point, image] += (
                            wanted_weights[entry, pixel] * images[image, block, pixel]
                        )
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
            store(cover, blocks[entry], load(cover, blocks[entry]) + load(weights, entry))
    stacked, stacked_sums = images.reshape(-1, cover.shape[1]), sums.reshape(-1, cover.shape[1])
    for iteration in range(iterations + 1):
        _propose(footprints, rows, values, iteration == 0, stacked, stacked_sums)
        for first in range(0, len(stacked), len(cover)):
            for block in touched:
                weight = load(cover, block) + filled(1e-30)
                store(stacked, first + block, load(stacked_sums, first + block) / weight)
                store(stacked_sums, first + block, filled(0.0))


@kernel
def _propose(
    footprints: Matrix, rows: Array, values: Array, is_first: bool, images: Array, sums: Array
) -> None:
    """Add the samples' proposals. Both branches, and the first average, are (α + βa) / (1 + γa).

    The images are stacked, and taken in turn for each footprint while that is in the cache.
    """
    starts, blocks, weights = footprints
    block_count, one = len(images) // values.shape[1], filled(1.0)
    for row in rows:
        for image in range(values.shape[1]):
            first, value = image * block_count, values[row, image]
            alpha, beta, gamma = filled(value), filled(0.0), filled(0.0)
            if not is_first:
                part = filled(0.0)
                for entry in range(starts[row], starts[row + 1]):
                    part = part + load(weights, entry) * load(images, first + blocks[entry])
                projected = total(part)
                scale = np.sqrt(value / projected)
                alpha, beta = filled(max(1.0 - scale, 0.0) * projected / 2), filled(scale)
                gamma = filled(max(scale - 1.0, 0.0) / (2 * projected))
            for entry in range(starts[row], starts[row + 1]):
                block = first + blocks[entry]
                old = load(images, block)
                proposal = (alpha + beta * old) / (one + gamma * old)
                store(sums, block, load(sums, block) + load(weights, entry) * proposal)
