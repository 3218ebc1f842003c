"""An error budget: a study's cases with a perfect instrument, with each fault alone, and with all.

A fault is tried as further runs of the perfect instrument's samples, so one plan serves them all,
and only a fault of the beams is simulated anew. The noise is the same in each, so a difference of
estimates is the fault's own.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from rgbeval.core.types import Array
from rgbeval.jobs.executor import Executor
from rgbeval.results.cases import Case
from rgbeval.results.remarks import binds
from rgbeval.scenario.fault_sets import MOST_FURTHER_SIZES, Budget, Term
from rgbeval.scenario.probes import IncidenceProbe
from rgbeval.scenario.requirements import BUDGET
from rgbeval.scenario.scenario import Scenario
from rgbeval.simulator.faults import Faults
from rgbeval.study.band_pass import Trial
from rgbeval.study.budget_cases import ALL, NEAR, BudgetCase
from rgbeval.study.estimates import Estimates
from rgbeval.study.experiment import ByBand, Experiment, regridded
from rgbeval.study.retrieved import RetrievalTruth
from rgbeval.study.runs import Run
from rgbeval.study.scores import score
from rgbeval.study.simulated import SimulatedExperiments
from rgbeval.study.truth import SceneTruth

# A term's key, and the factor on its size.
_Size = tuple[str, float]


def budget_rows(
    scenario: Scenario, experiments: SimulatedExperiments, executor: Executor
) -> Iterator[dict[str, Any]]:
    """Those of `budget.csv`; none if the scenario has no `[budget]`."""
    assert scenario.simulation is not None
    if (budget := scenario.simulation.budget) is not None:
        for number in range(experiments.pass_count):
            yield from _Pass(scenario, experiments, executor, number).rows(budget)


@dataclass(frozen=True, eq=False)
class _Subject:
    """The bands' channels on one target in one look, or else a retrieval from them."""

    experiment: Experiment
    retrieval: RetrievalTruth | None

    def estimates(self, of_bands: ByBand, faults: Faults) -> ByBand:
        if self.retrieval is None:
            return of_bands
        told = replace(self.retrieval, ancillary=faults.ancillary)
        return {told.bands: told.of_each(of_bands)}


class _Pass:
    """The budget of one region, variant and replicate."""

    def __init__(
        self, scenario: Scenario, experiments: SimulatedExperiments, executor: Executor, number: int
    ) -> None:
        self._scenario, self._experiments, self._executor = scenario, experiments, executor
        self._number, self._every = number, tuple(range(scenario.keys.realisations))
        # By look and target: the perfect instrument's estimates, and the cases of each subject.
        self._perfect: dict[tuple[str, str], ByBand] = {}
        self._cases: dict[tuple[str, str], list[tuple[_Subject, list[BudgetCase]]]] = {}

    def rows(self, budget: Budget) -> Iterator[dict[str, Any]]:
        perfect = Trial("", Faults(label="none"), (*self._every, None))
        trials = {(term.key, 1.0): self._trial(term, 1.0) for term in budget.terms}
        self._try({("", 1.0): perfect, **trials, (ALL, 1.0): Trial(ALL, budget.all, self._every)})
        cases = [own for each in chain(*self._cases.values()) for own in each[1]]
        for _ in range(MOST_FURTHER_SIZES):
            further = ((term, _next_factor(term, cases)) for term in budget.terms)
            self._try({(term.key, own): self._trial(term, own) for term, own in further if own})
        for case in cases:
            yield from case.rows(budget.terms)

    def _trial(self, term: Term, factor: float) -> Trial:
        return Trial(f"{term.key} x {factor}", term.faults(factor), self._every)

    def _try(self, trials: Mapping[_Size, Trial]) -> None:
        # An error of an ancillary field changes no sample, so the perfect estimates serve for it.
        of_samples = {
            size: own for size, own in trials.items() if not size[0].startswith("ancillary.")
        }
        groups = [{size: own for size, own in of_samples.items() if not own.faults.has_gaps}]
        groups += [{size: own} for size, own in of_samples.items() if own.faults.has_gaps]
        for group in filter(None, groups):
            made = list(self._experiments.of_trials(self._number, list(group.values())))
            done = regridded((own for own, _ in made), self._scenario.algorithms, self._executor)
            for (experiment, estimates), (_, truth) in zip(done, made, strict=True):
                place = experiment.conditions["look"], experiment.where.name.label
                for size, trial in group.items():
                    own = _of_trial(estimates, trial, [scene.name for scene in truth.scenes])
                    if trial.label:
                        self._add(place, size, trial, own)
                    else:
                        self._perfect[place] = own
                        self._cases[place] = list(self._first_cases(experiment, truth, own))
        for size in trials.keys() - of_samples.keys():
            for place, perfect in self._perfect.items():
                self._add(place, size, trials[size], perfect)

    def _first_cases(
        self, experiment: Experiment, truth: SceneTruth, estimates: ByBand
    ) -> Iterator[tuple[_Subject, list[BudgetCase]]]:
        assert self._scenario.simulation is not None
        plain = replace(experiment, observations={})  # They are large, and are needed no more.
        found = [(_Subject(plain, None), list(score(plain, estimates)))]
        retrievals = (RetrievalTruth(*own, truth) for own in self._scenario.simulation.retrievals)
        for own in (own for each in retrievals for own in each.by_surface(estimates)):
            if cases := list(own.own_cases(plain, estimates, {})):
                found.insert(-1, (_Subject(own.as_channel(plain), own), cases))
        for subject, cases in found:
            perfect, made = subject.estimates(estimates, Faults()), []
            for case in cases:
                coast = subject.experiment.references[case.labels["band"]].coast(
                    case.labels["scene"]
                )
                bound_by = [r for r in self._scenario.keys.requirements if binds(r, case, BUDGET)]
                made.append(BudgetCase(case, _noisy(perfect, case), coast, bound_by))
            yield subject, made

    def _add(self, place: tuple[str, str], size: _Size, trial: Trial, of_bands: ByBand) -> None:
        for subject, cases in self._cases[place]:
            estimates = subject.estimates(of_bands, trial.faults)
            for own in cases:
                if len(values := _noisy(estimates, own.case)):
                    own.faulty.setdefault(size[0], {})[size[1]] = values


def _noisy(estimates: ByBand, case: Case) -> Array:
    """A case's realisations; none if its algorithm failed."""
    scene, band, channel = (case.labels[name] for name in ("scene", "band", "channel"))
    values = next(own for own in estimates[band] if own.label == case.setting).values_k
    return (
        values.realisations(scene, channel) if values.has(Run(scene, 0), channel) else np.zeros(0)
    )


def _of_trial(estimates: ByBand, trial: Trial, scenes: Sequence[str]) -> dict[str, list[Estimates]]:
    """Its own runs, under their scenes' names."""
    names = {trial.scene(name): name for name in scenes} | {
        IncidenceProbe.name: IncidenceProbe.name
    }

    def own(every: Estimates) -> Estimates:
        values = every.values_k.select(runs=[r for r in every.values_k.runs if r.scene in names])
        runs = [Run(names[run.scene], run.realisation) for run in values.runs]
        return replace(every, values_k=replace(values, runs=runs))

    return {band: list(map(own, each)) for band, each in estimates.items()}


def _next_factor(term: Term, cases: Sequence[BudgetCase]) -> float | None:
    """The size to simulate next: amid the most tolerable sizes that are near none simulated yet."""
    far = []
    for case in (case for case in cases if case.is_felt(term)):
        if 0 < (factor := case.tolerable_factor(term)) < np.inf:
            tried = np.array(list(case.faulty[term.key]))
            far += [factor] if np.abs(np.log(tried / factor)).min() > np.log(NEAR) else []
    if not far:
        return None
    is_near = np.abs(np.log(np.divide.outer(far, far))) <= np.log(NEAR)
    return min(float(f"{far[is_near.sum(axis=1).argmax()]:.3g}"), term.most_factor)
