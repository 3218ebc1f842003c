"""One band's pass over a region, simulated for every run."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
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
from rgbeval.simulator.passes import never_seen
from rgbeval.simulator.simulator import Simulator
from rgbeval.study.observations import Observations, channels_needed
from rgbeval.study.runs import Run, RunValues


@dataclass(frozen=True, eq=False)
class BandPass:
    """The `scenes` get noise, and the `probes` none. It is also a `BandSource`."""

    scenario: Scenario
    simulator: Simulator
    scenes: Sequence[Scene]
    executor: Executor
    probes: Probes
    target_reach_km: float
    geometry: Swath
    channels: Sequence[str]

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
            scenario, simulator, scenes, executor, probes, target_reach_km, geometry, channels
        )

    @property
    def _every_scene(self) -> list[Scene]:
        incidence = [IncidenceProbe()] if self.scenario.keys.retrievals else []
        return [*self.scenes, *probe_scenes(self.probes), *incidence]

    @property
    def job(self) -> Job:
        """The costly part: the runs without noise."""
        simulator, band = self.simulator, self.geometry.band
        step = step_km(self.scenario, simulator, band)
        mixtures = [simulator.sampled(scene, band, step) for scene in self._every_scene]
        return partial(_noise_free_k, simulator, self.geometry, mixtures, self.channels, step)

    def observations(self, noise_free_k: Array) -> Observations:
        """From the job's result."""
        scenes, geometry = self.scenes, self.geometry
        noisy = list(product(range(len(scenes)), range(self.scenario.keys.realisations)))
        values_k = noise_free_k[[*(scene for scene, _ in noisy), *range(len(noise_free_k))]]
        for run_k, (scene, realisation) in zip(values_k, noisy, strict=False):
            for channel_k, channel in zip(run_k, self.channels, strict=True):
                noise_k = self.simulator.noise_k(geometry, scenes[scene], channel, realisation)
                channel_k += noise_k.astype(np.float32)
        runs = [Run(scenes[scene].name, realisation) for scene, realisation in noisy]
        runs += [Run(scene.name) for scene in self._every_scene]
        nedt = dict.fromkeys(self.channels, self.simulator.nedt_k(geometry))
        masks = {s.name: s.land_mask(self.simulator.region.centre) for s in self._every_scene}
        return Observations(
            geometry, RunValues(runs, self.channels, values_k), nedt, land_masks=masks
        )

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
        return other.observations(needed(*self.executor.map([other.job], label)))


def _noise_free_k(
    simulator: Simulator,
    geometry: Swath,
    mixtures: Sequence[Mixture],
    channels: Sequence[str],
    step_km: float,
) -> Array:
    """(scene, channel, sample)."""
    brightness_k = simulator.mixed_k(geometry, mixtures, step_km)
    return brightness_k.astype(np.float32)[:, list(map(CHANNELS.index, channels))]
