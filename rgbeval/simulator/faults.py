"""How the instrument differs from what its L1b says."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from rgbeval.core.errors import InputError
from rgbeval.core.random import correlated_normal, keyed_normal, sample_keys, seed_from
from rgbeval.core.settings import Settings, blame
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import east_north_up, lon_lat, surface_point
from rgbeval.geo.landmask import LandMask
from rgbeval.instruments.description import Instrument, band_key
from rgbeval.instruments.patterns import ReshapedPattern
from rgbeval.instruments.swath import Swath

_WAVES = 64
# These change what the antenna sees, and so need a simulation of their own.
_OF_BEAMS = (
    *("pointing_scan_deg", "pointing_tilt_deg", "shift_km", "shift_band", "registration_km"),
    *("beam_width", "far_lobe_share", "far_lobe_width"),
)


class Faults(Settings):
    """None of these is told to the algorithms, except which samples are missing or noisy."""

    label: str | None = Field(None, description="its name in the scores; by default its keys")
    pointing_scan_deg: float = Field(
        0.0, ge=-5, le=5, description="the true beam is ahead of the stated one by this scan angle"
    )
    pointing_tilt_deg: float = Field(
        0.0, ge=-2, le=2, description="the true beam is this much further from nadir"
    )
    shift_km: float = Field(
        0.0, ge=-100, le=100, description="the true footprints lie this far east of the stated ones"
    )
    shift_band: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="the one band that is shifted, and so mis-registered; by default all are",
    )
    registration_km: float = Field(
        0.0,
        ge=0,
        le=100,
        description="each band's footprints lie this far off, in a direction of that band's own",
    )
    beam_width: float = Field(
        1.0, ge=0.5, le=2, description="the true beam's width over the stated one"
    )
    far_lobe_share: float = Field(
        0.0, ge=0, le=0.5, description="the share of the power in a far lobe that is not stated"
    )
    far_lobe_width: float = Field(
        4.0, ge=1.5, le=10, description="that lobe is a Gaussian so many times as wide as the beam"
    )
    bias_k: float = Field(0.0, ge=-50, le=50, description="H and V of every sample are this warm")
    feed_bias_k: float = Field(
        0.0,
        ge=-50,
        le=50,
        description="H and V are this warm in feeds 0, 2, ... and as cold in 1, 3, ...",
    )
    noise_correlation: float = Field(
        0.0,
        ge=-0.95,
        le=0.95,
        description="the correlation of the noise of consecutive samples of a scan",
    )
    spike_share: float = Field(
        0.0,
        ge=0,
        le=1,
        description="the share of samples with unflagged interference, anew in each realisation",
    )
    spike_k: float = Field(30.0, ge=-500, le=500, description="the size of that interference")
    lost_scans: float = Field(0.0, ge=0, le=0.9, description="the chance that a scan is missing")
    gap_share: float = Field(
        0.0,
        ge=0,
        le=0.95,
        description="the share of samples that flagged interference takes; each band has its own",
    )
    gap_km: float = Field(
        0.0,
        ge=0,
        le=5000,
        description="those gaps come in clusters about this wide; at 0 they lie at random",
    )
    gap_band: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="the one band that has those gaps; by default all do",
    )
    gap_noise_k: float | None = Field(
        None,
        gt=0,
        le=500,
        description="keep those samples, with this much more noise and an NEDT that says so",
    )
    other_mask: bool = Field(
        False, description="the algorithms get OpenStreetMap's coast, while the true one is GSHHG's"
    )
    mask_shift_km: float = Field(
        0.0, ge=-50, le=50, description="the algorithms' land mask lies this far north-east"
    )
    ancillary: dict[str, Annotated[float, Field(ge=0)]] = Field(
        default_factory=dict,
        description="by field: the standard deviation of its error, as retrievals are given it",
    )
    bands: dict[str, dict[str, Any]] = Field(
        default_factory=dict, description="by band: keys that differ there, as bands.L.bias_k"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.gap_share and (self.gap_km or self.gap_band or self.gap_noise_k):
            raise ValueError("gap_km, gap_band and gap_noise_k need gap_share")
        if self.shift_band and not self.shift_km:
            raise ValueError("shift_band needs shift_km")
        for band, keys in self.bands.items():
            with blame(f"bands.{band}"):
                if strays := {str(key).lower() for key in keys} & {"label", "ancillary", "bands"}:
                    raise InputError(f"{min(strays)} is for all bands")
                self._with(keys)
        return self

    def _with(self, keys: Mapping[str, Any]) -> Self:
        changes = {str(key).strip().lower(): value for key, value in keys.items()}
        return self.parse(dict(self) | {"bands": {}} | changes)

    def of_band(self, band: str) -> Self:
        """Those that one band has. The methods below are for such a set."""
        own = (keys for name, keys in self.bands.items() if band_key(name) == band_key(band))
        return self._with(next(own, {})) if self.bands else self

    @property
    def of_beams(self) -> "Faults":
        """Those alone that change what the antenna sees."""
        return Faults(**{key: getattr(self, key) for key in _OF_BEAMS})

    @property
    def has_gaps(self) -> bool:
        """Whether the L1b shows any of them, by samples that are missing or noisy."""
        every = self, *map(self.of_band, self.bands)
        return any(own.lost_scans or own.gap_share for own in every)

    def mask(self, true: LandMask) -> LandMask:
        """That which the algorithms get."""
        return replace(true, is_other=self.other_mask, shift_km=self.mask_shift_km)

    def calibration_k(self, samples: Swath) -> Array:
        """The error of H and of V in each sample."""
        return self.bias_k + self.feed_bias_k * (1 - 2 * (np.asarray(samples.feed, np.int64) % 2))

    def pointed(self, instrument: Instrument) -> Instrument:
        """The instrument with every feed looking where it truly does."""
        errors_deg = self.pointing_tilt_deg, self.pointing_scan_deg
        bands = {
            name: band.model_copy(
                update={"feeds": tuple(map(tuple, np.add(band.feeds, errors_deg)))}
            )
            for name, band in instrument.bands.items()
        }
        return instrument.model_copy(update={"bands": bands})

    def shifted(self, samples: Swath, seed: int = 0) -> Swath:
        """The samples where they truly lie."""
        band = band_key(samples.band)
        shift_km = self.shift_km * (band_key(self.shift_band or band) == band)
        if not (shift_km or self.registration_km):
            return samples
        bearing_rad = np.random.default_rng(seed_from(seed, "registration", band)).uniform(
            0, 2 * np.pi
        )
        east, north, _ = east_north_up(samples.lon, samples.lat)
        off = east * np.sin(bearing_rad) + north * np.cos(bearing_rad)
        ground = surface_point(samples.lon, samples.lat)
        lon, lat = lon_lat(ground + shift_km * east + self.registration_km * off)
        return replace(samples, lon=lon, lat=lat)

    def widened(self, samples: Swath) -> Swath:
        """The samples with the beam that they truly have."""
        assert samples.beam is not None
        patterns = samples.beam.patterns
        if self.beam_width != 1:
            patterns = tuple(pattern.scaled(self.beam_width) for pattern in patterns)
        if self.far_lobe_share:
            far = self.far_lobe_share, self.far_lobe_width
            patterns = tuple(ReshapedPattern(pattern, 1.0, 1.0, *far) for pattern in patterns)
        return replace(samples, beam=replace(samples.beam, patterns=patterns))

    def noise_k(self, samples: Swath, nedt_k: Array, seed: int) -> Array:
        """Radiometric noise and spikes, tied to each sample's scan, place and feed.

        The same draws underlie every set of faults, so that only the faults differ.
        """
        keys = sample_keys(samples.scan, samples.sample, samples.feed)
        noise_k = nedt_k * correlated_normal(keys, seed, self.noise_correlation)
        if self.spike_share:
            noise_k += self.spike_k * (
                ndtr(keyed_normal(keys, seed_from(seed, "spikes"))) < self.spike_share
            )
        return noise_k

    def is_lost(self, samples: Swath, seed: int) -> Array:
        """Which samples are missing, in every realisation. All bands lose the same scans."""
        assert samples.scan is not None
        chance = ndtr(keyed_normal(samples.scan.astype(np.int64), seed_from(seed, "lost")))
        return (chance < self.lost_scans) | (self._is_hit(samples, seed) & (not self.gap_noise_k))

    def nedt_k(self, samples: Swath, usual_k: float, seed: int) -> Array:
        """The noise, as it is and as it is stated: one number, unless interference adds to it."""
        if not self.gap_noise_k:
            return np.asarray(usual_k)
        return np.hypot(usual_k, self.gap_noise_k * self._is_hit(samples, seed))

    def _is_hit(self, samples: Swath, seed: int) -> Array:
        """Where a Gaussian field is low: white, or with a correlation of a half at `gap_km` / 2."""
        if not self.gap_share or band_key(self.gap_band or samples.band) != band_key(samples.band):
            return np.zeros(samples.shape, bool)
        seed = seed_from(seed, "gaps", samples.band)
        if not self.gap_km:
            field = keyed_normal(sample_keys(samples.scan, samples.sample, samples.feed), seed)
            return field < ndtri(self.gap_share)
        random, ground = np.random.default_rng(seed), surface_point(samples.lon, samples.lat)
        waves = random.normal(size=(_WAVES, 3)) * np.sqrt(8 * np.log(2)) / self.gap_km
        phases = random.uniform(0, 2 * np.pi, _WAVES)
        summed = sum(
            np.cos(ground @ wave + phase) for wave, phase in zip(waves, phases, strict=True)
        )
        return np.asarray(summed * np.sqrt(2 / _WAVES) < ndtri(self.gap_share))
