"""The cells of a grid as a target (L1c)."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.sources import Places
from rgbeval.engine.targets.base import Points, Response, Target, TilePoints, Window, check_window
from rgbeval.engine.targets.cell_search import CellSearch, cells_of
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.footprints.cells import CellShapes
from rgbeval.footprints.responses import Shapes
from rgbeval.geo.cell_verticals import interpolated_verticals
from rgbeval.geo.ellipsoid import arc_km, point_under, vertical
from rgbeval.geo.grid import Grid
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import Swath

_CORNERS = np.array([[-0.5, -0.5], [-0.5, 0.5], [0.5, -0.5], [0.5, 0.5]])


@dataclass(frozen=True, eq=False)
class GridTarget(Target):
    """A grid, or a window of it (first and last row, first and last column), or listed `cells`.

    A cell's response is the cell itself, unless a Gaussian is asked for.
    """

    has_cells: ClassVar[bool] = True
    grid: Grid
    window: Window | None = None
    cells: Points | None = None
    response: Response = Response()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        check_window(self.bounds)
        top, bottom, left, right = self.bounds
        if not (0 <= top <= bottom < self.grid.rows and 0 <= left <= right < self.grid.columns):
            raise InputError(
                f"window = {top} {bottom} {left} {right}: give ROW0 ROW1 COL0 COL1 in rising order;"
                f" {self.name} has rows 0-{self.grid.rows - 1}"
                f" and columns 0-{self.grid.columns - 1}"
            )

    @property
    def bounds(self) -> Window:
        """The window, or else the whole grid."""
        whole = 0, self.grid.rows - 1, 0, self.grid.columns - 1
        return whole if self.window is None else self.window

    def padded(self, cells: int) -> Self:
        """With the window so much wider on every side, as far as the grid goes."""
        last = np.repeat([self.grid.rows - 1, self.grid.columns - 1], 2)
        top, bottom, left, right = np.clip(
            np.add(self.bounds, [-cells, cells] * 2), 0, last
        ).tolist()
        return replace(self, window=(top, bottom, left, right))

    def holds(self, ids: Array) -> Array:
        """Which of the grid's cells are in the window."""
        (top, bottom, left, right), (row, column) = self.bounds, np.divmod(ids, self.grid.columns)
        return (top <= row) & (row <= bottom) & (left <= column) & (column <= right)

    @property
    def name(self) -> str:
        return self.grid.name

    @property
    def size_km(self) -> float:
        return self.grid.cell_km if self._is_cell else self._as_footprints().size_km

    @property
    def reach_km(self) -> float:
        return 0.75 * self.grid.cell_km if self._is_cell else self._as_footprints().reach_km

    @property
    def response_key(self) -> Hashable:
        return self.grid, self.response

    def responding(self, response: Response) -> Self:
        if response.pattern == "gaussian_projected":
            raise InputError("target_pattern = 'gaussian_projected': a grid allows own, gaussian")
        return replace(self, response=response)

    def shapes(self, points: Points, plane: LocalPlane, pixel_km: float) -> Shapes:
        if not self._is_cell:
            listed = Points(np.arange(len(points)), points.lon, points.lat)
            return self._as_footprints(points).shapes(listed, plane, pixel_km)
        return CellShapes(np.stack(plane.project(point_under(self._corners(points))), axis=-1))

    def reach_at_km(self, lon: Array, lat: Array) -> float:
        ids = self.grid.locate(lon, lat)
        if not self._is_cell or (ids < 0).all():
            return self.reach_km
        return max(self.reach_km, self.corner_distance_km(cells_of(self.grid, ids[ids >= 0])))

    def corner_distance_km(self, points: Points) -> float:
        """The greatest distance from one of these cells' centres to a corner."""
        offsets = self._corners(points) - points.verticals[:, None, None]
        return float(arc_km(np.linalg.norm(offsets, axis=-1)).max(initial=0.0))

    def count_near(self, places: Places, gap_km: float) -> int:
        return self._search(places, gap_km).count() if self.cells is None else len(self.cells)

    def points_near(self, places: Places, gap_km: float) -> Points:
        return self._search(places, gap_km).points() if self.cells is None else self.cells

    def tiles_near(self, places: Places, gap_km: float, tiling: Tiling) -> list[TilePoints]:
        if self.cells is not None:
            return super().tiles_near(places, gap_km, tiling)
        return self._search(places, gap_km).tiles(tiling)

    def _search(self, places: Places, gap_km: float) -> CellSearch:
        return CellSearch(self.grid, self.bounds, places, gap_km)

    def _corners(self, points: Points) -> Array:
        """Their verticals, (cells, 2, 2, 3). A corner that is off the Earth lies at the centre."""
        corners = interpolated_verticals(self.grid, points.ids, _CORNERS)
        if corners is None:
            row, column = np.divmod(points.ids[:, None], self.grid.columns)
            corners = vertical(*self.grid.lon_lat(row + _CORNERS[:, 0], column + _CORNERS[:, 1]))
            corners = np.where(np.isnan(corners), points.verticals[:, None], corners)
        return corners.reshape(-1, 2, 2, 3)

    @property
    def _is_cell(self) -> bool:
        return self.response.pattern == "own"

    def _as_footprints(self, points: Points | None = None) -> FootprintTarget:
        """Gaussians at the cell centres, by default one cell wide, with the major axis north."""
        beam = Beam.drawn(*self.response.widths_km or (self.grid.cell_km,) * 2)
        lon, lat = (np.zeros(1), np.zeros(1)) if points is None else (points.lon, points.lat)
        swath = Swath(lon, lat, beam=beam, azimuth_deg=np.zeros(()))
        return FootprintTarget(swath, gain=self.response.gain)
