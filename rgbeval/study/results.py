"""Running a scenario, and what comes of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from rgbeval.core.errors import InputError
from rgbeval.core.progress import track
from rgbeval.core.settings import blame
from rgbeval.study.cases import Case, Scorer
from rgbeval.study.observations import observe
from rgbeval.study.probes import probe_scenes, probes_of
from rgbeval.study.scenario import Scenario
from rgbeval.study.stages import set_stage
from rgbeval.study.trials import run_trial

COLUMNS = (
    *("scene", "band", "channel", "target", "algorithm", "parameters", "status"),
    *("rmse_k", "bias_k", "noise_free_rmse_k", "noise_k", "predicted_noise_k"),
    *(
        "resolution_km",
        "resolution_error_km",
        "resolution_along_km",
        "resolution_across_km",
        "resolution_note",
    ),
    *("transfer", "coverage", "points", "runtime_s", "values_runtime_s", "peak_mb"),
)


@dataclass(frozen=True, eq=False)
class Results:
    """Every case of a scenario."""

    scenario: Scenario
    cases: Sequence[Case]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One row per case. What was not measured is NaN."""
        rows = [
            {**case.labels, "status": case.status, "resolution_note": "", **case.scores}
            for case in self.cases
        ]
        return pd.DataFrame(rows, columns=COLUMNS).astype({"points": "Int64"})


def run_study(scenario: Scenario) -> Results:
    """Simulate each band once, and try every setting on every target."""
    simulator = scenario.simulator
    with blame(scenario.path or "scenario"):
        for key in ("targets", "algorithms"):
            if not getattr(scenario.keys, key):
                raise InputError(f"{key} is required: add at least one [[{key}]]")
        stages = [set_stage(simulator, target, scenario.scenes) for target in scenario.targets]
        reach_km = max(stage.target.reach_km for stage in stages)
        cases = []
        for band in scenario.channels:
            probes = probes_of(simulator, band, scenario.scenes)
            observations = observe(scenario, band, probe_scenes(probes), reach_km)
            for stage in stages:
                label = f"Scoring band {band} on {stage.target.name}"
                settings = track(scenario.settings, len(scenario.settings), label)
                trials = [run_trial(setting, observations, stage) for setting in settings]
                cases += Scorer(scenario, band, stage, probes, trials).cases()
    return Results(scenario, cases)
