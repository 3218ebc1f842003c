import numpy as np
import pytest
from scipy.special import j1, ndtr, sici

from rgbeval.scoring.cost import peak_mb
from rgbeval.scoring.errors import error_scores
from rgbeval.scoring.lobes import lobes
from rgbeval.scoring.profiles import clean_distance_km, profile, signed_distance_km
from rgbeval.scoring.resolution import UnmeasurableError, edge_response
from rgbeval.scoring.transfer import transfer, transfer_curve


def distances_km(cell_km=9.0, size_km=600, angle_deg=35):
    x_km, y_km = np.mgrid[
        -size_km / 2 : size_km / 2 : cell_km, -size_km / 2 : size_km / 2 : cell_km
    ]
    return (x_km * np.sin(np.radians(angle_deg)) + y_km * np.cos(np.radians(angle_deg))).ravel()


def gaussian(width_km):
    return lambda distance_km: ndtr(distance_km * np.sqrt(8 * np.log(2)) / width_km)


def measured(edge, distance_km, displaced_km=0.0):
    """`displaced_km` is how far each point's response is from the point."""
    before, after = (edge(distance_km + displaced_km + km) for km in (-0.1, 0.1))
    return edge_response(distance_km, (before + after) / 2, (after - before) / 0.2)


@pytest.mark.parametrize(
    ("cell_km", "width_km"), [(3, 4), (3, 15), (9, 15), (9, 40), (9, 90), (25, 30), (36, 60)]
)
@pytest.mark.parametrize("shift", [0, 0.13, 0.2])
def test_the_width_of_a_gaussian_blur(width_km, cell_km, shift):
    edge = measured(gaussian(width_km), distances_km(cell_km), shift * width_km)
    assert edge.width_km == pytest.approx(width_km, rel=0.03)
    np.testing.assert_allclose(
        edge.edge, gaussian(width_km)(edge.distance_km + shift * width_km), atol=0.005
    )


def test_the_width_of_a_blur_that_rings():
    edge = measured(lambda km: 0.5 + sici(np.pi * km / 30)[0] / np.pi, distances_km())
    assert edge.width_km == pytest.approx(1.2067 * 30, rel=0.03)


def test_the_width_of_a_box():
    edge = measured(lambda km: np.clip(0.5 + km / 50, 0, 1), distances_km())
    assert edge.width_km == pytest.approx(50, rel=0.03)


def test_scatter_on_a_coarse_grid_widens_the_blur_and_is_stated():
    distance_km, random = (
        np.hstack([distances_km(25, 400) + km for km in (-9, 0, 9)]),
        np.random.default_rng(0),
    )
    edges = [
        measured(gaussian(40), distance_km, random.normal(0, 6, len(distance_km)))
        for _ in range(60)
    ]
    widths_km = [edge.width_km for edge in edges]
    assert np.mean(widths_km) == pytest.approx(np.hypot(40, 2.355 * 6), rel=0.03)
    assert np.mean([edge.error_km for edge in edges]) == pytest.approx(np.std(widths_km), rel=0.3)


@pytest.mark.parametrize(
    ("distance_km", "width_km", "reason"),
    [
        (distances_km(25, angle_deg=0), 30, "slant"),
        (distances_km(3, size_km=60), 200, "blurred over most"),
        (distances_km()[:10], 30, "both sides"),
    ],
)
def test_what_cannot_be_measured_has_a_reason(distance_km, width_km, reason):
    with pytest.raises(UnmeasurableError, match=reason):
        measured(gaussian(width_km), distance_km)


def test_error_scores_by_hand():
    scores = error_scores(
        np.array([[2.0, 5.0], [4.0, 5.0]]), np.array([3.0, 5.0]), np.array([1.0, 6.0])
    )
    expected = {
        "rmse_k": np.sqrt(3),
        "bias_k": 0.5,
        "noise_free_rmse_k": np.sqrt(2.5),
        "noise_k": 1.0,
    }
    expected |= {"mae_k": 1.5, "p95_error_k": 2.7, "max_error_k": 3, "correlation": np.sqrt(2 / 3)}
    assert scores == pytest.approx(expected)


@pytest.mark.parametrize("realisations", [1, 2, 8])
def test_noise_is_unbiased_for_few_realisations(realisations):
    noisy_k = np.random.default_rng(0).normal(7, 0.5, (realisations, 20_000))
    assert error_scores(noisy_k, np.full(20_000, 7.0), np.zeros(20_000))[
        "noise_k"
    ] == pytest.approx(0.5, rel=0.02)


def test_transfer_is_the_amplitude_left_in_phase():
    phase_rad = distances_km() / 20
    assert transfer(phase_rad, 0.4 + 0.3 * np.sin(phase_rad + 0.5)) == pytest.approx(
        0.6 * np.cos(0.5)
    )
    assert np.isnan(transfer(phase_rad / 100, phase_rad))


def test_the_transfer_curve_of_a_chirp():
    distance_km = np.linspace(100, 700, 3000)
    cycles_per_km, phase_rad = distance_km * 4e-5, np.pi * 4e-5 * distance_km**2
    frequency, gain = transfer_curve(
        phase_rad, cycles_per_km, 0.5 + 0.5 * (1 - 20 * cycles_per_km) * np.sin(phase_rad)
    )
    assert len(gain) > 20
    np.testing.assert_allclose(gain, 1 - 20 * frequency, atol=0.02)


def test_peak_memory_sees_a_passing_array():
    assert peak_mb(lambda: np.ones(5_000_000).sum()) == pytest.approx(40, abs=1)


def test_shift_overshoot_and_transfer_of_an_edge():
    blurred = measured(gaussian(40), distances_km(), -7.0)
    assert (blurred.shift_km, blurred.overshoot) == pytest.approx((7, 0), abs=0.15)
    wavelength_km = np.array([60.0, 100.0, 300.0])
    np.testing.assert_allclose(
        blurred.transfer(wavelength_km),
        np.exp(-((np.pi * 40 / wavelength_km) ** 2) / (4 * np.log(2))),
        atol=0.005,
    )
    gibbs = measured(lambda km: 0.5 + sici(np.pi * km / 30)[0] / np.pi, distances_km())
    assert gibbs.overshoot == pytest.approx(0.0895, abs=0.003)


def test_contamination_that_decays_exponentially():
    offshore_km = np.linspace(0, 200, 4000)
    centres_km, rms_k, coverage = profile(offshore_km, 100 * np.exp(-offshore_km / 12)[None], 4.0)
    assert (
        clean_distance_km(centres_km, rms_k) == pytest.approx(12 * np.log(100), abs=0.3)
        and (coverage == 1).all()
    )
    assert np.isnan(clean_distance_km(centres_km[:10], rms_k[:10]))
    assert clean_distance_km(centres_km, np.where(centres_km < 80, np.nan, rms_k)) > 78


def test_distance_from_a_round_island():
    radius_km = np.hypot(*np.mgrid[-100:101, -100:101]) * 2.0
    np.testing.assert_allclose(signed_distance_km(radius_km < 70, 2.0), 70 - radius_km, atol=1.1)


def test_the_lobes_of_an_airy_disc():
    x = np.hypot(*np.mgrid[-150:151, -150:151]) / 10 + 1e-9
    assert lobes((2 * j1(x) / x) ** 2, 0.1) == pytest.approx((2 * 1.6163, -17.57), rel=0.01)
