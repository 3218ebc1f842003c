"""The footprints of a guide's samples: small Gaussians on the plain rows and columns of a tile."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from llvmlite import ir
from numba import types

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import intrinsic

_REACH_IN_SIGMAS = 2.8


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
        flat = images.reshape(-1, images.shape[-1])
        return _product(self._arrays, _in_fours(flat), len(self.starts) - 1, False, flat.shape[1])

    def spread(self, values: Array) -> Array:
        """The transpose of `seen`."""
        size, count = self.shape[0] * self.shape[1], values.shape[1]
        return _product(self._arrays, _in_fours(values), size, True, count).reshape(*self.shape, -1)

    @property
    def _arrays(self) -> tuple[Array, Array, Array]:
        return self.starts, self.pixels, self.weights


def _in_fours(columns: Array) -> Array:
    """H and V, each plain and nudged, make four, which is one machine vector."""
    if lacking := -columns.shape[1] % 4:
        columns = np.pad(columns, [(0, 0), (0, lacking)])
    return np.ascontiguousarray(columns, np.float32)


def _product(
    matrix: tuple[Array, Array, Array], given: Array, rows: int, is_transposed: bool, count: int
) -> Array:
    found = np.zeros((rows, given.shape[1]), np.float32)
    _multiply(*matrix, given.ravel(), found.ravel(), given.shape[1], is_transposed)
    return found[:, :count]


@intrinsic
def _add_four(_: Any, sums: Any, to: Any, weight: Any, values: Any, at: Any) -> Any:
    """sums[to : to + 4] += weight * values[at : at + 4], which LLVM would not vectorise."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        four = ir.VectorType(ir.FloatType(), 4)

        def address(n: int) -> Any:
            data = context.make_array(signature.args[n])(context, builder, arguments[n]).data
            return builder.bitcast(builder.gep(data, [arguments[n + 1]]), four.as_pointer())

        weights = ir.Constant(four, None)
        for lane in range(4):
            weights = builder.insert_element(weights, arguments[2], ir.IntType(32)(lane))
        added = builder.fmul(weights, builder.load(address(3), align=4))
        builder.store(builder.fadd(builder.load(address(0), align=4), added), address(0), align=4)
        return context.get_dummy_value()

    return types.void(sums, types.int64, types.float32, values, types.int64), build


@kernel
def _multiply(
    starts: Array,
    pixels: Array,
    weights: Array,
    given: Array,
    found: Array,
    depth: int,
    is_transposed: bool,
) -> None:
    """Each sample and each pixel has `depth` values in the flat arrays."""
    sums = np.zeros(16, np.float32)
    for sample in range(len(starts) - 1):
        for lane in range(0, depth, 4):
            own, entries = sample * depth + lane, range(starts[sample], starts[sample + 1])
            if is_transposed:
                for entry in entries:
                    _add_four(found, pixels[entry] * depth + lane, weights[entry], given, own)
                continue
            # Four sums, so that each addition need not wait for the last.
            for entry in entries:
                _add_four(
                    sums, 4 * (entry & 3), weights[entry], given, pixels[entry] * depth + lane
                )
            for first in range(0, 16, 4):
                _add_four(found, own, np.float32(1), sums, first)
            sums[:] = 0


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
