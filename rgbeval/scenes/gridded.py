"""A truth given on a grid, interpolated bilinearly. Beyond the grid, its border continues."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from rgbeval.core.arrays import dot
from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import lon_lat, surface_point, wrap_longitude
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.projection import Projection, projection_of
from rgbeval.scenes.base import FULL_SCALE_K, moved

# The centre of a unit square, and the ends of its two diagonals.
OUTLINE = np.array([[0, -0.5, 0.5, 0.5, -0.5], [0, -0.5, 0.5, -0.5, 0.5]])
# In cells of the grid, between a patch's centre and the middle of a diagonal.
_MOST_BEND = 0.004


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

    @property
    def nodes(self) -> tuple[Array, Array]:
        """Longitudes and latitudes, by row and column."""
        return self._projection.lon_lat(*np.meshgrid(self.x, self.y))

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


class Mesh:
    """A grid with a longitude and a latitude for every node."""

    circles_the_earth = False
    # Few nodes are enough to search: a grid is nearly linear between them.
    _NODES_PER_SIDE = 300

    def __init__(self, lon: Array, lat: Array) -> None:
        self.nodes, self._points = (lon, lat), surface_point(lon, lat)
        picks = [
            np.linspace(0, size - 1, min(size, self._NODES_PER_SIDE)).astype(int)
            for size in lon.shape
        ]
        self._index = np.stack(np.meshgrid(*picks, indexing="ij"), axis=-1).reshape(-1, 2)
        self._tree = cKDTree(self._points[tuple(self._index.T)])
        self.spacing_km = float(
            np.median(np.linalg.norm(np.diff(self._points[:, 0], axis=0), axis=-1))
        )

    def __reduce__(self) -> tuple[type["Mesh"], tuple[Array, Array]]:
        """Without the tree, whose bytes differ from one process to the next."""
        return Mesh, self.nodes

    def _solved(self, points: Array) -> Array:
        """(2, points), by two Newton steps from the nearest picked node."""
        place = self._index[self._tree.query(points)[1]].T.astype(float)
        for _ in range(2):
            row, column = (
                np.clip(np.rint(at), 0, size - 2).astype(int)
                for at, size in zip(place, self._points.shape, strict=False)
            )
            corner = self._points[row, column]
            down, right, offset = (
                self._points[row + 1, column] - corner,
                self._points[row, column + 1] - corner,
                points - corner,
            )
            skew, down_squared, right_squared = dot(down, right), dot(down, down), dot(right, right)
            steps = (
                right_squared * dot(down, offset) - skew * dot(right, offset),
                down_squared * dot(right, offset) - skew * dot(down, offset),
            )
            place = np.array([row, column]) + steps / (down_squared * right_squared - skew**2)
        return place

    def __call__(self, points: Array) -> tuple[Array, Array]:
        row, column = self._solved(points.reshape(-1, 3)).reshape(2, *points.shape[:-1])
        return row, column


@dataclass(frozen=True, eq=False)
class GriddedLayer:
    """One channel. With `centre`, that place of the grid is moved under the region.

    Nodes that `is_known` does not mark only continue their neighbours, and cover nothing.
    """

    values_k: Array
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
        values_k = (
            np.hstack([self.values_k, self.values_k[:, :1]])
            if self.grid.circles_the_earth
            else self.values_k
        )
        return np.ascontiguousarray(values_k / self.full_scale)

    def share(self, points: Array, plane: LocalPlane) -> Array:
        """As in `Layer`; NaN beside a missing value."""
        rows, columns = self.grid(moved(points, plane, self.centre))
        return _interpolated(self._table, rows.ravel(), columns.ravel()).reshape(rows.shape)

    def means(
        self, outlines: Array, plane: LocalPlane, patch: Array, within: Array, offsets: Array
    ) -> tuple[Array, Array]:
        """Mean shares at `offsets` from places `within` square patches, and which are valid.

        Only the points of each patch's `OUTLINE` are placed on the grid, which is the slow part.
        A mean is not valid where they show the grid to bend or end within the patch.
        """
        rows, columns = self.grid(moved(outlines, plane, self.centre))
        maps = np.column_stack([*_linear(rows), *_linear(columns)])
        is_valid = (maps[:, 3] + maps[:, 7] < _MOST_BEND)[patch]
        return _means(self._table, maps, np.where(is_valid, patch, -1), within, offsets), is_valid

    def covers(self, points: Array, plane: LocalPlane) -> Array:
        """As in `Layer`: those in the grid's cells."""
        place = self.grid(moved(points, plane, self.centre))
        sizes = zip(place, self._table.shape, strict=True)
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
