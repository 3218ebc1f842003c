"""One setting of an algorithm, run on every scene, channel and realisation of a band."""

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.progress import listening
from rgbeval.core.threads import thread_count
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.loading import describe
from rgbeval.engine.projections import Projections
from rgbeval.engine.results import Regridded, companion
from rgbeval.engine.steps.stepped import make_plan
from rgbeval.footprints.tables import gain_table
from rgbeval.scoring.cost import peak_mb, timed
from rgbeval.study.columns import CONTENDED
from rgbeval.study.jobs.executor import Failure
from rgbeval.study.jobs.worker import is_on_worker
from rgbeval.study.observations import Key, Observations, Runs
from rgbeval.study.stages import Stage
from rgbeval.study.sweeps import Setting, words


@dataclass(frozen=True, eq=False)
class Trial:
    """The runs of some `Observations`, at a stage's points. One that failed has only its `fault`.

    `restored` marks the gaps that its steps filled. `scores` are by scene, and `fields`
    hold for all of them.
    """

    algorithm: str
    parameters: str = ""
    fault: str = ""
    resolved: Mapping[str, Any] = field(default_factory=dict)
    noisy: Runs = field(default_factory=dict)
    noise_free: Runs = field(default_factory=dict)
    predicted_noise_k: dict[tuple[str, str], Array] = field(default_factory=dict)
    restored: dict[tuple[str, str], Array] = field(default_factory=dict)
    scores: dict[str, dict[str, Any]] = field(default_factory=dict)
    fields: dict[str, Array] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """As in `Setting`."""
        return f"{self.algorithm} {self.parameters}".strip()

    @cached_property
    def filled(self) -> dict[tuple[str, str], Array]:
        """By scene and channel: the points that have a value in every realisation."""
        return {key: np.isfinite(runs.sum(axis=0)) for key, runs in self.noisy.items()}


PROJECTIONS = Projections()
# Adds a further measurement to a trial.
Extra = Callable[[Trial, Setting, Observations, Stage], None]


def run_trial(
    setting: Setting,
    observations: Observations,
    stage: Stage,
    extras: Sequence[Extra],
    sharing: bool = False,
) -> Trial | Failure:
    """A job. A failure is an outcome, so that the other settings still get their scores.

    With `sharing`, its footprints serve the next such trials in this process. Timings never share.
    """
    try:
        # First, because it also compiles the kernels, which the timings must not include.
        trial = Trial(*_labels(setting), **_estimates(setting, observations, stage, sharing))
        if not all(filled.any() for filled in trial.filled.values()):
            raise InputError("it filled no point")
        with listening(None):
            for add in extras:
                add(trial, setting, observations, stage)
    except InputError as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:
        logging.getLogger(__name__).debug("%s failed", setting.label, exc_info=True)
        return Failure(describe(error))
    return trial


def trials_of(settings: Sequence[Setting], results: Sequence[Trial | Failure]) -> list[Trial]:
    """The results of the settings' jobs, with a failure as a trial like any other."""
    return [
        Trial(*_labels(setting), fault=result.reason) if isinstance(result, Failure) else result
        for setting, result in zip(settings, results, strict=True)
    ]


def _labels(setting: Setting) -> tuple[str, str]:
    return setting.algorithm.name, words(setting.given)


def _estimates(
    setting: Setting, observations: Observations, stage: Stage, sharing: bool
) -> dict[str, Any]:
    parts = {"noisy": observations.noisy, "noise_free": observations.noise_free}
    runs = [(key, run) for part in parts.values() for key, runs in part.items() for run in runs]
    # Runs are numbered and not named, so an algorithm cannot tell one scene from another.
    swath = observations.swath({f"run{number}": run for number, run in enumerate(runs)})
    options = {"one_look": observations.one_look, "projections": PROJECTIONS if sharing else None}
    plan = make_plan(swath, stage.target, setting.algorithm, **options)
    result = plan.apply(noise={}, ancillary=False)
    found = (result.at(name, stage.points.ids) for name in swath.values)
    estimates = {
        name: {key: np.array([next(found) for _ in runs]) for key, runs in part.items()}
        for name, part in parts.items()
    }
    if setting.algorithm.has_steps:
        # Gaps are the same in all of a scene's runs.
        flags = {key: companion("filled", f"run{number}") for number, (key, _) in enumerate(runs)}
        estimates["restored"] = {
            k: result.at(name, stage.points.ids) > 0 for k, name in flags.items()
        }
    return {"resolved": json.loads(json.dumps(result.parameters, default=str)), **estimates}


def add_costs(trial: Trial, setting: Setting, observations: Observations, stage: Stage) -> None:
    """Regrid each scene's first realisation from scratch, as `rgbeval regrid` would."""
    by_scene: dict[str, dict[str, tuple[Key, Array]]] = {}
    for (scene, channel), runs in observations.noisy.items():
        by_scene.setdefault(scene, {})[f"bt_{channel}"] = (scene, channel), runs[0]

    def regrid(scene: str, with_noise: bool) -> Regridded:
        gain_table.cache_clear()
        plan = make_plan(
            observations.swath(by_scene[scene]),
            stage.target,
            setting.algorithm,
            one_look=observations.one_look,
        )
        return plan.apply(noise=None if with_noise else {}, ancillary=False)

    # Memory does not depend on the scene. This run also compiles what propagates the noise.
    memory_mb = peak_mb(partial(regrid, next(iter(by_scene)), True))
    for scene, named in by_scene.items():
        result, runtime_s = timed(partial(regrid, scene, True))
        has_noise = any(companion("nedt", name) in result.variables for name in named)
        values_runtime_s = timed(partial(regrid, scene, False))[1] if has_noise else runtime_s
        trial.scores[scene] = {
            "runtime_s": runtime_s,
            "values_runtime_s": values_runtime_s,
            "peak_mb": memory_mb,
            "extra_information": setting.algorithm.extra_information,
            "runtime_note": CONTENDED if is_on_worker() else f"threads={thread_count()}",
        }
        for name, (key, _) in named.items():
            if (nedt := companion("nedt", name)) in result.variables:
                trial.predicted_noise_k[key] = result.at(nedt, stage.points.ids)


def add_runtime(trial: Trial, setting: Setting, observations: Observations, stage: Stage) -> None:
    """The cheapest of the costs: one regrid from scratch, of the first scene's values."""
    (key, runs), *_ = observations.noisy.items()
    gain_table.cache_clear()
    swath, one_look = observations.swath({"first": (key, runs[0])}), observations.one_look
    _, runtime_s = timed(
        lambda: make_plan(swath, stage.target, setting.algorithm, one_look=one_look).apply(
            noise={}, ancillary=False
        )
    )
    trial.scores[key[0]] = {"values_runtime_s": runtime_s}
