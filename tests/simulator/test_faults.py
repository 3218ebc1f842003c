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
