from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

from rgbeval import InputError
from rgbeval.core.toml_files import shipped
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.geo.plane import LocalPlane
from rgbeval.scenario.simulation import EVERY_SCENE_KIND
from rgbeval.scenes.averaging import area_means
from rgbeval.scenes.gridded import Axes, GriddedLayer
from rgbeval.scenes.library import make_scene

PLANE = LocalPlane(25, 38)


def means(scene, column, row, side_km):
    def place(x, y):
        return PLANE.surface(x * side_km, y * side_km)

    return area_means(scene, PLANE, place, (np.array(column), np.array(row)), side_km)


@pytest.mark.parametrize(
    ("angle_deg", "high"), [(0, [1, 0]), (90, [0, 1]), (135, [0, 1]), (200, [0, 1])]
)
def test_a_step_is_high_towards_its_angle(angle_deg, high):
    step = make_scene({"kind": "step", "angle_deg": angle_deg})
    assert step.share(PLANE.surface([-10, 10], [50, -50]), PLANE).tolist() == high


@pytest.mark.parametrize("offset_km", [-4.4, 0.3, 1.7, 4.2])
def test_cell_means_of_a_step_are_areas(offset_km):
    step = make_scene({"kind": "step", "angle_deg": 90, "offset_km": offset_km})
    np.testing.assert_allclose(
        means(step, [-1, 0, 1], [0, 0, 0], 9.0), [0, 0.5 - offset_km / 9, 1], atol=1e-3
    )


def test_cell_means_of_a_sine_are_damped_by_a_sinc():
    sine, column = (
        make_scene({"kind": "sine", "angle_deg": 90, "wavelength_km": 60}),
        np.arange(-5, 6),
    )
    expected = 0.5 + 0.5 * np.sinc(25 / 60) * np.sin(2 * np.pi * column * 25 / 60)
    np.testing.assert_allclose(means(sine, column, 0 * column, 25.0), expected, atol=2e-4)


def test_a_chirp_has_the_frequency_it_states():
    chirp, distance_km = make_scene({"name": "chirp"}), np.linspace(-400, 400, 8001)
    slope = np.gradient(chirp.phase_rad(distance_km), distance_km) / (2 * np.pi)
    np.testing.assert_allclose(slope, chirp.cycles_per_km(distance_km), atol=1e-5)
    assert 1 / slope[[0, -1]] == pytest.approx([300, 40])


def test_a_named_coast_is_the_same_under_any_region():
    x_km, y_km = np.random.default_rng(0).uniform(-300, 300, (2, 2000))
    elsewhere = LocalPlane(-140, -70)
    here = make_scene({"kind": "coastline"}).share(PLANE.surface(x_km, y_km), PLANE)
    moved = make_scene({"name": "Aegean"}).share(elsewhere.surface(x_km, y_km), elsewhere)
    np.testing.assert_array_equal(moved, here)
    assert 0.2 < here.mean() < 0.5


def test_values_per_band_and_polarisation():
    step = make_scene({"kind": "step", "low": {"L": {"h": 70, "v": 140, "3": -2}, "ku": 100}})
    assert step.levels_k("L", 1.4135).tolist() == [[70, 140, -2, 0], [240, 262, 0, 0]]
    assert step.levels_k("K", 18.7).tolist() == [[100, 100, 0, 0], [248, 260, 0, 0]]
    with pytest.raises(InputError, match="not for C"):
        step.levels_k("C", 6.9)


@pytest.mark.parametrize("name", shipped("truth_scenes"))
def test_named_scenes_have_contrast_in_view(name):
    mixture, points = (
        make_scene({"name": name}, kinds=EVERY_SCENE_KIND).mixture("L", 1.4),
        PLANE.surface(*np.mgrid[-300:300:5, -300:300:5].reshape(2, -1)),
    )
    found_k = mixture.mix([layer.share(points, PLANE) for layer in mixture.layers])[0]
    assert found_k.std() > (0.1 if name in ("open_sea", "ocean_front") else 1)


def image(keys, half_km, pixel_km):
    x_km, y_km = np.meshgrid(*[np.arange(-half_km + pixel_km / 2, half_km, pixel_km)] * 2)
    return make_scene(keys).share(PLANE.surface(x_km, y_km), PLANE)


def test_a_point_source_has_its_area():
    column, row = np.mgrid[-2:3, -2:3]
    assert means(
        make_scene({"kind": "point", "diameter_km": 6}), column, row, 9.0
    ).sum() * 81 == pytest.approx(9 * np.pi, rel=0.02)


@pytest.mark.parametrize("slope", [-1.0, -3.0])
def test_a_random_field_has_its_spectrum(slope):
    share = image(
        {"kind": "random", "slope": slope, "shortest_km": 10, "longest_km": 200}, 1024, 4.0
    )
    cycles = np.hypot(*np.meshgrid(*[np.fft.fftfreq(512, 4.0)] * 2))
    edges = np.geomspace(1 / 150, 1 / 14, 9)
    power = np.histogram(cycles, edges, weights=np.abs(np.fft.fft2(share)) ** 2)[0] / np.diff(edges)
    assert np.polyfit(np.log(edges[1:]), np.log(power), 1)[0] == pytest.approx(slope, abs=0.1)
    assert (share.mean(), share.std()) == pytest.approx((0.5, 1 / 6), rel=0.02)


def test_an_ice_edge_strays_by_its_roughness():
    ice = image({"kind": "ice_edge", "angle_deg": 0, "roughness_km": 20}, 1000, 4.0).mean(axis=1)
    assert np.interp([-20, 0, 20], np.arange(-998, 1000, 4), ice) == pytest.approx(
        [0.16, 0.5, 0.84], abs=0.08
    )


def test_islands_lakes_and_the_cards_shapes_are_all_there():
    land = image({"kind": "islands", "angle_deg": 0}, 240, 1.0)
    assert (ndimage.label(land)[1], ndimage.label(~land)[1]) == (9, 9)
    card = image({"kind": "card"}, 300, 0.5)
    assert (ndimage.label(card[:600, :600])[1], ndimage.label(~card[:600, 600:])[1]) == (9, 9)
    assert ndimage.label(card[600:, 600:])[1] == 10


def test_a_sum_adds_brightness():
    both = make_scene(
        {
            "kind": "sum",
            "parts": [{"name": "ice_step"}, {"kind": "uniform", "value": {"h": 5, "v": 7}}],
        }
    )
    mixture = both.mixture("L", 1.4135)
    shares = [layer.share(PLANE.surface([0, 0], [-50, 50]), PLANE) for layer in mixture.layers]
    assert mixture.mix(shares)[:2].tolist() == [[71, 237], [149, 259]]


@pytest.mark.parametrize("side_km", [0.4, 3])
@pytest.mark.parametrize("lon", [np.arange(24.9, 25.2, 0.01), np.arange(25.01, 385, 0.02)])
def test_a_grid_is_averaged_as_if_point_by_point_across_its_border_and_its_seam(lon, side_km):
    lat, random = np.arange(37.95, 38.1, 0.01), np.random.default_rng(0)
    values_k = random.uniform(100, 250, (len(lat), len(lon)))
    layer = GriddedLayer(values_k, Axes(lat, lon), None)
    plain = SimpleNamespace(share=layer.share, has_edges=False, lattice_km=layer.lattice_km)
    squares = np.indices((15, 15)) - 7.0
    np.testing.assert_allclose(
        *(means(own, *squares, side_km) for own in (layer, plain)), atol=1e-3
    )
    at = random.uniform(0, 14, (2, 50))
    points = surface_point(lon[0] + at[1] * (lon[1] - lon[0]), lat[0] + at[0] * 0.01)
    expected = ndimage.map_coordinates(values_k / 256, at, order=1)
    np.testing.assert_allclose(layer.share(points, PLANE), expected, atol=1e-6)
