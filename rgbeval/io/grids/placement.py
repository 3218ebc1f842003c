"""Where a grid's nodes lie, in one order however its file stores them.

Rows and columns may be flipped, transposed, rolled or cut across the seam of the longitudes.
Everything after this sees the same array, so none of that can change a result.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.memory import check_count
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import surface_point, wrap_longitude
from rgbeval.io.cf.positions import Positions, positions_of
from rgbeval.io.cf.variables import sizes_of
from rgbeval.io.grids.levels import is_time
from rgbeval.io.netcdf import MOST_VALUES
from rgbeval.io.packing import unpacked
from rgbeval.scenes.gridded import Axes
from rgbeval.scenes.mesh import Mesh

# The index of a row or a column that the file does not have.
ABSENT = -1
# About ten metres, which is more than float32 loses of a longitude.
_SAME_DEG = 1e-4
# Global models repeat up to so many columns beyond their seam.
_MOST_REPEATED = 4
# A step this many times those on either side of it is a hole, and is not interpolated across.
_HOLE_STEPS = 10
_NODE_BYTES = 150


@dataclass(frozen=True, eq=False)
class Placement:
    """Node (i, j) of `grid` is at `rows[i]` and `columns[j]` of the file's two `dimensions`."""

    grid: Axes | Mesh
    dimensions: tuple[str, str]
    rows: Array
    columns: Array

    @property
    def shape(self) -> tuple[int, int]:
        """That of the grid."""
        return len(self.rows), len(self.columns)

    @classmethod
    def of(cls, variable: Any) -> Self:
        """That of a variable of an open file."""
        positions = positions_of(variable, prefer_map=True)
        if positions is None or len(positions.axes) < 2:
            raise InputError(
                f"{variable.name} needs a grid: longitude and latitude, or x, y and a grid_mapping"
            )
        if positions.x.ndim == positions.y.ndim == 1:
            # A file whose longitudes were turned to 0-360 often still states the old range.
            x, y = (
                positions.converted(own, unpacked(own, ranged=False))
                for own in (positions.x, positions.y)
            )
            return cls._on_axes(y, x, positions.axes, positions, positions.crs)
        lon, lat, dimensions = _nodes(positions)
        for own_lon, own_lat, own in (lon, lat, dimensions), (lon.T, lat.T, dimensions[::-1]):
            meridians, parallels = _common(wrap_longitude(own_lon)), _common(own_lat.T)
            if meridians is not None and parallels is not None:
                return cls._on_axes(parallels, meridians, own, positions, None)
        return cls._on_mesh(lon, lat, dimensions)

    @classmethod
    def _on_axes(
        cls, y: Array, x: Array, dimensions: tuple[str, ...], positions: Positions, crs: str | None
    ) -> Self:
        is_longitude = crs is None or bool(
            positions.projection and positions.projection.is_geographic
        )
        y, rows = _rising(y, positions.y.name, is_longitude=False)
        x, columns = _rising(x, positions.x.name, is_longitude=is_longitude)
        return cls(Axes(y, x, crs), (dimensions[0], dimensions[1]), rows, columns)

    @classmethod
    def _on_mesh(cls, lon: Array, lat: Array, dimensions: tuple[str, ...]) -> Self:
        points = surface_point(lon, lat)
        (rows, rows_close), (columns, columns_close) = map(_joined, (points, points.swapaxes(0, 1)))
        # The mean steps in an arbitrary direction tell the eight ways to store a mesh apart.
        height_km = (points @ [0.31, 0.17, 0.93])[np.ix_(rows, columns)]
        down, right = (np.ma.masked_invalid(np.diff(height_km, axis=n)).mean() for n in (0, 1))
        rows, columns = rows[:: -1 if down < 0 else 1], columns[:: -1 if right < 0 else 1]
        if rows_close or (not columns_close and abs(down) < abs(right)):
            lon, lat, rows, columns, dimensions = lon.T, lat.T, columns, rows, dimensions[::-1]
        index = np.ix_(rows, columns)
        mesh = Mesh(lon[index], lat[index], rows_close or columns_close)
        return cls(mesh, (dimensions[0], dimensions[1]), rows, columns)


def _rising(axis: Array, name: str, *, is_longitude: bool) -> tuple[Array, Array]:
    """An axis in order, and the file's index of each of its values."""
    axis = wrap_longitude(axis) if is_longitude else axis
    index = np.argsort(axis, kind="stable")
    if is_longitude and len(axis) > 1:
        index = index[np.diff(axis[index], append=axis[index[0]] + 360) > _SAME_DEG / 2]
    if not (
        np.isfinite(axis).all()
        and len(index) >= max(2, len(axis) - _MOST_REPEATED)
        and np.diff(axis[index]).all()
    ):
        raise InputError(f"{name} must have two values or more, and none missing or repeated")
    values = axis[index]
    if is_longitude:
        # A regional grid begins after its widest gap, and a global one at 180° W.
        gaps = np.diff(values, prepend=values[-1] - 360)
        if gaps.max() > 1.25 * gaps[0]:
            first = gaps.argmax()
            index, values = np.roll(index, -first), np.append(values[first:], values[:first] + 360)
    steps = np.diff(values)
    holes = 1 + np.flatnonzero(steps[1:-1] > _HOLE_STEPS * np.maximum(steps[:-2], steps[2:]))
    rims = np.column_stack([values[holes] + steps[holes - 1], values[holes + 1] - steps[holes + 1]])
    before = np.repeat(holes + 1, 2)
    return np.insert(values, before, rims.ravel()), np.insert(index, before, ABSENT)


def _nodes(positions: Positions) -> tuple[Array, Array, tuple[str, ...]]:
    """Longitudes and latitudes, with NaN where a node has none; and their two dimensions."""
    sizes = sizes_of(positions.y) | sizes_of(positions.x)
    dimensions = tuple(n for n, size in sizes.items() if size > 1 and not is_time(n, positions.x))
    if len(dimensions := dimensions[-2:]) == 2:
        count = sizes[dimensions[0]] * sizes[dimensions[1]]
        check_count("positions", count, MOST_VALUES, _NODE_BYTES, "cut out the region")

        def plane(variable: Any) -> Array:
            own = sizes_of(variable)
            index = tuple(slice(None) if name in dimensions else 0 for name in own)
            values = positions.converted(variable, unpacked(variable, index, ranged=False))
            is_turned = tuple(name for name in own if name in dimensions) == dimensions[::-1]
            return (values.T if is_turned else values).reshape([own.get(n, 1) for n in dimensions])

        x, y = np.broadcast_arrays(plane(positions.x), plane(positions.y))
        lon, lat = (x, y) if positions.projection is None else positions.projection.lon_lat(x, y)
        is_placed = (np.abs(lon) <= 720) & (np.abs(lat) <= 90)
        # Ocean models give one position, such as (0, 0), to all the land that they leave out.
        is_placed &= ~(_is_repeated(lon, lat) & _is_repeated(lon.T, lat.T).T)
        if (
            is_placed[1:, 1:] & is_placed[1:, :-1] & is_placed[:-1, 1:] & is_placed[:-1, :-1]
        ).any():
            return np.where(is_placed, lon, np.nan), np.where(is_placed, lat, np.nan), dimensions
    raise InputError(
        f"{positions.x.name} and {positions.y.name} must place a grid of 2 x 2 nodes or more"
    )


def _is_repeated(lon: Array, lat: Array) -> Array:
    """Which nodes lie where that of the row before or after does."""
    is_same = np.pad((lon[1:] == lon[:-1]) & (lat[1:] == lat[:-1]), [(1, 1), (0, 0)])
    return is_same[1:] | is_same[:-1]


def _common(degrees: Array) -> Array | None:
    """The row that every row repeats, if there is one."""
    low, high = np.fmin.reduce(degrees), np.fmax.reduce(degrees)
    return (low + high) / 2 if (high - low < _SAME_DEG).all() else None


def _joined(points: Array) -> tuple[Array, bool]:
    """A mesh's rows in an order without tear or repeat, and whether the last meets the first."""
    index = np.arange(len(points))
    if len(points) < 2 * _MOST_REPEATED:
        return index, False
    points = points[:, :: 1 + points.shape[1] // 200]

    def apart_km(first: Array, second: Array) -> Array:
        lengths_km = np.ma.masked_invalid(np.linalg.norm(first - second, axis=-1))
        return np.ma.median(lengths_km, axis=1).filled(np.nan)

    [step_km] = apart_km(points[:1], points[1:2])
    for count in np.flatnonzero(apart_km(points[::-1][:_MOST_REPEATED], points[0]) < step_km / 100):
        index = index[: len(points) - count - 1]
    steps_km = apart_km(points[index], points[np.roll(index, 1)])
    is_tear = steps_km > 3 * np.fmax(np.roll(steps_km, 1), np.roll(steps_km, -1))
    if is_tear[0] or np.isnan(steps_km[[-1, 0, 1]]).any():
        return index, False
    return np.roll(index, -is_tear.argmax()), not is_tear.any()
