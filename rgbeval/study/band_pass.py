"""One band's pass over a region, simulated for every run."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.description import match_band
from rgbeval.instruments.swath import Swath
from rgbeval.jobs.executor import Executor, Job, needed
from rgbeval.scenario.extents import margin_km, step_km
from rgbeval.scenario.probes import IncidenceProbe, Probes, probe_scenes
from rgbeval.scenario.scenario import Scenario
from rgbeval.scenes.base import Mixture, Scene
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.simulator.faults import Faults
from rgbeval.simulator.passes import never_seen
from rgbeval.simulator.simulator import Simulator
from rgbeval.study.observations import Observations, channels_needed
from rgbeval.study.runs import Run, RunValues


@dataclass(frozen=True, eq=False)
class Trial:
    """The scenes under one set of faults, in these realisations; None is the run without noise."""

    label: str
    faults: Faults
    realisations: Sequence[int | None]

    def scene(self, name: str) -> str:
        """What its runs call a scene, apart from those of other trials."""
        return f"{name} with {self.label}" if self.label else name


@dataclass(frozen=True, eq=False)
class BandPass:
    """The `scenes` get noise, and the `probes` none. It is also a `BandSource`.

    All `trials` must lose the same samples and state the same noise, so that one plan serves them.
    The `simulator` has the faults of the first.
    """

    scenario: Scenario
    simulator: Simulator
    scenes: Sequence[Scene]
    executor: Executor
    probes: Probes
    target_reach_km: float
    geometry: Swath
    channels: Sequence[str]
    trials: Sequence[Trial]

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        simulator: Simulator,
        scenes: Sequence[Scene],
        executor: Executor,
        probes: Probes,
        target_reach_km: float,
        band: str,
        trials: Sequence[Trial],
    ) -> Self:
        """With all the samples that the targets need, and the channels that the algorithms do."""
        assert scenario.simulation is not None
        geometry = simulator.samples(band, margin_km(scenario, simulator, band) + target_reach_km)
        ground = surface_point(geometry.lon, geometry.lat)
        if not simulator.region.contains(ground, target_reach_km).any():
            raise never_seen(simulator.sampling(band), simulator.region)
        scored, every = scenario.simulation.channels[band], simulator.instrument.band(band).channels
        channels = channels_needed(scored, every, scenario.algorithms)
        return cls(
            scenario,
            simulator,
            scenes,
            executor,
            probes,
            target_reach_km,
            geometry,
            channels,
            trials,
        )

    def _beams(self, trial: Trial) -> str:
        return trial.faults.of_band(self.geometry.band).of_beams.model_dump_json()

    @property
    def jobs(self) -> list[Job]:
        """The costly part: what the antenna sees, once for all the trials that have its beams.

        In one process, the jobs share the scenes' images.
        """
        simulator, band = self.simulator, self.geometry.band
        step = step_km(self.scenario, simulator, band)
        scenes = [*self.scenes, *probe_scenes(self.probes)]
        mixtures = [simulator.sampled(scene, band, step) for scene in scenes]
        pointed = (
            replace(simulator, faults=Faults.model_validate_json(beams))
            for beams in dict.fromkeys(map(self._beams, self.trials))
        )
        return [
            partial(_seen_k, own, self.geometry, mixtures, self.channels, step) for own in pointed
        ]

    def observations(self, results: Iterator[Array]) -> Observations:
        """From the results of those jobs, of which it takes no more than its own."""
        geometry, band = self.geometry, self.geometry.band
        seen_k = {beams: next(results) for beams in dict.fromkeys(map(self._beams, self.trials))}
        values_k, masks = dict[Run, Array](), {}
        for trial in self.trials:
            simulator = replace(self.simulator, faults=trial.faults)
            own_k = simulator.recorded_k(geometry, seen_k[self._beams(trial)], self.channels)
            for scene, scene_k in zip(self.scenes, own_k, strict=False):
                masks[trial.scene(scene.name)] = simulator.land_mask(scene, band)
                for number in trial.realisations:
                    noise_k = 0 if number is None else self._noise_k(simulator, scene, number)
                    values_k[Run(trial.scene(scene.name), number)] = scene_k + noise_k
        # A calibration's error would pass for an overshoot, or for another angle.
        is_lost = self.simulator.faults.of_band(band).is_lost(geometry, self.simulator.seed)
        probes_k = next(iter(seen_k.values()))[len(self.scenes) :]
        for probe, probe_k in zip(probe_scenes(self.probes), probes_k, strict=True):
            values_k[Run(probe.name)] = np.where(is_lost, np.nan, probe_k)
            masks[probe.name] = self.simulator.land_mask(probe, band)
        if self.scenario.keys.retrievals:
            steeper_deg = geometry.incidence_from_satellite_deg() - self.simulator.incidence_deg(
                band
            )
            stated_k = np.where(is_lost, np.nan, IncidenceProbe.values_k(steeper_deg))
            values_k[Run(IncidenceProbe.name)] = np.tile(stated_k, (len(self.channels), 1))
        runs = sorted(values_k, key=lambda run: run.realisation is None)
        values = RunValues(runs, self.channels, np.array([values_k[r] for r in runs], np.float32))
        nedt = dict.fromkeys(self.channels, self.simulator.nedt_k(geometry))
        return Observations(geometry, values, nedt, land_masks=masks)

    def _noise_k(self, simulator: Simulator, scene: Scene, realisation: int) -> Array:
        by_channel = [
            simulator.noise_k(self.geometry, scene, c, realisation) for c in self.channels
        ]
        return np.array(by_channel, np.float32)

    @property
    def bands(self) -> Collection[str]:
        """As in `BandSource`."""
        return self.simulator.instrument.bands

    def beam(self, band: str) -> Beam:
        """As in `BandSource`."""
        return self.simulator.beam(band)

    def other_band(self, band: str, reach: float) -> Observations:
        """As in `BandSource`, as far beyond the region as either band needs."""
        own = self.geometry.band
        either_km = max(margin_km(self.scenario, self.simulator, each) for each in (band, own))
        beyond_km = min(either_km, reach * max(self.beam(own).footprint_km))
        channels = list(self.simulator.instrument.band(band).channels)
        return self._in_band(band, beyond_km + self.target_reach_km, channels)

    def guide(self, band: str) -> Observations:
        """As in `BandSource`."""
        band = match_band(band, self.bands, self.simulator.instrument.name)
        own_margin_km = margin_km(self.scenario, self.simulator, self.geometry.band)
        return self._in_band(band, own_margin_km, self.channels)

    def _in_band(self, band: str, beyond_km: float, channels: Sequence[str]) -> Observations:
        other = replace(self, geometry=self.simulator.samples(band, beyond_km), channels=channels)
        label = f"Band {band}, for band {self.geometry.band}"
        return other.observations(map(needed, self.executor.map(other.jobs, label)))


def _seen_k(
    simulator: Simulator,
    geometry: Swath,
    mixtures: Sequence[Mixture],
    channels: Sequence[str],
    step_km: float,
) -> Array:
    """(scene, channel, sample)."""
    brightness_k = simulator.mixed_k(geometry, mixtures, step_km)
    return brightness_k.astype(np.float32)[:, list(map(CHANNELS.index, channels))]
