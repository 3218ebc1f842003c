"""H for many images at once on coarse pixels.

A footprint then covers few blocks, and fills them badly. So the weights are listed pixel by pixel,
and a machine vector holds one pixel of 16 images, each in a lane of its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import filled, load, store
from rgbeval.footprints.raster import BLOCK_PIXELS
from rgbeval.footprints.response_kernels import Matrix
from rgbeval.footprints.responses import Responses

LANES = BLOCK_PIXELS
# With fewer images, the empty lanes cost more than the blocks do.
FEWEST_LANES = 4


@dataclass(frozen=True, eq=False)
class LaneResponses(Responses):
    """Responses that take up to `LANES` images in the time of about three."""

    @cached_property
    def by_pixel(self) -> Matrix:
        """Row starts, flat pixel numbers and weights, without the zeros."""
        kept = np.flatnonzero(self.weights)
        entries, within = np.divmod(kept, BLOCK_PIXELS)
        pixels = (self.blocks[entries] * BLOCK_PIXELS + within).astype(np.uint32)
        starts = np.searchsorted(entries, self.starts.astype(np.int64)).astype(np.uint64)
        return starts, pixels, self.weights.ravel()[kept]

    def pull(self, images: Array, values: Array, precision: Array) -> tuple[Array, Array]:
        if not FEWEST_LANES <= (count := len(images)) <= LANES:
            return super().pull(images, values, precision)
        residual = in_lanes(values)
        pixels = _from_images(np.ascontiguousarray(images, np.float32))
        pulled = pull_lanes(self.by_pixel, pixels, residual, precision.astype(np.float32).ravel())
        return residual[:, :count].astype(np.float64), as_images(pulled, count)


def in_lanes(columns: Array, padding: float = 0.0) -> Array:
    """(rows, up to `LANES`) as float32 with all the lanes."""
    lanes = np.full((len(columns), LANES), padding, np.float32)
    lanes[:, : columns.shape[1]] = columns
    return lanes


@kernel
def as_images(lanes: Array, count: int) -> Array:
    """The first lanes of (pixels, `LANES`), as (count, blocks, 16)."""
    images = np.empty((count, len(lanes) // BLOCK_PIXELS, BLOCK_PIXELS), np.float32)
    squares = lanes.reshape(-1, BLOCK_PIXELS, LANES)
    for block in range(len(squares)):
        for lane in range(count):
            for pixel in range(BLOCK_PIXELS):
                images[lane, block, pixel] = squares[block, pixel, lane]
    return images


@kernel
def _from_images(images: Array) -> Array:
    squares = np.zeros((images.shape[1], BLOCK_PIXELS, LANES), np.float32)
    for block in range(len(squares)):
        for lane in range(len(images)):
            for pixel in range(BLOCK_PIXELS):
                squares[block, pixel, lane] = images[lane, block, pixel]
    return squares.reshape(-1, LANES)


@kernel
def pull_lanes(matrix: Matrix, images: Array, residual: Array, precision: Array) -> Array:
    """Turn the values in `residual` into z - H x, and return Hᵀ w of that."""
    starts, pixels, weights = matrix
    pulled, one = np.zeros_like(images), np.uint64(1)
    for row in range(len(residual)):
        # Two sums, so that each addition need not wait for the last.
        even, odd, entry = filled(0.0), filled(0.0), starts[row]
        while entry + one < starts[row + 1]:
            even = even + filled(weights[entry]) * load(images, pixels[entry])
            odd = odd + filled(weights[entry + one]) * load(images, pixels[entry + one])
            entry += one + one
        if entry < starts[row + 1]:
            even = even + filled(weights[entry]) * load(images, pixels[entry])
        left = load(residual, row) - even - odd
        store(residual, row, left)
        left = left * filled(precision[row])
        for entry in range(starts[row], starts[row + 1]):
            pixel = pixels[entry]
            store(pulled, pixel, load(pulled, pixel) + filled(weights[entry]) * left)
    return pulled
