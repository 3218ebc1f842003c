"""Retrievals applied to every setting's estimates, and scored against the state."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.earth.scene import Earth
from rgbeval.results.cases import Case
from rgbeval.retrievals.base import Channels, Inputs, Retrieval
from rgbeval.scenario.probes import IncidenceProbe
from rgbeval.scoring.errors import root_mean_square
from rgbeval.scoring.profiles import coast_curves, coast_scores, limit_distance_km
from rgbeval.study.estimates import Estimates
from rgbeval.study.experiment import ByBand, Experiment, Reference
from rgbeval.study.runs import Run, RunValues
from rgbeval.study.scores import score
from rgbeval.study.truth import SceneTruth

# A cell with less than this of a retrieval's surfaces is not scored. No product is made there.
_PURE = 0.999


@dataclass(frozen=True, eq=False)
class RetrievalTruth:
    """One retrieval on one target, from these `channels`."""

    retrieval: Retrieval
    channels: Channels
    truth: SceneTruth

    @cached_property
    def _wanted(self) -> dict[str, Array]:
        """The scenes that have its surfaces, and the points where they do."""
        found: dict[str, Array] = {}
        for scene in (scene for scene in self.truth.scenes if isinstance(scene, Earth)):
            state = self.truth.state(scene)
            if self.retrieval.retrieved in state:
                is_pure = sum(state[name] for name in self.retrieval.surfaces) >= _PURE
                is_wanted = is_pure & np.isfinite(state[self.retrieval.retrieved])
                found |= {scene.name: is_wanted} if is_wanted.any() else {}
        return found

    def cases(self, of_bands: Experiment, estimates: ByBand, rivals: ByBand) -> Iterator[Case]:
        """They are scored as if the retrieval were a channel of the bands that it reads."""
        if not self._wanted:
            return
        name, bands = self.retrieval.name, "+".join(self.channels)
        states = [[self._true_values(scene)] for scene in self._wanted]
        truth = RunValues([Run(scene) for scene in self._wanted], [name], np.array(states))
        # The blocks of the widest footprint are the fewest.
        widest = min((of_bands.references[b] for b in self.channels), key=lambda r: r.blocks.max())
        reference = Reference(truth, widest.blocks, widest.scan_position, self._add_response)
        experiment = replace(of_bands, references={bands: reference})
        for case in score(experiment, {bands: self._of_each(estimates)}, self._of_each(rivals)):
            case.scores |= {"unit": self.retrieval.unit, "limit": self.retrieval.stated_limit}
            yield case

    def _of_each(self, estimates: ByBand) -> list[Estimates]:
        """Of the settings and products that have all its bands."""
        labelled = {b: {own.label: own for own in estimates.get(b, ())} for b in self.channels}
        return [
            self._estimates({band: own[label] for band, own in labelled.items()})
            for label in next(iter(labelled.values()))
            if all(label in own for own in labelled.values())
        ]

    def _true_values(self, scene: str) -> Array:
        values = self.truth.state(self._earth(scene))[self.retrieval.retrieved]
        return np.where(self._wanted[scene], self.retrieval.scale * values, np.nan)

    def _earth(self, name: str) -> Earth:
        return next(s for s in self.truth.scenes if s.name == name and isinstance(s, Earth))

    def _estimates(self, by_band: Mapping[str, Estimates]) -> Estimates:
        first = next(iter(by_band.values()))
        made = Estimates(first.algorithm, first.parameters, max(e.fault for e in by_band.values()))
        if made.fault:
            return made
        runs, values = [], []
        for scene in self._wanted:
            own = [
                run for run in first.values_k.runs if run.scene == scene and self._has(by_band, run)
            ]
            if not own:
                continue
            tables = {band: each.values_k.select(runs=own) for band, each in by_band.items()}
            angles_deg = {b: self._incidence_deg(b, each) for b, each in by_band.items()}
            try:
                values += list(self._retrieved(scene, tables, angles_deg)[:, None])
            except InputError as error:
                return replace(made, fault=str(error))
            runs += own
            costs = [each.scores.get(scene, {}) for each in by_band.values()]
            made.scores[scene] = _summed(costs)
        made.values_k = RunValues(runs, [self.retrieval.name], np.array(values))
        return made

    def _has(self, by_band: Mapping[str, Estimates], run: Run) -> bool:
        wanted = ((band, channel) for band, own in self.channels.items() for channel in own)
        return all(by_band[band].values_k.has(run, channel) for band, channel in wanted)

    def _incidence_deg(self, band: str, estimates: Estimates) -> Array:
        """What a product would state at each point: its samples' angles, regridded like them."""
        if estimates.resolved.get("normalise_incidence"):
            return np.asarray(estimates.resolved["incidence_deg"])
        mean_deg = np.asarray(self.truth.simulator.incidence_deg(band))
        probe = Run(IncidenceProbe().name), self.channels[band][0]
        if not estimates.values_k.has(*probe):
            return mean_deg
        return mean_deg + np.nan_to_num(IncidenceProbe.steeper_deg(estimates.values_k.of(*probe)))

    def _retrieved(
        self, scene: str, tables: Mapping[str, RunValues], angles_deg: Mapping[str, Array]
    ) -> Array:
        """(run, point), in the unit of the scores. It is NaN wherever a channel is."""
        is_wanted, state = self._wanted[scene], self.truth.state(self._earth(scene))
        bands = self.truth.simulator.instrument.bands
        brightness_k = {
            (band, channel): tables[band].select(channels=[channel]).values[:, 0, is_wanted]
            for band, channels in self.channels.items()
            for channel in channels
        }
        inputs = Inputs(
            brightness_k,
            {band: own[is_wanted] if own.ndim else own for band, own in angles_deg.items()},
            {band: bands[band].frequency_ghz for band in self.channels},
            {name: state[name][is_wanted] for name in self.retrieval.given if name in state},
        )
        is_known = np.logical_and.reduce([np.isfinite(own) for own in brightness_k.values()])
        values = np.full((len(is_known), len(is_wanted)), np.nan, np.float32)
        with blame(f"retrieval {self.retrieval.name}"):
            values[:, is_wanted] = np.where(is_known, self.retrieval.retrieve(inputs), np.nan)
        return self.retrieval.scale * values

    @cached_property
    def _floors(self) -> dict[str, Array]:
        return {}

    def _floor(self, scene: str) -> Array:
        """The retrieval from the true brightness."""
        if scene not in self._floors:
            earth, simulator = self._earth(scene), self.truth.simulator
            tables = {
                b: self.truth.of(b, c).select(runs=[Run(scene)]) for b, c in self.channels.items()
            }
            angles_deg = {
                band: np.asarray(earth.truth_incidence_deg(simulator.view(earth, band)))
                for band in self.channels
            }
            [self._floors[scene]] = self._retrieved(scene, tables, angles_deg)
        return self._floors[scene]

    def _add_response(self, case: Case, estimates: Estimates) -> None:
        scene, fields, limit = case.labels["scene"], case.fields, self.retrieval.stated_limit
        fields["floor_k"] = floor = self._floor(scene)
        case.scores["floor_rmse_k"] = root_mean_square(
            (floor - fields["truth_k"])[fields["is_scored"]]
        )
        if (coast_km := self.truth.coast_km(self._earth(scene), next(iter(self.channels)))) is None:
            return
        is_wanted = self._wanted[scene]
        width_km = max(map(self.truth.bin_km, self.channels))
        noisy = estimates.values_k.realisations(scene, self.retrieval.name)
        errors, blur = (
            (own - fields["truth_k"])[..., is_wanted] for own in (noisy, fields["noise_free_k"])
        )
        fields |= coast_curves(coast_km[is_wanted], errors, width_km)
        # Into the retrieval's own surface, which for most is the open sea.
        away_km = coast_km[is_wanted] * (1 if "sea" in self.retrieval.surfaces else -1)
        if np.isfinite(limit):
            case.scores |= coast_scores(away_km, blur, width_km, limit)
            case.scores["limit_distance_km"] = limit_distance_km(away_km, errors, width_km, limit)


def _summed(costs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """What the bands cost together."""
    notes = {name: costs[0].get(name, "") for name in ("extra_information", "runtime_note")}
    times = "runtime_s", "values_runtime_s"
    return notes | {name: sum(own.get(name, np.nan) for own in costs) for name in times}
