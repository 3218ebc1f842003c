"""How much of a pixel, a cell or a footprint the land mask gives to each surface."""

from typing import Literal

import numpy as np
import scipy

from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.sources import positions
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.engine.targets.observing import through_footprints
from rgbeval.footprints.looks import has_look, with_look_direction
from rgbeval.footprints.raster import Raster
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.geo.grid import Grid
from rgbeval.geo.landmask import LandMask
from rgbeval.instruments.swath import Swath

Surface = Literal["all", "sea", "land"]
# In the order of every array of shares.
SEA, LAND, LAKE = range(3)
NUMBERS = {"sea": SEA, "land": LAND}
# The mask's own cells are half as wide.
_STEP_KM = 1.0
_POINTS_AT_ONCE = 200_000


def _shares(mask: LandMask, points: Array) -> Array:
    """Among the Earth-fixed points along the first axis."""
    land, lake = (own.mean(axis=0, dtype=np.float32) for own in mask.dry_and_lake(points))
    return np.array([np.maximum(1 - land - lake, 0).round(6), land, lake])


def _lattice(side_km: float, most: int, step_km: float = _STEP_KM) -> Array:
    """Two coordinates from -0.5 to 0.5, for points that sample a square evenly."""
    count = int(np.clip(np.ceil(side_km / step_km), 2, most))
    return (np.indices((count, count)).reshape(2, -1) + 0.5) / count - 0.5


def shares_of_pixels(mask: LandMask, raster: Raster, cell_km: float | None = None) -> Array:
    """(surface, row, column).

    For cells of `cell_km` a tenth of that is fine enough, and pixels are sampled so finely only
    where half as many points along each side show a shore. That is several times as fast.
    """
    x_km, y_km = np.meshgrid(*raster.axes_km)

    def sampled(which: Array, offsets: Array) -> Array:
        east_km, north_km = raster.pixel_km * offsets[..., None]
        count = 1 + which.sum() * len(east_km) // _POINTS_AT_ONCE
        parts = zip(*(np.array_split(own[which], count) for own in (x_km, y_km)), strict=True)
        points = (raster.plane.surface(x + east_km, y + north_km) for x, y in parts)
        return np.hstack([_shares(mask, own) for own in points])

    fine = _lattice(raster.pixel_km, 4, max(_STEP_KM, (cell_km or 0) / 10))
    which = np.ones(x_km.shape, bool)
    shares = np.zeros((3, *x_km.shape), np.float32)
    if cell_km is not None:
        rough = _lattice(0.0, 2) if fine.shape[1] > 9 else np.zeros((2, 1))
        shares[:, which] = sampled(which, rough)
        kinds = shares[LAND] - shares[LAKE]
        which = scipy.ndimage.maximum_filter(kinds, 3) > scipy.ndimage.minimum_filter(kinds, 3)
    if which.any():
        shares[:, which] = sampled(which, fine)
    return shares


def shares_of_points(mask: LandMask, target: Target, points: Points) -> Array:
    """(surface, point), of cells or under footprints."""
    if isinstance(target, GridTarget):
        return _shares_of_cells(mask, target.grid, points.ids)

    def images_on(raster: Raster) -> Array:
        return raster.blocked(shares_of_pixels(mask, raster))

    return through_footprints(target, points, images_on, 3, "Reading the land mask")


def shares_under_beams(swath: Swath, is_wanted: Array) -> Array:
    """(surface, ...) in the swath's shape, and NaN for the samples that are not wanted."""
    swath = with_look_direction(swath)
    index = np.flatnonzero(is_wanted & np.isfinite(swath.lon) & has_look(swath))
    points, found = Points(index, *positions(swath, index)), np.full((3, swath.lon.size), np.nan)
    found[:, index] = shares_of_points(swath.land_mask, FootprintTarget(swath), points)
    return found.reshape(3, *swath.shape)


def _shares_of_cells(mask: LandMask, grid: Grid, ids: Array) -> Array:
    down, right = _lattice(grid.cell_km, 12)[..., None]

    def of(own: Array) -> Array:
        row, column = np.divmod(own, grid.columns)
        return _shares(mask, surface_point(*grid.lon_lat(row + down, column + right)))

    parts = np.array_split(ids, 1 + len(ids) * len(down) // _POINTS_AT_ONCE)
    return np.hstack(map_threads(of, parts, "Reading the land mask"))
