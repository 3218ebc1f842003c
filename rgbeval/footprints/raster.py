"""Ground pixels on a local plane, stored in square blocks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from rgbeval.core.memory import check_count
from rgbeval.core.threads import thread_count
from rgbeval.core.types import Array
from rgbeval.geo.plane import LocalPlane

# A block of 4 x 4 float32 pixels is one cache line and a whole number of vector registers, and is
# small enough to follow the outline of a footprint.
BLOCK_SIDE = 4
BLOCK_PIXELS = BLOCK_SIDE**2
MAX_PIXELS = 50_000_000
# While its geometry is worked out in float64.
PIXEL_BYTES = 120


@dataclass(frozen=True)
class Raster:
    """A rectangle of blocks from the lattice that has a pixel corner at the plane's centre.

    An image on it has shape (blocks, 16). Blocks, and the pixels in a block, run along x first.
    Because the lattice is fixed, a larger rectangle holds exactly the same pixels and more.
    """

    plane: LocalPlane
    pixel_km: float
    first_column: int
    first_row: int
    block_columns: int
    block_rows: int

    @classmethod
    def covering(cls, plane: LocalPlane, pixel_km: float, *boxes_km: Array) -> Self:
        """The smallest raster around boxes, each a row of x_min, y_min, x_max, y_max."""
        blocks = _block_boxes(np.concatenate(boxes_km), pixel_km)
        first, last = blocks[:, :2].min(axis=0), blocks[:, 2:].max(axis=0)
        raster = cls(plane, pixel_km, *first.tolist(), *(last - first + 1).tolist())
        check_count(
            f"pixels of {pixel_km:g} km in a tile",
            raster.block_count * BLOCK_PIXELS,
            MAX_PIXELS,
            PIXEL_BYTES * thread_count(),
            "raise pixel_km or lower tile_km",
        )
        return raster

    @property
    def block_count(self) -> int:
        """The number of blocks."""
        return self.block_columns * self.block_rows

    def block_boxes(self, boxes_km: Array) -> Array:
        """Boxes as inclusive block indices in this raster, clipped to it."""
        blocks = _block_boxes(boxes_km, self.pixel_km) - [self.first_column, self.first_row] * 2
        return np.clip(blocks, 0, [self.block_columns - 1, self.block_rows - 1] * 2)

    def pixel_coordinates(self, points_km: Array) -> Array:
        """Plane (x, y) as fractional pixel (column, row); whole numbers are pixel centres."""
        first = BLOCK_SIDE * np.array([self.first_column, self.first_row])
        return points_km / self.pixel_km - first - 0.5

    def centres_km(self) -> tuple[Array, Array]:
        """x and y of the pixel centres, as images."""
        row, column = np.divmod(np.arange(self.block_count)[:, None], self.block_columns)
        inner_row, inner_column = np.divmod(np.arange(BLOCK_PIXELS), BLOCK_SIDE)
        x_km = ((column + self.first_column) * BLOCK_SIDE + inner_column + 0.5) * self.pixel_km
        y_km = ((row + self.first_row) * BLOCK_SIDE + inner_row + 0.5) * self.pixel_km
        return x_km, y_km

    @property
    def axes_km(self) -> tuple[Array, Array]:
        """x of the columns and y of the rows of an unblocked image."""
        x_km, y_km = (
            (BLOCK_SIDE * first + np.arange(BLOCK_SIDE * count) + 0.5) * self.pixel_km
            for first, count in (
                (self.first_column, self.block_columns),
                (self.first_row, self.block_rows),
            )
        )
        return x_km, y_km

    def unblocked(self, images: Array) -> Array:
        """An image, or a stack of them, as plain rows and columns, with row 0 at the lowest y."""
        stack, rows = images.shape[:-2], self.block_rows
        blocks = _swapped(images, self.block_columns, BLOCK_SIDE)
        return blocks.reshape(*stack, rows * BLOCK_SIDE, -1)

    def blocked(self, images: Array) -> Array:
        """The reverse."""
        blocks = _swapped(images, BLOCK_SIDE, self.block_columns)
        return blocks.reshape(*images.shape[:-2], self.block_count, BLOCK_PIXELS)

    def interpolate(self, unblocked: Array, x_km: Array, y_km: Array) -> Array:
        """Such an image at points of the plane; zero beyond the raster."""
        column, row = np.moveaxis(self.pixel_coordinates(np.stack([x_km, y_km], axis=-1)), -1, 0)
        return scipy.ndimage.map_coordinates(unblocked, [row, column], order=1)

    def bilinear(self, x_km: Array, y_km: Array) -> tuple[Array, Array]:
        """On a new last axis: the four flat pixel numbers around a point, and their shares."""
        column, row = np.moveaxis(self.pixel_coordinates(np.stack([x_km, y_km], axis=-1)), -1, 0)
        columns = np.floor(column).astype(np.int64)[..., None] + [0, 1, 0, 1]
        rows = np.floor(row).astype(np.int64)[..., None] + [0, 0, 1, 1]
        shares = (1 - np.abs(columns - column[..., None])) * (1 - np.abs(rows - row[..., None]))
        (block_row, row), (block_column, column) = (
            np.divmod(a, BLOCK_SIDE) for a in (rows, columns)
        )
        is_inside = (rows >= 0) & (block_row < self.block_rows)
        is_inside &= (columns >= 0) & (block_column < self.block_columns)
        pixels = (block_row * self.block_columns + block_column) * BLOCK_PIXELS
        pixels += row * BLOCK_SIDE + column
        return (pixels * is_inside).astype(np.uint32), (shares * is_inside).astype(np.float32)

    @cached_property
    def geometry(self) -> Array:
        """(blocks, 6, 16): each pixel's offset from the centre and its normal, in plane axes."""
        return self.plane.offsets_and_normals(*self.centres_km())


def gathered(means: Array, steps: int) -> Array:
    """From rows of steps to rows of pixels, less a rim of one block.

    It is the adjoint of interpolating the gain, which at a step is that of a polynomial through
    the eight pixels around it.
    """
    nodes = np.arange(1 - BLOCK_SIDE, BLOCK_SIDE + 1)
    count = len(means) // steps - 2 * BLOCK_SIDE
    pixels = np.zeros((count, means.shape[1]), np.float32)
    means = np.ascontiguousarray(means)
    for step in range(steps):
        before, fraction = divmod((step + 0.5) / steps - 0.5, 1)
        for node in nodes:
            others = nodes[nodes != node]
            if share := np.prod((fraction - others) / (node - others)) / steps:
                first = (BLOCK_SIDE - int(before) - node) * steps + step
                pixels += np.float32(share) * means[first::steps][:count]
    return pixels


def _block_boxes(boxes_km: Array, pixel_km: float) -> Array:
    # One pixel to spare, for the interpolation at a cell's border.
    padded = boxes_km / pixel_km + [-1.0, -1.0, 1.0, 1.0]
    return np.floor(padded / BLOCK_SIDE).astype(np.int64)


def _swapped(images: Array, rows: int, columns: int) -> Array:
    """Tables of a block's lines, transposed. A line is copied as one item, which is much faster."""
    lines = np.ascontiguousarray(images).reshape(-1).view(f"V{BLOCK_SIDE * images.itemsize}")
    return lines.reshape(-1, rows, columns).swapaxes(1, 2).ravel().view(images.dtype)
