"""The simulated geometry against the instruments' published figures."""

import numpy as np
import pytest

from rgbeval import InputError
from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.tables import GainOptions
from rgbeval.geo.ellipsoid import geodetic, surface_point
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.description import INSTRUMENT_FILES, Instrument
from rgbeval.instruments.scanning import observe
from rgbeval.simulator.passes import samples_near, scan_numbers, whole_scans
from tests.helpers import GEOD, simulator


def one_scan(instrument, band, **options):
    made = simulator(instrument, **options)
    sampling = made.sampling(band)
    sample, feed = np.indices((sampling.samples_per_scan, len(sampling.band.feeds)))
    return observe(sampling, made.overpass, np.zeros_like(sample), sample, feed)


@pytest.mark.parametrize(
    ("instrument", "band", "lowest", "highest"),
    [
        ("cimr", "L", 51.9, 51.9),
        *[("cimr", band, 54.6, 56.3) for band in ("C", "X", "K", "KA")],
        ("smap", "L", 40.0, 40.0),
        ("amsr2", "36.5", 55.0, 55.0),
        ("ssmi", "37.0", 53.1, 53.1),
    ],
)
def test_incidence(instrument, band, lowest, highest):
    per_feed = one_scan(instrument, band).ancillary["incidence"].values.mean(axis=0)
    assert (per_feed.min(), per_feed.max()) == pytest.approx((lowest, highest), abs=0.3)


@pytest.mark.parametrize(
    ("instrument", "band", "width_km"),
    [
        ("cimr", "L", 1720),
        ("cimr", "KA", 1950),
        ("smap", "L", 1000),
        ("ssmi", "85.5", 1400),
        ("amsr2", "89A", 1600),
    ],
)
def test_swath_width(instrument, band, width_km):
    scan = one_scan(instrument, band)
    heading_deg = simulator(instrument).overpass.heading_deg(25, 38)
    across_km, _ = LocalPlane(25, 38, heading_deg).from_lon_lat(scan.lon, scan.lat)
    assert np.ptp(across_km) == pytest.approx(width_km, rel=0.025)


# A round beam that gives the minor axis makes CIMR's L band 58 km long, and not the stated 64.
@pytest.mark.parametrize(
    ("instrument", "band", "major_km", "minor_km"),
    [
        ("cimr", "L", 58.3, 36),
        ("cimr", "C", 19, 11),
        ("cimr", "X", 13, 7),
        ("cimr", "K", 7, 4),
        ("cimr", "KA", 5.2, 3),
        ("smap", "L", 47, 36),
    ],
)
def test_half_power_footprint(instrument, band, major_km, minor_km):
    scan, index = one_scan(instrument, band), np.array([100])
    lon, lat, azimuth = (
        scan.take(a, index)[0] for a in (scan.lon, scan.lat, scan.ancillary["azimuth"].values)
    )
    plane = LocalPlane(lon, lat, float(azimuth))
    shapes = BeamShapes.of(scan, index, scan.beam, GainOptions(), plane)
    raster = Raster.covering(plane, minor_km / 100, shapes.boxes_km)
    weights = shapes.rasterise(raster).adjoint(np.ones((1, 1)))[0]
    across_km, along_km = (axis[weights >= weights.max() / 2] for axis in raster.centres_km())
    assert (np.ptp(along_km), np.ptp(across_km)) == pytest.approx((major_km, minor_km), rel=0.06)


def test_samples_per_scan_and_their_noise():
    made = simulator()
    samplings = [made.sampling(band) for band in ("L", "C", "X", "Ku", "Ka")]
    assert [sampling.samples_per_scan for sampling in samplings] == [691, 2747, 2807, 7692, 10395]
    assert sum(len(sampling.band.feeds) for sampling in samplings) == 25
    assert samplings[0].nedt_k == pytest.approx(0.3 * np.sqrt(5))
    assert simulator("smap").sampling("L").samples_per_scan == 241


@pytest.mark.parametrize(
    ("instrument", "angle_deg", "turn_deg"),
    [("cimr", 0, -91.3), ("cimr", 90, -1.3), ("smap", 0, 0), ("smap", 90, -90)],
)
def test_scan_angle_conventions(instrument, angle_deg, turn_deg):
    scan = one_scan(instrument, "L")
    sample = np.abs(scan.ancillary["scan_angle"].values[:, 0] - angle_deg).argmin()
    lon, lat, _ = geodetic(scan.satellite_km[[sample, sample + 1], 0])
    heading = GEOD.inv(lon[0], lat[0], lon[1], lat[1])[0]
    look = GEOD.inv(lon[0], lat[0], scan.lon[sample, 0], scan.lat[sample, 0])[0]
    assert (look - heading + 180) % 360 - 180 == pytest.approx(turn_deg, abs=1.0)


@pytest.mark.parametrize("centre", [(25, 38), (-179.9, -60), (0, 0), (100, 80)])
@pytest.mark.parametrize("offset_km", [0, 400])
def test_the_orbit_is_phased_over_the_region(centre, offset_km):
    lon, lat, _ = geodetic(
        simulator(centre=centre, offset_km=offset_km).overpass.state(np.arange(-20, 20, 0.1))[0]
    )
    distances_m = GEOD.inv(lon, lat, *(np.full(len(lon), angle) for angle in centre))[2]
    assert distances_m.min() / 1e3 == pytest.approx(offset_km, abs=4)


def test_the_earth_turns_under_the_orbit():
    period_s = 2 * np.pi * np.sqrt((6378.137 + 817) ** 3 / 398600.4418)
    lon, lat, _ = geodetic(simulator().overpass.state([0, period_s])[0])
    assert (lon[1] - lon[0], lat[1] - lat[0]) == pytest.approx((-period_s / 240, 0), abs=1e-6)


def test_a_fault_in_an_instrument_file_names_the_field(tmp_path):
    (tmp_path / "mine.toml").write_text(
        INSTRUMENT_FILES["smap"].read_text().replace("rpm = 14.6", "rpm = 0")
    )
    with pytest.raises(InputError, match=r"mine.toml: scan.rpm = 0: .* greater than or equal to 1"):
        Instrument.load(tmp_path / "mine.toml")


@pytest.mark.parametrize(("instrument", "offset_km"), [("cimr", 0), ("cimr", 900), ("smap", 450)])
def test_the_search_for_samples_near_a_region_misses_none(instrument, offset_km):
    made = simulator(instrument, size_km=60, offset_km=offset_km)
    given = made.sampling("L"), made.region
    every = whole_scans(*given, scan_numbers(*given, 10))
    inside = made.region.contains(surface_point(every.lon, every.lat), 10)
    np.testing.assert_allclose(samples_near(*given, 10).lon, every.lon[inside])
