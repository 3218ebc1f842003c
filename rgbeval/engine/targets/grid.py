"""The cells of a grid as a target (L1c)."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.sources import Places
from rgbeval.engine.targets.base import Points, Response, Target, Window, check_window
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.footprints.cells import CellShapes
from rgbeval.footprints.responses import Shapes
from rgbeval.geo.ellipsoid import arc_km, vertical
from rgbeval.geo.grid import Grid
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import Swath

_LEAF_CELLS = 8
_ROOT_KM = 1000.0
_LEAVES_PER_BATCH = 1000
_BLOCKS_TO_COUNT = 5000


@dataclass(frozen=True, eq=False)
class GridTarget(Target):
    """A grid, or a window of it (first and last row, first and last column), or listed `cells`.

    A cell's response is the cell itself, unless a Gaussian is asked for.
    """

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
            listed = replace(points, ids=np.arange(len(points)))
            return self._as_footprints(points).shapes(listed, plane, pixel_km)
        return CellShapes(np.stack(plane.from_lon_lat(*self._corners(points)), axis=-1))

    def reach_at_km(self, lon: Array, lat: Array) -> float:
        ids = self.grid.locate(lon, lat)
        if not self._is_cell or (ids < 0).all():
            return self.reach_km
        return max(self.reach_km, self.corner_distance_km(self._points(ids[ids >= 0])))

    def corner_distance_km(self, points: Points) -> float:
        """The greatest distance from one of these cells' centres to a corner."""
        offsets = vertical(*self._corners(points)) - points.verticals[:, None, None]
        return float(arc_km(np.linalg.norm(offsets, axis=-1)).max(initial=0.0))

    def count_near(self, places: Places, gap_km: float) -> int:
        if self.cells is not None:
            return len(self.cells)
        corners, side = self._blocks_near(places, gap_km, _BLOCKS_TO_COUNT)
        corners = corners[self._may_be_near(corners, side, places, gap_km)]
        return int(self._sides(corners, side).prod(axis=1).sum())

    def _blocks_near(self, places: Places, gap_km: float, enough: float) -> tuple[Array, int]:
        """Corners and side of blocks over the places, halved down to leaves or to `enough`."""
        top, bottom, left, right = self.bounds
        largest = min(_ROOT_KM / self.grid.cell_km, max(self.grid.rows, self.grid.columns) / 8)
        side = _LEAF_CELLS * 2 ** int(np.log2(max(largest / _LEAF_CELLS, 1)))
        corners = np.mgrid[top : bottom + 1 : side, left : right + 1 : side].reshape(2, -1).T
        while side > _LEAF_CELLS and len(corners) < enough:
            corners = corners[self._may_be_near(corners, side, places, gap_km)]
            side //= 2
            corners = self._subdivide(corners, 2, side)
        return corners, side

    def points_near(self, places: Places, gap_km: float) -> Points:
        """Found by halving blocks of cells, so the cost follows the swath and not the grid."""
        if self.cells is not None:
            return self.cells
        corners, _ = self._blocks_near(places, gap_km, np.inf)

        def cells_of(leaves: Array) -> Points:
            leaves = leaves[self._may_be_near(leaves, _LEAF_CELLS, places, gap_km)]
            return self._points(self._cell_ids(leaves))

        batches = np.array_split(corners, 1 + len(corners) // _LEAVES_PER_BATCH)
        found = map_threads(cells_of, batches, "Placing cells")
        return Points(
            *(
                np.concatenate([getattr(part, name) for part in found])
                for name in ("ids", "lon", "lat")
            )
        )

    def _cell_ids(self, leaves: Array) -> Array:
        row = leaves[:, 0, None, None] + np.arange(_LEAF_CELLS)[:, None]
        column = leaves[:, 1, None, None] + np.arange(_LEAF_CELLS)
        inside = (row <= self.bounds[1]) & (column <= self.bounds[3])
        return (row * self.grid.columns + column)[inside]

    def _points(self, ids: Array) -> Points:
        points = Points(ids, *self.grid.lon_lat(*np.divmod(ids, self.grid.columns)))
        on_earth = np.isfinite(points.lat)
        return points if on_earth.all() else points[on_earth]

    def _subdivide(self, corners: Array, parts: int, side: int) -> Array:
        corners = (corners[:, None] + side * np.indices((parts, parts)).reshape(2, -1).T).reshape(
            -1, 2
        )
        return corners[(corners <= [self.bounds[1], self.bounds[3]]).all(axis=1)]

    def _sides(self, corners: Array, side: int) -> Array:
        return np.minimum(side, [self.bounds[1] + 1, self.bounds[3] + 1] - corners)

    def _may_be_near(self, corners: Array, side: int, places: Places, gap_km: float) -> Array:
        sides = self._sides(corners, side)
        lattice = corners[:, None] - 0.5 + sides[:, None] * np.indices((3, 3)).reshape(2, -1).T / 2
        verticals = vertical(*self.grid.lon_lat(lattice[..., 0], lattice[..., 1]))
        chords = np.linalg.norm(verticals - verticals[:, 4:5], axis=-1).max(axis=1)
        # A block that leaves the Earth cannot be bounded, so it is kept.
        keep = np.isnan(chords)
        limits_km = 1.1 * arc_km(chords[~keep]) + gap_km
        distances_km = places.distance_km(verticals[~keep, 4], limits_km.max(initial=0.0))
        keep[~keep] = distances_km <= limits_km
        return keep

    def _corners(self, points: Points) -> tuple[Array, Array]:
        row, column = np.divmod(points.ids[:, None, None], self.grid.columns)
        sides = np.array([-0.5, 0.5])
        lon, lat = self.grid.lon_lat(row + sides[:, None], column + sides)
        off_earth = np.isnan(lat)
        lon = np.where(off_earth, points.lon[:, None, None], lon)
        return lon, np.where(off_earth, points.lat[:, None, None], lat)

    @property
    def _is_cell(self) -> bool:
        return self.response.pattern == "own"

    def _as_footprints(self, points: Points | None = None) -> FootprintTarget:
        """Gaussians at the cell centres, by default one cell wide, with the major axis north."""
        beam = Beam.drawn(*self.response.widths_km or (self.grid.cell_km,) * 2)
        lon, lat = (np.zeros(1), np.zeros(1)) if points is None else (points.lon, points.lat)
        swath = Swath(lon, lat, beam=beam, azimuth_deg=np.zeros(()))
        return FootprintTarget(swath, gain=self.response.gain)
