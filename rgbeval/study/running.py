"""Running a scenario: every region, band, set of faults, look, target and setting."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import geodetic
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.region import Region
from rgbeval.instruments.description import match_band
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.scoring.intervals import BLOCK_FOOTPRINTS
from rgbeval.simulator.simulator import Simulator
from rgbeval.study import holdout
from rgbeval.study.auxiliaries import Auxiliaries
from rgbeval.study.cases import Case, Results
from rgbeval.study.effective import add_effective_footprint
from rgbeval.study.jobs.cache import Cache
from rgbeval.study.jobs.choice import Where
from rgbeval.study.jobs.executor import Executor, Job, needed
from rgbeval.study.observations import Observations, Pass
from rgbeval.study.probes import Probes, probe_scenes, probes_of
from rgbeval.study.products import read_products
from rgbeval.study.provenance import describe_measured, describe_simulation, run_record
from rgbeval.study.requirements import judge
from rgbeval.study.responses import Response
from rgbeval.study.scenario import Scenario
from rgbeval.study.scorer import Scorer
from rgbeval.study.simulation import Simulation
from rgbeval.study.sizing import check_fits
from rgbeval.study.stages import Truths, in_look, set_stage
from rgbeval.study.trials import Trial, add_costs, run_trial, trials_of
from rgbeval.study.verdict import compare

_MOST_BLOCKS_PER_SIDE = 12


ByLook = dict[str, list[Truths]]
# Scores the trials of one batch of jobs.
Scoring = Callable[[list[Trial]], Iterable[Case]]


def run_study(
    scenario: Scenario, where: Where | None = None, cache: Cache | None = None
) -> Results:
    """Each simulation serves every look, target and setting."""
    resolved: list[dict[str, Any]] = []
    where = where or Where()
    with blame(scenario.path or "scenario"):
        if not scenario.labels:
            raise InputError("algorithms is required: add at least one [[algorithms]]")
        if scenario.simulation is not None and not scenario.simulation.targets:
            raise InputError("targets is required: add at least one [[targets]]")
        check_fits(scenario, where.workers)
    with where.executor(cache) as executor, blame(scenario.path or "scenario"):
        if scenario.simulation is None:
            cases, description = _measured(scenario, executor, resolved)
        else:
            cases = list(_Study(scenario, scenario.simulation, executor, resolved).cases())
            description = describe_simulation(scenario)
    compare(cases, scenario.baseline)
    judge(cases, scenario.keys.requirements)
    description["trials"] = {"all": executor.asked[run_trial], "reused": executor.reused[run_trial]}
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
    scenario: Scenario, executor: Executor, resolved: list[dict[str, Any]]
) -> tuple[list[Case], dict[str, Any]]:
    keys = scenario.keys.holdout
    assert keys is not None
    observations = holdout.read_measured(keys, scenario.folder)
    with blame("region"):
        scored = None if scenario.keys.region is None else Region.parse(scenario.keys.region)
    shown = scored or holdout.busiest_region(observations)
    split = holdout.split(keys, observations, shown, scored=scored)
    read_guide = partial(holdout.read_guide, keys, scenario.folder, observations)
    others = Auxiliaries.of(scenario.settings, observations, scenario.folder, read_guide)
    results = executor.map(split.jobs(scenario.settings, others, [add_costs]), holdout.PREDICTING)
    trials = trials_of(scenario.settings, results)
    label = "whole file" if scored is None else scored.label or scored.place
    conditions = {
        "band": observations.geometry.band,
        "look": "both",
        "region": label,
        "faults": "none",
    }
    resolved += _noted(conditions, split.stage.name, trials)
    return split.cases(conditions, trials), describe_measured(keys, observations, label, shown)


@dataclass(eq=False)
class _Study:
    scenario: Scenario
    simulation: Simulation
    executor: Executor
    resolved: list[dict[str, Any]]
    products: dict[tuple[str, str], list[Trial]] = field(default_factory=dict)
    holdout_rmse_k: dict[tuple[str, ...], float] = field(default_factory=dict)

    def cases(self) -> Iterator[Case]:
        simulation = self.simulation
        # All of them first, so that a region which misses a grid is refused before any work.
        staged = [self._staged(simulator) for simulator in simulation.simulators]
        self.products = read_products(
            self.scenario, {t.stage.name: t.stage for t in staged[0][simulation.looks[0]]}
        )
        batches = (
            batch
            for (flown, probes, by_look), [noise_free] in self.executor.batches(
                self._passes(staged)
            )
            for batch in self._trials(
                flown, flown.observations(needed(noise_free)), probes, by_look
            )
        )
        for score, results in self.executor.batches(batches):
            yield from score(trials_of(self.scenario.settings, results))

    def _passes(
        self, staged: Sequence[ByLook]
    ) -> Iterator[tuple[tuple[Pass, Probes, ByLook], str, list[Job]]]:
        simulation = self.simulation
        for perfect, by_look in zip(simulation.simulators, staged, strict=True):
            reach_km = max(truths.stage.target.reach_km for truths in by_look[simulation.looks[0]])
            for band, faults in product(simulation.channels, simulation.faults):
                simulator = replace(perfect, faults=faults)
                probes = probes_of(perfect, band, simulation.scenes)
                flown = Pass.of(self.scenario, simulator, band, probe_scenes(probes), reach_km)
                yield (flown, probes, by_look), f"Band {band}", [flown.job]

    def _trials(
        self, flown: Pass, observations: Observations, probes: Probes, by_look: ByLook
    ) -> Iterator[tuple[Scoring, str, list[Job]]]:
        settings, region, band = self.scenario.settings, flown.simulator.region, flown.geometry.band
        observe_band = partial(self._observe_guide, flown)
        others = Auxiliaries.of(settings, observations, self.scenario.folder, observe_band)
        for look, targets in by_look.items():
            seen = observations.select(in_look(observations.geometry, look))
            seen = replace(seen, one_look=look != "both")
            conditions = {
                "band": band,
                "look": look,
                "region": str(region.label),
                "faults": str(flown.simulator.faults.label),
            }
            if (keys := self.scenario.keys.holdout) is not None:
                split = holdout.split(keys, seen, region, scored=region)
                note = partial(self._note_holdout, conditions, split)
                yield note, holdout.PREDICTING, split.jobs(settings, others)
            for truths in targets:
                extras = add_costs, add_effective_footprint
                jobs = [
                    partial(run_trial, s, others.given_to(s, seen), truths.stage, extras)
                    for s in settings
                ]
                score = partial(self._on_target, conditions, truths, probes)
                yield score, f"Scoring band {band} on {truths.stage.name}", jobs

    def _observe_guide(self, flown: Pass, band: str) -> Observations:
        instrument = flown.simulator.instrument
        guiding = flown.at_band(match_band(band, instrument.bands, instrument.name))
        [noise_free] = self.executor.map([guiding.job], f"Band {guiding.geometry.band}, to guide")
        return guiding.observations(needed(noise_free))

    def _staged(self, simulator: Simulator) -> ByLook:
        """By look. A grid's cells and their truth are the same in all."""
        made: dict[tuple[int, str], Truths] = {}
        by_look: ByLook = {look: [] for look in self.simulation.looks}
        for look, (number, target) in product(by_look, enumerate(self.simulation.targets)):
            key = number, look if isinstance(target, str) else "both"
            if key not in made:
                made[key] = Truths(simulator, set_stage(simulator, target, key[1]), self.executor)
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
        self, conditions: dict[str, str], truths: Truths, probes: Probes, trials: list[Trial]
    ) -> Iterator[Case]:
        band, stage = conditions["band"], truths.stage
        self.resolved += _noted(conditions, stage.name, trials)
        # Products are of the first conditions, which are also the first to come here.
        trials += self.products.pop((band, stage.name), [])
        scorer = Scorer(conditions, stage, _blocks(truths, band), _from_track_km(truths))
        scenes = {scene.name: scene for scene in self.simulation.scenes}
        for case, trial in scorer.cases(self._truths_k(truths, band), trials):
            if case.is_ok:
                Response(case, trial, scenes[case.labels["scene"]], truths).add(probes)
            case.scores["holdout_rmse_k"] = self.holdout_rmse_k.get(_identity(case), np.nan)
            yield case

    def _note_holdout(
        self, conditions: dict[str, str], split: holdout.Split, trials: list[Trial]
    ) -> Iterable[Case]:
        """For the cases that follow, which are those of the same conditions."""
        cases = split.cases(conditions, trials)
        self.holdout_rmse_k = {_identity(case): case.score("rmse_k") for case in cases}
        return ()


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
