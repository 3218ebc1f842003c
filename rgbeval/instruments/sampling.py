"""How one band of an instrument samples the ground: the figures that follow from its file."""

from dataclasses import dataclass

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.geo.ellipsoid import EQUATORIAL_RADIUS_KM, SPHERE_RADIUS_KM
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.description import Band, Instrument
from rgbeval.instruments.orbit import mean_motion_rad_s
from rgbeval.instruments.patterns import AperturePattern


@dataclass(frozen=True)
class Spacing:
    """Ground distance between samples along a scan and between scan lines, in mid-swath."""

    along_scan_km: float
    across_scan_km: float
    looks: int = 1

    @property
    def area_km2(self) -> float:
        """Ground area per sample."""
        return self.along_scan_km * self.across_scan_km / self.looks

    @property
    def reach_km(self) -> float:
        """A radius that finds a sample from anywhere in the swath, with half as much to spare."""
        return 0.75 * float(np.hypot(self.along_scan_km, self.across_scan_km))


@dataclass(frozen=True)
class BandSampling:
    """Nominal geometry of a band, on the mean sphere."""

    instrument: Instrument
    band_name: str

    @property
    def band(self) -> Band:
        """The band's part of the instrument file."""
        return self.instrument.band(self.band_name)

    @property
    def samples_per_scan(self) -> int:
        """Samples per scan and feed."""
        scan = self.instrument.scan
        if self.band.samples_per_scan:
            return self.band.samples_per_scan * scan.oversampling
        return max(2, int(scan.period_s * scan.sector_deg / 360.0 / self._sample_s))

    @property
    def nedt_k(self) -> float:
        """Noise of one sample, which has only its share of the integration time."""
        return self.band.nedt_k * float(np.sqrt(self.instrument.scan.oversampling))

    @property
    def incidence_deg(self) -> float:
        """At the ground, for the mean of the feeds."""
        return float(np.degrees(self._incidence_rad))

    @property
    def scan_radius_km(self) -> float:
        """Ground distance from nadir to the footprints: half the swath of a full circle."""
        return SPHERE_RADIUS_KM * (self._incidence_rad - self._off_nadir_rad)

    @property
    def scan_advance_km(self) -> float:
        """How far nadir moves between two sampled scans."""
        speed_km_s = mean_motion_rad_s(self.instrument.orbit) * SPHERE_RADIUS_KM
        return speed_km_s * self.instrument.scan.period_s * self.band.scan_stride

    @property
    def spacing(self) -> Spacing:
        """Distances between samples."""
        sector_deg = self.instrument.scan.sector_deg
        along_km = self._cone_radius_km * np.radians(sector_deg) / self.samples_per_scan
        across_km = self.scan_advance_km / len(self.band.feeds)
        return Spacing(float(along_km), across_km, 2 if sector_deg > 270 else 1)

    @property
    def beam(self) -> Beam:
        """A round beam that gives the footprint's minor axis at the slant range."""
        range_km = self._cone_radius_km / float(np.sin(self._off_nadir_rad))
        turn_rad = 2 * np.pi * self._sample_s / self.instrument.scan.period_s
        return Beam(
            patterns=(AperturePattern(self.band.footprint_km[1] / range_km),),
            range_km=range_km,
            incidence_deg=self.incidence_deg,
            smear_rad=float(turn_rad * np.sin(self._off_nadir_rad)),
        )

    @property
    def _sample_s(self) -> float:
        return self.band.integration_ms / 1000.0 / self.instrument.scan.oversampling

    @property
    def _off_nadir_rad(self) -> float:
        return float(np.radians(np.mean([feed[0] for feed in self.band.feeds])))

    @property
    def _incidence_rad(self) -> float:
        orbit_radius_km = EQUATORIAL_RADIUS_KM + self.instrument.orbit.altitude_km
        sine = orbit_radius_km / SPHERE_RADIUS_KM * np.sin(self._off_nadir_rad)
        if sine > np.sin(np.radians(75.0)):
            raise InputError(
                f"band {self.band_name}: feeds {np.degrees(self._off_nadir_rad):g}° off nadir miss"
                " the Earth or graze it; the incidence must be at most 75°"
            )
        return float(np.arcsin(sine))

    @property
    def _cone_radius_km(self) -> float:
        return SPHERE_RADIUS_KM * float(np.sin(self._incidence_rad - self._off_nadir_rad))
