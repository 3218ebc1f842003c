from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from rgbeval import InputError
from rgbeval.instruments.patterns import TabulatedPattern
from rgbeval.scenes.library import make_scene
from rgbeval.simulator.integration import default_step_km
from rgbeval.simulator.polarimetry import mueller_matrix
from tests.helpers import rms, simulator, tabulated_gaussian

SIGMAS_PER_WIDTH = np.sqrt(8 * np.log(2))


@pytest.mark.parametrize(
    ("instrument", "band", "size_km"),
    [
        ("cimr", "L", 100),
        ("cimr", "C", 40),
        ("cimr", "X", 30),
        ("cimr", "K", 15),
        ("cimr", "KA", 15),
        ("smap", "L", 100),
    ],
)
@pytest.mark.parametrize("centre", [(25, 38), (180, 85)])
def test_a_flat_scene_stays_flat(instrument, band, size_km, centre):
    made = simulator(instrument, centre, size_km)
    scene = make_scene({"kind": "uniform", "value": {"h": 250, "v": 270, "3": -2, "4": 1}})
    [brightness_k] = made.brightness_k(made.samples(band, 0), [scene])
    assert np.abs(brightness_k.T - [250, 270, -2, 1]).max() < 1e-3


def width_across_km(made, samples, scene):
    """Of the Gaussian footprints, in the scene's direction. Smear adds a twelfth of its square."""
    major_km, minor_km = samples.beam.footprint_km
    smear_km = samples.beam.smear_rad * samples.beam.range_km
    turn = np.radians(samples.ancillary["azimuth"].values - scene.angle_deg)
    minor_km = np.hypot(minor_km, SIGMAS_PER_WIDTH * smear_km / np.sqrt(12))
    return np.hypot(major_km * np.cos(turn), minor_km * np.sin(turn))


# Projected, a footprint is lopsided, and longer where the satellite is higher than on average.
@pytest.mark.parametrize(
    ("model", "tolerance"), [("gaussian", 0.002), ("gaussian_projected", 0.012)]
)
@pytest.mark.parametrize("angle_deg", [-11, 35, 79])
def test_a_step_seen_by_a_gaussian_beam_is_an_error_function(model, tolerance, angle_deg):
    made, step = (
        simulator(size_km=150, model=model),
        make_scene({"kind": "step", "angle_deg": angle_deg}),
    )
    samples = made.samples("L", 0)
    distance_km = step.distance_km(*made.region.plane.from_lon_lat(samples.lon, samples.lat))
    expected = ndtr(SIGMAS_PER_WIDTH * distance_km / width_across_km(made, samples, step))
    assert np.abs(made.shares(samples, [step])[:, 0] - expected).max() < tolerance


def test_a_sine_is_damped_by_the_transform_of_the_beam_and_its_smear():
    made = simulator("smap", size_km=100, model="gaussian")
    sine = make_scene({"kind": "sine", "angle_deg": 79, "wavelength_km": 90})
    samples = made.samples("L", 0)
    phase_rad = sine.phase_rad(
        sine.distance_km(*made.region.plane.from_lon_lat(samples.lon, samples.lat))
    )
    gain = np.exp(-2 * (np.pi * width_across_km(made, samples, sine) / SIGMAS_PER_WIDTH / 90) ** 2)
    np.testing.assert_allclose(
        made.shares(samples, [sine])[:, 0], 0.5 + 0.5 * gain * np.sin(phase_rad), atol=0.002
    )


@pytest.mark.parametrize(
    ("instrument", "band", "size_km"),
    [("cimr", "L", 120), ("cimr", "C", 50), ("cimr", "KA", 20), ("smap", "L", 120)],
)
def test_halving_the_step_moves_a_coast_by_under_a_tenth_of_the_noise(instrument, band, size_km):
    made, coast = simulator(instrument, (25.3, 37.05), size_km), make_scene({"kind": "coastline"})
    samples = made.samples(band, 0)
    usual, fine = (
        made.brightness_k(samples, [coast], default_step_km(samples.beam) / n)[0, 0] for n in (1, 2)
    )
    assert usual.std() > 5
    assert rms(usual - fine) < 0.1 * made.sampling(band).nedt_k


@pytest.mark.parametrize("kind", ["coastline", "step", "sine"])
def test_interpolating_the_gain_changes_little_against_taking_it_at_every_step(kind, monkeypatch):
    made, scene = simulator(centre=(25.3, 37.05), size_km=100), make_scene({"kind": kind})
    samples = made.samples("L", 0)
    usual_k = made.brightness_k(samples, [scene])[0, 0]
    monkeypatch.setattr("rgbeval.simulator.integration._PIXELS_PER_FOOTPRINT", 16)
    assert 0 < np.abs(usual_k - made.brightness_k(samples, [scene])[0, 0]).max() < 0.03


def test_noise_has_its_level_and_belongs_to_the_sample():
    made, scene = simulator(size_km=600, seed=4), make_scene({"kind": "uniform"})
    samples = made.samples("L", 200)
    noise_k = made.noise_k(samples, scene, "h", 0)
    assert noise_k.std() == pytest.approx(0.3 * np.sqrt(5), rel=0.04)
    some = np.arange(samples.lon.size)[::-3]
    np.testing.assert_array_equal(made.noise_k(samples.select(some), scene, "h", 0), noise_k[some])
    others = (
        made.noise_k(samples, scene, "v", 0),
        made.noise_k(samples, scene, "h", 1),
        replace(made, seed=5).noise_k(samples, scene, "h", 0),
    )
    assert np.abs(np.corrcoef(noise_k, others)[0, 1:]).max() < 0.05


def test_a_region_beyond_the_swath_is_refused():
    with pytest.raises(InputError, match="never sees the region"):
        simulator("smap", centre=(0, 90), size_km=100).samples("L", 0)


def test_the_mueller_matrix_moves_stokes_vectors_as_the_jones_matrix_moves_fields():
    def stokes(h, v):
        return np.array(
            [abs(h) ** 2, abs(v) ** 2, 2 * (v * h.conj()).real, 2 * (v * h.conj()).imag]
        )

    random = np.random.default_rng(0)
    jones, field = (
        random.normal(size=shape) + 1j * random.normal(size=shape) for shape in ((2, 2), 2)
    )
    np.testing.assert_allclose(mueller_matrix(jones) @ stokes(*field), stokes(*(jones @ field)))


def with_mueller(pattern, scene):
    made = simulator(size_km=80, patterns={"L": (pattern,)}, mueller=True)
    samples = made.samples("L", 0)
    return (
        each.brightness_k(samples, [make_scene(scene)])[0]
        for each in (made, replace(made, mueller=False))
    )


def test_with_no_cross_polar_gain_the_mueller_matrix_changes_little():
    full_k, scalar_k = with_mueller(tabulated_gaussian(1.75), {"kind": "step"})
    assert np.ptp(scalar_k[0]) > 100
    assert 0 < np.abs(full_k - scalar_k)[:2].max() < 0.05


def test_cross_polar_gain_mixes_the_polarisations():
    full_k, _ = with_mueller(
        tabulated_gaussian(1.75, leakage=0.1), {"kind": "uniform", "value": {"h": 100, "v": 200}}
    )
    expected_k = np.array([100 + 0.01 * 200, 200 + 0.01 * 100, 2 * 0.1 * 300, 0]) / 1.01
    assert np.abs(full_k.T - expected_k).max() < 0.05


def test_a_tabulated_pattern_sees_what_its_formula_sees():
    formula, step = simulator(size_km=100, model="gaussian_projected"), make_scene({"kind": "step"})
    table = tabulated_gaussian(np.degrees(formula.beam("L").patterns[0].u_width_rad))
    assert isinstance(table, TabulatedPattern)
    tabulated = simulator(size_km=100, patterns={"L": (table,)})
    shares = [made.shares(made.samples("L", 0), [step]) for made in (formula, tabulated)]
    np.testing.assert_allclose(*shares, atol=2e-4)
