"""What is measured of an algorithm beside its values: cost, stated noise, effective footprint."""

from functools import partial

import numpy as np

from rgbeval.core.threads import thread_count
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.beams.finder import BeamFinder
from rgbeval.engine.effective import kernels, only
from rgbeval.engine.results import Regridded, companion
from rgbeval.engine.runs import regrid_runs
from rgbeval.engine.steps.stepped import make_plan
from rgbeval.footprints.tables import gain_table
from rgbeval.jobs.worker import is_on_worker
from rgbeval.results.columns import CONTENDED
from rgbeval.scoring.cost import peak_mb, timed
from rgbeval.scoring.lobes import LOWEST_DB, footprint_scores
from rgbeval.study.estimates import Estimates, at_points
from rgbeval.study.observations import Observations
from rgbeval.study.points import ScoredPoints
from rgbeval.study.runs import Run


def _from_scratch(
    algorithm: Algorithm, observations: Observations, where: ScoredPoints, run: Run, noise: bool
) -> Regridded:
    gain_table.cache_clear()
    swaths, one_look = [observations.swath(run)], observations.one_look
    return regrid_runs(swaths, where.target, algorithm, with_noise=noise, one_look=one_look)[0]


def _runtime_note() -> str:
    return CONTENDED if is_on_worker() else f"threads={thread_count()}"


def add_costs(
    estimates: Estimates, algorithm: Algorithm, observations: Observations, where: ScoredPoints
) -> None:
    """Regrid each scene's first realisation from scratch, as `rgbeval regrid` would."""
    regrid, results = partial(_from_scratch, algorithm, observations, where), {}
    # Memory does not depend on the scene. This run also compiles what propagates the noise.
    memory_mb = peak_mb(partial(regrid, observations.first_run(), True))
    for run in map(observations.first_run, observations.measured.noisy_scenes):
        result, runtime_s = timed(partial(regrid, run, True))
        has_noise = any(companion("nedt", name) in result.variables for name in result.channels)
        results[run] = result
        estimates.scores[run.scene] = {
            "runtime_s": runtime_s,
            "values_runtime_s": timed(partial(regrid, run, False))[1] if has_noise else runtime_s,
            "peak_mb": memory_mb,
            "runtime_note": _runtime_note(),
        }
    estimates.stated_noise_k = at_points(results, observations.scored, where, "nedt")
    if kind := _stated_kind(algorithm, observations, where):
        estimates.stated_error_k = at_points(results, observations.scored, where, kind)


def _stated_kind(algorithm: Algorithm, observations: Observations, where: ScoredPoints) -> str:
    """What the algorithm that does the work calls its whole error, if it states one."""
    chosen = algorithm.chosen_for(observations.swath(observations.first_run()), where.target)
    return chosen.total_error_kind if chosen.gives_total_error else ""


def add_runtime(
    estimates: Estimates, algorithm: Algorithm, observations: Observations, where: ScoredPoints
) -> None:
    """The cheapest of the costs: one regrid from scratch, of the first scene's first channel."""
    run, alone = observations.first_run(), observations.first_channel(algorithm)
    _, runtime_s = timed(partial(_from_scratch, algorithm, alone, where, run, False))
    estimates.scores[run.scene] = {"values_runtime_s": runtime_s, "runtime_note": _runtime_note()}


def add_stated_errors(
    estimates: Estimates, algorithm: Algorithm, observations: Observations, where: ScoredPoints
) -> None:
    """The whole error that an algorithm states for each scene's first realisation, if it does."""
    if kind := _stated_kind(algorithm, observations, where):
        runs = list(map(observations.first_run, observations.measured.noisy_scenes))
        swaths, one_look = list(map(observations.swath, runs)), observations.one_look
        found = regrid_runs(swaths, where.target, algorithm, with_noise=True, one_look=one_look)
        results = dict(zip(runs, found, strict=True))
        estimates.stated_error_k = at_points(results, observations.scored, where, kind)


def add_effective_footprint(
    estimates: Estimates, algorithm: Algorithm, observations: Observations, where: ScoredPoints
) -> None:
    """The median width and sidelobe of nine points across the region, and the middle's image."""
    run = observations.first_run()
    swath = observations.first_channel(algorithm).swath(run)
    if swath.beam is None:
        return
    noisy_k = estimates.values_k.realisations(run.scene, observations.scored[0])
    points = where.points[_spread_over(where, np.flatnonzero(np.isfinite(noisy_k).all(axis=0)))]
    swath, target = BeamFinder(algorithm.beam_choice).of_run(swath).parts(swath, where.target)[0]
    plan = make_plan(swath, only(target, points), algorithm, one_look=observations.one_look)
    if not (found := list(filter(None, kernels(plan, swath, points, LOWEST_DB - 5)))):
        return
    medians = footprint_scores((kernel.image, kernel.raster.pixel_km) for kernel in found)
    for scores in estimates.scores.values():
        scores |= medians
    axis_km, shown = found[0].shown()
    estimates.fields.update(footprint_axis_km=axis_km, footprint=shown / shown.max())


def _spread_over(where: ScoredPoints, filled: Array) -> Array:
    quarter_km = max(np.ptp(where.x_km), np.ptp(where.y_km)) / 4
    aims = [(x * quarter_km, y * quarter_km) for x in (0, -1, 1) for y in (0, -1, 1)]
    x_km, y_km = where.x_km[filled], where.y_km[filled]
    nearest = (filled[np.hypot(x_km - x, y_km - y).argmin()] for x, y in aims)
    return np.array(list(dict.fromkeys(nearest)))
