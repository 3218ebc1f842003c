"""Running a scenario: each of its experiments is observed, regridded and scored."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.jobs.cache import Cache
from rgbeval.jobs.choice import ExecutorChoice
from rgbeval.jobs.executor import Executor
from rgbeval.results.cases import Case, Results, grouped
from rgbeval.results.provenance import describe_simulation, run_record, runtime_threads
from rgbeval.results.remarks import add_notes, add_remarks
from rgbeval.results.verdict import add_differences
from rgbeval.scenario.probes import DIRECTIONS
from rgbeval.scenario.replicates import is_first
from rgbeval.scenario.scenario import Scenario
from rgbeval.scenario.sizing import check_fits
from rgbeval.study.budget import budget_rows
from rgbeval.study.estimates import estimate
from rgbeval.study.experiment import Experiment, regridded
from rgbeval.study.measured import measured_experiments
from rgbeval.study.programs import announce_calls
from rgbeval.study.scores import score
from rgbeval.study.simulated import SimulatedExperiments

# What the record gives with each setting's resolved parameters.
_PLACE = ("band", "look", "region", "faults", "variant", "target", "setting")


def run_study(
    scenario: Scenario, where: ExecutorChoice | None = None, cache: Cache | None = None
) -> Results:
    """Each simulation serves every look, target and setting."""
    where = where or ExecutorChoice()
    check_runnable(scenario, where)
    announce_calls(scenario)
    with where.executor(cache) as executor:
        return run_on(scenario, executor)


def check_runnable(scenario: Scenario, where: ExecutorChoice) -> None:
    """Refuse a scenario that has nothing to score, or that is too large."""
    with blame(scenario.path or "scenario"):
        if not scenario.labels:
            raise InputError("algorithms is required: add at least one [[algorithms]]")
        if scenario.simulation is not None and not scenario.simulation.targets:
            raise InputError("targets is required: add at least one [[targets]]")
        check_fits(scenario, where.workers)


def run_on(
    scenario: Scenario,
    executor: Executor,
    directions: Sequence[str] = DIRECTIONS,
    shortened: Callable[[Experiment], Experiment] | None = None,
) -> Results:
    """The study, with an executor that is running already. Resolution is in these `directions`.

    `shortened` takes out of each experiment what need not be measured.
    """
    asked, reused = executor.asked[estimate], executor.reused[estimate]
    cases: list[Case] = []
    retrieved: list[Case] = []
    resolved: dict[tuple[str, ...], Mapping[str, Any]] = {}
    with blame(scenario.path or "scenario"):
        whole, description = _experiments(scenario, executor, directions)
        experiments = map(shortened, whole) if shortened else whole
        for experiment, estimates in regridded(experiments, scenario.algorithms, executor):
            first = len(cases)
            for case in score(experiment, estimates):
                own = next(
                    each for each in estimates[case.labels["band"]] if each.label == case.setting
                )
                resolved[_place(case)] = own.resolved
                cases.append(case)
            _add_state(experiment, cases[first:])
            retrieved += (
                c for own in experiment.retrievals for c in own(experiment, estimates, {})
            )
        _check_retrieved(scenario, retrieved)
        budget = (
            list(budget_rows(scenario, whole, executor))
            if isinstance(whole, SimulatedExperiments)
            else []
        )
    cases, retrieved = _completed(cases, scenario), _completed(retrieved, scenario)
    description["trials"] = {
        "all": executor.asked[estimate] - asked,
        "reused": executor.reused[estimate] - reused,
    }
    description["runtime_threads"] = runtime_threads(cases, executor.worker_threads)
    noted = [
        dict(zip(_PLACE, place, strict=True), parameters=resolved[place])
        for place in dict.fromkeys(map(_place, cases))
        if resolved[place]
    ]
    return Results(run_record(scenario, description, noted), cases, retrieved, budget)


def _add_state(experiment: Experiment, cases: Sequence[Case]) -> None:
    """To the first case of each scene, in the first replicate: it is the same for the others."""
    if experiment.state is not None and is_first(experiment.conditions):
        scored = (case for case in cases if case.is_ok)
        for scene, [case, *_] in grouped(scored, lambda case: case.labels["scene"]).items():
            case.fields |= experiment.state(scene)


def _check_retrieved(scenario: Scenario, cases: Sequence[Case]) -> None:
    for retrieval, _ in scenario.simulation.retrievals if scenario.simulation else ():
        if not any(case.retrieval == retrieval.name for case in cases):
            message = "retrieval %s was not scored: no scene has a point that is wholly %s"
            logging.getLogger(__name__).warning(
                message, retrieval.name, " or ".join(retrieval.surfaces) or "known"
            )


def _experiments(
    scenario: Scenario, executor: Executor, directions: Sequence[str]
) -> tuple[Iterable[Experiment], dict[str, Any]]:
    if scenario.simulation is None:
        return measured_experiments(scenario)
    return SimulatedExperiments(scenario, executor, directions), describe_simulation(scenario)


def _place(case: Case) -> tuple[str, ...]:
    return *(case.labels[name] for name in _PLACE[:-1]), case.setting


def _completed(cases: list[Case], scenario: Scenario) -> list[Case]:
    """The rows of the scores, in order, with what follows from the other cases."""

    def key(case: Case) -> tuple[str, ...]:
        names = "band", "look", "region", "faults", "variant", "replicate", "scene", "channel"
        return *(case.labels[name] for name in names), case.setting

    holdout_k = {
        key(case): case.score("rmse_k") for case in cases if case.target.kind == "withheld"
    }
    if scenario.simulation is not None:  # Where there is a truth, a hold-out is only a column.
        cases = [case for case in cases if case.target.kind != "withheld"]
    given = {setting.label: setting.given for setting in scenario.settings}
    for case in cases:
        case.given = given.get(case.setting, {})
        case.category = scenario.categories.get(case.labels["scene"], "")
        case.scores["holdout_rmse_k"] = holdout_k.get(key(case), np.nan)
    by_band = grouped(cases, lambda case: (case.labels["region"], case.labels["band"]))
    cases = [case for own in by_band.values() for case in own]
    add_differences(cases, scenario.baseline)
    add_remarks(cases, scenario.keys.requirements)
    add_notes(cases)
    return cases
