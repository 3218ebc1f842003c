"""A part's algorithms tuned, and then scored beside their defaults on other scenes."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.progress import track
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.engine.algorithms import make_algorithm
from rgbeval.engine.plan import Plan
from rgbeval.engine.scales import rounded
from rgbeval.jobs.executor import Executor
from rgbeval.results.cases import Case, Results, by_setting
from rgbeval.results.verdict import rmse_ratio
from rgbeval.scenario.scenario import Scenario
from rgbeval.scenario.sweeps import Setting
from rgbeval.scoring.intervals import Ratio
from rgbeval.study.diagnostics import add_runtime
from rgbeval.study.estimates import PROJECTIONS
from rgbeval.study.experiment import ByBand, Experiment
from rgbeval.study.pipeline import regridded, run_on
from rgbeval.study.scores import score
from rgbeval.study.simulated import SimulatedExperiments
from rgbeval.tuning.goals import summarised
from rgbeval.tuning.parts import Entry, Part, axis_of
from rgbeval.tuning.search import Search, budgets, search
from rgbeval.tuning.tables.axes import Axis

# Along and across the track would triple the images that an algorithm has to solve for.
_DIRECTIONS = ["resolution_km"]


@dataclass(frozen=True, eq=False)
class TunedPart:
    """`held_out` has the tuned settings and their defaults, on scenes and noise not tuned on."""

    part: Part
    searches: Sequence[Search]
    held_out: Results

    @property
    def tuned_keys(self) -> dict[str, Any]:
        """A scenario of the tuned settings."""
        return keys_with(self.part, [each.tuned for each in self.searches])

    @property
    def judged(self) -> Sequence[Case]:
        """The held-out cases of what was tuned for: a retrieval, or else the band's channels."""
        return self.held_out.retrieved or self.held_out.cases

    @cached_property
    def _cases(self) -> dict[str, list[Case]]:
        return by_setting(self.judged)

    def cases(self, setting: Setting) -> list[Case]:
        """Those held out; none for a default that fills too few points."""
        return self._cases.get(setting.label, [])

    def gain(self, found: Search) -> Ratio:
        """The held-out RMSE of the tuned setting over that of the default."""
        tuned, default = self.cases(found.tuned), self.cases(found.default)
        is_scored = default and all(case.is_ok for case in tuned + default)
        return rmse_ratio(tuned, default) if is_scored else Ratio(np.nan)


def keys_with(part: Part, settings: Sequence[Setting]) -> dict[str, Any]:
    """The part's scenario for testing, with these settings, each once."""
    tables = {each.label: each.table for each in settings}
    keys = {key: value for key, value in part.test_keys.items() if key != "baseline"}
    return keys | {"algorithms": list(tables.values())}


def tune_part(part: Part, executor: Executor) -> TunedPart:
    """One simulation serves every algorithm and setting."""
    tuner = _Tuner(part, executor)
    try:
        searches = tuner.searches()
    finally:
        PROJECTIONS.clear()
    settings = [
        s for each in searches for s in (each.default, each.tuned)[not each.default_covers :]
    ]
    scenario = Scenario.of("", None, part.scenario.folder, keys_with(part, settings))
    return TunedPart(part, searches, run_on(scenario, executor, _DIRECTIONS))


class _Tuner:
    def __init__(self, part: Part, executor: Executor) -> None:
        self._part, self._executor = part, executor
        every = SimulatedExperiments(part.scenario, executor, _DIRECTIONS)
        self._experiments = [replace(each, diagnostics=[add_runtime]) for each in every]
        self._warned: set[str] = set()
        # Nearest neighbour fills every point that the samples reach, as a setting must.
        reached = regridded(self._experiments, [make_algorithm("nn")], executor)
        self._rivals = {id(each): found for each, found in reached}

    def searches(self) -> list[Search]:
        keys, entries = self._part.keys, list(map(self._completed, self._part.entries))
        return [
            search(each.setting, each.axes, self._run, self._part.goal, each.budget, keys.tolerance)
            for each in track(entries, len(entries), "Tuning")
        ]

    def _completed(self, entry: Entry) -> Entry:
        """With its default ranges and budget, checked before any is tuned."""
        with blame(entry.setting.label):
            axes = entry.axes or self._default_axes(entry.setting)
            budgets(budget := entry.budget or self._part.keys.budget, axes)
        return Entry(entry.setting, axes, budget)

    def _default_axes(self, setting: Setting) -> list[Axis]:
        first = self._experiments[0]
        [observations, *_] = first.observations.values()
        swath = observations.first_channel(setting.algorithm).swath(observations.first_run())
        try:
            plan = Plan(
                swath, first.where.target, setting.algorithm, one_look=observations.one_look
            )
        except InputError:
            return []  # Its job fails in the same way, and gives the reason.
        return [
            axis_of(setting, name, rounded(low), rounded(high), log=True)
            for name, (low, high) in plan.algorithm.ranges(plan.scales).items()
            if name not in setting.given
        ]

    def _run(self, settings: Sequence[Setting]) -> Array:
        """Each on a mask of its own, so that its scores do not depend on the rest of the batch."""
        algorithms = [setting.algorithm for setting in settings]
        cases: list[list[Case]] = [[] for _ in settings]
        for experiment, by_band in regridded(
            self._experiments, algorithms, self._executor, sharing=True
        ):
            for number, own in enumerate(cases):
                alone = {band: [estimates[number]] for band, estimates in by_band.items()}
                own += self._scored(experiment, alone)
                for [each] in alone.values():
                    if each.fault and each.algorithm not in self._warned:
                        self._warned.add(each.algorithm)
                        logging.getLogger(__name__).warning("%s failed: %s", each.label, each.fault)
        if not all(cases):
            raise InputError("tune: no scene has a point on which the retrieval is scored")
        return np.array(list(map(summarised, cases)))

    def _scored(self, experiment: Experiment, estimates: ByBand) -> Iterator[Case]:
        rivals = self._rivals[id(experiment)]
        if experiment.retrievals:
            return experiment.retrievals[0](experiment, estimates, rivals)
        return score(experiment, estimates, *rivals.values())
