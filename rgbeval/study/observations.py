"""The samples that every target and algorithm share."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Self

import numpy as np

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.instruments.swath import Swath
from rgbeval.scenes.base import Recipe, Scene
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.simulator.integration import default_step_km
from rgbeval.simulator.passes import never_seen
from rgbeval.simulator.simulator import Simulator
from rgbeval.study.jobs.executor import Job
from rgbeval.study.scenario import Scenario
from rgbeval.study.simulation import Simulation

# In major widths: a little more than any default halo.
_MARGIN_FOOTPRINTS = 4

# By scene and channel: an array of (runs, samples or points).
Key = tuple[str, str]
Runs = Mapping[Key, Array]


@dataclass(frozen=True, eq=False)
class Observations:
    """A list of samples, with realisations of each scene and at most one run without noise."""

    geometry: Swath
    nedt: Mapping[str, Array]
    noisy: Runs
    noise_free: Runs = field(default_factory=dict)
    one_look: bool = False
    auxiliary: "Observations | None" = None

    def swath(self, runs: Mapping[str, tuple[Key, Array]]) -> Swath:
        """The samples as an algorithm gets them, from the key and the values of each name."""
        nedt = {name: self.nedt[key[1]] for name, (key, _) in runs.items() if key[1] in self.nedt}
        values = {name: values for name, (_, values) in runs.items()}
        auxiliary = None
        if (other := self.auxiliary) is not None:
            # One run serves all, so that its noise counts as error and not as this band's noise.
            known = {**other.noise_free, **other.noisy}
            lent = {name: (key, known[key][0]) for name, (key, _) in runs.items() if key in known}
            auxiliary = other.swath(lent)
        return replace(self.geometry, values=values, nedt=nedt, auxiliary=auxiliary)

    def select(self, index: Array) -> Self:
        """Some of the samples."""
        noisy, noise_free = (
            {key: runs[:, index] for key, runs in part.items()}
            for part in (self.noisy, self.noise_free)
        )
        nedt = {
            channel: level[index] if level.ndim else level for channel, level in self.nedt.items()
        }
        return replace(
            self,
            geometry=self.geometry.select(index),
            nedt=nedt,
            noisy=noisy,
            noise_free=noise_free,
        )


@dataclass(frozen=True, eq=False)
class Pass:
    """One band over a region. The scenario's scenes get noise, and the `probes` none."""

    scenario: Scenario
    simulator: Simulator
    geometry: Swath
    probes: Sequence[Scene]
    channels: Sequence[str]

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        simulator: Simulator,
        band: str,
        probes: Sequence[Scene],
        target_reach_km: float,
    ) -> Self:
        """With all the samples that the targets need."""
        geometry = simulator.samples(band, margin_km(scenario, simulator, band) + target_reach_km)
        ground = surface_point(geometry.lon, geometry.lat)
        if not simulator.region.contains(ground, target_reach_km).any():
            raise never_seen(simulator.sampling(band), simulator.region)
        return cls(scenario, simulator, geometry, probes, _simulation(scenario).channels[band])

    def at_band(self, band: str) -> Self:
        """The same scenes and channels over the same ground, as another band sees them."""
        margin = margin_km(self.scenario, self.simulator, self.geometry.band)
        return replace(self, geometry=self.simulator.samples(band, margin))

    @property
    def job(self) -> Job:
        """The costly part: the runs without noise."""
        simulator, band = self.simulator, self.geometry.band
        scenes = [*_simulation(self.scenario).scenes, *self.probes]
        recipes = {scene.name: simulator.recipe(scene, band) for scene in scenes}
        step = step_km(self.scenario, simulator, band)
        return partial(_noise_free, simulator, self.geometry, recipes, self.channels, step)

    def observations(self, noise_free: Runs) -> Observations:
        """From the job's result."""
        simulator, geometry, noisy = self.simulator, self.geometry, {}
        for scene, channel in product(_simulation(self.scenario).scenes, self.channels):
            runs = range(self.scenario.keys.realisations)
            noise_k = [simulator.noise_k(geometry, scene, channel, run) for run in runs]
            noisy[scene.name, channel] = noise_free[scene.name, channel] + np.array(
                noise_k, np.float32
            )
        nedt = dict.fromkeys(self.channels, simulator.nedt_k(geometry))
        return Observations(geometry, nedt, noisy, noise_free)


def _simulation(scenario: Scenario) -> Simulation:
    assert scenario.simulation is not None
    return scenario.simulation


def _noise_free(
    simulator: Simulator,
    geometry: Swath,
    recipes: Mapping[str, Recipe],
    channels: Sequence[str],
    step_km: float,
) -> Runs:
    brightness_k = simulator.mixed_k(geometry, list(recipes.values()), step_km)
    return {
        (name, channel): stokes_k[None, CHANNELS.index(channel)].astype(np.float32)
        for name, stokes_k in zip(recipes, brightness_k, strict=True)
        for channel in channels
    }


def margin_km(scenario: Scenario, simulator: Simulator, band: str) -> float:
    """How far beyond the region samples are needed, so that no algorithm feels its edge."""
    major_km = max(simulator.beam(band).footprint_km)
    return max([_MARGIN_FOOTPRINTS * major_km, *_given(scenario, "radius_km", "halo_km")])


def step_km(scenario: Scenario, simulator: Simulator, band: str) -> float:
    """The integration step: at most half of any algorithm's pixel, unless the user sets it."""
    needed_km = min(
        [
            default_step_km(simulator.beam(band)),
            *(pixel_km / 2 for pixel_km in _given(scenario, "pixel_km")),
        ]
    )
    given_km = scenario.keys.instrument.step_km if scenario.keys.instrument else None
    if given_km is not None and given_km > needed_km:
        message = "step_km = %g is over %.3g km, half the engine's pixel at band %s, and may show"
        logging.getLogger(__name__).warning(message, given_km, needed_km, band)
    return given_km or needed_km


def _given(scenario: Scenario, *names: str) -> list[float]:
    values = (
        getattr(setting.algorithm, name, None) for setting in scenario.settings for name in names
    )
    return [value for value in values if value is not None]
