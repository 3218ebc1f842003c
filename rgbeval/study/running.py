"""Running a scenario: every region, band, set of faults, look, target and setting."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.progress import track
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import geodetic
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.region import Region
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.scoring.intervals import BLOCK_FOOTPRINTS
from rgbeval.simulator.simulator import Simulator
from rgbeval.study import holdout
from rgbeval.study.cases import Case, Results
from rgbeval.study.effective import add_effective_footprint
from rgbeval.study.observations import Observations, observe
from rgbeval.study.probes import Probes, probe_scenes, probes_of
from rgbeval.study.products import read_products
from rgbeval.study.provenance import describe_measured, describe_simulation, run_record
from rgbeval.study.requirements import judge
from rgbeval.study.responses import Response
from rgbeval.study.scenario import Scenario
from rgbeval.study.scorer import Scorer
from rgbeval.study.simulation import Simulation
from rgbeval.study.stages import Truths, in_look, set_stage
from rgbeval.study.trials import Trial, run_trial
from rgbeval.study.verdict import compare

_MOST_BLOCKS_PER_SIDE = 12


def run_study(scenario: Scenario) -> Results:
    """Each simulation serves every look, target and setting."""
    resolved: list[dict[str, Any]] = []
    with blame(scenario.path or "scenario"):
        if not scenario.labels:
            raise InputError("algorithms is required: add at least one [[algorithms]]")
        if scenario.simulation is None:
            cases, description = _measured(scenario, resolved)
        else:
            cases = list(_Study(scenario, scenario.simulation, resolved).cases())
            description = describe_simulation(scenario)
    compare(cases, scenario.baseline)
    judge(cases, scenario.keys.requirements)
    return Results(run_record(scenario, description, resolved), cases)


def _noted(
    conditions: dict[str, str], target: str, trials: Sequence[Trial]
) -> list[dict[str, Any]]:
    return [
        {**conditions, "target": target, "setting": t.label, "parameters": t.resolved}
        for t in trials
        if t.resolved
    ]


def _measured(
    scenario: Scenario, resolved: list[dict[str, Any]]
) -> tuple[list[Case], dict[str, Any]]:
    keys = scenario.keys.holdout
    assert keys is not None
    observations = holdout.read_measured(keys, scenario.folder)
    with blame("region"):
        scored = None if scenario.keys.region is None else Region.parse(scenario.keys.region)
    shown = scored or holdout.busiest_region(observations)
    stage, measured_k, trials = holdout.predict(
        keys, observations, scenario.settings, shown, scored=scored, with_costs=True
    )
    label = "whole file" if scored is None else scored.label or scored.place
    conditions = {
        "band": observations.geometry.band,
        "look": "both",
        "region": label,
        "faults": "none",
    }
    resolved += _noted(conditions, stage.name, trials)
    cases = holdout.score_predictions(conditions, stage, measured_k, trials)
    return cases, describe_measured(keys, observations, label, shown)


@dataclass(eq=False)
class _Study:
    scenario: Scenario
    simulation: Simulation
    resolved: list[dict[str, Any]]
    products: dict[tuple[str, str], list[Trial]] = field(default_factory=dict)

    def cases(self) -> Iterator[Case]:
        simulation = self.simulation
        if not simulation.targets:
            raise InputError("targets is required: add at least one [[targets]]")
        # All of them first, so that a region which misses a grid is refused before any work.
        staged = [self._staged(simulator) for simulator in simulation.simulators]
        self.products = read_products(
            self.scenario, {t.stage.name: t.stage for t in staged[0][simulation.looks[0]]}
        )
        for perfect, by_look in zip(simulation.simulators, staged, strict=True):
            reach_km = max(truths.stage.target.reach_km for truths in by_look[simulation.looks[0]])
            for band, faults in product(simulation.channels, simulation.faults):
                simulator, probes = (
                    replace(perfect, faults=faults),
                    probes_of(perfect, band, simulation.scenes),
                )
                observations = observe(
                    self.scenario, simulator, band, probe_scenes(probes), reach_km
                )
                for look, targets in by_look.items():
                    seen = replace(
                        observations.select(in_look(observations.geometry, look)),
                        one_look=look != "both",
                    )
                    conditions = {
                        "band": band,
                        "look": look,
                        "region": str(perfect.region.label),
                        "faults": str(faults.label),
                    }
                    predicted = self._holdout_rmse_k(conditions, seen, perfect.region)
                    for case in (
                        c
                        for truths in targets
                        for c in self._on_target(conditions, seen, truths, probes)
                    ):
                        case.scores["holdout_rmse_k"] = predicted.get(_identity(case), np.nan)
                        yield case

    def _staged(self, simulator: Simulator) -> dict[str, list[Truths]]:
        """By look. A grid's cells and their truth are the same in all."""
        made: dict[tuple[int, str], Truths] = {}
        by_look: dict[str, list[Truths]] = {look: [] for look in self.simulation.looks}
        for look, (number, target) in product(by_look, enumerate(self.simulation.targets)):
            key = number, look if isinstance(target, str) else "both"
            if key not in made:
                made[key] = Truths(simulator, set_stage(simulator, target, key[1]))
                self._truths_k(made[key], next(iter(self.simulation.channels)))
            by_look[look].append(made[key])
        return by_look

    def _truths_k(self, truths: Truths, band: str) -> dict[tuple[str, str], Array]:
        scenes = self.simulation.scenes
        stokes_k = truths.brightness_k([truths.simulator.recipe(scene, band) for scene in scenes])
        truths_k = {
            (scene.name, channel): own_k[CHANNELS.index(channel)]
            for scene, own_k in zip(scenes, stokes_k, strict=True)
            for channel in self.simulation.channels[band]
        }
        for (scene, _), truth_k in truths_k.items():
            if np.isnan(truth_k).any():
                raise InputError(f"scene {scene} has missing values in or beside the region")
        return truths_k

    def _on_target(
        self, conditions: dict[str, str], seen: Observations, truths: Truths, probes: Probes
    ) -> Iterator[Case]:
        band, stage, settings = conditions["band"], truths.stage, self.scenario.settings
        trials = []
        for setting in track(settings, len(settings), f"Scoring band {band} on {stage.name}"):
            trials.append(trial := run_trial(setting, seen, stage))
            if not trial.fault:
                add_effective_footprint(trial, setting, seen, stage)
        self.resolved += _noted(conditions, stage.name, trials)
        # Products are of the first conditions, which are also the first to come here.
        trials += self.products.pop((band, stage.name), [])
        scorer = Scorer(conditions, stage, _blocks(truths, band), _from_track_km(truths))
        scenes = {scene.name: scene for scene in self.simulation.scenes}
        for case, trial in scorer.cases(self._truths_k(truths, band), trials):
            if case.is_ok:
                Response(case, trial, scenes[case.labels["scene"]], truths).add(probes)
            yield case

    def _holdout_rmse_k(
        self, conditions: dict[str, str], seen: Observations, region: Region
    ) -> dict[tuple[str, ...], float]:
        if (keys := self.scenario.keys.holdout) is None:
            return {}
        found = holdout.predict(
            keys, seen, self.scenario.settings, region, scored=region, with_costs=False
        )
        return {
            _identity(case): case.score("rmse_k")
            for case in holdout.score_predictions(conditions, *found)
        }


def _identity(case: Case) -> tuple[str, ...]:
    return case.labels["scene"], case.labels["channel"], case.setting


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
