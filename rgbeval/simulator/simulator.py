"""An instrument on its pass over a region, turning scenes into samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rgbeval.core.arrays import unit
from rgbeval.core.random import seed_from
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import arc_km, lon_lat
from rgbeval.geo.landmask import LandMask
from rgbeval.geo.region import Region
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.description import Instrument
from rgbeval.instruments.joining import concatenate
from rgbeval.instruments.orbit import Overpass
from rgbeval.instruments.patterns import Pattern
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.scanning import trace
from rgbeval.instruments.swath import Swath
from rgbeval.scenes.analytic import Uniform
from rgbeval.scenes.base import Layer, Mixture, Scene, View, distinct_layers
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.simulator.faults import Faults
from rgbeval.simulator.integration import default_step_km, integrate, mean_shares
from rgbeval.simulator.passes import pass_over, samples_near, scan_numbers, whole_scans
from rgbeval.simulator.polarimetry import MuellerReading

_SCANS_PER_PASS = 2000


@dataclass(frozen=True, eq=False)
class Simulator:
    """`patterns` replace the built-in beams, per band and feed; `model` is for `Beam.as_model`."""

    instrument: Instrument
    region: Region
    seed: int = 0
    patterns: Mapping[str, tuple[Pattern, ...]] = field(default_factory=dict)
    model: str = "instrument"
    mueller: bool = False
    faults: Faults = field(default_factory=Faults)
    pass_number: int = 0

    @property
    def passes(self) -> "list[Simulator]":
        """One for each of the region's passes."""
        if self.region.passes == 1:
            return [self]
        regions = (pass_over(self.region, n, self.instrument) for n in range(self.region.passes))
        return [replace(self, region=own, pass_number=n) for n, own in enumerate(regions)]

    @property
    def _first_scan(self) -> int:
        return _SCANS_PER_PASS * self.pass_number

    def is_own(self, samples: Swath) -> Array:
        """Which are of this pass."""
        return np.abs(np.asarray(samples.scan) - self._first_scan) < _SCANS_PER_PASS / 2

    def _own(self, geometry: Swath) -> Swath:
        """Each pass numbers its scans apart, so that it has its own noise."""
        scan = np.asarray(geometry.scan) + self._first_scan
        return replace(geometry, beam=self.beam(geometry.band), scan=scan)

    @property
    def overpass(self) -> Overpass:
        """The orbit, phased over the region."""
        return Overpass.over(self.region, self.instrument.orbit)

    @property
    def track_distance_km(self) -> float:
        """From the ground track to the region's centre; near a pole, not what was asked for."""
        abeam = self.region.model_copy(update={"scan_offset_km": 0.0})
        nadir = unit(Overpass.over(abeam, self.instrument.orbit).state(0.0)[0])
        centre = unit(self.region.plane.origin)
        return float(arc_km(np.asarray(np.linalg.norm(nadir - centre))))

    def sampling(self, band: str) -> BandSampling:
        """How a band samples the ground."""
        return BandSampling(self.instrument, band)

    def beam(self, band: str) -> Beam:
        """The antenna through which a band sees."""
        beam = self.sampling(band).beam
        return replace(beam, patterns=self.patterns.get(band, beam.patterns)).as_model(self.model)

    def samples(self, band: str, margin_km: float) -> Swath:
        """The geometry of all the passes' samples in the region and a margin, as a list."""
        lists = [
            own._own(samples_near(self.sampling(band), own.region, margin_km))
            for own in self.passes
        ]
        return replace(
            concatenate(lists), scan=np.concatenate([np.asarray(own.scan) for own in lists])
        )

    def scans(self, band: str, margin_km: float) -> Swath:
        """The geometry of all the scans of one pass that see the region and a margin."""
        numbers = scan_numbers(self.sampling(band), self.region, margin_km)
        return self._own(whole_scans(self.sampling(band), self.region, numbers))

    def numbered_scans(self, band: str, numbers: range) -> Swath:
        """The same for the scans with these numbers."""
        own = range(numbers.start - self._first_scan, numbers.stop - self._first_scan)
        return self._own(whole_scans(self.sampling(band), self.region, own))

    @cached_property
    def _incidences_deg(self) -> dict[str, float]:
        return {}

    def incidence_deg(self, band: str) -> float:
        """The mean over the samples in the region, or as far around it as holds some."""
        if band not in self._incidences_deg:
            near = self.samples(band, self.sampling(band).spacing.reach_km)
            self._incidences_deg[band] = round(float(near.incidence_from_satellite_deg().mean()), 3)
        return self._incidences_deg[band]

    def view(self, scene: Scene, band: str, step_km: float | None = None) -> View:
        """That of a scene's truth in one of the instrument's bands."""
        view = View(band, self.instrument.band(band).frequency_ghz, step_km=step_km)
        if scene.varies_with_incidence:
            return replace(view, incidence_deg=self.incidence_deg(band))
        return view

    def mixture(self, scene: Scene, band: str, step_km: float | None = None) -> Mixture:
        """A scene's truth in a band, for an average in steps of this size."""
        return scene.seen(self.view(scene, band, step_km))

    def sampled(self, scene: Scene, band: str, step_km: float | None) -> Mixture:
        """A scene as the band's samples see it."""
        step_km = step_km or default_step_km(self.beam(band))
        return scene.seen(replace(self.view(scene, band, step_km), is_sampled=True))

    def shares(
        self, samples: Swath, layers: Sequence[Layer], step_km: float | None = None
    ) -> Array:
        """(samples, layers): each layer's mean in each footprint, as the L1b states it."""
        step_km = step_km or default_step_km(self.beam(samples.band))
        return integrate(samples, layers, self.region.plane, step_km)

    def brightness_k(
        self, samples: Swath, scenes: Sequence[Scene], step_km: float | None = None
    ) -> Array:
        """(scenes, 4 Stokes, samples), for a list of samples: no noise, and NaN if lost."""
        mixtures = [self.sampled(scene, samples.band, step_km) for scene in scenes]
        return self.recorded_k(samples, self.mixed_k(samples, mixtures, step_km), CHANNELS)

    def recorded_k(self, samples: Swath, seen_k: Array, channels: Sequence[str]) -> Array:
        """What the L1b holds of what the antenna saw, (..., channels, samples), but for noise."""
        faults, is_linear = self.faults.of_band(samples.band), np.isin(channels, ("h", "v"))
        error_k = np.outer(is_linear, faults.calibration_k(samples)).astype(seen_k.dtype)
        return np.where(faults.is_lost(samples, self.seed), np.nan, seen_k + error_k)

    def mixed_k(self, samples: Swath, mixtures: Sequence[Mixture], step_km: float | None) -> Array:
        """What the antenna sees of mixtures, which hold all that was in the scenes' files."""
        true, flat = self._as_they_are(samples), Uniform()
        assert true.beam is not None
        slopes = [mixture.per_degree for mixture in mixtures if mixture.per_degree]
        steeper_deg = (
            true.incidence_from_satellite_deg() - self.incidence_deg(samples.band)
            if slopes
            else 0.0
        )
        layers = distinct_layers([*mixtures, *slopes]) | ({id(flat): flat} if self.mueller else {})
        step_km = step_km or default_step_km(self.beam(samples.band))
        read = MuellerReading(true.beam) if self.mueller else mean_shares
        readings = integrate(true, list(layers.values()), self.region.plane, step_km, read)
        by_layer = dict(zip(layers, np.moveaxis(readings, -1, 0), strict=True))

        def mixed(mixture: Mixture) -> Array:
            own = [by_layer[id(layer)] for layer in mixture.layers]
            if self.mueller:
                found_k = MuellerReading.brightness_k(mixture, own, by_layer[id(flat)])
            else:
                found_k = mixture.mix(own)
            slope = mixture.per_degree
            return found_k + steeper_deg * mixed(slope) if slope else found_k

        return np.array(list(map(mixed, mixtures)))

    def _as_they_are(self, samples: Swath) -> Swath:
        faults = self.faults.of_band(samples.band)
        if faults.pointing_scan_deg or faults.pointing_tilt_deg:
            assert (
                samples.scan is not None and samples.sample is not None and samples.feed is not None
            )
            sampling = BandSampling(faults.pointed(self.instrument), samples.band)
            ground = np.empty((*samples.shape, 3))
            for own in self.passes:
                at = own.is_own(samples)
                place = samples.scan[at] - own._first_scan, samples.sample[at], samples.feed[at]
                ground[at] = trace(sampling, own.overpass, *place)[1]
            lon, lat = lon_lat(ground)
            samples = replace(samples, lon=lon, lat=lat)
        return faults.widened(faults.shifted(samples, self.seed))

    def noise_k(self, geometry: Swath, scene: Scene, channel: str, realisation: int) -> Array:
        """One realisation. It is the same whatever else a scenario holds, and in an L1b file."""
        seed = seed_from(self.seed, scene.name, geometry.band, channel, realisation)
        return self.faults.of_band(geometry.band).noise_k(geometry, self.nedt_k(geometry), seed)

    def nedt_k(self, geometry: Swath) -> Array:
        """The noise that the L1b states: of all samples, or of each."""
        faults = self.faults.of_band(geometry.band)
        return faults.nedt_k(geometry, self.sampling(geometry.band).nedt_k, self.seed)

    def land_mask(self, scene: Scene, band: str) -> LandMask:
        """That which the algorithms get."""
        return self.faults.of_band(band).mask(scene.land_mask(self.region.centre))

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
        nedt = dict.fromkeys(values, self.nedt_k(geometry))
        mask = self.land_mask(scene, geometry.band)
        return replace(geometry, values=values, nedt=nedt, land_mask=mask)
