"""A user's image guides alike on any grid, and a named guide that can do nothing is reported."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from rgbeval import InputError, Swath, regrid
from tests.helpers import local_grid, rms

KM_PER_DEG = 111.2


def land(east_km, north_km):
    return 1.0 * (np.sin(east_km / 9) * np.sin(north_km / 11 + 1) > 0.3)


def samples(lon, lat, width_km=40, step_km=20, band="L"):
    north_km, east_km = np.mgrid[-100:101:step_km, -100:101:step_km] * 1.0
    offsets_km = np.mgrid[-45:46:3.0, -45:46:3.0].reshape(2, -1, 1, 1) * width_km / 40
    gain = 0.5 ** (4 * (offsets_km**2).sum(axis=0) / width_km**2)
    share = (gain * land(east_km + offsets_km[0], north_km + offsets_km[1])).sum(0) / gain.sum()
    places = lon + east_km / KM_PER_DEG / np.cos(np.radians(lat)), lat + north_km / KM_PER_DEG
    swath = Swath(*places, {"bt_h": 100 + 150 * share}, band=band)
    return swath.with_footprint(width_km, width_km).with_nedt(0.3)


def image(path, lat, steps_km=(3, 3), change=lambda values: values, east_km=0):
    x_km, y_km = (np.arange(-180, 180, step_km) for step_km in steps_km)
    lon = 20 + (x_km + east_km) / KM_PER_DEG / np.cos(np.radians(lat))
    values = {"land": (("lat", "lon"), change(land(x_km, y_km[:, None])))}
    xr.Dataset(values, {"lon": lon, "lat": lat + y_km / KM_PER_DEG}).to_netcdf(path)
    return str(path)


def guided(swaths, algorithm="joint", **parameters):
    middle = swaths[0].lon.mean(), swaths[0].lat.mean()
    options = {"band": "L", "draws": 0, "pixel_km": 5}
    return regrid(swaths, local_grid(*middle, 9, 6), algorithm, **options, **parameters).bt_h.values


def test_oblong_nodes_and_stray_fill_guide_as_well_as_square_ones(tmp_path, caplog):
    swaths, path = [samples(20, 78)], tmp_path / "image.nc"
    square_k = guided(swaths, guides=image(path, 78))
    assert not caplog.text
    gain_k = rms(square_k - guided(swaths, guides="none"))

    def with_fill(values):
        values[0, 0] = -9999
        return values

    for keys in {"steps_km": (0.5, 3)}, {"steps_km": (3, 0.5)}, {"change": with_fill}:
        assert rms(guided(swaths, guides=image(path, 78, **keys)) - square_k) < 0.12 * gain_k


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"east_km": 300}, "it has no values on or beside the target"),
        ({"east_km": 750}, "it has no values on or beside the target"),
        ({"change": np.ones_like}, "it has one value on and beside the target"),
    ],
)
def test_an_image_that_shows_nothing_of_the_target_is_named(keys, why, tmp_path, caplog):
    guided([samples(20, 0)], guides=image(tmp_path / "image.nc", 0, **keys), iterations=0)
    assert f"image.nc has no effect on band L: {why}" in caplog.text


def test_an_image_of_another_place_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no values within 500 km of the swath"):
        guided([samples(20, 0)], guides=image(tmp_path / "image.nc", 40))


@pytest.mark.parametrize(
    ("algorithm", "guide", "spoilt", "words"),
    [
        ("joint", "KA", "dead", "the guide KA has no effect on band L: it has no valid values"),
        ("auto", "bands", "dead", "no sharper band has values"),
        ("tv", "KA", "aside", "the guide KA has no effect on band L: it has no values on"),
        ("joint", "coastline", "", "the target is all water"),
        ("joint", "KA", "", ""),
    ],
)
def test_so_is_a_band_or_the_coastline(algorithm, guide, spoilt, words, caplog):
    sharp = samples(-27 if spoilt == "aside" else -30, 0, 10, 8, "KA")
    sharp = replace(sharp, values={"bt_h": np.nan * sharp.lon}) if spoilt == "dead" else sharp
    swaths = [samples(-30, 0), sharp]
    if algorithm == "auto":
        regrid(swaths, local_grid(-30, 0, 9, 6), "auto", band="L", guides=guide, beams="stated")
    else:
        guided(swaths, algorithm, iterations=1, **{"guide" + "s" * (algorithm != "tv"): guide})
    assert words in caplog.text and bool(words) == ("no effect" in caplog.text)
