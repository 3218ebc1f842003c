"""Images of the ground, as a target's footprints see them."""

from collections.abc import Callable

import numpy as np

from rgbeval.core.arrays import groups_of
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.targets.base import Points, Response, Target
from rgbeval.footprints.raster import Raster
from rgbeval.geo.tiling import Tiling

_PIXELS_PER_FOOTPRINT, _FOOTPRINTS_PER_TILE = 10, 40


def through_footprints(
    target: Target, points: Points, images_on: Callable[[Raster], Array], count: int, label: str
) -> Array:
    """(image, point). `images_on` draws `count` images on a tile's raster, in its blocks."""
    target, found = target.responding(Response()), np.zeros((count, len(points)), np.float32)
    pixel_km = target.size_km / _PIXELS_PER_FOOTPRINT
    tiling = Tiling(min(_FOOTPRINTS_PER_TILE * target.size_km, 1500.0))

    def fill(tile: tuple[int, Array]) -> None:
        plane, own = tiling.plane(tile[0]), tile[1]
        shapes = target.shapes(points[own], plane, pixel_km)
        raster = Raster.covering(plane, pixel_km, shapes.boxes_km)
        found[:, own] = shapes.rasterise(raster).forward(images_on(raster)).T

    map_threads(fill, groups_of(tiling.key(points.lon, points.lat)), label)
    return found
