"""Kernels on block-sparse response matrices; `Responses` describes the arrays."""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import filled, load, project_four, project_one, store, total

Matrix = tuple[Array, Array, Array]


@kernel
def normalise(starts: Array, weights: Array) -> Array:
    """Divide each row by its sum, and return the sums."""
    sums = np.zeros(len(starts) - 1)
    for row in range(len(sums)):
        part = filled(0.0)
        for entry in range(starts[row], starts[row + 1]):
            part = part + load(weights, entry)
        sums[row] = total(part)
        scale = filled(1.0 / sums[row])
        for entry in range(starts[row], starts[row + 1]):
            store(weights, entry, load(weights, entry) * scale)
    return sums


@kernel
def forward(starts: Array, blocks: Array, weights: Array, images: Array) -> Array:
    """H x."""
    values = np.empty((len(starts) - 1, len(images)))
    stacked, step = images.reshape(-1, images.shape[2]), images.shape[1]
    in_fours = len(images) // 4 * 4
    for row in range(len(values)):
        entries = starts[row], starts[row + 1]
        for index in range(0, in_fours, 4):
            four = project_four(blocks, weights, entries, stacked, index * step, step)
            for n, seen in enumerate(four):
                values[row, index + n] = seen
        for index in range(in_fours, len(images)):
            values[row, index] = project_one(blocks, weights, entries, stacked, index * step)
    return values


@kernel
def adjoint(starts: Array, blocks: Array, weights: Array, values: Array, block_count: int) -> Array:
    """Hᵀ z."""
    images = np.zeros((values.shape[1], block_count, weights.shape[1]), np.float32)
    for row in range(len(values)):
        for index in range(len(images)):
            image, value = images[index], filled(values[row, index])
            for entry in range(starts[row], starts[row + 1]):
                store(
                    image, blocks[entry], load(image, blocks[entry]) + load(weights, entry) * value
                )
    return images


@kernel
def pull(matrix: Matrix, images: Array, values: Array, precision: Array) -> tuple[Array, Array]:
    """r = z - H x, and Hᵀ w r."""
    starts, blocks, weights = matrix
    residual, pulled = values.copy(), np.zeros_like(images)
    stacked, sums = images.reshape(-1, images.shape[2]), pulled.reshape(-1, images.shape[2])
    step, in_fours = images.shape[1], len(images) // 4 * 4
    for row in range(len(values)):
        entries, own = (starts[row], starts[row + 1]), precision[row]
        # Four images share each load of a weight and its place, which halves the instructions.
        for index in range(0, in_fours, 4):
            first = index * step
            for n, seen in enumerate(project_four(blocks, weights, entries, stacked, first, step)):
                residual[row, index + n] -= seen
            a, b = filled(own * residual[row, index]), filled(own * residual[row, index + 1])
            c, d = filled(own * residual[row, index + 2]), filled(own * residual[row, index + 3])
            for entry in range(starts[row], starts[row + 1]):
                weight, at = load(weights, entry), first + blocks[entry]
                store(sums, at, load(sums, at) + weight * a)
                store(sums, at + step, load(sums, at + step) + weight * b)
                store(sums, at + 2 * step, load(sums, at + 2 * step) + weight * c)
                store(sums, at + 3 * step, load(sums, at + 3 * step) + weight * d)
        for index in range(in_fours, len(images)):
            residual[row, index] -= project_one(blocks, weights, entries, stacked, index * step)
            a = filled(own * residual[row, index])
            for entry in range(starts[row], starts[row + 1]):
                at = index * step + blocks[entry]
                store(sums, at, load(sums, at) + load(weights, entry) * a)
    return residual, pulled


@kernel
def overlaps(
    first: Matrix, second: Matrix, pair_starts: Array, partners: Array, block_count: int
) -> Array:
    """Scalar products of the listed pairs of rows."""
    first_starts, first_blocks, first_weights = first
    starts, blocks, weights = second
    products, one = np.empty(len(partners)), np.uint64(1)
    # Each first row is laid out in full, so that the inner loop has no branch.
    image, zero = np.zeros((block_count, weights.shape[1]), np.float32), filled(0.0)
    for row in range(len(pair_starts) - 1):
        for entry in range(first_starts[row], first_starts[row + 1]):
            store(image, first_blocks[entry], load(first_weights, entry))
        for pair in range(pair_starts[row], pair_starts[row + 1]):
            # Two sums, so that each addition need not wait for the last.
            entry, end = starts[partners[pair]], starts[partners[pair] + 1]
            even = odd = zero
            while entry + one < end:
                even = even + load(weights, entry) * load(image, blocks[entry])
                odd = odd + load(weights, entry + one) * load(image, blocks[entry + one])
                entry += one + one
            if entry < end:
                even = even + load(weights, entry) * load(image, blocks[entry])
            products[pair] = total(even + odd)
        for entry in range(first_starts[row], first_starts[row + 1]):
            store(image, first_blocks[entry], zero)
    return products


@kernel
def sample(matrix: Matrix, block_count: int, rows: Array, pixels: Array, shares: Array) -> Array:
    """Rows, each laid out in full and then interpolated."""
    starts, blocks, weights = matrix
    found = np.empty((len(rows), rows.shape[1], pixels.shape[1]))
    image, zero = np.zeros((block_count, weights.shape[1]), np.float32), filled(0.0)
    flat = image.ravel()
    for point in range(len(rows)):
        for number, row in enumerate(rows[point]):
            for entry in range(starts[row], starts[row + 1]):
                store(image, blocks[entry], load(weights, entry))
            for place in range(pixels.shape[1]):
                value = np.float32(0)
                for corner in range(4):
                    value += shares[point, place, corner] * flat[pixels[point, place, corner]]
                found[point, number, place] = value
            for entry in range(starts[row], starts[row + 1]):
                store(image, blocks[entry], zero)
    return found


@kernel
def combine(
    matrix: Matrix, member_starts: Array, members: Array, shares: Array, block_count: int
) -> Matrix:
    """Weighted sums of rows."""
    starts, blocks, weights = matrix
    new_starts = _union_starts(starts, blocks, member_starts, members, block_count)
    new_blocks = np.empty(new_starts[-1], np.uint32)
    new_weights = np.zeros((len(new_blocks), weights.shape[1]), np.float32)
    owner = np.full(block_count, -1)
    entry_of = np.zeros(block_count, np.uint64)
    count = 0
    for row in range(len(member_starts) - 1):
        for member in range(member_starts[row], member_starts[row + 1]):
            share = filled(shares[member])
            for entry in range(starts[members[member]], starts[members[member] + 1]):
                block = blocks[entry]
                if owner[block] != row:
                    owner[block], entry_of[block], new_blocks[count] = row, count, block
                    count += 1
                earlier = load(new_weights, entry_of[block])
                store(new_weights, entry_of[block], earlier + share * load(weights, entry))
    return new_starts, new_blocks, new_weights


@kernel
def _union_starts(
    starts: Array, blocks: Array, member_starts: Array, members: Array, block_count: int
) -> Array:
    new_starts = np.zeros(len(member_starts), np.uint64)
    owner = np.full(block_count, -1)
    count = 0
    for row in range(len(member_starts) - 1):
        for member in members[member_starts[row] : member_starts[row + 1]]:
            for block in blocks[starts[member] : starts[member + 1]]:
                count += owner[block] != row
                owner[block] = row
        new_starts[row + 1] = count
    return new_starts
