"""Where an instrument looks during a pass."""

import numpy as np

from rgbeval.core.arrays import dot, unit
from rgbeval.core.types import Array
from rgbeval.geo import ellipsoid
from rgbeval.instruments.ancillary import standard_ancillary
from rgbeval.instruments.description import Scan
from rgbeval.instruments.orbit import Overpass, body_axes
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.swath import Swath


def look_azimuth_deg(scan: Scan, scan_angle_deg: Array) -> Array:
    """Scan angles as directions clockwise from the flight direction."""
    return scan.zero_azimuth_deg + (scan_angle_deg if scan.clockwise else -scan_angle_deg)


def looks_aft(scan: Scan, scan_angle_deg: Array) -> Array:
    """Whether scan angles look behind. The first border that the scan meets opens each look."""
    sense = 1.0 if scan.clockwise else -1.0
    return (sense * look_azimuth_deg(scan, scan_angle_deg) + 90.0) % 360.0 >= 180.0


def sample_times(sampling: BandSampling, scan: Array, sample: Array) -> tuple[Array, Array]:
    """Seconds from the overpass, and scan angles. Scan 0 is centred on the overpass."""
    cone = sampling.instrument.scan
    count = sampling.samples_per_scan
    if cone.sector_deg == 360.0:
        angle_deg = 360.0 * sample / count
        turns = angle_deg / 360.0 - 0.5
    else:
        angle_deg = cone.sector_deg * ((sample + 0.5) / count - 0.5)
        turns = angle_deg / 360.0
    return (scan * sampling.band.scan_stride + turns) * cone.period_s, angle_deg


def trace(
    sampling: BandSampling, overpass: Overpass, scan: Array, sample: Array, feed: Array
) -> tuple[Array, Array]:
    """Earth-fixed satellite and ground points of samples; the three index arrays broadcast."""
    time_s, angle_deg = sample_times(sampling, scan, sample)
    satellite, velocity = overpass.state(time_s)
    right, forward, up = np.moveaxis(body_axes(satellite, velocity), -2, 0)
    off_nadir_deg, offset_deg = np.array(sampling.band.feeds).T[:, feed]
    tilt = np.radians(off_nadir_deg)[..., None]
    azimuth = np.radians(look_azimuth_deg(sampling.instrument.scan, angle_deg + offset_deg))
    level = np.sin(azimuth)[..., None] * right + np.cos(azimuth)[..., None] * forward
    return satellite, ellipsoid.intersect(satellite, np.sin(tilt) * level - np.cos(tilt) * up)


def observe(
    sampling: BandSampling, overpass: Overpass, scan: Array, sample: Array, feed: Array
) -> Swath:
    """The geometry of samples, as a swath with no values yet."""
    satellite, ground = trace(sampling, overpass, scan, sample, feed)
    time_s, angle_deg = sample_times(sampling, scan, sample)
    lon, lat = ellipsoid.lon_lat(ground)
    look = unit(ground - satellite)
    cos_incidence = -dot(look, ellipsoid.surface_normal(ground))
    return Swath(
        lon=lon,
        lat=lat,
        beam=sampling.beam,
        spacing=sampling.spacing,
        satellite_km=satellite,
        is_aft=looks_aft(sampling.instrument.scan, angle_deg),
        scan=scan,
        sample=sample,
        feed=feed,
        ancillary=standard_ancillary(
            time=overpass.start_s + time_s,
            scan_angle=angle_deg.astype(np.float32),
            incidence=np.degrees(np.arccos(cos_incidence)).astype(np.float32),
            azimuth=ellipsoid.bearing_deg(lon, lat, look).astype(np.float32),
        ),
        instrument=sampling.instrument.name,
        band=sampling.band_name,
    )
