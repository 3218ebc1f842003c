"""An instrument on its pass over a region, turning scenes into samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rgbeval.core.arrays import unit
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import arc_km
from rgbeval.geo.region import Region
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.description import Instrument
from rgbeval.instruments.orbit import Overpass
from rgbeval.instruments.patterns import Pattern
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.swath import Swath
from rgbeval.scenes.analytic import Uniform
from rgbeval.scenes.base import Scene, mix
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.simulator.integration import default_step_km, integrate
from rgbeval.simulator.noise import unit_noise
from rgbeval.simulator.passes import samples_near, whole_scans
from rgbeval.simulator.polarimetry import MuellerReading


@dataclass(frozen=True, eq=False)
class Simulator:
    """`patterns` replace the built-in beams, per band and feed; `model` is for `Beam.as_model`."""

    instrument: Instrument
    region: Region
    seed: int = 0
    patterns: Mapping[str, tuple[Pattern, ...]] = field(default_factory=dict)
    model: str = "instrument"
    mueller: bool = False

    @property
    def overpass(self) -> Overpass:
        """The orbit, phased over the region."""
        return Overpass.over(self.region, self.instrument.orbit)

    @property
    def track_distance_km(self) -> float:
        """From the ground track to the region's centre; near a pole, not what was asked for."""
        nadir, centre = unit(self.overpass.state(0.0)[0]), unit(self.region.plane.origin)
        return float(arc_km(np.asarray(np.linalg.norm(nadir - centre))))

    def sampling(self, band: str) -> BandSampling:
        """How a band samples the ground."""
        return BandSampling(self.instrument, band)

    def beam(self, band: str) -> Beam:
        """The antenna through which a band sees."""
        beam = self.sampling(band).beam
        return replace(beam, patterns=self.patterns.get(band, beam.patterns)).as_model(self.model)

    def samples(self, band: str, margin_km: float) -> Swath:
        """The geometry of the samples in the region and a margin, as a list."""
        return replace(
            samples_near(self.sampling(band), self.region, margin_km), beam=self.beam(band)
        )

    def scans(self, band: str, margin_km: float) -> Swath:
        """The geometry of all the scans that see the region and a margin."""
        return replace(
            whole_scans(self.sampling(band), self.region, margin_km), beam=self.beam(band)
        )

    def levels_k(self, scene: Scene, band: str) -> Array:
        """The Stokes values of a scene's two surfaces in a band."""
        return scene.levels_k(band, self.instrument.band(band).frequency_ghz)

    def shares(
        self, samples: Swath, scenes: Sequence[Scene], step_km: float | None = None
    ) -> Array:
        """(samples, scenes): the share of each scene's second surface in each footprint."""
        step_km = step_km or default_step_km(self.beam(samples.band))
        return integrate(samples, scenes, self.region.plane, step_km)

    def brightness_k(
        self, samples: Swath, scenes: Sequence[Scene], step_km: float | None = None
    ) -> Array:
        """(scenes, 4 Stokes, samples), free of noise, for a list of samples."""
        levels_k = [self.levels_k(scene, samples.band) for scene in scenes]
        if not self.mueller:
            shares = self.shares(samples, scenes, step_km)
            return np.array([mix(*pair) for pair in zip(levels_k, shares.T, strict=True)])
        beam = self.beam(samples.band)
        reading, step_km = MuellerReading(beam), step_km or default_step_km(beam)
        readings = integrate(samples, [*scenes, Uniform()], self.region.plane, step_km, reading)
        return np.array([reading.brightness_k(readings, *pair) for pair in enumerate(levels_k)])

    def noise_k(self, geometry: Swath, scene: Scene, channel: str, realisation: int) -> Array:
        """One realisation of the noise."""
        standard = unit_noise(geometry, self.seed, scene.name, channel, realisation)
        return self.sampling(geometry.band).nedt_k * standard

    def observe(
        self, geometry: Swath, scene: Scene, wanted: Array, step_km: float | None = None
    ) -> Swath:
        """The swath with realisation 0 of every channel at the wanted samples; NaN elsewhere."""
        index = np.flatnonzero(wanted)
        samples, sampling = geometry.select(index), self.sampling(geometry.band)
        [clean_k] = self.brightness_k(samples, [scene], step_km)
        values = {}
        for channel in sampling.band.channels:
            noisy_k = clean_k[CHANNELS.index(channel)] + self.noise_k(samples, scene, channel, 0)
            values[f"bt_{channel}"] = np.full(geometry.shape, np.nan, np.float32)
            values[f"bt_{channel}"].flat[index] = noisy_k
        return replace(geometry, values=values).with_nedt(sampling.nedt_k)
