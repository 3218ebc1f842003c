"""The effective footprint, or averaging kernel, W H: what a point truly sees of the ground."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.plan import Plan
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.tables import GainOptions
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.swath import Swath

_PIXELS_PER_FOOTPRINT = 12
_SHOWN_FOOTPRINTS = 2.5
_SHOWN_PIXELS = 121
# Samples with less than this share of the largest weight are left out.
_LEAST_WEIGHT = 1e-5


@dataclass(frozen=True, eq=False)
class Kernel:
    """Weights of the pixels of a raster that is centred on the point."""

    image: Array
    raster: Raster
    reach_km: float

    def shown(self) -> tuple[Array, Array]:
        """Kilometres along an axis, and on a square of those the weight per km², north by east."""
        axis_km = np.linspace(-self.reach_km, self.reach_km, _SHOWN_PIXELS)
        weights = self.raster.interpolate(self.image, *np.meshgrid(axis_km, axis_km))
        return axis_km, weights / self.raster.pixel_km**2


def only(target: Target, points: Points) -> Target:
    """The target with just these of its points."""
    if isinstance(target, GridTarget):
        return replace(target, cells=points)
    assert isinstance(target, FootprintTarget)
    every = np.arange(target.swath.lon.size).reshape(target.swath.shape)
    return replace(target, wanted=np.isin(every, points.ids))


def kernels(plan: Plan, swath: Swath, points: Points, cutoff_db: float) -> Iterator[Kernel | None]:
    """Through the swath's own beam, at points of the plan; None where there are no weights."""
    rows = {
        point: (tile.samples, tile.weights[[row]])
        for tile in plan.weights() or ()
        for row, point in enumerate(tile.ids)
    }
    assert swath.beam is not None
    widths_km, target_km = swath.beam.footprint_km, plan.target.size_km / 2
    pixel_km = min(max(min(widths_km), target_km) / _PIXELS_PER_FOOTPRINT, min(widths_km) / 3)
    for point, lon, lat in zip(points.ids, points.lon, points.lat, strict=True):
        if point not in rows:
            yield None
            continue
        (samples, weights), plane = rows[point], LocalPlane(lon, lat)
        kept = np.abs(weights.data) >= _LEAST_WEIGHT * np.abs(weights.data).max()
        index, gain = samples[weights.indices[kept]], GainOptions(cutoff_db)
        shapes = BeamShapes.of(swath, index, swath.beam, gain, plane)
        raster = Raster.covering(plane, pixel_km, shapes.boxes_km)
        [image] = shapes.rasterise(raster).adjoint(weights.data[kept, None])
        reach_km = _SHOWN_FOOTPRINTS * max(*widths_km, target_km)
        yield Kernel(raster.unblocked(image), raster, reach_km)
