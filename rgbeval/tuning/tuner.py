"""A part's algorithms tuned, and then scored beside their defaults on other scenes."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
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
from rgbeval.results.cases import Case, Results, by_setting, under_faults
from rgbeval.results.verdict import rmse_ratio
from rgbeval.scenario.scenario import Scenario
from rgbeval.scenario.sweeps import Setting, words
from rgbeval.scenes.base import PATTERN
from rgbeval.scoring.intervals import Ratio
from rgbeval.study.diagnostics import add_runtime, add_stated_errors
from rgbeval.study.estimates import PROJECTIONS, Diagnostic
from rgbeval.study.experiment import ByBand, Experiment, regridded
from rgbeval.study.pipeline import run_on
from rgbeval.study.scores import score
from rgbeval.study.simulated import SimulatedExperiments
from rgbeval.tuning.effort import COAST, shortened
from rgbeval.tuning.entries import Entry, axis_of
from rgbeval.tuning.goals import summarised
from rgbeval.tuning.parts import Part
from rgbeval.tuning.search import Search, budgets, search
from rgbeval.tuning.tables.axes import Axis

# Along and across the track would triple the images that an algorithm has to solve for.
_DIRECTIONS = ["resolution_km"]


@dataclass(frozen=True, eq=False)
class TunedPart:
    """`held_out` has the tuned settings and their defaults, on scenes and noise not tuned on.

    The `checks` have the same settings under other conditions.
    """

    part: Part
    searches: Sequence[Search]
    held_out: Results
    checks: Mapping[str, Results] = field(default_factory=dict)

    @property
    def tuned_keys(self) -> dict[str, Any]:
        """A scenario of the tuned settings."""
        return _keys_with(self.part.test_keys, [each.tuned for each in self.searches])

    @property
    def judged(self) -> Sequence[Case]:
        """The held-out cases of what was tuned for: a retrieval, or else the band's channels."""
        return self.judged_in(self.held_out)

    def judged_in(self, results: Results) -> Sequence[Case]:
        """The same, of a check."""
        return results.retrieved if self.part.keys.retrieval else results.cases

    @cached_property
    def methods(self) -> list[str]:
        """For each search, its algorithm and what tells it from the other entries of that."""
        defaults, names = [found.default for found in self.searches], []
        for own in defaults:
            peers = [each.given for each in defaults if each.algorithm.name == own.algorithm.name]
            apart = {k: v for k, v in own.given.items() if any(p.get(k) != v for p in peers)}
            names.append(f"{own.algorithm.name} {words(apart)}".strip())
        return names

    @cached_property
    def _cases(self) -> dict[str, list[Case]]:
        return by_setting(self.judged)

    def cases(self, setting: Setting) -> list[Case]:
        """Those held out, under faults if there are any; none if a default fills too few points."""
        return list(under_faults(self._cases.get(setting.label, [])))

    def unmet(self, found: Search) -> list[str]:
        """The constraints that a choice breaks where it was tuned; if it was not, held out."""
        scores = found.tuned_scores if found.runs else summarised(self.cases(found.tuned))
        return self.part.goal.breaches(scores)

    def gain(self, found: Search) -> Ratio:
        """The held-out RMSE of the tuned setting over that of the default."""
        tuned, default = self.cases(found.tuned), self.cases(found.default)
        is_scored = default and all(case.is_ok for case in tuned + default)
        return rmse_ratio(tuned, default) if is_scored else Ratio(np.nan)


def _keys_with(keys: Mapping[str, Any], settings: Sequence[Setting]) -> dict[str, Any]:
    """A scenario with these settings, each once."""
    return {**keys, "algorithms": list({each.label: each.table for each in settings}.values())}


def tune_parts(parts: Sequence[Part], executor: Executor) -> list[TunedPart]:
    """Those that see the same samples follow each other, to find what they share in the cache."""

    chains: dict[str, list[Part]] = {}
    for part in parts:
        keys = part.scenario.keys
        assert keys.instrument is not None
        samples = repr([keys.instrument.name, keys.instrument.bands, keys.region, keys.regions])
        chains.setdefault(samples, []).append(part)
    work = [partial(_tune_each, own) for own in chains.values()]
    done = track(executor.side_by_side(work), len(work), "Bands")
    return sorted((tuned for own in done for tuned in own), key=lambda t: parts.index(t.part))


def _tune_each(parts: Sequence[Part], executor: Executor) -> list[TunedPart]:
    return [tune_part(part, executor) for part in parts]


def tune_part(part: Part, executor: Executor) -> TunedPart:
    """One simulation serves every algorithm and setting."""
    with blame(part.label):
        try:
            searches = _Tuner(part, executor).searches()
        finally:
            PROJECTIONS.clear()
        pairs = ((own.default, own.tuned)[not own.default_covers :] for own in searches)
        settings = [setting for pair in pairs for setting in pair]
        keys = _keys_with(part.test_keys, settings)
        held_out = _scored(part, keys, executor, [add_runtime, add_stated_errors], [PATTERN, COAST])
        if part.keys.brief:
            chosen = {part.baseline, *(own.tuned.label for own in searches)}
            settings = [setting for setting in settings if setting.label in chosen]
        checks = {name: _checked(part, name, settings, executor) for name in part.checks}
    return TunedPart(part, searches, held_out, checks)


def _checked(part: Part, name: str, settings: Sequence[Setting], executor: Executor) -> Results:
    check = part.checks[name]
    kept = [each for each in settings if each.algorithm.name not in check.left_out]
    classes = [PATTERN, COAST] if check.has_patterns else []
    with blame(name):
        return _scored(part, _keys_with(check.keys, kept), executor, [], classes)


def _scored(
    part: Part,
    keys: Mapping[str, Any],
    executor: Executor,
    diagnostics: Sequence[Diagnostic],
    classes: Sequence[str],
) -> Results:
    """The last two say what is measured if the tuning is brief."""
    scenario = Scenario.of("", None, part.scenario.folder, keys)
    briefly = partial(shortened, scenario, diagnostics, classes)
    return run_on(scenario, executor, _DIRECTIONS, briefly if part.keys.brief else None)


class _Tuner:
    def __init__(self, part: Part, executor: Executor) -> None:
        self._part, self._executor = part, executor
        every = SimulatedExperiments(part.scenario, executor, _DIRECTIONS)
        self._experiments = [
            shortened(part.scenario, [], [], each)
            if part.keys.brief
            else replace(each, diagnostics=[add_runtime])
            for each in every
        ]
        self._warned: set[str] = set()
        # Nearest neighbour fills every point that the samples reach, as a setting must.
        reached = regridded(self._experiments, [make_algorithm("nn")], executor)
        self._rivals = {id(each): found for each, found in reached}

    def searches(self) -> list[Search]:
        entries, tolerance = (
            list(map(self._completed, self._part.entries)),
            self._part.keys.tolerance,
        )
        return [
            search(each, self._run, self._part.goal, tolerance)
            for each in track(entries, len(entries), "Tuning")
        ]

    def _completed(self, entry: Entry) -> Entry:
        """With its default ranges, which may be widened, and its budget checked before any run."""
        if entry.budget == 0:
            return entry
        with blame(entry.setting.label):
            if not entry.axes:
                axes = self._default_axes(entry.start)
                entry = replace(entry, axes=axes, widened=[axis.name for axis in axes])
            budgets(entry.budget, entry.axes)
        has_choice = entry.axes or entry.held
        return replace(entry, budget=0) if self._part.keys.brief and not has_choice else entry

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
