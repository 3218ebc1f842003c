"""Retrievals applied to every setting's estimates, and scored against the state."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.random import seed_from
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.earth.noise import random_field
from rgbeval.earth.scene import PARTS
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.physics.state import QUANTITIES, State
from rgbeval.results.cases import Case
from rgbeval.retrievals.base import Channels, Inputs, Retrieval
from rgbeval.scenario.probes import IncidenceProbe
from rgbeval.scenario.retrieving import Stated, lacking
from rgbeval.scoring.coast import Coast
from rgbeval.scoring.errors import root_mean_square
from rgbeval.scoring.profiles import coast_curves
from rgbeval.study.estimates import Estimates
from rgbeval.study.experiment import ByBand, Experiment, Reference
from rgbeval.study.runs import Run, RunValues
from rgbeval.study.scores import score
from rgbeval.study.truth import LEAST_SHARE, SceneTruth

# A cell with less than this of a retrieval's surfaces is not scored. No product is made there.
_PURE = 0.999
# The longest and shortest features, and the slope, of an ancillary field's error. They are assumed.
_ERROR_SPECTRUM = 200.0, 50.0, -2.0


@dataclass(frozen=True, eq=False)
class RetrievalTruth:
    """One retrieval on one target, from these `channels`.

    `ancillary` holds the standard deviations of the errors in the fields that it is given. It is
    applied to the products of one `surface`.
    """

    retrieval: Retrieval
    channels: Channels
    truth: SceneTruth
    ancillary: Mapping[str, float] = field(default_factory=dict)
    surface: str = "all"

    @cached_property
    def _wanted(self) -> dict[str, Array]:
        """The scenes that have its surfaces, and the points where they do."""
        found: dict[str, Array] = {}
        for scene in (scene for scene in self.truth.scenes if not lacking(scene, self.retrieval)):
            state, surfaces = self.truth.state(self._scene(scene.name)), self.retrieval.surfaces
            if self.retrieval.retrieved in state:
                is_pure = self._is_pure(state, surfaces)
                is_wanted = is_pure & np.isfinite(state[self.retrieval.retrieved])
                found |= {scene.name: is_wanted} if is_wanted.any() else {}
        return found

    def _is_pure(self, state: State, surfaces: Sequence[str]) -> Array:
        """Where the product is of these surfaces alone. Without any, all will do."""
        if self.surface == "all":
            return np.asarray(not surfaces or sum(state[name] for name in surfaces) >= _PURE)
        shares = {name: state[name] for name in PARTS[self.surface] if name in state}
        wanted = sum(own for name, own in shares.items() if not surfaces or name in surfaces)
        return np.asarray(wanted >= np.maximum(_PURE * sum(shares.values()), LEAST_SHARE))

    def by_surface(self, estimates: ByBand) -> list[Self]:
        """One for each surface that these are of."""
        surfaces = dict.fromkeys(own.surface for each in estimates.values() for own in each)
        return [self if own == self.surface else replace(self, surface=own) for own in surfaces]

    def cases(self, of_bands: Experiment, estimates: ByBand, rivals: ByBand) -> Iterator[Case]:
        """They are scored as if the retrieval were a channel of the bands that it reads."""
        for own in self.by_surface(estimates):
            yield from own.own_cases(of_bands, estimates, rivals)

    def own_cases(self, of_bands: Experiment, estimates: ByBand, rivals: ByBand) -> Iterator[Case]:
        """Those of its own surface."""
        if not self._wanted:
            return
        own = {self.bands: self.of_each(estimates)}
        for case in score(self.as_channel(of_bands), own, self.of_each(rivals)):
            case.scores |= {"unit": self.retrieval.unit, "limit": self.retrieval.stated_limit}
            yield case

    @property
    def bands(self) -> str:
        """What its cases have in the place of a band."""
        return "+".join(self.channels)

    def as_channel(self, of_bands: Experiment) -> Experiment:
        """With the state as its truth."""
        name = self.retrieval.name
        states = [[self._true_values(scene)] for scene in self._wanted]
        truth = RunValues([Run(scene) for scene in self._wanted], [name], np.array(states))
        # The blocks of the widest footprint are the fewest.
        own = [of_bands.references[band] for band in self.channels]
        widest, coast = min(own, key=lambda each: each.blocks.max()), partial(self._coast, own)
        add_response = partial(self._add_response, coast)
        places = widest.blocks, widest.scan_position
        reference = Reference(truth, *places, add_response, coast, lambda _: truth, widest.quarters)
        return replace(of_bands, references={self.bands: reference})

    def _coast(self, references: Sequence[Reference], scene: str) -> Coast | None:
        """The widest band's, into the retrieval's own surface, which for most is the open sea."""
        if not (coasts := [own for each in references if (own := each.coast(scene))]):
            return None
        coast = max(coasts, key=lambda own: own.bin_km)
        away_km = np.where(self._wanted[scene], self._side * coast.away_km, np.nan)
        return replace(coast, away_km=away_km, limit=self.retrieval.stated_limit)

    @property
    def _side(self) -> int:
        """Over the water, unless its field is only of land or ice."""
        return -1 if self.retrieval.surfaces and "sea" not in self.retrieval.surfaces else 1

    def of_each(self, estimates: ByBand) -> list[Estimates]:
        """Of the settings and products that have all its bands."""
        labelled = {b: {own.label: own for own in estimates.get(b, ())} for b in self.channels}
        return [
            self._estimates({band: own[label] for band, own in labelled.items()})
            for label, first in next(iter(labelled.values())).items()
            if first.surface == self.surface and all(label in own for own in labelled.values())
        ]

    def _true_values(self, scene: str) -> Array:
        values = self.truth.state(self._scene(scene))[self.retrieval.retrieved]
        return np.where(self._wanted[scene], self.retrieval.scale * values, np.nan)

    def _scene(self, name: str) -> Stated:
        return next(s for s in self.truth.scenes if s.name == name and isinstance(s, Stated))

    def _estimates(self, by_band: Mapping[str, Estimates]) -> Estimates:
        first = next(iter(by_band.values()))
        fault = max(own.fault for own in by_band.values())
        made = Estimates(first.algorithm, first.parameters, fault, surface=self.surface)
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
            angles_deg = {b: self._incidence_deg(scene, b, each) for b, each in by_band.items()}
            try:
                values += list(
                    self._retrieved(scene, tables, angles_deg, self._given(scene))[:, None]
                )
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

    def _incidence_deg(self, scene: str, band: str, estimates: Estimates) -> Array:
        """What a product would state at each point: its samples' angles, regridded like them."""
        if not (stated := self._scene(scene)).varies_with_incidence:
            return np.asarray(stated.truth_incidence_deg(self.truth.simulator.view(stated, band)))
        if estimates.resolved.get("normalise_incidence"):
            return np.asarray(estimates.resolved["incidence_deg"])
        mean_deg = np.asarray(self.truth.simulator.incidence_deg(band))
        probe = Run(IncidenceProbe.name), self.channels[band][0]
        if not estimates.values_k.has(*probe):
            return mean_deg
        return mean_deg + np.nan_to_num(IncidenceProbe.steeper_deg(estimates.values_k.of(*probe)))

    def _given(self, scene: str) -> State:
        """The state with its errors, which are the same in all of a scene's runs."""
        state, points = dict(self.truth.state(self._scene(scene))), self.truth.where.points
        for name in (name for name in state if self.ancillary.get(name.lower())):
            seed = seed_from(self.truth.simulator.seed, scene, "error of", name)
            normal = random_field(surface_point(points.lon, points.lat), seed, *_ERROR_SPECTRUM)
            state[name] = state[name] + self.ancillary[name.lower()] * normal
            if quantity := QUANTITIES.get(name):
                state[name] = np.clip(state[name], quantity.lowest, quantity.highest)
        return state

    def _retrieved(
        self,
        scene: str,
        tables: Mapping[str, RunValues],
        angles_deg: Mapping[str, Array],
        state: State,
    ) -> Array:
        """(run, point), in the unit of the scores. It is NaN wherever a channel is."""
        is_wanted, bands = self._wanted[scene], self.truth.simulator.instrument.bands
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
        """The retrieval from the true brightness and state."""
        if scene not in self._floors:
            stated, simulator = self._scene(scene), self.truth.simulator
            tables = {
                b: self.truth.of(b, c, self.surface).select(runs=[Run(scene)])
                for b, c in self.channels.items()
            }
            angles_deg = {
                band: np.asarray(stated.truth_incidence_deg(simulator.view(stated, band)))
                for band in self.channels
            }
            [self._floors[scene]] = self._retrieved(
                scene, tables, angles_deg, self.truth.state(stated)
            )
        return self._floors[scene]

    def _add_response(
        self, coast_of: Callable[[str], Coast | None], case: Case, estimates: Estimates
    ) -> None:
        scene, fields = case.labels["scene"], case.fields
        fields["floor_k"] = floor = self._floor(scene)
        case.scores["floor_rmse_k"] = root_mean_square(
            (floor - fields["truth_k"])[fields["is_scored"]]
        )
        if (coast := coast_of(scene)) is None:
            return
        is_wanted, noisy = (
            self._wanted[scene],
            estimates.values_k.realisations(scene, self.retrieval.name),
        )
        errors, blur = (own - fields["truth_k"] for own in (noisy, fields["noise_free_k"]))
        inland_km = -self._side * coast.away_km[is_wanted]
        fields |= coast_curves(inland_km, errors[:, is_wanted], coast.bin_km)
        case.scores |= coast.scores(errors, blur, is_retrieval=True)


def _summed(costs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """What the bands cost together."""
    notes = {name: costs[0].get(name, "") for name in ("extra_information", "runtime_note")}
    times = "runtime_s", "values_runtime_s"
    return notes | {name: sum(own.get(name, np.nan) for own in costs) for name in times}
