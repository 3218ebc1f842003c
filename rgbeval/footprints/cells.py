"""Grid cells as weights on pixels."""

from dataclasses import dataclass

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.footprints.raster import BLOCK_PIXELS, BLOCK_SIDE, Raster
from rgbeval.footprints.responses import Responses, check_size


@dataclass(frozen=True, eq=False)
class CellShapes:
    """Quadrilaterals on a plane; `corners_km[cell, row_side, column_side]` is (x, y).

    A cell's row of weights gives the mean over the cell of the bilinearly interpolated image,
    so it is centred correctly whether cells are larger or smaller than pixels.
    """

    corners_km: Array

    @property
    def boxes_km(self) -> Array:
        """x_min, y_min, x_max, y_max around each cell."""
        corners_km = np.ascontiguousarray(self.corners_km.reshape(-1, 4, 2).swapaxes(0, 1))
        return np.hstack([corners_km.min(axis=0), corners_km.max(axis=0)])

    def scaled(self, factor: float) -> "CellShapes":
        """Each about its own centre."""
        centres_km = self.corners_km.mean(axis=(1, 2), keepdims=True)
        return CellShapes(centres_km + factor * (self.corners_km - centres_km))

    def rasterise(self, raster: Raster) -> Responses:
        """The cells as rows that sum to 1. The raster must cover them."""
        block_boxes = raster.block_boxes(self.boxes_km)
        corners = raster.pixel_coordinates(self.corners_km)
        arrays = _spread(corners, block_boxes, check_size(block_boxes), raster.block_columns)
        return Responses(*arrays, raster.block_count).normalise()


@kernel
def _spread(
    corners: Array, block_boxes: Array, capacity: int, block_columns: int
) -> tuple[Array, Array, Array]:
    starts = np.zeros(len(corners) + 1, np.uint64)
    blocks = np.empty(capacity, np.uint32)
    weights = np.zeros((capacity, BLOCK_PIXELS), np.float32)
    count = 0
    for cell in range(len(corners)):
        left, bottom, right, top = block_boxes[cell]
        _deposit(corners[cell], left, bottom, right - left + 1, weights[count:])
        for row in range(bottom, top + 1):
            for column in range(left, right + 1):
                blocks[count] = row * block_columns + column
                count += 1
        starts[cell + 1] = count
    return starts, blocks, weights


@kernel
def _deposit(corners: Array, left: int, bottom: int, width: int, weights: Array) -> None:
    """Share a lattice of points, two per pixel side, among the four pixels around each."""
    x00, x01, x10, x11 = corners[0, 0, 0], corners[0, 1, 0], corners[1, 0, 0], corners[1, 1, 0]
    y00, y01, y10, y11 = corners[0, 0, 1], corners[0, 1, 1], corners[1, 0, 1], corners[1, 1, 1]
    across = 2 + int(2 * np.hypot(x01 - x00, y01 - y00))
    down = 2 + int(2 * np.hypot(x10 - x00, y10 - y00))
    for i in range(down):
        t = (i + 0.5) / down
        for j in range(across):
            s = (j + 0.5) / across
            x = (1 - t) * (x00 + s * (x01 - x00)) + t * (x10 + s * (x11 - x10)) - left * BLOCK_SIDE
            y = (
                (1 - t) * (y00 + s * (y01 - y00))
                + t * (y10 + s * (y11 - y10))
                - bottom * BLOCK_SIDE
            )
            for row in range(int(y), int(y) + 2):
                for column in range(int(x), int(x) + 2):
                    entry = row // BLOCK_SIDE * width + column // BLOCK_SIDE
                    pixel = row % BLOCK_SIDE * BLOCK_SIDE + column % BLOCK_SIDE
                    weights[entry, pixel] += (1 - abs(x - column)) * (1 - abs(y - row))
