"""One setting of an algorithm, run on every scene, channel and realisation of a band."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.progress import listening
from rgbeval.core.types import Array
from rgbeval.engine.plan import Plan
from rgbeval.engine.results import Regridded, companion
from rgbeval.footprints.tables import gain_table
from rgbeval.scoring.cost import peak_mb, timed
from rgbeval.study.observations import Observations
from rgbeval.study.stages import Stage
from rgbeval.study.sweeps import Setting


@dataclass(frozen=True, eq=False)
class Trial:
    """Arrays are at the stage's points, by (scene, channel), and costs are by scene.

    `estimates_k` has the runs of `Observations.values`. A trial that failed has only `fault`.
    """

    setting: Setting
    fault: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    estimates_k: dict[tuple[str, str], Array] = field(default_factory=dict)
    predicted_noise_k: dict[tuple[str, str], Array] = field(default_factory=dict)
    costs: dict[str, dict[str, float]] = field(default_factory=dict)


def run_trial(setting: Setting, observations: Observations, stage: Stage) -> Trial:
    """A failure is an outcome, so that the other settings still get their scores."""
    try:
        # First, because it also compiles the kernels, which the timings must not include.
        trial = _estimate(setting, observations, stage)
        with listening(None):
            _measure_costs(trial, observations, stage)
    except InputError as error:
        return Trial(setting, fault=str(error))
    except Exception as error:
        logging.getLogger(__name__).debug("%s failed", setting.label, exc_info=True)
        return Trial(setting, fault=f"{type(error).__name__}: {error}")
    return trial


def _estimate(setting: Setting, observations: Observations, stage: Stage) -> Trial:
    # Runs are numbered and not named, so an algorithm cannot tell one scene from another.
    runs = [run for runs in observations.values.values() for run in runs]
    swath = observations.swath({f"run{number}": run for number, run in enumerate(runs)})
    plan = Plan(swath, stage.target, setting.algorithm)
    result = plan.apply(noise={}, ancillary=False)
    found = (result.at(name, stage.points.ids) for name in swath.values)
    estimates_k = {
        key: np.array([next(found) for _ in runs]) for key, runs in observations.values.items()
    }
    return Trial(setting, parameters=result.parameters, estimates_k=estimates_k)


def _measure_costs(trial: Trial, observations: Observations, stage: Stage) -> None:
    """Regrid each scene's first realisation from scratch, as `rgbeval regrid` would."""
    by_scene: dict[str, dict[str, Array]] = {}
    for (scene, channel), runs in observations.values.items():
        if len(runs) > 1:
            by_scene.setdefault(scene, {})[f"bt_{channel}"] = runs[1]

    def regrid(values: dict[str, Array], with_noise: bool) -> Regridded:
        gain_table.cache_clear()
        plan = Plan(observations.swath(values), stage.target, trial.setting.algorithm)
        return plan.apply(noise=None if with_noise else {}, ancillary=False)

    # Memory does not depend on the scene. This run also compiles what propagates the noise.
    memory_mb = peak_mb(partial(regrid, next(iter(by_scene.values())), True))
    for scene, values in by_scene.items():
        result, runtime_s = timed(partial(regrid, values, True))
        _, values_runtime_s = timed(partial(regrid, values, False))
        trial.costs[scene] = {
            "runtime_s": runtime_s,
            "values_runtime_s": values_runtime_s,
            "peak_mb": memory_mb,
        }
        for name in values:
            if (nedt := companion("nedt", name)) in result.variables:
                trial.predicted_noise_k[scene, name.removeprefix("bt_")] = result.at(
                    nedt, stage.points.ids
                )
