"""The footprints of a guide's samples: small Gaussians on the plain rows and columns of a tile.

Samples with the same direction and the same place within their pixel share their weights. So the
weights stay in the processor's cache, and a sample takes only two numbers.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import filled, four_totals, fourfold, load, repeated, store

_REACH_IN_SIGMAS = 2.8
# Directions are rounded to so many in a half turn, and places to so many in a standard deviation,
# or in a pixel if that is more.
_DIRECTIONS, _PLACES = 32, 16


@dataclass(frozen=True, eq=False)
class GuideFootprints:
    """Sample i lies in the flat pixel `pixels[i]`, and has the weights of `kinds[i]`.

    Kind k has the runs of four pixels from `starts[k]` on, which begin at `offsets` from its pixel.
    Images are (row, column, count), and the samples' values (count, sample).
    """

    pixels: Array
    kinds: Array
    starts: Array
    offsets: Array
    weights: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, places: Array, looks: Array, sigmas: Array, shape: tuple[int, int]) -> Self:
        """`places` and `looks` are x and y, and the places lie `margin` inside the image.

        Those and `sigmas`, along and across the looks, are in pixels.
        """
        steps, starts, rows, columns, weights = _gaussians(*sigmas.tolist())
        (column, row), (x_step, y_step) = np.divmod((places * steps).astype(np.int32), steps)
        turns = np.rint(np.arctan2(looks[1], looks[0]) * (_DIRECTIONS / np.pi)).astype(np.int32)
        kinds = (turns % _DIRECTIONS * steps + y_step) * steps + x_step
        offsets = (rows * shape[1] + columns).astype(np.int32)
        return cls(
            row * shape[1] + column, kinds.astype(np.uint32), starts, offsets, weights, shape
        )

    def seen(self, images: Array) -> Array:
        """By the samples."""
        parts = [_seen(self._arrays, own) for own in _in_fours(images, -1)]
        return _joined(parts, 0)[: images.shape[-1]]

    def spread(self, values: Array) -> Array:
        """The transpose of `seen`."""
        parts = [_spread(self._arrays, own, self._zeros()) for own in _in_fours(values, 0)]
        return _joined(parts, -1)[..., : len(values)]

    def spread_misfit(self, values: Array, is_valid: Array, images: Array) -> Array:
        """`spread` of the valid values less what they see of the images, in one pass."""
        fours = zip(*map(_in_fours, (values, is_valid, images), (0, 0, -1)), strict=True)
        parts = [_spread_misfit(self._arrays, v, w, own, self._zeros()) for v, w, own in fours]
        return _joined(parts, -1)[..., : len(values)]

    def _zeros(self) -> Array:
        return np.zeros((*self.shape, 4), np.float32)

    @property
    def _arrays(self) -> tuple[Array, ...]:
        return self.pixels, self.kinds, self.starts, self.offsets, self.weights


def margin(sigmas: Array) -> int:
    """In pixels: a footprint's reach, and a row into which its last run may spill."""
    return int(_REACH_IN_SIGMAS * sigmas.max()) + 3


@lru_cache(maxsize=8)
def _gaussians(along: float, across: float) -> tuple[int, Array, Array, Array, Array]:
    """The places in a pixel's side; each kind's first run; each run's row, column and weights.

    A weight is (1 - q / 16)⁷ for q = (distance / σ)², which is near exp(-q / 2).
    """
    steps = int(np.ceil(_PLACES / max(min(along, across), 1)))
    reach = margin(np.array([along, across])) - 2
    apart = np.arange(-reach, reach + 4) - (np.arange(steps)[:, None] + 0.5) / steps
    x, y = apart[None, :, None, :], apart[:, None, :, None]
    turn = np.arange(_DIRECTIONS).reshape(-1, 1, 1, 1, 1) * np.pi / _DIRECTIONS
    cos, sin = np.cos(turn), np.sin(turn)
    square = ((x * cos + y * sin) / along) ** 2 + ((y * cos - x * sin) / across) ** 2
    square = square.reshape(-1, *square.shape[-2:]).astype(np.float32)
    gains = (1 - np.minimum(square, 16) / 16) ** 7 * (square < _REACH_IN_SIGMAS**2)
    gains /= gains.sum(axis=(1, 2), keepdims=True)
    counts, firsts = -(-np.count_nonzero(gains, axis=2) // 4), np.argmax(gains > 0, axis=2)
    kind, row, run = np.nonzero(np.arange(counts.max()) < counts[..., None])
    column = firsts[kind, row] + 4 * run
    weights = gains[kind[:, None], row[:, None], column[:, None] + np.arange(4)]
    starts = np.searchsorted(kind, np.arange(len(gains) + 1))
    return steps, starts.astype(np.uint32), row - reach, column - reach, weights


def _in_fours(array: Array, axis: int) -> list[Array]:
    """H and V, each plain and nudged, make four, and four pixels of those one machine vector."""
    if lacking := -array.shape[axis] % 4:
        array = np.concatenate([array, array.take([0] * lacking, axis)], axis)
    parts = np.split(array, array.shape[axis] // 4, axis)
    return [np.ascontiguousarray(own, np.float32) for own in parts]


def _joined(parts: list[Array], axis: int) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)


@kernel
def _seen(matrix: tuple[Array, ...], images: Array) -> Array:
    pixels, kinds, starts, offsets, weights = matrix
    flat, found = images.reshape(-1), np.empty((4, len(pixels)), np.float32)
    for n in range(len(pixels)):
        sums = filled(0.0)
        for run in range(starts[kinds[n]], starts[kinds[n] + np.uint32(1)]):
            sums = sums + fourfold(weights, run) * load(flat, 4 * (pixels[n] + offsets[run]))
        found[0, n], found[1, n], found[2, n], found[3, n] = four_totals(sums)
    return found


@kernel
def _spread(matrix: tuple[Array, ...], values: Array, images: Array) -> Array:
    pixels, kinds, starts, offsets, weights = matrix
    flat = images.reshape(-1)
    for n in range(len(pixels)):
        own = repeated(values[0, n], values[1, n], values[2, n], values[3, n])
        for run in range(starts[kinds[n]], starts[kinds[n] + np.uint32(1)]):
            at = 4 * (pixels[n] + offsets[run])
            store(flat, at, load(flat, at) + fourfold(weights, run) * own)
    return images


@kernel
def _spread_misfit(
    matrix: tuple[Array, ...], values: Array, is_valid: Array, images: Array, found: Array
) -> Array:
    pixels, kinds, starts, offsets, weights = matrix
    given, flat = images.reshape(-1), found.reshape(-1)
    for n in range(len(pixels)):
        sums, runs = filled(0.0), range(starts[kinds[n]], starts[kinds[n] + np.uint32(1)])
        for run in runs:
            sums = sums + fourfold(weights, run) * load(given, 4 * (pixels[n] + offsets[run]))
        a, b, c, d = four_totals(sums)
        own = repeated(values[0, n] - a, values[1, n] - b, values[2, n] - c, values[3, n] - d)
        own = own * repeated(is_valid[0, n], is_valid[1, n], is_valid[2, n], is_valid[3, n])
        for run in runs:
            at = 4 * (pixels[n] + offsets[run])
            store(flat, at, load(flat, at) + fourfold(weights, run) * own)
    return found
