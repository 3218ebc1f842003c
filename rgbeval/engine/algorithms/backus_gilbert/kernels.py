"""Kernels of Backus-Gilbert.

Point p uses the samples `columns[starts[p]:starts[p + 1]]`, which ascend. Of the Gram matrix, only
the pairs that share a point are stored, by rows of the upper triangle with the diagonal first.
"""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import broadcast, load, store
from rgbeval.footprints.raster import BLOCK_PIXELS

# Overlaps are float32, so smaller pivots than this share of the diagonal are round-off.
LEAST_RIDGE = 1e-6
_SPARE = 1, 4 + BLOCK_PIXELS


@kernel
def needed_pairs(starts: Array, columns: Array, count: int) -> tuple[Array, Array]:
    """The pairs of samples that share a point, as row starts and partners."""
    firsts = np.zeros(count + 2, np.int64)
    for sample in columns:
        firsts[sample + 2] += 1
    for sample in range(count + 1):
        firsts[sample + 1] += firsts[sample]
    # For each sample, the stretches of `columns` from itself to the end of each of its points.
    stretches, most = np.empty((len(columns), 2), np.uint64), np.zeros(count, np.int64)
    for point in range(len(starts) - 1):
        end = starts[point + 1]
        for entry in range(starts[point], end):
            sample = columns[entry]
            stretches[firsts[sample + 1], 0], stretches[firsts[sample + 1], 1] = entry, end
            firsts[sample + 1] += 1
            most[sample] = min(most[sample] + end - entry, count - sample)
    pair_starts, partners = np.zeros(count + 1, np.int64), np.empty(most.sum() + 1, np.uint32)
    met_by, found = np.full(count, -1, np.int32), np.uint64(0)
    for sample in range(count):
        for own in range(firsts[sample], firsts[sample + 1]):
            for entry in range(stretches[own, 0], stretches[own, 1]):
                partner = np.uint32(columns[entry])
                partners[found] = partner
                found += np.uint64(met_by[partner] != sample)
                met_by[partner] = sample
        pair_starts[sample + 1] = found
    return pair_starts, partners[: pair_starts[-1]].copy()


@kernel
def solve(
    starts: Array,
    columns: Array,
    gram: tuple[Array, Array, Array],
    overlaps: Array,
    variance: Array,
    relative: float,
    absolute: float,
) -> Array:
    """Every point's weights. A singular system, as of duplicate samples, gets a tiny ridge."""
    pair_starts, partners, products = gram
    weights, laid_out = np.empty(len(columns)), np.empty(len(variance), np.float32)
    most = 0
    for point in range(len(starts) - 1):
        most = max(most, starts[point + 1] - starts[point])
    system = np.zeros((most + _SPARE[0], most + _SPARE[1]))
    for point in range(len(starts) - 1):
        samples = columns[starts[point] : starts[point + 1]]
        size = len(samples)
        diagonal = 0.0
        for sample in samples:
            diagonal += products[pair_starts[sample]] / size
        ridge = LEAST_RIDGE * diagonal
        for _ in range(8):
            for row, sample in enumerate(samples):
                for pair in range(
                    np.uint64(pair_starts[sample]), np.uint64(pair_starts[sample + 1])
                ):
                    laid_out[partners[pair]] = products[pair]
                for column in range(np.uint64(row), np.uint64(size)):
                    system[row, column] = laid_out[np.uint64(samples[column])]
                system[row, row] += max((relative * diagonal + absolute) * variance[sample], ridge)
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
    weights = np.full(overlaps.shape, np.nan)
    system = np.zeros((size + _SPARE[0], size + _SPARE[1]))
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
    """Cholesky, V = UᵀU, in place. The two right-hand sides beside V become U⁻ᵀ times them.

    Two rows are worked at a time, in whole blocks, which needs the `_SPARE` rows and columns.
    """
    flat, stride, end = system.reshape(-1), system.shape[1], size + 2
    for row in range(size + 1):
        store(flat, row * stride + end, broadcast(0.0))
    for first in range(0, size, 2):
        for column in range(first, end, BLOCK_PIXELS):
            at = first * stride + column
            upper, lower = load(flat, at), load(flat, at + stride)
            for start in range(0, first * stride, stride):
                earlier, own = load(flat, start + column), np.uint64(start + first)
                upper = upper - broadcast(flat[own]) * earlier
                lower = lower - broadcast(flat[own + np.uint64(1)]) * earlier
            store(flat, at, upper)
            store(flat, at + stride, lower)
        pivot, beside = system[first, first], system[first, first + 1]
        second = system[first + 1, first + 1] - beside**2 / pivot if first + 1 < size else 1.0
        if not (pivot > 0.0 and second > 0.0):
            return False
        share = broadcast(beside / pivot)
        scales = broadcast(1.0 / np.sqrt(pivot)), broadcast(1.0 / np.sqrt(second))
        for at in range(first * stride + first, first * stride + end, BLOCK_PIXELS):
            upper = load(flat, at)
            store(flat, at, upper * scales[0])
            store(flat, at + stride, (load(flat, at + stride) - share * upper) * scales[1])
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
