"""Trials scored against the truth, on the points that all of them filled."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rgbeval.core.types import Array
from rgbeval.scenes.analytic import Sine, Step
from rgbeval.scenes.base import Scene
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.scoring.errors import error_scores, root_mean_square, spread_k
from rgbeval.scoring.resolution import EdgeResponse, UnmeasurableError, edge_response
from rgbeval.scoring.transfer import transfer, transfer_curve
from rgbeval.study.probes import Probes
from rgbeval.study.scenario import Scenario
from rgbeval.study.stages import Stage
from rgbeval.study.sweeps import Setting
from rgbeval.study.trials import Trial

_LEAST_COMMON_SHARE = 0.9
# Below this, the round-off of float32 would show in the slope of an edge.
_LEAST_CONTRAST_K = 0.1


@dataclass(eq=False)
class Case:
    """One row of the scores, with the fields and curves behind it, at the stage's points."""

    scene: Scene
    band: str
    channel: str
    stage: Stage
    setting: Setting
    status: str = "ok"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    scores: dict[str, Any] = field(default_factory=dict)
    fields: dict[str, Array] = field(default_factory=dict)
    edge: EdgeResponse | None = None
    transfer_curve: tuple[Array, Array] | None = None

    @property
    def labels(self) -> dict[str, str]:
        """What tells this case from the others."""
        return {
            "scene": self.scene.name,
            "band": self.band,
            "channel": self.channel,
            "target": self.stage.target.name,
            "algorithm": self.setting.algorithm.name,
            "parameters": self.setting.parameters,
        }


class Scorer:
    """Scores the trials of one band on one stage."""

    def __init__(
        self, scenario: Scenario, band: str, stage: Stage, probes: Probes, trials: Sequence[Trial]
    ) -> None:
        self._scenario, self._band, self._stage = scenario, band, stage
        self._probes, self._trials = probes, trials
        filled = {trial.setting.label: _filled(trial) for trial in trials if not trial.fault}
        self._mask = np.logical_and.reduce([np.ones(len(stage.points), bool), *filled.values()])
        if filled and self._mask.sum() < _LEAST_COMMON_SHARE * max(map(np.sum, filled.values())):
            sparsest = min(filled, key=lambda label: filled[label].sum())
            logging.getLogger(__name__).warning(
                "band %s on %s is scored on the %.0f %% of the points that every algorithm filled;"
                " %s filled the fewest, and a larger radius_km would fill more",
                band,
                stage.target.name,
                100 * self._mask.mean(),
                sparsest,
            )

    def cases(self) -> list[Case]:
        """Every scene and channel of every trial."""
        scenes, channels = self._scenario.scenes, self._scenario.channels[self._band]
        return [self._case(s, c, trial) for s in scenes for c in channels for trial in self._trials]

    def _case(self, scene: Scene, channel: str, trial: Trial) -> Case:
        case = Case(
            scene, self._band, channel, self._stage, trial.setting, parameters=trial.parameters
        )
        if trial.fault or not self._mask.any():
            case.status = f"failed: {trial.fault or 'no point was filled by every algorithm'}"
            return case
        low_k, high_k = self._levels_k(scene, channel)
        truth_k = low_k + (high_k - low_k) * self._stage.shares[scene.name].astype(np.float64)
        runs_k, mask = trial.estimates_k[scene.name, channel], self._mask
        predicted_k = trial.predicted_noise_k.get((scene.name, channel), np.full(len(mask), np.nan))
        case.fields = {
            "truth_k": truth_k,
            "estimate_k": runs_k[1].copy(),
            "noise_free_k": runs_k[0].copy(),
            "noise_k": spread_k(runs_k[1:], runs_k[0]),
            "predicted_noise_k": predicted_k,
            "is_scored": mask,
        }
        case.scores = {
            **error_scores(runs_k[1:, mask], runs_k[0, mask], truth_k[mask]),
            "predicted_noise_k": root_mean_square(predicted_k[mask]),
            "coverage": float(_filled(trial).mean()),
            "points": int(mask.sum()),
            **trial.costs[scene.name],
        }
        self._add_sharpness(case, trial)
        return case

    def _levels_k(self, scene: Scene, channel: str) -> Array:
        return self._scenario.simulator.levels_k(scene, self._band)[:, CHANNELS.index(channel)]

    def _profile(self, scene: Step | Sine, channel: str, trial: Trial) -> tuple[Array, Array]:
        """The scored points' distance along the scene, and their noise-free values from 0 to 1."""
        low_k, high_k = self._levels_k(scene, channel)
        values_k = trial.estimates_k[scene.name, channel][0, self._mask]
        distance_km = scene.distance_km(self._stage.x_km, self._stage.y_km)[self._mask]
        return distance_km, (values_k - low_k) / (high_k - low_k)

    def _line(self, step: Step, nudged: Step, channel: str, trial: Trial) -> Array:
        """Distance, value and slope of each point, midway between two edges."""
        first, second = (np.array(self._profile(each, channel, trial)) for each in (step, nudged))
        return np.vstack([(first + second) / 2, (first[1] - second[1]) / (first[0] - second[0])])

    def _add_sharpness(self, case: Case, trial: Trial) -> None:
        scene, has_contrast = (
            case.scene,
            np.ptp(self._levels_k(case.scene, case.channel)) > _LEAST_CONTRAST_K,
        )
        if isinstance(scene, Step) and has_contrast:
            self._add_resolution(case, scene, trial)
            return
        reason = (
            "the step has too little contrast" if isinstance(scene, Step) else "needs a step scene"
        )
        case.scores["resolution_note"] = reason
        if isinstance(scene, Sine) and has_contrast:
            distance_km, share = self._profile(scene, case.channel, trial)
            phase_rad = scene.phase_rad(distance_km)
            if scene.chirp_to_km is None:
                case.scores["transfer"] = transfer(phase_rad, share)
            else:
                case.transfer_curve = transfer_curve(
                    phase_rad, scene.cycles_per_km(distance_km), share
                )

    def _add_resolution(self, case: Case, scene: Step, trial: Trial) -> None:
        reasons = []
        for column, pairs in self._probes[scene.name].items():
            profiles = np.hstack([self._line(*pair, case.channel, trial) for pair in pairs])
            try:
                edge = edge_response(*profiles)
            except UnmeasurableError as reason:
                reasons.append(str(reason))
                continue
            case.scores[column] = edge.width_km
            if column == "resolution_km":
                case.edge, case.scores["resolution_error_km"] = edge, edge.error_km
        case.scores["resolution_note"] = "; ".join(dict.fromkeys(reasons))


def _filled(trial: Trial) -> Array:
    return np.logical_and.reduce(
        [np.isfinite(runs).all(axis=0) for runs in trial.estimates_k.values()]
    )
