"""Kernels of Backus-Gilbert.

Point p uses the samples `columns[starts[p]:starts[p + 1]]`, which ascend. The upper triangle of
the Gram matrix is stored by rows of varying length: entry (i, j) is at `offsets[i] + j - i`.
"""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array

# Overlaps are float32, so smaller pivots than this share of the diagonal are round-off.
LEAST_RIDGE = 1e-6


@kernel
def needed_pairs(starts: Array, columns: Array, count: int) -> tuple[Array, Array, Array, Array]:
    """Offsets; and the pairs that share a point, as row starts, partners and storage places."""
    last = np.arange(count)
    for point in range(len(starts) - 1):
        for sample in columns[starts[point] : starts[point + 1]]:
            last[sample] = max(last[sample], columns[starts[point + 1] - 1])
    offsets = np.zeros(count + 1, np.int64)
    offsets[1:] = np.cumsum(last - np.arange(count) + 1)
    is_needed = np.zeros(offsets[-1], np.bool_)
    for point in range(len(starts) - 1):
        for first in range(starts[point], starts[point + 1]):
            base = offsets[columns[first]] - columns[first]
            for second in range(first, starts[point + 1]):
                is_needed[np.uint64(base + columns[np.uint64(second)])] = True
    places = np.flatnonzero(is_needed)
    pair_starts = np.searchsorted(places, offsets)
    partners = np.empty(len(places), np.int64)
    for row in range(count):
        for pair in range(pair_starts[row], pair_starts[row + 1]):
            partners[pair] = places[pair] - offsets[row] + row
    return offsets, pair_starts, partners, places


@kernel
def solve(
    starts: Array,
    columns: Array,
    offsets: Array,
    gram: Array,
    overlaps: Array,
    variance: Array,
    relative: float,
    absolute: float,
) -> Array:
    """Every point's weights. A singular system, as of duplicate samples, gets a tiny ridge."""
    weights = np.empty(len(columns))
    most = np.diff(starts).max()
    system = np.empty((most, most + 2))
    for point in range(len(starts) - 1):
        samples = columns[starts[point] : starts[point + 1]]
        size = len(samples)
        diagonal = 0.0
        for sample in samples:
            diagonal += gram[offsets[sample]] / size
        ridge = LEAST_RIDGE * diagonal
        for _ in range(8):
            for row in range(size):
                base = offsets[samples[row]] - samples[row]
                for column in range(np.uint64(row), np.uint64(size)):
                    system[row, column] = gram[np.uint64(base + samples[column])]
                system[row, row] += max(
                    (relative * diagonal + absolute) * variance[samples[row]], ridge
                )
                system[row, size], system[row, size + 1] = overlaps[starts[point] + row], 1.0
            if _factorise(system, size):
                break
            ridge *= 10.0
        _constrain(system, size, weights[starts[point] : starts[point + 1]])
    return weights


@kernel
def solve_dense(gram: Array, overlaps: Array, areas: Array, ridge: Array) -> Array:
    """The same for points that each have a whole matrix: a, for which a·u = 1. NaN if singular."""
    size = gram.shape[1]
    weights, system = np.full(overlaps.shape, np.nan), np.empty((size, size + 2))
    for point in range(len(gram)):
        for row in range(size):
            for column in range(size):
                system[row, column] = gram[point, row, column]
            system[row, row] += ridge[point, row]
            system[row, size], system[row, size + 1] = overlaps[point, row], areas[point, row]
        if _factorise(system, size):
            _constrain(system, size, weights[point])
    return weights


@kernel
def _factorise(system: Array, size: int) -> bool:
    """Cholesky, V = UᵀU, in place. The two right-hand sides beside V become U⁻ᵀ times them."""
    end = np.uint64(size + 2)
    for row in range(size):
        first = np.uint64(row)
        # Four earlier rows at a time, so that this row is loaded and stored a quarter as often.
        for k in range(0, row - 3, 4):
            a, b, c, d = system[k, row], system[k + 1, row], system[k + 2, row], system[k + 3, row]
            for j in range(first, end):
                system[row, j] -= (
                    a * system[k, j]
                    + b * system[k + 1, j]
                    + c * system[k + 2, j]
                    + d * system[k + 3, j]
                )
        for k in range(row - row % 4, row):
            a = system[k, row]
            for j in range(first, end):
                system[row, j] -= a * system[k, j]
        if not system[row, row] > 0.0:
            return False
        scale = 1.0 / np.sqrt(system[row, row])
        for j in range(first, end):
            system[row, j] *= scale
    return True


@kernel
def _constrain(system: Array, size: int, weights: Array) -> None:
    """Finish the solve, with the multiple of V⁻¹1 that makes the weights sum to 1."""
    fitted, unit = 0.0, 0.0
    for row in range(size):
        fitted += system[row, size + 1] * system[row, size]
        unit += system[row, size + 1] ** 2
    multiplier = (1.0 - fitted) / unit
    for row in range(size - 1, -1, -1):
        total = system[row, size] + multiplier * system[row, size + 1]
        for j in range(np.uint64(row + 1), np.uint64(size)):
            total -= system[row, j] * weights[j]
        weights[row] = total / system[row, row]
