"""A program's estimates: it is called once for every run."""

import logging

import numpy as np

from rgbeval.core.progress import track
from rgbeval.core.settings import as_list
from rgbeval.engine.results import companion
from rgbeval.instruments.swath import variable_of
from rgbeval.jobs.worker import is_on_worker
from rgbeval.programs.calls import Caller
from rgbeval.programs.program import Program
from rgbeval.results.columns import CONTENDED
from rgbeval.scenario.fault_sets import MOST_FURTHER_SIZES
from rgbeval.scenario.probes import probe_scenes, probes_of
from rgbeval.scenario.scenario import Scenario
from rgbeval.study.observations import Observations
from rgbeval.study.points import ScoredPoints
from rgbeval.study.runs import RunValues

Scores = dict[str, dict[str, object]]


def called(
    program: Program, observations: Observations, where: ScoredPoints
) -> tuple[RunValues, RunValues, Scores]:
    """Its values, its stated noise, and by scene the cost of the first realisation."""
    runs, channels = observations.measured.runs, observations.scored
    call = Caller(program, where.target, where.points, observations.simulator, observations.files)
    names, empty = list(map(variable_of, channels)), np.full(len(where.points), np.nan)
    values, noises, scores = [], [], Scores()
    for run in track(runs, len(runs), f"Calling {program.label}"):
        found, cost = call(observations.swath(run))
        values.append([found[name] for name in names])
        noises.append([found.get(companion("nedt", name), empty) for name in names])
        if run.realisation == 0:
            note = CONTENDED if is_on_worker() else ""
            scores[run.scene] = vars(cost) | {
                "values_runtime_s": cost.runtime_s,
                "runtime_note": note,
            }
    values_k, noise_k = (
        RunValues(runs, channels, np.array(own, np.float32)) for own in (values, noises)
    )
    return values_k, noise_k, scores


def call_count(scenario: Scenario) -> int:
    """How often a study calls each setting of a program, if nothing is cached."""
    if (simulation := scenario.simulation) is None:
        assert scenario.keys.holdout is not None
        return len(scenario.keys.targets) * len(as_list(scenario.keys.holdout.band or ""))
    keys, scenes = scenario.keys, simulation.scenes
    probes = (probes_of(simulation.first, band, scenes) for band in simulation.channels)
    each = len(scenes) * (keys.realisations + 1) + bool(keys.retrievals)
    runs = sum(each + len(probe_scenes(own)) for own in probes)
    runs *= len(simulation.faults)
    if simulation.budget is not None:
        each = len(scenes) * simulation.budget.most_runs(keys.realisations)
        each += (2 + len(simulation.budget.terms)) * bool(keys.retrievals)
        runs += len(simulation.channels) * each * (1 + MOST_FURTHER_SIZES * bool(keys.requirements))
    conditions = simulation.designs, simulation.looks, simulation.targets
    return runs * keys.replicates * int(np.prod(list(map(len, conditions))))


def announce_calls(scenario: Scenario) -> None:
    """A program may be slow, so the user should know beforehand."""
    labels = [own.label for own in scenario.algorithms if isinstance(own, Program)]
    for label in dict.fromkeys(labels):
        count = f"{labels.count(label) * call_count(scenario):,}"
        logging.getLogger(__name__).warning("%s will be called up to %s times", label, count)
