"""The effective footprint W H of a linear algorithm: what a point truly sees of the ground."""

from dataclasses import replace

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.footprint_target import FootprintTarget
from rgbeval.engine.grid_target import GridTarget
from rgbeval.engine.plan import Plan
from rgbeval.engine.targets import Target
from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.tables import GainOptions
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.swath import Swath
from rgbeval.scoring.lobes import LOWEST_DB, lobes
from rgbeval.study.observations import Observations
from rgbeval.study.stages import Stage
from rgbeval.study.sweeps import Setting
from rgbeval.study.trials import Trial

_PIXELS_PER_FOOTPRINT = 12
_SHOWN_FOOTPRINTS = 2.5
_SHOWN_PIXELS = 121


def add_effective_footprint(
    trial: Trial, setting: Setting, observations: Observations, stage: Stage
) -> None:
    """The median width and sidelobe of nine points across the stage, and the middle's image."""
    (key, runs), *_ = observations.noisy.items()
    if not (chosen := _spread_over(stage, np.flatnonzero(trial.filled[key]))).size:
        return
    swath = observations.swath({"first": (key[1], runs[0])})
    plans = Plan(
        swath, _only(stage, chosen), setting.algorithm, one_look=observations.one_look
    ).weights()
    if not plans or swath.beam is None:
        return
    rows = {
        point: (plan.samples, plan.weights[[row]])
        for plan in plans
        for row, point in enumerate(plan.ids)
    }
    pixel_km = max(min(swath.beam.footprint_km), stage.target.size_km / 2) / _PIXELS_PER_FOOTPRINT
    pixel_km = min(pixel_km, min(swath.beam.footprint_km) / 3)
    images = []
    for at in chosen:
        samples, weights = rows[stage.points.ids[at]]
        plane = LocalPlane(stage.points.lon[at], stage.points.lat[at])
        images.append(_image(swath, samples[weights.indices], weights.data, plane, pixel_km))
    width_km, sidelobe_db = np.median([lobes(image, pixel_km) for image, _ in images], axis=0)
    for scores in trial.scores.values():
        scores |= {"footprint_km": float(width_km), "sidelobe_db": float(sidelobe_db)}
    half_km = _SHOWN_FOOTPRINTS * max(*swath.beam.footprint_km, stage.target.size_km / 2)
    axis_km = np.linspace(-half_km, half_km, _SHOWN_PIXELS)
    image, raster = images[0]
    shown = raster.interpolate(image, *np.meshgrid(axis_km, axis_km))
    trial.fields.update(footprint_axis_km=axis_km, footprint=shown / image.max())


def _spread_over(stage: Stage, filled: Array) -> Array:
    if not filled.size:
        return filled
    quarter_km = max(np.ptp(stage.x_km), np.ptp(stage.y_km)) / 4
    aims = [(x * quarter_km, y * quarter_km) for x in (0, -1, 1) for y in (0, -1, 1)]
    nearest = (
        filled[np.hypot(stage.x_km[filled] - x, stage.y_km[filled] - y).argmin()] for x, y in aims
    )
    return np.array(list(dict.fromkeys(nearest)))


def _only(stage: Stage, chosen: Array) -> Target:
    if isinstance(stage.target, GridTarget):
        return replace(stage.target, cells=stage.points[chosen])
    assert isinstance(stage.target, FootprintTarget)
    return replace(stage.target, wanted=np.isin(stage.points.ids, chosen))


def _image(
    swath: Swath, samples: Array, weights: Array, plane: LocalPlane, pixel_km: float
) -> tuple[Array, Raster]:
    assert swath.beam is not None
    shapes = BeamShapes.of(swath, samples, swath.beam, GainOptions(LOWEST_DB - 5), plane)
    raster = Raster.covering(plane, pixel_km, shapes.boxes_km)
    return raster.unblocked(shapes.rasterise(raster).adjoint(weights[:, None])[0]), raster
