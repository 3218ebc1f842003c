"""The scene kind earth: its fields, its physics and its errors."""

import pickle

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from rgbeval import InputError, make_scene, run
from rgbeval.core.toml_files import shipped
from rgbeval.earth.noise import random_field
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.geo.lakes import is_lake
from rgbeval.geo.plane import LocalPlane
from rgbeval.jobs.fingerprints import fingerprint
from rgbeval.scenes.base import View
from rgbeval.scenes.library import scene_keys
from tests.helpers import rms, scenario, simulator

BANDS = ("L", "C", "X", "K", "KA")
PLANE = LocalPlane(25.0, 38.0)


def earth(**keys):
    return make_scene("earth", **keys)


def by_band(scene, channel="h"):
    return np.array([scene.brightness(0, 0, band, channel, 55) for band in BANDS])


def square(half_km=150, count=200):
    return PLANE.surface(*np.meshgrid(*[np.linspace(-half_km, half_km, count)] * 2))


def field(scene, name, points):
    return scene.maps.field(name, scene.maps.ground(points, PLANE))


def test_a_flat_sea_without_air_is_klein_and_swifts():
    sea = earth(sea_temperature_k=293.15, salinity_psu=30, atmosphere="none")
    found = [sea.brightness(10, 50, "L", channel, 52) for channel in "hv34"]
    assert found == pytest.approx([62.72, 137.89, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("shared", "key", "values", "seen_by", "hidden_from"),
    [
        ({}, "cloud_mm", (0, 0.3), "KA", "L"),
        ({}, "salinity_psu", (35, 30), "L", "C"),
        ({"ice_concentration": 1}, "ice_thickness_m", (2, 0.25), "L", "C"),
        ({"ice_concentration": 1}, "multi_year_share", (0, 1), "KA", "L"),
        ({"land": 1, "vegetation_kg_m2": 2}, "soil_moisture", (0.1, 0.3), "L", "KA"),
    ],
)
def test_the_bands_disagree_where_nature_does(shared, key, values, seen_by, hidden_from):
    before, after = (by_band(earth(**shared, **{key: value})) for value in values)
    change = dict(zip(BANDS, np.abs(after - before), strict=True))
    assert change[seen_by] > 1
    assert change[seen_by] > 10 * change[hidden_from]


def test_surfaces_mix_by_their_shares():
    sea, ice, land, lake = (
        by_band(earth(**keys))
        for keys in ({}, {"ice_concentration": 1}, {"land": 1}, {"land": 1, "lakes": 1})
    )
    mixed = by_band(earth(land=0.5, lakes=0.2, ice_concentration=0.8, leads=0.25))
    assert mixed == pytest.approx(0.2 * sea + 0.3 * ice + 0.4 * land + 0.1 * lake)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"salinity_psu": -3}, "salinity_psu: -3: must be from 0 to 45 psu"),
        ({"ice_concentration": 1.4}, "ice_concentration: 1.4: must be from 0 to 1"),
        ({"ice_concentration": 140}, "from 0 to 1; is it in per cent"),
        (
            {"sea_temperature_k": 15},
            "sea_temperature_k: 15: must be from 268 to 313 K; is it in °C",
        ),
        ({"ground_temperature_k": {"mean": 20}}, "ground_temperature_k: mean = 20: must be from"),
        ({"salinity_psu": {"mean": 44, "change": 6}}, "one side of the front is 47"),
        ({"wind_m_s": float("nan")}, "wind_m_s: nan: must be from 0 to 40"),
        ({"wind_m_s": "coastline"}, "wind_m_s: 'coastline': must be a number"),
        ({"wind_m_s": {"mean": 5, "pattern": "patches"}}, "is for shares"),
        ({"atmosphere": {"cloud_mm": -1}}, "cloud_mm: -1: must be from 0 to 4 mm"),
        ({"atmosphere": "none", "cloud_mm": 0.1}, "cloud_mm needs an atmosphere"),
    ],
)
def test_an_impossible_state_is_refused_with_its_range(keys, words):
    with pytest.raises(InputError, match=words):
        earth(**keys)


def test_a_random_field_has_its_mean_spread_and_spectrum():
    scene = earth(sea_temperature_k={"mean": 290, "spread": 2, "length_km": 60})
    values = field(scene, "sea_temperature_k", square(1500))
    assert (values.mean(), values.std()) == pytest.approx((290, 2), abs=0.1)
    lines = PLANE.surface(*np.meshgrid(np.arange(2048.0), 50.0 * np.arange(40)))
    for slope in (-1.7, -3.0):
        waves = np.fft.rfft(random_field(lines, 1, 512, 2, slope) * np.hanning(2048))
        fitted = np.polyfit(
            np.log(np.arange(16, 256)), np.log((abs(waves) ** 2).mean(0)[16:256]), 1
        )
        assert fitted[0] == pytest.approx(slope, abs=0.2)


@pytest.mark.parametrize("pattern", ["patches", "cracks"])
def test_a_pattern_covers_its_share(pattern):
    values = field(
        earth(land={"mean": 0.2, "pattern": pattern, "length_km": 20}), "land", square(900)
    )
    assert set(np.unique(values)) == {0, 1}
    assert values.mean() == pytest.approx(0.2, abs=0.02)


def test_fields_are_independent_and_follow_the_seed():
    keys = {"mean": 10, "spread": 2, "length_km": 20}
    one, other = (earth(wind_m_s=keys, vapour_mm=keys, seed=seed) for seed in (0, 1))
    named = (one, "wind_m_s"), (one, "wind_m_s"), (one, "vapour_mm"), (other, "wind_m_s")
    [first, *_] = np.corrcoef([field(*own, square(400)).ravel() for own in named])
    assert first == pytest.approx([1, 1, 0, 0], abs=0.1)


def test_a_front_needs_a_centre_and_rises_towards_its_angle():
    front = {"mean": 290, "change": 6, "angle_deg": 90, "width_km": 20}
    with pytest.raises(InputError, match="give it a centre"):
        earth(sea_temperature_k=front).brightness(0, 0)
    values = field(earth(sea_temperature_k=front), "sea_temperature_k", PLANE.surface([-99, 10], 0))
    assert values == pytest.approx([287, 290 + 0.8 * 3], abs=0.01)


def test_real_lakes_are_water_but_not_on_a_coastline_scene():
    places = {"Victoria": (33.0, -1.0), "Vänern": (13.4, 59.0), "Kansas": (-100.0, 38.7)}
    lon, lat = np.array([*places.values(), (-88.9, 48.0)]).T  # The last is an island in a lake.
    assert is_lake(lon, lat).tolist() == [True, True, False, False]
    assert (earth(land="coastline").brightness(lon, lat) < 100).tolist() == [1, 1, 0, 0]
    assert (earth(land="coastline", lakes=0).brightness(lon, lat) > 150).all()
    assert (make_scene("coastline").brightness(lon, lat) == 240).all()


def test_a_lake_has_its_known_area():
    ground = LocalPlane(13.3, 58.9).surface(*np.meshgrid(*[np.arange(-68, 68, 0.5)] * 2))
    lakes = earth(land="coastline").maps.shares(earth().maps.ground(ground, PLANE))["lake"]
    areas_km2 = np.bincount(ndimage.label(lakes)[0].ravel())[1:] / 4
    assert areas_km2.max() == pytest.approx(5650, rel=0.05)  # Vänern.


@pytest.mark.parametrize("name", ["marginal_ice_zone", "archipelago"])
def test_the_images_that_are_simulated_equal_the_exact_scene(name):
    scene, points = make_scene(name), square(40, 320)
    exact, drawn = (scene.seen(View("KA", 36.5, 55, km)).layers[0] for km in (None, 0.5))
    error_k = 256 * (exact.share(points, PLANE) - drawn.share(points, PLANE))
    # In 10 km cells, of a contrast of 100 K: half a kilometre is the size of the mask's own cells.
    assert rms(error_k.reshape(8, 40, 8, 40).mean(axis=(1, 3))) < 0.7
    assert len(pickle.dumps(drawn)) < 10_000
    assert fingerprint(drawn) == fingerprint(scene.seen(View("KA", 36.5, 55, 0.5)).layers[0])


def test_every_shipped_earth_is_plausible_and_can_be_stored():
    scenes = [s for s in map(make_scene, shipped("truth_scenes")) if s.kind == "earth"]
    assert len(scenes) >= 7
    lon, lat = np.meshgrid(np.linspace(23, 27, 20), np.linspace(36, 40, 20))
    for scene in scenes:
        again = make_scene(**scene_keys(scene))
        first, second = (s.brightness(lon, lat, "C", centre=(25, 38)) for s in (scene, again))
        assert np.array_equal(first, second)
        assert 65 < first.min() < first.max() < 300


def test_each_sample_is_seen_at_its_own_incidence_and_the_truth_at_the_stated_one():
    made, scene = simulator(size_km=60), earth(incidence_deg=50)
    samples = made.samples("C", 0.0)
    angles_deg, [found_k] = (
        samples.ancillary["incidence"].values,
        made.brightness_k(samples, [scene]),
    )
    assert np.ptp(angles_deg) > 1
    for at in (angles_deg.argmin(), angles_deg.argmax()):
        expected_k = [scene.brightness(25, 38, "C", c, float(angles_deg[at])) for c in "hv"]
        assert found_k[:2, at] == pytest.approx(np.array(expected_k), abs=0.04)
    [case] = run(scenario(scenes=[scene], algorithms=["nn"])).cases
    assert case.fields["truth_k"] == pytest.approx(
        float(scene.brightness(25, 38, "L", "h", 50, instrument="smap")), abs=1e-3
    )


def test_a_band_in_the_oxygen_lines_is_refused():
    with pytest.raises(InputError, match="no physics for 53 GHz"):
        earth().mixture("O", 53.0)


def write_weather(path, **variables):
    """As ERA5 has it: latitudes falling, and a time."""
    lat, lon = np.arange(50, 26, -0.25), np.arange(10, 40, 0.25)
    data = {
        name: (
            ("time", "latitude", "longitude"),
            np.broadcast_to(own, (1, 96, 120)),
            {"units": unit},
        )
        for name, (own, unit) in variables.items()
    }
    xr.Dataset(data, {"latitude": lat, "longitude": lon}).to_netcdf(path)
    return lambda name: {"file": str(path), "variable": name}


def test_fields_from_a_file_are_converted_from_its_units(tmp_path):
    variable = write_weather(
        tmp_path / "era5.nc",
        sst=(np.arange(120) / 10, "degC"),
        siconc=(30.0, "%"),
        so=(33.0, "1e-3"),
        u10=(-3.0, "m s**-1"),
        v10=(4.0, "m s**-1"),
        tclw=(100.0, "g m-2"),
        lsm=(0.1, "(0 - 1)"),
    )
    names = {"sea_temperature_k": "sst", "ice_concentration": "siconc", "salinity_psu": "so"}
    names |= {"wind_m_s": ["u10", "v10"], "cloud_mm": "tclw", "land": "lsm"}
    from_file = earth(**{key: variable(name) for key, name in names.items()})
    plain = earth(**dict(zip(names, (279.15, 0.3, 33, 5, 0.1, 0.1), strict=True)))
    for band in BANDS:
        assert from_file.brightness(25, 38, band) == pytest.approx(plain.brightness(25, 38, band))
    assert np.isnan(from_file.brightness(100, 38))


@pytest.mark.parametrize(
    ("key", "values", "words"),
    [
        ("sea_temperature_k", (15.0, "K"), "sea_temperature_k: .*from 268 to 313 K; is it in °C"),
        ("ice_concentration", (80.0, "1"), "ice_concentration: .*from 0 to 1; is it in per cent"),
        ("wind_m_s", (5.0, "K"), "is in K: must be in m/s"),
        ("salinity_psu", (np.nan, "psu"), "has no values"),
    ],
)
def test_an_impossible_file_is_refused(tmp_path, key, values, words):
    with pytest.raises(InputError, match=words):
        earth(**{key: write_weather(tmp_path / "bad.nc", x=values)("x")})


def test_a_file_may_lack_values_only_where_its_surface_is_absent(tmp_path):
    salinity = write_weather(
        tmp_path / "sea.nc", so=(np.where(np.arange(120) < 50, 35, np.nan), "psu")
    )
    run(scenario(scenes=[earth(land=1, salinity_psu=salinity("so"))], algorithms=["nn"]))
    with pytest.raises(InputError, match="has missing values"):
        run(scenario(scenes=[earth(salinity_psu=salinity("so"))], algorithms=["nn"]))


def test_a_files_path_is_relative_to_the_scene(tmp_path):
    write_weather(tmp_path / "air.nc", tcwv=(30.0, "kg m**-2"))
    (tmp_path / "mine.toml").write_text(
        'kind = "earth"\n[atmosphere]\nvapour_mm = { file = "air.nc", variable = "tcwv" }\n'
    )
    found_k = make_scene(tmp_path / "mine.toml").brightness(25, 38, "K")
    assert found_k == pytest.approx(earth(vapour_mm=30).brightness(25, 38, "K"))


def test_the_mask_moves_with_the_coast():
    points = square(100, 60)
    for scene in (make_scene("denmark"), make_scene("farmland")):
        is_bright = (
            scene.seen(View("L", 1.4135)).mix(
                [
                    own.share(points.reshape(-1, 3), PLANE)
                    for own in scene.seen(View("L", 1.4135)).layers
                ]
            )[0]
            > 120
        )
        assert np.array_equal(scene.land_mask((25.0, 38.0)).is_dry(points).ravel(), is_bright)
    assert not make_scene("step").land_mask((25.0, 38.0)).is_dry(surface_point([33.0], [-1.0]))


def test_an_algorithm_gains_from_the_mask_of_each_moved_coast(no_footprints):
    guided = {"name": "map", "pixel_km": 10, "draws": 0, "prior_mean": "coastline"}
    plain = {"name": "map", "pixel_km": 10, "draws": 0}
    scores = run(
        scenario(scenes=["denmark", "fiji"], algorithms=[plain, guided], realisations=1)
    ).scores
    without, with_mask = (own.rmse_k.values for _, own in scores.groupby("parameters"))
    assert (with_mask < 0.7 * without).all()
