"""A scenario's simulation, as the conditions under which any settings can then be tried."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import geodetic
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.description import match_band
from rgbeval.scenes.base import Scene
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.scoring.intervals import BLOCK_FOOTPRINTS
from rgbeval.simulator.simulator import Simulator
from rgbeval.study.auxiliaries import Auxiliaries
from rgbeval.study.cases import Case
from rgbeval.study.jobs.executor import Executor, Job, needed
from rgbeval.study.observations import Observations, Pass
from rgbeval.study.probes import DIRECTIONS, Probes, probe_scenes, probes_of
from rgbeval.study.responses import Response
from rgbeval.study.scenario import Scenario
from rgbeval.study.scorer import Scorer
from rgbeval.study.stages import Truths, in_look, set_stage
from rgbeval.study.sweeps import Setting
from rgbeval.study.trials import Extra, Trial, run_trial

_MOST_BLOCKS_PER_SIDE = 12

ByLook = dict[str, list[Truths]]


@dataclass(frozen=True, eq=False)
class Arena:
    """One region, band, set of faults and look, on one target."""

    conditions: dict[str, str]
    observations: Observations
    others: Auxiliaries
    truths: Truths
    truths_k: Mapping[tuple[str, str], Array]
    scenes: Mapping[str, Scene]
    probes: Probes

    def job(self, setting: Setting, extras: Sequence[Extra], *, sharing: bool = False) -> Job:
        """The trial of a setting."""
        given = self.others.given_to(setting, self.observations)
        return partial(run_trial, setting, given, self.truths.stage, extras, sharing)

    def cases(self, trials: Sequence[Trial]) -> Iterator[Case]:
        """Scored on the points that all these trials filled."""
        truths = self.truths
        blocks = _blocks(truths, self.conditions["band"])
        scorer = Scorer(self.conditions, truths.stage, blocks, _from_track_km(truths))
        for case, trial in scorer.cases(self.truths_k, trials):
            if case.is_ok:
                Response(case, trial, self.scenes[case.labels["scene"]], truths).add(self.probes)
            yield case


class Arenas:
    """`staged` has each region's targets. Resolution is measured in these `directions`."""

    def __init__(
        self, scenario: Scenario, executor: Executor, directions: Sequence[str] = DIRECTIONS
    ) -> None:
        assert scenario.simulation is not None
        self._scenario, self._simulation = scenario, scenario.simulation
        self._executor, self._directions = executor, directions
        # All of them first, so that a region which misses a grid is refused before any work.
        self.staged = [self._staged(simulator) for simulator in self._simulation.simulators]

    def __iter__(self) -> Iterator[list[Arena]]:
        """Those that differ in the target alone, together. Each simulation is made when needed."""
        for (flown, probes, by_look), [noise_free] in self._executor.batches(self._passes()):
            yield from self._of_pass(flown, flown.observations(needed(noise_free)), probes, by_look)

    def _passes(self) -> Iterator[tuple[tuple[Pass, Probes, ByLook], str, list[Job]]]:
        simulation = self._simulation
        for perfect, by_look in zip(simulation.simulators, self.staged, strict=True):
            reach_km = max(truths.stage.target.reach_km for truths in by_look[simulation.looks[0]])
            for band, faults in product(simulation.channels, simulation.faults):
                simulator = replace(perfect, faults=faults)
                probes = probes_of(perfect, band, simulation.scenes, self._directions)
                flown = Pass.of(self._scenario, simulator, band, probe_scenes(probes), reach_km)
                yield (flown, probes, by_look), f"Band {band}", [flown.job]

    def _of_pass(
        self, flown: Pass, observations: Observations, probes: Probes, by_look: ByLook
    ) -> Iterator[list[Arena]]:
        scenario, band = self._scenario, flown.geometry.band
        observe_band = partial(self._observe_guide, flown)
        others = Auxiliaries.of(scenario.settings, observations, scenario.folder, observe_band)
        scenes = {scene.name: scene for scene in self._simulation.scenes}
        for look, targets in by_look.items():
            seen = observations.select(in_look(observations.geometry, look))
            seen = replace(seen, one_look=look != "both")
            conditions = {
                "band": band,
                "look": look,
                "region": str(flown.simulator.region.label),
                "faults": str(flown.simulator.faults.label),
            }
            yield [
                Arena(
                    conditions, seen, others, truths, self._truths_k(truths, band), scenes, probes
                )
                for truths in targets
            ]

    def _observe_guide(self, flown: Pass, band: str) -> Observations:
        instrument = flown.simulator.instrument
        guiding = flown.at_band(match_band(band, instrument.bands, instrument.name))
        [noise_free] = self._executor.map([guiding.job], f"Band {guiding.geometry.band}, to guide")
        return guiding.observations(needed(noise_free))

    def _staged(self, simulator: Simulator) -> ByLook:
        """By look. A grid's cells and their truth are the same in all."""
        made: dict[tuple[int, str], Truths] = {}
        by_look: ByLook = {look: [] for look in self._simulation.looks}
        for look, (number, target) in product(by_look, enumerate(self._simulation.targets)):
            key = number, look if isinstance(target, str) else "both"
            if key not in made:
                made[key] = Truths(simulator, set_stage(simulator, target, key[1]), self._executor)
                self._truths_k(made[key], next(iter(self._simulation.channels)))
            by_look[look].append(made[key])
        return by_look

    def _truths_k(self, truths: Truths, band: str) -> dict[tuple[str, str], Array]:
        scenes = self._simulation.scenes
        stokes_k = truths.brightness_k([truths.simulator.recipe(scene, band) for scene in scenes])
        truths_k = {
            (scene.name, channel): own_k[CHANNELS.index(channel)]
            for scene, own_k in zip(scenes, stokes_k, strict=True)
            for channel in self._simulation.channels[band]
        }
        for (scene, _), truth_k in truths_k.items():
            if np.isnan(truth_k).any():
                raise InputError(f"scene {scene} has missing values in or beside the region")
        return truths_k


def _blocks(truths: Truths, band: str) -> Array:
    stage, size_km = truths.stage, truths.simulator.region.size_km
    side_km = BLOCK_FOOTPRINTS * max(
        *truths.simulator.beam(band).footprint_km, stage.target.size_km
    )
    count = int(np.clip(size_km // side_km, 1, _MOST_BLOCKS_PER_SIDE))
    row, column = np.clip(
        (np.array([stage.y_km, stage.x_km]) / size_km + 0.5) * count, 0, count - 1
    ).astype(np.int64)
    return row * count + column


def _from_track_km(truths: Truths) -> Array:
    """To the right of the ground track, which is taken as straight across the region."""
    overpass, points = truths.simulator.overpass, truths.stage.points
    lon, lat = map(float, geodetic(overpass.state(0.0)[0])[:2])
    return LocalPlane(lon, lat, overpass.heading_deg(lon, lat)).from_lon_lat(
        points.lon, points.lat
    )[0]
