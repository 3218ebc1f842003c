"""A truth given on a grid, interpolated bilinearly. Beyond the grid, its border continues."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Protocol

import numpy as np

from rgbeval.core.arrays import groups_of
from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import lon_lat, surface_point, wrap_longitude
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.projection import Projection, projection_of
from rgbeval.scenes.base import FULL_SCALE_K, moved
from rgbeval.scenes.mesh import Mesh

# The centre of a unit square, and the ends of its two diagonals.
OUTLINE = np.array([[0, -0.5, 0.5, 0.5, -0.5], [0, -0.5, 0.5, -0.5, 0.5]])
# In cells of the grid, between a patch's centre and the middle of a diagonal.
_MOST_BEND = 0.004
# In nodes. Blocks overlap by their rims, so that a patch around any place lies in one of them.
BLOCK_SIDE, BLOCK_RIM = 512, 48
_BOUNDS = np.floor, np.ceil


@dataclass(frozen=True, eq=False)
class Axes:
    """A grid whose rows and columns follow monotonic `y` and `x`: degrees, or those of `crs`.

    Called with Earth-fixed points, it gives their fractional rows and columns, as `Mesh` does.
    """

    y: Array
    x: Array
    crs: str | None = None

    @property
    def _projection(self) -> Projection:
        return projection_of(self.crs or "EPSG:4326")

    def at(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The longitudes and latitudes of some nodes."""
        return self._projection.lon_lat(self.x[columns], self.y[rows])

    @cached_property
    def circles_the_earth(self) -> bool:
        """Whether the first column follows on from the last."""
        step = self.x[-1] - self.x[-2]
        if self._projection.is_geographic:
            return bool(np.ptp(self.x) + 1.5 * abs(step) > 360)
        ends = self._projection.lon_lat([self.x[0], self.x[-1] + step], self.y.mean())
        gap_km = np.linalg.norm(np.diff(surface_point(*ends), axis=0))
        return bool(gap_km < 0.01 * abs(step) * self._projection.unit_km)

    @property
    def spacing_km(self) -> float:
        """Between rows."""
        return float(np.abs(np.diff(self.y)).mean() * self._projection.unit_km)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        (x, y), middle = lon_lat(points), ((self.x[0] + self.x[-1]) / 2, self.y.mean())
        if self.crs is None:
            x = middle[0] + wrap_longitude(x - middle[0])
        else:
            x, y = self._projection.x_y(x, y, middle)
        column = _fractional_index(self.x, x)
        return _fractional_index(self.y, y), column % len(
            self.x
        ) if self.circles_the_earth else column


def _fractional_index(axis: Array, values: Array) -> Array:
    nodes = np.concatenate([[2 * axis[0] - axis[1]], axis, [2 * axis[-1] - axis[-2]]])
    order = np.argsort(nodes)
    return np.interp(values, nodes[order], order - 1.0)


class Blocks(Protocol):
    """The values of a grid that is too large to hold."""

    @property
    def shape(self) -> tuple[int, int]:
        """That of the whole grid."""

    def block(self, row: int, column: int) -> tuple[Array, int, int]:
        """One square of `BLOCK_SIDE` nodes and its rim, with the first row and column of that."""


@dataclass(frozen=True, eq=False)
class GriddedLayer:
    """One channel. With `centre`, that place of the grid is moved under the region.

    Nodes that `is_known` does not mark only continue their neighbours, and cover nothing.
    """

    values_k: Array | Blocks
    grid: Axes | Mesh
    centre: tuple[float, float] | None
    full_scale: float = FULL_SCALE_K
    is_known: Array | None = None
    has_edges: bool = field(default=False, init=False)

    @property
    def lattice_km(self) -> float:
        """As in `Layer`."""
        return self.grid.spacing_km / 2

    @cached_property
    def _table(self) -> Array:
        values_k = np.asarray(self.values_k)
        if self.grid.circles_the_earth:
            return np.hstack([values_k, values_k[:, :1]])
        return np.ascontiguousarray(values_k)

    def _parts(
        self, rows: Array, columns: Array
    ) -> Iterator[tuple[Array | slice, Array, int, int]]:
        """Some of the places, the table that holds them, and its first row and column."""
        if isinstance(self.values_k, np.ndarray):
            yield slice(None), self._table, 0, 0
            return
        placed = np.flatnonzero(np.isfinite(rows + columns))
        row, column = (
            np.clip(at[placed], 0, size - 1).astype(np.int64) // BLOCK_SIDE
            for at, size in zip((rows, columns), self.values_k.shape, strict=True)
        )
        for _, index in groups_of(row * self.values_k.shape[1] + column):
            yield placed[index], *self.values_k.block(int(row[index[0]]), int(column[index[0]]))

    def share(self, points: Array, plane: LocalPlane) -> Array:
        """As in `Layer`; NaN beside a missing value."""
        rows, columns = (at.ravel() for at in self.grid(moved(points, plane, self.centre)))
        values_k = np.full(len(rows), np.nan)
        for own, table, top, left in self._parts(rows, columns):
            values_k[own] = _interpolated(table, rows[own] - top, columns[own] - left)
        return values_k.reshape(points.shape[:-1]) / self.full_scale

    def corners(self, points: Array, plane: LocalPlane) -> Array:
        """(4, points): the values between which each is interpolated."""
        rows, columns = (at.ravel() for at in self.grid(moved(points, plane, self.centre)))
        values_k = np.full((4, len(rows)), np.nan)
        for own, table, top, left in self._parts(rows, columns):
            for corner, (down, right) in zip(values_k, product(_BOUNDS, _BOUNDS), strict=True):
                corner[own] = _interpolated(
                    table, down(rows[own]) - top, right(columns[own]) - left
                )
        return values_k

    def means(
        self, outlines: Array, plane: LocalPlane, patch: Array, within: Array, offsets: Array
    ) -> tuple[Array, Array]:
        """Mean shares at `offsets` from places `within` square patches, and which are valid.

        Only the points of each patch's `OUTLINE` are placed on the grid, which is the slow part.
        A mean is not valid where they show the grid to bend or end within the patch.
        """
        rows, columns = self.grid(moved(outlines, plane, self.centre))
        maps = np.column_stack([*_linear(rows), *_linear(columns)])
        is_valid = maps[:, 3] + maps[:, 7] < _MOST_BEND
        if not isinstance(self.values_k, np.ndarray):
            # The outer nodes of a rim lack the neighbours that their gaps are filled from.
            is_valid &= np.maximum(np.ptp(rows, axis=1), np.ptp(columns, axis=1)) < 1.5 * BLOCK_RIM
        means_k = np.zeros(len(patch))
        for own, table, top, left in self._parts(maps[:, 0], maps[:, 4]):
            is_own = np.zeros(len(maps), bool)
            is_own[own] = is_valid[own]
            shifted = maps - [top, 0, 0, 0, left, 0, 0, 0]
            means_k += _means(table, shifted, np.where(is_own[patch], patch, -1), within, offsets)
        return means_k / self.full_scale, is_valid[patch]

    def covers(self, points: Array, plane: LocalPlane) -> Array:
        """As in `Layer`: those in the grid's cells."""
        place = self.grid(moved(points, plane, self.centre))
        rows, columns = self.values_k.shape
        sizes = zip(place, (rows, columns + self.grid.circles_the_earth), strict=True)
        is_in = np.logical_and(
            *(np.abs(at - (size - 1) / 2) <= size / 2 + 1e-6 for at, size in sizes)
        )
        if self.is_known is None:
            return is_in
        nearest = np.rint(np.nan_to_num(place)).astype(np.int64)
        return is_in & self.is_known.take(
            np.ravel_multi_index(tuple(nearest), self.is_known.shape, "clip")
        )


@inlined
def _bilinear(table: Array, row: float, column: float) -> float:
    if np.isnan(row) or np.isnan(column):
        return np.nan
    row = min(max(row, 0.0), table.shape[0] - 1.0)
    column = min(max(column, 0.0), table.shape[1] - 1.0)
    top, left = np.uint32(row), np.uint32(column)
    bottom, right = top + np.uint32(row > top), left + np.uint32(column > left)
    upper = table[top, left] + (column - left) * (table[top, right] - table[top, left])
    lower = table[bottom, left] + (column - left) * (table[bottom, right] - table[bottom, left])
    return upper + (row - top) * (lower - upper)


@kernel
def _interpolated(table: Array, rows: Array, columns: Array) -> Array:
    values = np.empty(len(rows))
    for n in range(len(rows)):
        values[n] = _bilinear(table, rows[n], columns[n])
    return values


def _linear(at: Array) -> tuple[Array, Array, Array, Array]:
    """From a coordinate on outlines: its centre, its slopes along the two sides, and its bend."""
    centre, rising, falling = at[:, 0], at[:, 2] - at[:, 1], at[:, 3] - at[:, 4]
    bend = np.abs(at[:, 1] + at[:, 2] - 2 * centre) + np.abs(at[:, 3] + at[:, 4] - 2 * centre)
    return centre, (rising + falling) / 2, (rising - falling) / 2, bend / 4


@kernel
def _means(table: Array, maps: Array, patch: Array, within: Array, offsets: Array) -> Array:
    means = np.zeros(len(patch))
    for n, own in enumerate(patch):
        whole = 0.0
        for k in range(offsets.shape[1] if own >= 0 else 0):
            first, second = within[0, n] + offsets[0, k], within[1, n] + offsets[1, k]
            row = maps[own, 0] + maps[own, 1] * first + maps[own, 2] * second
            column = maps[own, 4] + maps[own, 5] * first + maps[own, 6] * second
            whole += _bilinear(table, row, column)
        means[n] = whole / offsets.shape[1]
    return means
