"""A trial's effective footprint, where its algorithm has weights."""

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.effective import kernels, only
from rgbeval.engine.steps.stepped import make_plan
from rgbeval.scoring.lobes import LOWEST_DB, lobes
from rgbeval.study.observations import Observations
from rgbeval.study.stages import Stage
from rgbeval.study.sweeps import Setting
from rgbeval.study.trials import Trial


def add_effective_footprint(
    trial: Trial, setting: Setting, observations: Observations, stage: Stage
) -> None:
    """The median width and sidelobe of nine points across the stage, and the middle's image."""
    (key, runs), *_ = observations.noisy.items()
    if not (chosen := _spread_over(stage, np.flatnonzero(trial.filled[key]))).size:
        return
    swath = observations.swath({"first": (key, runs[0])})
    if swath.beam is None:
        return
    points = stage.points[chosen]
    plan = make_plan(
        swath, only(stage.target, points), setting.algorithm, one_look=observations.one_look
    )
    if not (found := list(filter(None, kernels(plan, swath, points, LOWEST_DB - 5)))):
        return
    width_km, sidelobe_db = np.median([lobes(k.image, k.raster.pixel_km) for k in found], axis=0)
    for scores in trial.scores.values():
        scores |= {"footprint_km": float(width_km), "sidelobe_db": float(sidelobe_db)}
    axis_km, shown = found[0].shown()
    trial.fields.update(footprint_axis_km=axis_km, footprint=shown / shown.max())


def _spread_over(stage: Stage, filled: Array) -> Array:
    if not filled.size:
        return filled
    quarter_km = max(np.ptp(stage.x_km), np.ptp(stage.y_km)) / 4
    aims = [(x * quarter_km, y * quarter_km) for x in (0, -1, 1) for y in (0, -1, 1)]
    nearest = (
        filled[np.hypot(stage.x_km[filled] - x, stage.y_km[filled] - y).argmin()] for x, y in aims
    )
    return np.array(list(dict.fromkeys(nearest)))
