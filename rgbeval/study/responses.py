"""What a simulated scene shows of an algorithm's spatial response.

These use every point that the algorithm filled and not the common mask, so that one which drops the
coast does not take the others' edges with it.
"""

from dataclasses import dataclass

import numpy as np

from rgbeval.core.types import Array
from rgbeval.scenes.analytic import Sine, Step
from rgbeval.scenes.base import Scene
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.scoring.profiles import clean_distance_km, profile
from rgbeval.scoring.resolution import EdgeResponse, UnmeasurableError, edge_response
from rgbeval.scoring.transfer import transfer, transfer_curve
from rgbeval.study.cases import Case
from rgbeval.study.probes import Probes
from rgbeval.study.stages import Truths
from rgbeval.study.trials import Trial

# Below this, the round-off of float32 would show in the slope of an edge.
_LEAST_CONTRAST_K = 0.1
_KEPT_EVERY = 6


@dataclass(frozen=True, eq=False)
class Response:
    """Adds scores and curves to one case."""

    case: Case
    trial: Trial
    scene: Scene
    truths: Truths

    def add(self, probes: Probes) -> None:
        """Whatever the scene can show."""
        scene, scores = self.scene, self.case.scores
        self._add_coast()
        scores["resolution_note"] = "needs a step scene"
        if not self.trial.noise_free:
            scores["resolution_note"] = "needs runs without noise"
        elif isinstance(scene, Step | Sine) and abs(self._levels_k[1]) < _LEAST_CONTRAST_K:
            scores["resolution_note"] = "the scene has too little contrast"
        elif isinstance(scene, Step):
            self._add_edges(probes)
        elif isinstance(scene, Sine):
            self._add_transfer(scene)

    @property
    def _levels_k(self) -> tuple[float, float]:
        """Of a scene of two surfaces: the first, and the second's excess."""
        recipe = self.truths.simulator.recipe(self.scene, self.case.labels["band"])
        channel = CHANNELS.index(self.case.labels["channel"])
        return recipe.base_k[channel], recipe.weights_k[0, channel]

    def _profile(self, scene: Step | Sine) -> Array:
        """Each point's distance along the scene, and its noise-free value from 0 to 1."""
        low_k, contrast_k = self._levels_k
        [values_k], stage = (
            self.trial.noise_free[scene.name, self.case.labels["channel"]],
            self.truths.stage,
        )
        return np.array(
            [scene.distance_km(stage.x_km, stage.y_km), (values_k - low_k) / contrast_k]
        )

    def _line(self, step: Step, nudged: Step) -> Array:
        """Distance, value and slope of each point, midway between two edges."""
        first, second = self._profile(step), self._profile(nudged)
        return _filled(
            np.vstack([(first + second) / 2, (first[1] - second[1]) / (first[0] - second[0])])
        )

    def _add_edges(self, probes: Probes) -> None:
        edges: dict[str, EdgeResponse] = {}
        scores, reasons = self.case.scores, []
        for column, pairs in probes[self.scene.name].items():
            try:
                edges[column] = edge_response(*np.hstack([self._line(*pair) for pair in pairs]))
            except UnmeasurableError as reason:
                reasons.append(str(reason))
        scores |= {column: edge.width_km for column, edge in edges.items()}
        scores["resolution_note"] = "; ".join(dict.fromkeys(reasons))
        if {"resolution_along_km", "resolution_across_km"} <= edges.keys():
            scores["shift_km"] = float(
                np.hypot(
                    edges["resolution_along_km"].shift_km, edges["resolution_across_km"].shift_km
                )
            )
        if edge := edges.get("resolution_km"):
            scores |= {"resolution_error_km": edge.error_km, "overshoot": edge.overshoot}
            curves = {"edge_km": edge.distance_km, "edge": edge.edge, "line_spread": edge.slope}
            self.case.fields |= {name: curve[::_KEPT_EVERY] for name, curve in curves.items()}
            wavelength_km = edge.width_km * np.geomspace(0.8, 12, 60)
            self.case.fields |= {
                "wavelength_km": wavelength_km,
                "transfer": edge.transfer(wavelength_km),
            }

    def _add_transfer(self, sine: Sine) -> None:
        distance_km, share = _filled(self._profile(sine))
        phase_rad = sine.phase_rad(distance_km)
        if sine.chirp_to_km is None:
            self.case.scores["transfer"] = transfer(phase_rad, share)
        elif len(share):
            cycles_per_km, gain = transfer_curve(phase_rad, sine.cycles_per_km(distance_km), share)
            self.case.fields |= {"wavelength_km": 1 / cycles_per_km, "transfer": gain}

    def _add_coast(self) -> None:
        simulator, fields, band = self.truths.simulator, self.case.fields, self.case.labels["band"]
        if (coast_km := self.truths.coast_km(simulator.recipe(self.scene, band))) is None:
            return
        width_km = max(
            min(simulator.beam(band).footprint_km) / 5, self.truths.stage.target.size_km / 2
        )
        noisy_k = self.trial.noisy[self.scene.name, self.case.labels["channel"]]
        curves = profile(coast_km, noisy_k - fields["truth_k"], width_km)
        fields |= dict(zip(("coast_km", "coast_rmse_k", "coast_coverage"), curves, strict=True))
        if self.trial.noise_free:
            at_sea, error_k = coast_km < 0, fields["noise_free_k"] - fields["truth_k"]
            offshore_km, rms_k, _ = profile(-coast_km[at_sea], error_k[None, at_sea], width_km)
            self.case.scores["clean_distance_km"] = clean_distance_km(offshore_km, rms_k)


def _filled(columns: Array) -> Array:
    return columns[:, np.isfinite(columns).all(axis=0)]
