"""One simulation per band, which every target and algorithm then shares."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.instruments.swath import Swath
from rgbeval.scenes.base import Scene
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.simulator.integration import default_step_km
from rgbeval.simulator.passes import never_seen
from rgbeval.study.scenario import Scenario

# In major widths: a little more than any default halo.
_MARGIN_FOOTPRINTS = 4


@dataclass(frozen=True, eq=False)
class Observations:
    """`values[scene, channel]` is (runs, samples): the noise-free run, then the realisations."""

    geometry: Swath
    nedt_k: float
    values: dict[tuple[str, str], Array]

    def swath(self, values: dict[str, Array]) -> Swath:
        """The samples as an algorithm gets them."""
        return replace(self.geometry, values=values).with_nedt(self.nedt_k)


def observe(
    scenario: Scenario, band: str, probes: Sequence[Scene], target_reach_km: float
) -> Observations:
    """Simulate the scenario's scenes with noise, and the `probes` without."""
    simulator, scenes = scenario.simulator, [*scenario.scenes, *probes]
    geometry = simulator.samples(band, margin_km(scenario, band) + target_reach_km)
    if not simulator.region.contains(
        surface_point(geometry.lon, geometry.lat), target_reach_km
    ).any():
        raise never_seen(simulator.sampling(band), simulator.region)
    brightness_k = simulator.brightness_k(geometry, scenes, step_km(scenario, band))
    values = {}
    for number, scene in enumerate(scenes):
        realisations = range(scenario.keys.realisations if number < len(scenario.scenes) else 0)
        for channel in scenario.channels[band]:
            clean_k = brightness_k[number, CHANNELS.index(channel)]
            noisy_k = [
                clean_k + simulator.noise_k(geometry, scene, channel, r) for r in realisations
            ]
            values[scene.name, channel] = np.array([clean_k, *noisy_k], np.float32)
    return Observations(geometry, simulator.sampling(band).nedt_k, values)


def margin_km(scenario: Scenario, band: str) -> float:
    """How far beyond the region samples are needed, so that no algorithm feels its edge."""
    major_km = max(scenario.simulator.beam(band).footprint_km)
    return max(_MARGIN_FOOTPRINTS * major_km, *_given(scenario, "radius_km", "halo_km"), 0.0)


def step_km(scenario: Scenario, band: str) -> float:
    """The integration step: at most half of any algorithm's pixel, unless the user sets it."""
    default_km = default_step_km(scenario.simulator.beam(band))
    needed_km = min([default_km, *(pixel_km / 2 for pixel_km in _given(scenario, "pixel_km"))])
    given_km = scenario.keys.instrument.step_km
    if given_km is not None and given_km > needed_km:
        logging.getLogger(__name__).warning(
            "step_km = %g is over %.3g km, half the engine's pixel at band %s: the scores may"
            " show the simulator's error",
            given_km,
            needed_km,
            band,
        )
    return given_km or needed_km


def _given(scenario: Scenario, *names: str) -> list[float]:
    values = (
        getattr(setting.algorithm, name, None) for setting in scenario.settings for name in names
    )
    return [value for value in values if value is not None]
