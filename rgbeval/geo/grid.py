"""A regular grid in a map projection."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import SPHERE_RADIUS_KM, wrap_longitude
from rgbeval.geo.named_grids import definition_of

if TYPE_CHECKING:
    from pyresample.geometry import AreaDefinition

# In cells. Keeps a point on a border in the cell that starts there despite projection round-off.
_BORDER_TOLERANCE = 1e-6


@cache
def _transformer(crs: str) -> pyproj.Transformer:
    # From the grid's own ellipsoid: as at NSIDC, positions are not shifted between datums.
    projected = pyproj.CRS(crs)
    source = projected.source_crs if projected.is_derived else projected
    return pyproj.Transformer.from_crs(source, projected, always_xy=True)


@dataclass(frozen=True)
class Grid:
    """`rows` x `columns` cells from the outer upper-left corner (`left`, `top`).

    Lengths are in the units of `crs`, which is any text that pyproj accepts. Row 0 is at the top.
    A cell includes its left and top borders.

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
        for field in ("cell_width", "cell_height", "columns", "rows"):
            if not getattr(self, field) > 0:
                raise InputError(f"{field} = {getattr(self, field)}: must be greater than 0")
        try:
            _transformer(self.crs)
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

    @cached_property
    def is_geographic(self) -> bool:
        """Whether the coordinates are degrees."""
        return pyproj.CRS(self.crs).is_geographic

    @cached_property
    def cell_km(self) -> float:
        """The nominal side of a cell: its size where the projection's scale is true."""
        to_base_unit = pyproj.CRS(self.crs).axis_info[0].unit_conversion_factor
        base_unit_km = SPHERE_RADIUS_KM if self.is_geographic else 1e-3
        return max(self.cell_width, self.cell_height) * to_base_unit * base_unit_km

    def x(self, column: ArrayLike) -> Array:
        """Projection x of columns; whole numbers are cell centres."""
        return self.left + (np.asarray(column) + 0.5) * self.cell_width

    def y(self, row: ArrayLike) -> Array:
        """Projection y of rows; whole numbers are cell centres."""
        return self.top - (np.asarray(row) + 0.5) * self.cell_height

    def lon_lat(self, row: ArrayLike, column: ArrayLike) -> tuple[Array, Array]:
        """Positions of fractional rows and columns; NaN off the Earth."""
        x, y = np.broadcast_arrays(self.x(column), self.y(row))
        lon, lat = _transformer(self.crs).transform(x, y, direction="INVERSE")
        on_earth = np.abs(lat) <= 90.0 + 1e-9
        lat = np.where(on_earth, np.clip(lat, -90.0, 90.0), np.nan)
        return wrap_longitude(np.where(on_earth, lon, np.nan)), lat

    def row_column(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Array, Array]:
        """Row and column that hold each position, as floats, possibly outside or not finite."""
        x, y = _transformer(self.crs).transform(wrap_longitude(lon), np.asarray(lat, np.float64))
        from_left = np.asarray(x) - self.left + _BORDER_TOLERANCE * self.cell_width
        if self.is_geographic:
            from_left %= 360.0
        row = np.floor((self.top - np.asarray(y)) / self.cell_height + _BORDER_TOLERANCE)
        column = np.floor(from_left / self.cell_width)
        if self.circles_the_earth:
            column = np.clip(column, 0, self.columns - 1)
        return row, column

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Array:
        """Flat index (row * columns + column) of the cell that holds each position, or -1."""
        row, column = self.row_column(lon, lat)
        inside = (row >= 0) & (row < self.rows) & (column >= 0) & (column < self.columns)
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
