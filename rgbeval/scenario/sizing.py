"""The memory that a study will need, estimated from its scenario alone."""

from itertools import product

import numpy as np

from rgbeval.core.memory import check_memory
from rgbeval.engine.algorithms.footprint_aware import FootprintAware
from rgbeval.geo.grid import Grid
from rgbeval.scenario.extents import margin_km
from rgbeval.scenario.probes import probe_scenes, probes_of
from rgbeval.scenario.scenario import Scenario
from rgbeval.simulator.simulator import Simulator

_START_BYTES = 0.5e9
# Geometry, the search tree and ancillary variables, and their copies for a look.
_SAMPLE_BYTES = 400
# Four Stokes values in float64, mixed and then masked.
_SCENE_BYTES = 64
# Errors of one case in float64, and the copies that their statistics make.
_SCORING_BYTES = 32
# The fields of a case, as they are held, stored and read back for the report.
_CASE_POINT_BYTES = 100


def estimate_bytes(scenario: Scenario, jobs_at_once: int = 1) -> dict[str, float]:
    """The three parts that grow, each under the advice on how to shrink it."""
    simulation, settings = scenario.simulation, len(scenario.labels)
    assert simulation is not None
    scenes, realisations = len(simulation.scenes), scenario.keys.realisations
    budget_runs = simulation.budget.most_runs(realisations) if simulation.budget else 0
    sample_bytes = result_bytes = case_bytes = 0.0
    for _, simulator in simulation.designs:
        # A run holds all its bands, so their samples and estimates add up.
        held_bytes, working_bytes, target_bytes = 0.0, 0.0, np.zeros(len(simulation.targets))
        points = np.array([_points(simulator, target) for target in simulation.targets])
        for band, channels in simulation.channels.items():
            probes = len(probe_scenes(probes_of(simulator, band, simulation.scenes)))
            channel_bytes = 4 * max(scenes * (realisations + 1) + probes, scenes * budget_runs)
            side_km = simulator.region.size_km + 2 * margin_km(scenario, simulator, band)
            for own, count in _bands_read(scenario, simulator, band).items():
                samples = _samples(simulator, own, side_km)
                held_bytes += samples * (_SAMPLE_BYTES + 2 * count * channel_bytes)
                working_bytes = max(working_bytes, samples * _SCENE_BYTES * (scenes + probes))
            # Every setting's results wait for the common mask; one at work holds them five times.
            copies = settings + 4 * jobs_at_once / len(simulation.channels)
            target_bytes += points * len(channels) * channel_bytes * copies
            conditions = len(channels) * len(simulation.looks) * len(simulation.faults)
            conditions *= scenario.keys.replicates
            case_bytes += points.sum() * conditions * scenes * settings * _CASE_POINT_BYTES
        sample_bytes = max(sample_bytes, held_bytes + working_bytes)
        result_bytes = max([result_bytes, *target_bytes + points * realisations * _SCORING_BYTES])
    return {
        "lower size_km, realisations or oversampling": sample_bytes * jobs_at_once,
        "lower size_km or realisations, or take a coarser grid": result_bytes,
        "lower size_km, sweep fewer cases, or take a coarser grid": case_bytes,
    }


def check_fits(scenario: Scenario, workers: int | None) -> None:
    """Refuse a study that is too large for this machine, with so many local workers."""
    if scenario.simulation is not None:
        for (_, simulator), band in product(
            scenario.simulation.designs, scenario.simulation.channels
        ):
            for algorithm in (
                own for own in scenario.algorithms if isinstance(own, FootprintAware)
            ):
                algorithm.check_pixels(simulator.beam(band))
        parts = estimate_bytes(scenario, workers or 1)
        advice = max(parts, key=parts.__getitem__) + (", or lower --workers" if workers else "")
        check_memory("the study", _START_BYTES + sum(parts.values()), advice)


def _bands_read(scenario: Scenario, simulator: Simulator, band: str) -> dict[str, int]:
    """The band itself and those that algorithms need with it, each with its number of channels."""
    assert scenario.simulation is not None
    bands = simulator.instrument.bands
    needed = (
        own
        for each in scenario.algorithms
        for own in each.bands_among(bands)
        if each.reads_band(simulator.beam(band), simulator.beam(own))
    )
    counts = {own: len(bands[own].channels) for own in needed}
    return counts | {band: len(scenario.simulation.channels[band])}


def _samples(simulator: Simulator, band: str, side_km: float) -> float:
    sampling = simulator.sampling(band)
    return (
        simulator.region.passes
        * side_km
        * min(side_km, 2 * sampling.scan_radius_km)
        / sampling.spacing.area_km2
    )


def _points(simulator: Simulator, target: Grid | str) -> float:
    size_km = simulator.region.size_km
    if isinstance(target, str):
        return _samples(simulator, target, size_km)
    return min((size_km / target.cell_km) ** 2, target.rows * target.columns)
