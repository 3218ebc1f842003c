"""The footprints of a guide's samples: small Gaussians on the plain rows and columns of a tile."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array

_REACH_IN_SIGMAS = 3.0
_ONE, _TWO, _THREE = (np.uint64(number) for number in (1, 2, 3))


@dataclass(frozen=True, eq=False)
class GuideFootprints:
    """Sample i has the `weights` from `starts[i]` on, at these `pixels` of an image of `shape`."""

    starts: Array
    pixels: Array
    weights: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, places: Array, looks: Array, sigmas: Array, shape: tuple[int, int]) -> Self:
        """`places`, and `sigmas` along and across the `looks`, are in pixels."""
        # The pixels whose centres lie in an ellipse fill at most the one that is a pixel wider.
        room = len(places) * int(np.pi * np.prod(_REACH_IN_SIGMAS * sigmas + 0.8) + 1)
        out = np.empty(room, np.float32), np.empty(room, np.uint32)
        weights, pixels, starts = _gaussians(places, looks, sigmas, shape, *out)
        return cls(starts.astype(np.uint32), pixels, weights, shape)

    def seen(self, images: Array) -> Array:
        """(samples, count), from images of (rows, columns, count)."""
        arrays, count = (self.starts, self.pixels, self.weights), images.shape[-1]
        return _gathered(*arrays, _in_fours(images.reshape(-1, count)))[:, :count]

    def spread(self, values: Array) -> Array:
        """The transpose of `seen`."""
        arrays, size = (self.starts, self.pixels, self.weights), self.shape[0] * self.shape[1]
        images = _scattered(*arrays, _in_fours(values), size)
        return images.reshape(*self.shape, -1)[..., : values.shape[1]]


def _in_fours(columns: Array) -> Array:
    """H and V, each plain and nudged, make four, which the kernels keep in registers."""
    if lacking := -columns.shape[1] % 4:
        columns = np.pad(columns, [(0, 0), (0, lacking)])
    return np.ascontiguousarray(columns, np.float32)


@kernel
def _gathered(starts: Array, pixels: Array, weights: Array, images: Array) -> Array:
    found = np.empty((len(starts) - 1, images.shape[1]), np.float32)
    for sample in range(len(found)):
        for first in range(0, images.shape[1], 4):
            at, a = np.uint64(first), np.float32(0)
            b = c = d = a
            for entry in range(starts[sample], starts[sample + 1]):
                weight, own = weights[entry], images[pixels[entry]]
                a, b = a + weight * own[at], b + weight * own[at + _ONE]
                c, d = c + weight * own[at + _TWO], d + weight * own[at + _THREE]
            row = found[sample]
            row[at], row[at + _ONE], row[at + _TWO], row[at + _THREE] = a, b, c, d
    return found


@kernel
def _scattered(starts: Array, pixels: Array, weights: Array, values: Array, size: int) -> Array:
    images = np.zeros((size, values.shape[1]), np.float32)
    for sample in range(len(values)):
        for first in range(0, values.shape[1], 4):
            at, row = np.uint64(first), values[sample]
            a, b, c, d = row[at], row[at + _ONE], row[at + _TWO], row[at + _THREE]
            for entry in range(starts[sample], starts[sample + 1]):
                weight, own = weights[entry], images[pixels[entry]]
                own[at] += weight * a
                own[at + _ONE] += weight * b
                own[at + _TWO] += weight * c
                own[at + _THREE] += weight * d
    return images


@kernel
def _gaussians(
    places: Array, looks: Array, sigmas: Array, shape: tuple[int, int], weights: Array, at: Array
) -> tuple[Array, Array, Array]:
    """Rows that sum to 1, of (1 - q / 16)⁷ for q = (distance / σ)². It is near exp(-q / 2)."""
    starts, count = np.zeros(len(places) + 1, np.int32), 0
    for sample in range(len(places)):
        (x, y), size = places[sample], np.hypot(looks[sample, 0], looks[sample, 1])
        cos, sin, total = looks[sample, 0] / size, looks[sample, 1] / size, 0.0
        wide = _REACH_IN_SIGMAS * np.hypot(sigmas[0] * cos, sigmas[1] * sin)
        tall = _REACH_IN_SIGMAS * np.hypot(sigmas[0] * sin, sigmas[1] * cos)
        for row in range(max(int(y - tall + 1), 0), min(int(y + tall) + 1, shape[0])):
            for column in range(max(int(x - wide + 1), 0), min(int(x + wide) + 1, shape[1])):
                along = ((column - x) * cos + (row - y) * sin) / sigmas[0]
                across = ((row - y) * cos - (column - x) * sin) / sigmas[1]
                square = along * along + across * across
                if square < _REACH_IN_SIGMAS**2:
                    weights[count], at[count] = (1.0 - square / 16) ** 7, row * shape[1] + column
                    total += weights[count]
                    count += 1
        for entry in range(starts[sample], count):
            weights[entry] /= total
        starts[sample + 1] = count
    return weights[:count], at[:count], starts
