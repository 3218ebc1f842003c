"""A regular grid in a map projection."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.geo.named_grids import definition_of
from rgbeval.geo.projection import Projection, projection_of

if TYPE_CHECKING:
    from pyresample.geometry import AreaDefinition

# In cells. Keeps a point on a border in the cell that starts there despite projection round-off.
_BORDER_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Grid:
    """`rows` x `columns` cells from the outer upper-left corner (`left`, `top`).

    Lengths are in the units of `crs`, which is any text that pyproj accepts. Row 0 is at the top.
    A cell includes its left and top borders. With a negative `cell_height` y rises with the rows,
    and with a negative `cell_width` x falls with the columns.

    >>> grid = rgbeval.Grid.named("EASE2_G9km")
    >>> grid.rows, grid.columns, round(grid.cell_km, 3)
    (1624, 3856, 9.008)
    """

    name: str
    crs: str
    left: float
    top: float
    cell_width: float
    cell_height: float
    columns: int
    rows: int

    def __post_init__(self) -> None:
        for field in ("columns", "rows"):
            if not getattr(self, field) > 0:
                raise InputError(f"{field} = {getattr(self, field)}: must be greater than 0")
        for field in ("cell_width", "cell_height"):
            if not 0 < abs(getattr(self, field)) < np.inf:
                raise InputError(f"{field} = {getattr(self, field)}: must be a length other than 0")
        try:
            projection_of(self.crs)
        except pyproj.exceptions.ProjError as error:
            raise InputError(f"crs = {self.crs!r}: not a map projection ({error})") from None

    @classmethod
    def named(cls, name: str) -> "Grid":
        """One of the grids that `rgbeval list` shows."""
        return named_grid(name)

    @classmethod
    def from_area(cls, area: "AreaDefinition") -> Self:
        """The grid of a pyresample area."""
        left, _, _, top = map(float, area.area_extent)
        cell = float(area.pixel_size_x), float(area.pixel_size_y)
        return cls(area.area_id, area.crs.to_wkt(), left, top, *cell, area.width, area.height)

    def to_area(self) -> "AreaDefinition":
        """The grid as a pyresample area."""
        from pyresample.geometry import AreaDefinition

        right, bottom = self.x(self.columns - 0.5), self.y(self.rows - 0.5)
        extent = (self.left, float(bottom), float(right), self.top)
        return AreaDefinition(
            self.name, self.name, self.name, self.crs, self.columns, self.rows, extent
        )

    @property
    def projection(self) -> Projection:
        """That of `crs`."""
        return projection_of(self.crs)

    @property
    def is_geographic(self) -> bool:
        """Whether the coordinates are degrees."""
        return self.projection.is_geographic

    @cached_property
    def cell_km(self) -> float:
        """The nominal side of a cell: its size where the projection's scale is true."""
        return max(abs(self.cell_width), abs(self.cell_height)) * self.projection.unit_km

    def x(self, column: ArrayLike) -> Array:
        """Projection x of columns; whole numbers are cell centres."""
        return self.left + (np.asarray(column) + 0.5) * self.cell_width

    def y(self, row: ArrayLike) -> Array:
        """Projection y of rows; whole numbers are cell centres."""
        return self.top - (np.asarray(row) + 0.5) * self.cell_height

    def lon_lat(self, row: ArrayLike, column: ArrayLike) -> tuple[Array, Array]:
        """Positions of fractional rows and columns; NaN off the Earth."""
        return self.projection.lon_lat(self.x(column), self.y(row))

    def row_column(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Array, Array]:
        """Row and column that hold each position, as floats, possibly outside or not finite."""
        lon, lat = np.broadcast_arrays(lon, lat)
        row, column = self._holding(*self.projection.x_y(lon, lat))
        if self.circles_the_earth and not self.is_geographic:
            return row, np.clip(column, 0, self.columns - 1)
        if self._passes_antimeridian and (outside := ~self._has(row, column)).any():
            again = self._holding(*self.projection.x_y(lon, lat, self._middle))
            row, column = np.where(outside, again, (row, column))
        if self.is_geographic and self.columns * abs(self.cell_width) > 360 - 1e-6:
            column = np.where(column == self.columns, 0, np.maximum(column, 0))
        return row, column

    def _holding(self, x: Array, y: Array) -> tuple[Array, Array]:
        row = np.floor((self.top - y) / self.cell_height + _BORDER_TOLERANCE)
        return row, np.floor((x - self.left) / self.cell_width + _BORDER_TOLERANCE)

    def _has(self, row: Array, column: Array) -> Array:
        return (row >= 0) & (row < self.rows) & (column >= 0) & (column < self.columns)

    @property
    def _middle(self) -> tuple[float, float]:
        return float(self.x(self.columns / 2 - 0.5)), float(self.y(self.rows / 2 - 0.5))

    @cached_property
    def _passes_antimeridian(self) -> bool:
        """Whether it reaches past that of its projection, which puts those cells a turn away."""
        row, column = np.meshgrid(
            *(np.linspace(-0.49, n - 0.51, 3) for n in (self.rows, self.columns))
        )
        x, _ = self.projection.x_y(*self.lon_lat(row, column))
        return bool((np.isfinite(x) & (np.abs(x - self.x(column)) > abs(self.cell_width))).any())

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Array:
        """Flat index (row * columns + column) of the cell that holds each position, or -1."""
        row, column = self.row_column(lon, lat)
        inside = self._has(row, column)
        flat = np.where(inside, row, 0) * self.columns + np.where(inside, column, -1)
        return flat.astype(np.int64)

    @cached_property
    def circles_the_earth(self) -> bool:
        """Published corners are rounded, which leaves millimetres open at the antimeridian."""
        lon, _ = self.lon_lat(self.rows / 2, np.array([-0.5, self.columns - 0.5]))
        return bool((np.abs(np.abs(lon) - 180.0) < 1e-6).all())


@cache
def named_grid(name: str) -> Grid:
    """One object per name, so that what it has worked out is kept."""
    return Grid(*definition_of(name))
