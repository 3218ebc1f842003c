"""Running a scenario: every region, band, set of faults, look, target and setting."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.geo.region import Region
from rgbeval.study import holdout
from rgbeval.study.arenas import Arena, Arenas
from rgbeval.study.auxiliaries import Auxiliaries
from rgbeval.study.cases import Case, Results
from rgbeval.study.effective import add_effective_footprint
from rgbeval.study.jobs.cache import Cache
from rgbeval.study.jobs.choice import Where
from rgbeval.study.jobs.executor import Executor, Job
from rgbeval.study.probes import DIRECTIONS
from rgbeval.study.products import read_products
from rgbeval.study.provenance import describe_measured, describe_simulation, run_record
from rgbeval.study.requirements import judge
from rgbeval.study.scenario import Scenario
from rgbeval.study.sizing import check_fits
from rgbeval.study.trials import Trial, add_costs, run_trial, trials_of
from rgbeval.study.verdict import compare

# Scores the trials of one batch of jobs.
Scoring = Callable[[list[Trial]], Iterable[Case]]


def run_study(
    scenario: Scenario, where: Where | None = None, cache: Cache | None = None
) -> Results:
    """Each simulation serves every look, target and setting."""
    where = where or Where()
    check_runnable(scenario, where)
    with where.executor(cache) as executor:
        return run_on(scenario, executor)


def check_runnable(scenario: Scenario, where: Where) -> None:
    """Refuse a scenario that has nothing to score, or that is too large."""
    with blame(scenario.path or "scenario"):
        if not scenario.labels:
            raise InputError("algorithms is required: add at least one [[algorithms]]")
        if scenario.simulation is not None and not scenario.simulation.targets:
            raise InputError("targets is required: add at least one [[targets]]")
        check_fits(scenario, where.workers)


def run_on(
    scenario: Scenario, executor: Executor, directions: Sequence[str] = DIRECTIONS
) -> Results:
    """The study, with an executor that is running already. Resolution is in these `directions`."""
    resolved: list[dict[str, Any]] = []
    asked, reused = executor.asked[run_trial], executor.reused[run_trial]
    with blame(scenario.path or "scenario"):
        if scenario.simulation is None:
            cases, description = _measured(scenario, executor, resolved)
        else:
            cases = list(_Study(scenario, executor, resolved).cases(directions))
            description = describe_simulation(scenario)
    compare(cases, scenario.baseline)
    judge(cases, scenario.keys.requirements)
    description["trials"] = {
        "all": executor.asked[run_trial] - asked,
        "reused": executor.reused[run_trial] - reused,
    }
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
    executor: Executor
    resolved: list[dict[str, Any]]
    products: dict[tuple[str, str], list[Trial]] = field(default_factory=dict)
    holdout_rmse_k: dict[tuple[str, ...], float] = field(default_factory=dict)

    def cases(self, directions: Sequence[str]) -> Iterator[Case]:
        arenas = Arenas(self.scenario, self.executor, directions)
        first = next(iter(arenas.staged[0].values()))
        self.products = read_products(self.scenario, {t.stage.name: t.stage for t in first})
        batches = (batch for alike in arenas for batch in self._batches(alike))
        for score, results in self.executor.batches(batches):
            yield from score(trials_of(self.scenario.settings, results))

    def _batches(self, alike: Sequence[Arena]) -> Iterator[tuple[Scoring, str, list[Job]]]:
        settings, first = self.scenario.settings, alike[0]
        if (keys := self.scenario.keys.holdout) is not None:
            region = first.truths.simulator.region
            split = holdout.split(keys, first.observations, region, scored=region)
            note = partial(self._note_holdout, first.conditions, split)
            yield note, holdout.PREDICTING, split.jobs(settings, first.others)
        for arena in alike:
            jobs = [arena.job(each, (add_costs, add_effective_footprint)) for each in settings]
            label = f"Scoring band {arena.conditions['band']} on {arena.truths.stage.name}"
            yield partial(self._on_target, arena), label, jobs

    def _on_target(self, arena: Arena, trials: list[Trial]) -> Iterator[Case]:
        target = arena.truths.stage.name
        self.resolved += _noted(arena.conditions, target, trials)
        # Products are of the first conditions, which are also the first to come here.
        trials += self.products.pop((arena.conditions["band"], target), [])
        for case in arena.cases(trials):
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
