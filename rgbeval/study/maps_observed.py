"""Maps on a grid, as withheld footprints would see them."""

import numpy as np

from rgbeval.core.arrays import groups_of
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.targets.base import Points, Response, Target
from rgbeval.footprints.raster import Raster
from rgbeval.geo.ellipsoid import lon_lat
from rgbeval.geo.grid import Grid
from rgbeval.geo.tiling import Tiling

# A footprint has a value if the map fills this share of it. The rest is taken to be like that.
_LEAST_FILLED = 0.98
_PIXELS_PER_FOOTPRINT, _FOOTPRINTS_PER_TILE = 10, 40


def observed(maps: Array, grid: Grid, ids: Array, footprints: Target, points: Points) -> Array:
    """(maps, points), from the values (maps, cells) of the rising cells `ids`.

    A cell's value is its mean, so it holds throughout the cell.
    """
    footprints = footprints.responding(Response())
    pixel_km = footprints.size_km / _PIXELS_PER_FOOTPRINT
    tiling = Tiling(min(_FOOTPRINTS_PER_TILE * footprints.size_km, 1500.0))
    # A pixel that lies astride cells takes its share of each.
    steps = int(np.clip(np.ceil(2 * pixel_km / grid.cell_km), 2, 6))
    within_km = pixel_km * ((np.arange(steps) + 0.5) / steps - 0.5)
    is_known = np.isfinite(maps)
    layers = np.pad(np.vstack([np.where(is_known, maps, 0), is_known]), [(0, 0), (0, 1)])
    found = np.full((len(maps), len(points)), np.nan, np.float32)

    def fill(tile: tuple[int, Array]) -> None:
        plane, own = tiling.plane(tile[0]), tile[1]
        shapes = footprints.shapes(points[own], plane, pixel_km)
        raster = Raster.covering(plane, pixel_km, shapes.boxes_km)
        x_km, y_km = raster.centres_km()
        images = np.zeros((len(layers), *x_km.shape), np.float32)
        for east_km, north_km in np.reshape(np.meshgrid(within_km, within_km), (2, -1)).T:
            cells = grid.locate(*lon_lat(plane.surface(x_km + east_km, y_km + north_km)))
            place = np.minimum(np.searchsorted(ids, cells), len(ids) - 1)
            images += layers[:, np.where(ids[place] == cells, place, -1)] / steps**2
        sums, shares = np.split(shapes.rasterise(raster).forward(images).T, 2)
        found[:, own] = sums / np.where(shares >= _LEAST_FILLED, shares, np.nan)

    map_threads(fill, list(groups_of(tiling.key(points.lon, points.lat))), "Observing the map")
    return found
