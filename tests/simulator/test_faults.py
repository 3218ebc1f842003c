import numpy as np
import pytest

from rgbeval.scenes.library import make_scene
from rgbeval.simulator.faults import Faults
from tests.helpers import simulator

FLAT = make_scene({"kind": "uniform"})


def seen(scene, **faults):
    made = simulator("smap", size_km=80, model="gaussian", faults=Faults(**faults))
    samples = made.samples("L", 0)
    phase_rad = scene.phase_rad(
        scene.distance_km(*made.region.plane.from_lon_lat(samples.lon, samples.lat))
    )
    return samples, phase_rad, made.brightness_k(samples, [scene])[0, 0]


def wave(angle_deg, wavelength_km):
    return make_scene(
        {
            "kind": "sine",
            "angle_deg": angle_deg,
            "wavelength_km": wavelength_km,
            "low": 0,
            "high": 200,
        }
    )


# Half a degree of a 502 km circle; and a tenth at 850 km of range and 40° of incidence.
@pytest.mark.parametrize(
    ("fault", "angle_deg", "moved_km"),
    [({"pointing_scan_deg": 0.5}, 79, -4.4), ({"pointing_tilt_deg": 0.1}, -11, 1.97)],
)
def test_a_pointing_error_moves_the_beam_and_not_the_stated_position(fault, angle_deg, moved_km):
    ramp = wave(angle_deg, 2000)
    (true, _, perfect_k), (stated, _, faulty_k) = seen(ramp), seen(ramp, **fault)
    np.testing.assert_array_equal(stated.lon, true.lon)
    shift_km = (faulty_k - perfect_k) / (100 * 2 * np.pi / 2000)
    assert (shift_km[~true.is_aft].mean(), shift_km[true.is_aft].mean()) == pytest.approx(
        (moved_km, -moved_km), rel=0.05
    )


def test_a_shift_moves_the_ground_that_one_band_sees_eastwards():
    ramp = wave(90, 2000)
    perfect_k = seen(ramp)[2]
    shift_km = (seen(ramp, shift_km=2)[2] - perfect_k) / (100 * 2 * np.pi / 2000)
    np.testing.assert_allclose(shift_km, 2, rtol=0.1)
    np.testing.assert_array_equal(seen(ramp, shift_km=2, shift_band="Ka")[2], perfect_k)


def test_a_wider_beam_damps_a_wave_as_a_gaussian_does():
    def gain(**faults):
        _, phase_rad, values_k = seen(wave(-11, 120), **faults)
        return np.polyfit(np.sin(phase_rad), values_k, 1)[0] / 100

    assert np.log(gain(beam_width=1.3)) / np.log(gain()) == pytest.approx(1.3**2, rel=0.01)


def test_correlated_noise_spikes_and_lost_scans():
    def noise_k(**faults):
        made = simulator("smap", size_km=2500, faults=Faults(**faults))
        return made.noise_k(made.scans("L", 0), FLAT, "h", 0)[..., 0], made

    correlated_k, _ = noise_k(noise_correlation=0.6)
    lagged = [
        np.mean(correlated_k[:, lag:] * correlated_k[:, : correlated_k.shape[1] - lag])
        for lag in range(3)
    ]
    assert [*lagged, np.mean(correlated_k[1:] * correlated_k[:-1])] == pytest.approx(
        [1, 0.6, 0.36, 0], abs=0.03
    )
    spikes_k = noise_k(spike_share=0.02, spike_k=40)[0] - noise_k()[0]
    assert set(spikes_k.round(6).ravel()) == {0, 40} and spikes_k.mean() == pytest.approx(
        0.8, rel=0.1
    )
    _, made = noise_k(lost_scans=0.3)
    lost = made.faults.is_lost(made.scans("L", 0), 0)[..., 0]
    assert (lost == lost[:, :1]).all() and lost.mean() == pytest.approx(0.3, abs=0.1)


def test_a_bias_is_added_to_h_and_v_of_the_feeds_and_bands_that_have_it():
    faults = Faults(bias_k=0.5, bands={"c": {"feed_bias_k": 0.2, "bias_k": -1}})
    made, perfect = (simulator(size_km=30, faults=own) for own in (faults, Faults()))
    for band in "L", "C":
        samples = made.samples(band, 10)
        [added_k] = made.brightness_k(samples, [FLAT]) - perfect.brightness_k(samples, [FLAT])
        expected_k = (
            np.where(samples.feed % 2, -1.2, -0.8) if band == "C" else 0.5 + 0 * samples.feed
        )
        np.testing.assert_allclose(added_k, np.outer([1, 1, 0, 0], expected_k), atol=1e-9)


def test_a_far_lobe_takes_its_share_of_a_wave_that_it_cannot_resolve():
    ripple = wave(30, 130)
    perfect_k, faulty_k = (seen(ripple, far_lobe_share=own)[2] - 100 for own in (0, 0.1))
    assert faulty_k @ perfect_k / (perfect_k @ perfect_k) == pytest.approx(0.9, abs=0.003)


def test_each_band_is_misregistered_by_the_same_distance_in_its_own_direction():
    made, moved_km = simulator(size_km=30), []
    for band in "L", "C", "X":
        stated = made.samples(band, 10)
        true = Faults(registration_km=2).shifted(stated)
        places_km = [made.region.plane.from_lon_lat(own.lon, own.lat) for own in (true, stated)]
        moved_km.append(np.subtract(*places_km).mean(axis=1))
    np.testing.assert_allclose(np.linalg.norm(moved_km, axis=1), 2, rtol=0.01)
    assert np.linalg.norm(np.diff(moved_km, axis=0), axis=1).min() > 0.2


def test_the_algorithms_mask_may_be_shifted_or_another_while_the_coast_stays():
    plane, coast = simulator().region.plane, make_scene({"kind": "coastline"})
    x_km, y_km = np.random.default_rng(0).uniform(-150, 150, (2, 20000))

    def is_dry(moved_km=0.0, **faults):
        mask = simulator(faults=Faults(**faults)).land_mask(coast, "L")
        return mask.is_dry(plane.surface(x_km + moved_km, y_km + moved_km))

    true = coast.share(plane.surface(x_km, y_km), plane)
    assert (is_dry() == true).all()
    assert 0.005 < np.mean(is_dry(other_mask=True) != true) < 0.03
    assert np.mean(is_dry(mask_shift_km=3) != true) > 0.03
    assert np.mean(is_dry(3 / np.sqrt(2), mask_shift_km=3) != true) < 0.002
