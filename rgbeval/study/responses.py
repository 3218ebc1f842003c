"""What a simulated scene shows of an algorithm's spatial response.

These use every point that the algorithm filled and not the common mask, so that one which drops the
coast does not take the others' edges with it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.results.cases import Case
from rgbeval.scenario.probes import Probes
from rgbeval.scenes.analytic import Profile, Ripples, Sine, Step
from rgbeval.scenes.base import Scene
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.scoring.coast import Coast
from rgbeval.scoring.features import feature_resolution_km
from rgbeval.scoring.profiles import coast_curves
from rgbeval.scoring.resolution import (
    EdgeResponse,
    UnmeasurableError,
    edge_response,
    line_between,
    resolution_scores,
)
from rgbeval.scoring.transfer import transfer, transfer_curve
from rgbeval.study.estimates import Estimates
from rgbeval.study.runs import Run, RunValues
from rgbeval.study.truth import SceneTruth

# Below this, the round-off of float32 would show in the slope of an edge.
_LEAST_CONTRAST_K = 0.1
_KEPT_EVERY = 6


def add_response(
    truth: SceneTruth,
    probes: Probes,
    coast: Callable[[str], Coast | None],
    case: Case,
    estimates: Estimates,
) -> None:
    """Give a case whatever scores and curves its scene can show."""
    scene = next(scene for scene in truth.scenes if scene.name == case.labels["scene"])
    _Response(case, estimates.values_k, scene, truth).add(probes, coast(scene.name))


@dataclass(frozen=True, eq=False)
class _Response:
    case: Case
    values_k: RunValues
    scene: Scene
    truth: SceneTruth

    def add(self, probes: Probes, coast: Coast | None) -> None:
        scene, scores = self.scene, self.case.scores
        if coast is not None:
            self._add_coast(coast)
        scores["resolution_note"] = "needs a step scene"
        if not self._has_noise_free_run:
            scores["resolution_note"] = "needs runs without noise"
        elif isinstance(scene, Step | Sine) and abs(self._levels_k[1]) < _LEAST_CONTRAST_K:
            scores["resolution_note"] = "the scene has too little contrast"
        elif isinstance(scene, Step) and scene.name in probes:
            self._add_edges(probes)
        elif isinstance(scene, Sine):
            self._add_transfer(scene)

    @property
    def _has_noise_free_run(self) -> bool:
        return Run(self.scene.name) in self.values_k.runs

    @property
    def _levels_k(self) -> tuple[float, float]:
        """Of a scene of two surfaces: the first, and the second's excess."""
        mixture = self.truth.simulator.mixture(self.scene, self.case.labels["band"])
        channel = CHANNELS.index(self.case.labels["channel"])
        return mixture.base_k[channel], mixture.weights_k[0, channel]

    def _profile(self, scene: Profile) -> Array:
        """Each point's distance along the scene, and its noise-free value from 0 to 1."""
        (low_k, contrast_k), where = self._levels_k, self.truth.where
        place_km = where.x_km, where.y_km
        if scene.centre is not None:
            ground = surface_point(where.points.lon, where.points.lat)
            place_km = scene.place_km(ground, self.truth.simulator.region.plane)
        values_k = self.values_k.of(Run(scene.name), self.case.labels["channel"])
        return np.array([scene.distance_km(*place_km), (values_k - low_k) / contrast_k])

    def _add_edges(self, probes: Probes) -> None:
        edges: dict[str, EdgeResponse] = {}
        reasons = []
        for column, pairs in probes[self.scene.name].edges.items():
            lines = [line_between(*map(self._profile, pair)) for pair in pairs]
            try:
                edges[column] = edge_response(*np.hstack(lines))
            except UnmeasurableError as reason:
                reasons.append(str(reason))
        self.case.scores |= resolution_scores(edges)
        self.case.scores["resolution_note"] = "; ".join(dict.fromkeys(reasons))
        if edges:
            self._add_features(probes[self.scene.name].ripples)
        if edge := edges.get("resolution_km"):
            curves = {"edge_km": edge.distance_km, "edge": edge.edge, "line_spread": edge.slope}
            self.case.fields |= {name: curve[::_KEPT_EVERY] for name, curve in curves.items()}
            waves_km = edge.width_km * np.geomspace(0.8, 12, 60)
            self.case.fields |= {"wavelength_km": waves_km, "transfer": edge.transfer(waves_km)}

    def _add_features(self, ripples: Ripples) -> None:
        both = self._profile(ripples)
        distance_km, share = both[:, np.isfinite(both).all(axis=0)]
        self.case.scores["feature_resolution_km"] = feature_resolution_km(
            ripples.phases_rad(distance_km),
            1 / np.array(ripples.wavelengths_km),
            share / ripples.amplitude,
        )

    def _add_transfer(self, sine: Sine) -> None:
        both = self._profile(sine)
        distance_km, share = both[:, np.isfinite(both).all(axis=0)]
        phase_rad = sine.phase_rad(distance_km)
        if sine.chirp_to_km is None:
            self.case.scores["transfer"] = transfer(phase_rad, share)
        elif len(share):
            cycles_per_km, gain = transfer_curve(phase_rad, sine.cycles_per_km(distance_km), share)
            self.case.fields |= {"wavelength_km": 1 / cycles_per_km, "transfer": gain}

    def _add_coast(self, coast: Coast) -> None:
        fields = self.case.fields
        noisy_k = self.values_k.realisations(self.scene.name, self.case.labels["channel"])
        errors_k, blur_k = (own - fields["truth_k"] for own in (noisy_k, fields["noise_free_k"]))
        fields |= coast_curves(-coast.away_km, errors_k, coast.bin_km)
        self.case.scores |= coast.scores(errors_k, blur_k, is_retrieval=False)
