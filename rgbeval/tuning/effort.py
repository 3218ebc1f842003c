"""What a brief tuning leaves unmeasured. It would take most of the time."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from rgbeval.results.cases import Case
from rgbeval.scenario.probes import IncidenceProbe
from rgbeval.scenario.replicates import is_first
from rgbeval.scenario.scenario import Scenario
from rgbeval.study.diagnostics import add_runtime
from rgbeval.study.estimates import Diagnostic, Estimates
from rgbeval.study.experiment import Experiment, Reference
from rgbeval.study.observations import Observations

COAST = "coast"


def shortened(
    scenario: Scenario,
    diagnostics: Sequence[Diagnostic],
    classes: Collection[str],
    experiment: Experiment,
) -> Experiment:
    """With these diagnostics alone. Only scenes of these classes are also run without noise, which
    is what resolution and the distance from a coast are measured on.
    """
    plain = {name for name, own in scenario.categories.items() if own not in classes}
    if all(algorithm.normalises for algorithm in scenario.algorithms):
        plain.add(IncidenceProbe.name)  # A retrieval then knows the angle without it.

    if not is_first(experiment.conditions):
        diagnostics = [own for own in diagnostics if own is not add_runtime]

    def observed(own: Observations) -> Observations:
        runs = [r for r in own.measured.runs if r.realisation is not None or r.scene not in plain]
        return replace(own, measured=own.measured.select(runs=runs))

    def add_response(reference: Reference, case: Case, estimates: Estimates) -> None:
        if case.labels["scene"] not in plain:
            reference.add_response(case, estimates)

    return replace(
        experiment,
        observations={band: observed(own) for band, own in experiment.observations.items()},
        references={
            band: replace(own, add_response=partial(add_response, own))
            for band, own in experiment.references.items()
        },
        diagnostics=diagnostics,
        state=None,
    )
