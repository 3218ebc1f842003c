"""Random fields on the whole Earth, as sums of octaves of Perlin's gradient noise.

They are functions of the Earth-fixed position. So they need no table, never repeat, and are the
same whatever else is evaluated.
"""

import numpy as np

from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.types import Array

# Of one octave, whose gradients have components between -1 and 1.
_DEVIATION = 0.1905


def random_field(
    points: Array, seed: int, longest_km: float, shortest_km: float, slope: float
) -> Array:
    """Of mean 0 and variance 1, with power per unit of wavenumber k in proportion to k^`slope`."""
    cells_km = longest_km / 2.0 ** np.arange(max(1, int(np.log2(longest_km / shortest_km)) + 1))
    amplitudes = cells_km ** (-(slope + 1) / 2)
    amplitudes /= _DEVIATION * np.linalg.norm(amplitudes)
    # Each octave's lattice is turned at random, so that no direction stands out.
    turns = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(cells_km), 3, 3)))[0]
    flat = np.ascontiguousarray(points, np.float64).reshape(-1, 3)
    values = _octaves(flat, turns / cells_km[:, None, None], amplitudes, seed % 2**31)
    return values.reshape(points.shape[:-1])


@inlined
def _draw_gradients(i: int, j: int, k: int, seed: int, gradients: Array) -> None:
    """Those at the eight corners of a cell, from a hash of each node's place."""
    for corner in range(8):
        a, b, c = i + (corner & 1), j + (corner >> 1 & 1), k + (corner >> 2)
        bits = np.uint64(a * 73856093 + b * 19349663491 + c * 83492791000003 + seed)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        word = np.int64(bits >> np.uint64(16))
        for axis in range(3):
            gradients[axis, corner] = ((word >> 16 * axis & 0xFFFF) - 32767.5) / 32768.0


@inlined
def _fade(t: float) -> float:
    return t * t * t * (10.0 + t * (6.0 * t - 15.0))


@kernel
def _octaves(points: Array, to_cells: Array, amplitudes: Array, seed: int) -> Array:
    values, gradients = np.zeros(len(points)), np.zeros((3, 8))
    for octave in range(len(amplitudes)):
        m, cell = to_cells[octave], (2**40, 0, 0)
        for n in range(len(points)):
            a, b, c = points[n, 0], points[n, 1], points[n, 2]
            x = m[0, 0] * a + m[0, 1] * b + m[0, 2] * c
            y = m[1, 0] * a + m[1, 1] * b + m[1, 2] * c
            z = m[2, 0] * a + m[2, 1] * b + m[2, 2] * c
            i, j, k = int(np.floor(x)), int(np.floor(y)), int(np.floor(z))
            if (i, j, k) != cell:  # Points in a row mostly share theirs.
                cell = i, j, k
                _draw_gradients(i, j, k, seed * 64 + octave, gradients)
            x, y, z = x - i, y - j, z - k
            u, v, w = _fade(x), _fade(y), _fade(z)
            total = 0.0
            for corner in range(8):
                di, dj, dk = corner & 1, corner >> 1 & 1, corner >> 2
                weight = (u if di else 1 - u) * (v if dj else 1 - v) * (w if dk else 1 - w)
                ramp = gradients[0, corner] * (x - di) + gradients[1, corner] * (y - dj)
                total += weight * (ramp + gradients[2, corner] * (z - dk))
            values[n] += amplitudes[octave] * total
    return values
