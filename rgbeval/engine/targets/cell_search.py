"""The cells of a grid that lie near samples, by halving blocks: the cost follows the swath."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from rgbeval.core.arrays import dot, groups_of
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.sources import Places
from rgbeval.engine.targets.base import Points, TilePoints, Window
from rgbeval.geo.cell_verticals import interpolated_verticals
from rgbeval.geo.ellipsoid import arc_km, vertical
from rgbeval.geo.grid import Grid
from rgbeval.geo.tiling import Tiling

Found = TypeVar("Found")
# The first cells of whole leaves, and single cells.
_Members = tuple[Array, Array]

_LEAF_CELLS = 8
_ROOT_KM = 1000.0
_CELLS_PER_BATCH = 256_000
_QUARTERS = np.indices((2, 2)).reshape(2, -1).T
_BLOCKS_TO_COUNT = 1500


def cells_of(grid: Grid, ids: Array) -> Points:
    """Those of these cells that are on the Earth."""
    rows = ids // grid.columns
    points = Points(ids, *grid.lon_lat(rows, ids - rows * grid.columns))
    on_earth = np.isfinite(points.lat)
    return points if on_earth.all() else points[on_earth]


class _Cells(Points):
    """Cells whose verticals are known. Their longitudes and latitudes are projected if read."""

    _grid: Grid

    def __init__(self, grid: Grid, ids: Array, verticals: Array) -> None:
        vars(self).update(_grid=grid, ids=ids, verticals=verticals)

    def __getattr__(self, name: str) -> Array:
        if name not in ("lon", "lat"):
            raise AttributeError(name)
        lon, lat = self._grid.lon_lat(*np.divmod(self.ids, self._grid.columns))
        vars(self).update(lon=lon, lat=lat)
        return lon if name == "lon" else lat

    def __getitem__(self, which: Array) -> Points:
        return _Cells(self._grid, self.ids[which], self.verticals[which])


@dataclass(frozen=True, eq=False)
class _Blocks:
    """First rows and columns, and circles around the blocks. Off the Earth, the radius is NaN."""

    corners: Array
    lon: Array
    lat: Array
    radius_km: Array


@dataclass(frozen=True, eq=False)
class CellSearch:
    """For at least the cells within `bounds` that hold a place, or have one within `gap_km`."""

    grid: Grid
    bounds: Window
    places: Places
    gap_km: float

    def count(self) -> int:
        """Quickly, about their number."""
        corners, side = self._halved(_LEAF_CELLS, _BLOCKS_TO_COUNT)
        return int(self._sides(self._near(corners, side).corners, side).prod(axis=1).sum())

    def points(self) -> Points:
        """All of them at once."""

        def cells(corners: Array, side: int) -> Points:
            return cells_of(self.grid, self._ids(self._near(corners, side).corners))

        found = self._in_batches(cells, _LEAF_CELLS)
        columns = zip(*((part.ids, part.lon, part.lat) for part in found), strict=True)
        return Points(*map(np.concatenate, columns))

    def tiles(self, tiling: Tiling) -> list[TilePoints]:
        """A leaf that lies inside one tile stays a single entry until that tile is worked."""
        by_key: dict[int, list[_Members]] = defaultdict(list)
        for batch in self._in_batches(partial(self._by_tile, tiling), 2 * _LEAF_CELLS):
            for key, members in batch:
                by_key[key].append(members)
        tiles = []
        for key, parts in sorted(by_key.items()):
            corners, ids = map(np.concatenate, zip(*parts, strict=True))
            count = len(corners) * _LEAF_CELLS**2 + len(ids)
            tiles.append(TilePoints(key, count, partial(self._listed, corners, ids)))
        return tiles

    def _by_tile(self, tiling: Tiling, corners: Array, side: int) -> list[tuple[int, _Members]]:
        """Of leaves, or of blocks of four. Those of a block that has samples are not tested."""
        blocks, is_leaf = self._near(corners, side), side == _LEAF_CELLS
        lon, lat = np.nan_to_num(blocks.lon), np.nan_to_num(blocks.lat)
        is_whole = tiling.border_distance_km(lon, lat) > blocks.radius_km
        if not is_leaf:
            is_whole &= self.places.are_near(vertical(lon, lat), self.gap_km)
        whole, rest, none = blocks.corners[is_whole], blocks.corners[~is_whole], np.zeros(0, int)
        found = [
            (key, (whole[own] if is_leaf else self._quarters(whole[own], side), none))
            for key, own in groups_of(tiling.key(lon[is_whole], lat[is_whole]))
        ]
        if not is_leaf:
            return found + self._by_tile(tiling, self._quarters(rest, side), side // 2)
        cells = cells_of(self.grid, self._ids(rest))
        single = groups_of(tiling.key(cells.lon, cells.lat))
        return found + [(key, (whole[:0], cells.ids[own])) for key, own in single]

    def _listed(self, corners: Array, ids: Array) -> Points:
        ids = np.concatenate([self._ids(corners), ids])
        ids = np.sort(ids.astype(np.min_scalar_type(ids.max()))).astype(np.int64)
        if (verticals := interpolated_verticals(self.grid, ids)) is None:
            return cells_of(self.grid, ids)
        return _Cells(self.grid, ids, verticals[:, 0])

    def _in_batches(self, work: Callable[[Array, int], Found], least_side: int) -> list[Found]:
        corners, side = self._halved(least_side, np.inf)
        batches = np.array_split(corners, 1 + len(corners) * side**2 // _CELLS_PER_BATCH)
        return map_threads(lambda own: work(own, side), batches, "Placing cells")

    def _halved(self, least_side: int, enough: float) -> tuple[Array, int]:
        """Corners and side of blocks over the places, halved down to a side or to `enough`."""
        top, bottom, left, right = self.bounds
        largest = min(_ROOT_KM / self.grid.cell_km, max(self.grid.rows, self.grid.columns) / 8)
        side = _LEAF_CELLS * 2 ** int(np.log2(max(largest / _LEAF_CELLS, 1)))
        corners = np.mgrid[top : bottom + 1 : side, left : right + 1 : side].reshape(2, -1).T
        while side > least_side and len(corners) < enough:
            corners, side = self._quarters(self._near(corners, side).corners, side), side // 2
        return corners, side

    def _quarters(self, corners: Array, side: int) -> Array:
        corners = (corners[:, None] + side // 2 * _QUARTERS).reshape(-1, 2)
        return corners[(corners <= self.bounds[1::2]).all(axis=1)]

    def _near(self, corners: Array, side: int) -> _Blocks:
        sides = self._sides(corners, side)
        lattice = corners[:, None] - 0.5 + sides[:, None] * np.indices((3, 3)).reshape(2, -1).T / 2
        lon, lat = self.grid.lon_lat(lattice[..., 0], lattice[..., 1])
        verticals = vertical(lon, lat)
        offsets = verticals - verticals[:, 4:5]
        radius_km = 1.1 * arc_km(np.sqrt(dot(offsets, offsets).max(axis=1)))
        # A block that leaves the Earth cannot be bounded, so it is kept.
        keep = np.isnan(radius_km)
        keep[~keep] = self.places.are_near(verticals[~keep, 4], radius_km[~keep] + self.gap_km)
        return _Blocks(corners[keep], lon[keep, 4], lat[keep, 4], radius_km[keep])

    def _sides(self, corners: Array, side: int) -> Array:
        return np.minimum(side, [self.bounds[1] + 1, self.bounds[3] + 1] - corners)

    def _ids(self, leaves: Array) -> Array:
        row = leaves[:, 0, None, None] + np.arange(_LEAF_CELLS)[:, None]
        column = leaves[:, 1, None, None] + np.arange(_LEAF_CELLS)
        inside = (row <= self.bounds[1]) & (column <= self.bounds[3])
        return (row * self.grid.columns + column)[inside]
