"""Kernels of rSIR, on the arrays of `Responses`. Values are (samples, images).

A sample weighs as much as `counts` samples at its place would.
"""

import numpy as np

from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import (
    Block,
    clamped,
    filled,
    load,
    project_four,
    project_one,
    root,
    store,
)

Matrix = tuple[Array, Array, Array]


@kernel
def whole_image(
    footprints: Matrix, block_count: int, values: Array, counts: Array, iterations: int
) -> Array:
    """The images from all the samples; zero where no footprint reaches."""
    images, sums, cover = _scratch(footprints, block_count, values)
    rows, blocks = np.arange(len(values)), np.arange(block_count)
    _reconstruct(footprints, rows, blocks, values, counts, iterations, images, sums, cover)
    return images


@kernel
def in_lanes(
    footprints: Matrix, pixel_count: int, values: Array, counts: Array, iterations: int
) -> Array:
    """As `whole_image`, from `LaneResponses.by_pixel` and with an image in each lane."""
    starts, pixels, weights = footprints
    images = np.zeros((pixel_count, values.shape[1]), np.float32)
    sums, terms = np.zeros_like(images), np.zeros((3 * len(values), values.shape[1]), np.float32)
    cover, one = np.full(pixel_count, 1e-30, np.float32), filled(1.0)
    for row in range(len(values)):
        store(terms, 3 * row, load(values, row) * filled(counts[row]))
        for entry in range(starts[row], starts[row + 1]):
            cover[pixels[entry]] += counts[row] * weights[entry]
    for iteration in range(iterations + 1):
        for row in range(len(values) if iteration else 0):
            projected = filled(0.0)
            for entry in range(starts[row], starts[row + 1]):
                projected = projected + filled(weights[entry]) * load(images, pixels[entry])
            found = _terms(load(values, row), projected, filled(counts[row]))
            for term, block in enumerate(found):
                store(terms, 3 * row + term, block)
        for row in range(len(values)):
            alpha, beta = load(terms, 3 * row), load(terms, 3 * row + 1)
            gamma = load(terms, 3 * row + 2)
            for entry in range(starts[row], starts[row + 1]):
                pixel = pixels[entry]
                old = load(images, pixel)
                proposal = (alpha + beta * old) / (one + gamma * old)
                store(sums, pixel, load(sums, pixel) + filled(weights[entry]) * proposal)
        for pixel in range(pixel_count):
            store(images, pixel, load(sums, pixel) * filled(1 / cover[pixel]))
            store(sums, pixel, filled(0.0))
    return images


@inlined
def _terms(value: Block, projected: Block, count: Block) -> tuple[Block, Block, Block]:
    """Both branches of a proposal are (α + βa) / (1 + γa). α and β include the sample's count."""
    zero, half, one, most = filled(0.0), filled(0.5), filled(1.0), filled(1e30)
    scale = root(value / projected)
    alpha = clamped(one - scale, zero, most) * projected * half
    gamma = clamped(scale - one, zero, most) * half / projected
    return alpha * count, scale * count, gamma


@kernel
def per_point(
    footprints: Matrix,
    block_count: int,
    values: Array,
    counts: Array,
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
        _reconstruct(
            footprints, own_rows, touched[:count], values, counts, iterations, images, sums, cover
        )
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
    counts: Array,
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
            store(
                cover,
                blocks[entry],
                load(cover, blocks[entry]) + filled(counts[row]) * load(weights, entry),
            )
    stacked, stacked_sums = images.reshape(-1, cover.shape[1]), sums.reshape(-1, cover.shape[1])
    for iteration in range(iterations + 1):
        _propose(footprints, rows, values, counts, iteration == 0, stacked, stacked_sums)
        for first in range(0, len(stacked), len(cover)):
            for block in touched:
                weight = load(cover, block) + filled(1e-30)
                store(stacked, first + block, load(stacked_sums, first + block) / weight)
                store(stacked_sums, first + block, filled(0.0))


@kernel
def _propose(
    footprints: Matrix,
    rows: Array,
    values: Array,
    counts: Array,
    is_first: bool,
    images: Array,
    sums: Array,
) -> None:
    """Add the samples' proposals, which at first are their values.

    The images are stacked, and taken in turn for a few footprints while those are in the cache.
    Each pair of footprint and image gets a lane, so that none waits for a root of its own.
    """
    starts, blocks, weights = footprints
    block_count, width = len(images) // values.shape[1], weights.shape[1]
    lanes = np.ones((6, width), np.float32)
    step = max(width // values.shape[1], 1)
    for at in range(0, len(rows), step):
        some = rows[at : at + step]
        for begin in range(0, values.shape[1], width):
            size = min(width, values.shape[1] - begin)
            for number, row in enumerate(some):
                entries, own = (starts[row], starts[row + 1]), number * size
                for lane in range(0, size - 3, 4):
                    first = (begin + lane) * block_count
                    four = project_four(blocks, weights, entries, images, first, block_count)
                    for n, seen in enumerate(four):
                        lanes[4, own + lane + n] = seen
                for lane in range(size):
                    lanes[3, own + lane] = values[row, begin + lane]
                    lanes[5, own + lane], first = counts[row], (begin + lane) * block_count
                    if lane >= size // 4 * 4:
                        lanes[4, own + lane] = project_one(blocks, weights, entries, images, first)
            terms = load(lanes, 3) * load(lanes, 5), filled(0.0), filled(0.0)
            if not is_first:
                terms = _terms(load(lanes, 3), load(lanes, 4), load(lanes, 5))
            for term, block in enumerate(terms):
                store(lanes, term, block)
            for number, row in enumerate(some):
                for lane in range(size):
                    own, first = number * size + lane, (begin + lane) * block_count
                    entries = starts[row], starts[row + 1]
                    factors = lanes[0, own], lanes[1, own], lanes[2, own]
                    _add(blocks, weights, entries, factors, images, sums, first)


@inlined
def _add(
    blocks: Array,
    weights: Array,
    entries: tuple[int, int],
    factors: tuple[float, float, float],
    images: Array,
    sums: Array,
    first: int,
) -> None:
    """One sample's proposals, by its α, β and γ, for the image that begins at block `first`."""
    alpha, beta, gamma = filled(factors[0]), filled(factors[1]), filled(factors[2])
    if factors[2] == 0:  # For half of the samples, and division is the slow part.
        for entry in range(entries[0], entries[1]):
            at = first + blocks[entry]
            proposal = alpha + beta * load(images, at)
            store(sums, at, load(sums, at) + load(weights, entry) * proposal)
    else:
        for entry in range(entries[0], entries[1]):
            at = first + blocks[entry]
            old = load(images, at)
            proposal = (alpha + beta * old) / (filled(1.0) + gamma * old)
            store(sums, at, load(sums, at) + load(weights, entry) * proposal)
