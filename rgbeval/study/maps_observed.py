"""Maps on a grid, as withheld footprints would see them."""

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.targets.observing import through_footprints
from rgbeval.footprints.raster import Raster
from rgbeval.geo.ellipsoid import lon_lat
from rgbeval.geo.grid import Grid

# A footprint has a value if the map fills this share of it. The rest is taken to be like that.
_LEAST_FILLED = 0.98


def observed(maps: Array, grid: Grid, ids: Array, footprints: Target, points: Points) -> Array:
    """(maps, points), from the values (maps, cells) of the rising cells `ids`.

    A cell's value is its mean, so it holds throughout the cell.
    """
    is_known = np.isfinite(maps)
    layers = np.pad(np.vstack([np.where(is_known, maps, 0), is_known]), [(0, 0), (0, 1)])

    def images_on(raster: Raster) -> Array:
        # A pixel that lies astride cells takes its share of each.
        steps = int(np.clip(np.ceil(2 * raster.pixel_km / grid.cell_km), 2, 6))
        within_km = raster.pixel_km * ((np.arange(steps) + 0.5) / steps - 0.5)
        x_km, y_km = raster.centres_km()
        images = np.zeros((len(layers), *x_km.shape), np.float32)
        for east_km, north_km in np.reshape(np.meshgrid(within_km, within_km), (2, -1)).T:
            cells = grid.locate(*lon_lat(raster.plane.surface(x_km + east_km, y_km + north_km)))
            place = np.minimum(np.searchsorted(ids, cells), len(ids) - 1)
            images += layers[:, np.where(ids[place] == cells, place, -1)] / steps**2
        return images

    seen = through_footprints(footprints, points, images_on, len(layers), "Observing the map")
    sums, shares = np.split(seen, 2)
    return sums / np.where(shares >= _LEAST_FILLED, shares, np.nan)
