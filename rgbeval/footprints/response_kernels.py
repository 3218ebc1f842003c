"""Kernels on block-sparse response matrices; `Responses` describes the arrays.

The pixel loops run to a length read from the array: given a constant, LLVM unrolls them into
scalar code, which is three times slower.
"""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array

Matrix = tuple[Array, Array, Array]


@kernel
def normalise(starts: Array, weights: Array) -> Array:
    """Divide each row by its sum, and return the sums."""
    sums = np.zeros(len(starts) - 1)
    for row in range(len(sums)):
        entries = weights[starts[row] : starts[row + 1]].ravel()
        total = 0.0
        for index in range(entries.size):
            total += entries[index]
        sums[row] = total
        scale = np.float32(1.0 / total)
        for index in range(entries.size):
            entries[index] *= scale
    return sums


@kernel
def forward(starts: Array, blocks: Array, weights: Array, images: Array) -> Array:
    """H x."""
    values = np.empty((len(starts) - 1, len(images)))
    for row in range(len(values)):
        for image in range(len(images)):
            total = 0.0
            for entry in range(starts[row], starts[row + 1]):
                block, part = blocks[entry], np.float32(0.0)
                for pixel in range(weights.shape[1]):
                    part += weights[entry, pixel] * images[image, block, pixel]
                total += part
            values[row, image] = total
    return values


@kernel
def adjoint(starts: Array, blocks: Array, weights: Array, values: Array, block_count: int) -> Array:
    """Hᵀ z."""
    images = np.zeros((values.shape[1], block_count, weights.shape[1]), np.float32)
    for row in range(len(values)):
        for image in range(len(images)):
            value = values[row, image]
            for entry in range(starts[row], starts[row + 1]):
                block = blocks[entry]
                for pixel in range(weights.shape[1]):
                    images[image, block, pixel] += weights[entry, pixel] * value
    return images


@kernel
def overlaps(
    first: Matrix, second: Matrix, pair_starts: Array, partners: Array, block_count: int
) -> Array:
    """Scalar products of the listed pairs of rows."""
    first_starts, first_blocks, first_weights = first
    starts, blocks, weights = second
    products = np.empty(len(partners))
    owner = np.full(block_count, -1)
    entry_of = np.zeros(block_count, np.uint64)
    for row in range(len(pair_starts) - 1):
        for entry in range(first_starts[row], first_starts[row + 1]):
            owner[first_blocks[entry]] = row
            entry_of[first_blocks[entry]] = entry
        for pair in range(pair_starts[row], pair_starts[row + 1]):
            total = 0.0
            for entry in range(starts[partners[pair]], starts[partners[pair] + 1]):
                if owner[blocks[entry]] == row:
                    shared, part = entry_of[blocks[entry]], np.float32(0.0)
                    for pixel in range(weights.shape[1]):
                        part += weights[entry, pixel] * first_weights[shared, pixel]
                    total += part
            products[pair] = total
    return products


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
    filled = 0
    for row in range(len(member_starts) - 1):
        for member in range(member_starts[row], member_starts[row + 1]):
            share = shares[member]
            for entry in range(starts[members[member]], starts[members[member] + 1]):
                block = blocks[entry]
                if owner[block] != row:
                    owner[block], entry_of[block], new_blocks[filled] = row, filled, block
                    filled += 1
                new_entry = entry_of[block]
                for pixel in range(weights.shape[1]):
                    new_weights[new_entry, pixel] += share * weights[entry, pixel]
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
