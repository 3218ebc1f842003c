"""The projection kernels against plain numpy."""

from dataclasses import replace

import numpy as np
import pytest

from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.cells import CellShapes
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.tables import GainOptions, gain_table
from rgbeval.geo.ellipsoid import surface_normal, surface_point
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.patterns import AperturePattern, GaussianPattern
from tests.helpers import conical, tabulated_gaussian

PLANE = LocalPlane(25.5, 38.5)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def twin(swath, index, beam, options, raster):
    """Gain x cos(incidence) / range², ray by ray from the satellite."""
    satellite, pixels = swath.satellite_km[index], PLANE.surface(*raster.centres_km())
    boresight = unit(surface_point(swath.lon[index], swath.lat[index]) - satellite)
    u_axis = unit(np.cross(satellite, boresight))
    rays = pixels - satellite
    u, v = (rays @ axis / (rays @ boresight) for axis in (u_axis, np.cross(boresight, u_axis)))
    shifts = (np.arange(15) - 7) / 15 * beam.smear_rad
    pattern = beam.patterns[swath.feed[index] % len(beam.patterns)]
    gain = np.mean([pattern.power(u + shift, v) for shift in shifts], axis=0) ** (
        0.5 if options.amplitude else 1
    )
    gain *= gain >= gain.max() * 10 ** (options.cutoff_db / 10)
    gain *= np.degrees(np.arctan(np.hypot(u, v))) <= (options.max_angle_deg or 90)
    weights = gain * -(unit(rays) * surface_normal(pixels)).sum(axis=-1)
    weights /= (rays**2).sum(axis=-1) if options.range_loss else 1
    return weights / weights.sum()


def projected(swath, index, beam, options, pixel_km=2.0):
    shapes = BeamShapes.of(swath, np.array([index]), beam, options, PLANE)
    # With room to spare, so that weight left outside the box would be seen.
    raster = Raster.covering(PLANE, pixel_km, shapes.boxes_km + np.array([-40, -40, 40, 40]))
    return shapes.rasterise(raster).adjoint(np.ones((1, 1)))[0], raster


@pytest.mark.parametrize(
    "options",
    [
        GainOptions(),
        GainOptions(cutoff_db=-60),
        GainOptions(cutoff_db=-10),
        GainOptions(max_angle_deg=1.5),
        GainOptions(amplitude=True, cutoff_db=-15),
        GainOptions(range_loss=False),
    ],
)
@pytest.mark.parametrize(
    "pattern", [AperturePattern(0.03), GaussianPattern(0.025, 0.035), tabulated_gaussian(1.75, 1.2)]
)
def test_footprints_against_their_twin(options, pattern):
    swath, _ = conical()
    beam = replace(swath.beam, patterns=(pattern,), smear_rad=0.02)
    for index in 3, swath.lon.size - 5:
        weights, raster = projected(swath, index, beam, options)
        assert np.abs(weights - twin(swath, index, beam, options, raster)).sum() < 0.008


def test_the_twin_can_tell_a_missing_range_term():
    swath, _ = conical()
    weights, raster = projected(swath, 3, swath.beam, GainOptions(range_loss=False))
    assert np.abs(weights - twin(swath, 3, swath.beam, GainOptions(), raster)).sum() > 0.016


def test_each_feed_has_its_own_pattern():
    swath, _ = conical("C", 60)
    beam = replace(
        swath.beam, patterns=tuple(GaussianPattern(0.006 + 0.002 * feed, 0.01) for feed in range(4))
    )
    for feed in range(4):
        index = np.flatnonzero(swath.feed == feed)[0]
        weights, raster = projected(swath, index, beam, GainOptions(), 1.0)
        assert np.abs(weights - twin(swath, index, beam, GainOptions(), raster)).sum() < 0.005


def test_the_aperture_has_its_width_and_sidelobes():
    angles_rad = np.linspace(0, 0.04, 4001)
    gain_db = 10 * np.log10(AperturePattern(0.01).power(np.tan(angles_rad), 0 * angles_rad) + 1e-30)
    assert gain_db[500] == pytest.approx(-3.01, abs=0.01)
    assert gain_db[1300:].max() == pytest.approx(-24.6, abs=0.1)


@pytest.mark.parametrize("side_km", [0.7, 3.0, 25.0])
def test_a_cell_reads_the_mean_of_an_image(side_km):
    centres_km = np.random.default_rng(0).uniform(-50, 50, (20, 2))
    square = side_km * (np.moveaxis(np.indices((2, 2)), 0, -1) - 0.5) @ [[0.8, 0.6], [-0.6, 0.8]]
    cells = CellShapes(centres_km[:, None, None] + square)
    raster = Raster.covering(PLANE, 2.0, cells.boxes_km)
    x_km, y_km = raster.centres_km()
    means = cells.rasterise(raster).forward(np.array([x_km, y_km, x_km**2]))
    np.testing.assert_allclose(means[:, :2], centres_km, atol=1e-4)
    # The variance of a square, and at most a quarter of a pixel squared from interpolating.
    np.testing.assert_allclose(
        means[:, 2] - centres_km[:, 0] ** 2, side_km**2 / 12 + 0.5, atol=0.55
    )


@pytest.mark.parametrize("pattern", [AperturePattern(0.03), GaussianPattern(0.02, 0.035)])
def test_a_mirrored_quadrant_is_the_whole_table(pattern, monkeypatch):
    mirrored = gain_table.__wrapped__(pattern, 0.01, GainOptions())
    monkeypatch.setattr(type(pattern), "is_mirrored", False)
    whole = gain_table.__wrapped__(pattern, 0.01, GainOptions())
    assert (mirrored.half_u, mirrored.half_v) == pytest.approx((whole.half_u, whole.half_v))
    np.testing.assert_allclose(mirrored.values, whole.values, atol=1e-6)
