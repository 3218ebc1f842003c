"""Texture, rain and the wind at L band."""

import numpy as np
import pytest

from rgbeval import InputError, make_scene
from rgbeval.earth.texture import TEXTURES, texture_k
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.physics.atmosphere import air, check_frequency, rain_opacity_per_km
from rgbeval.physics.sea import sea_reflectivity
from rgbeval.validation import match_ups

LON, LAT = np.random.default_rng(0).uniform(-60, 60, (2, 20000))
BANDS = "L", "C", "X", "K", "Ka"


def test_texture_has_the_spreads_and_correlations_that_it_states():
    ice, points = TEXTURES["ice"], surface_point(LON, LAT)
    (c_h, c_v), (ka_h, ka_v) = (texture_k("ice", points, ghz, 0) for ghz in (6.925, 36.5))
    expected_k = ice.h_k[4], ice.v_k[4], ice.h_k[1], ice.v_k[1]
    np.testing.assert_allclose(np.std([c_h, c_v, ka_h, ka_v], axis=1), expected_k, rtol=0.06)
    apart = (6.925 / 36.5) ** (1 / ice.log_frequency_length)
    expected = 1, ice.h_v_correlation, apart, apart * ice.h_v_correlation
    np.testing.assert_allclose(np.corrcoef([c_h, c_v, ka_h, ka_v])[0], expected, atol=0.05)
    between_k = texture_k("ice", points, 7.3, 0)[0]
    assert np.corrcoef(c_h, between_k)[0, 1] > 0.99 and between_k.std() == pytest.approx(
        c_h.std(), 0.02
    )


def test_a_scene_has_texture_only_if_it_asks():
    keys = {"ice_concentration": 1, "atmosphere": "none"}
    plain_k, half_k, whole_k = (
        make_scene("earth", **keys | own).brightness(LON[:500], LAT[:500], "C", "h")
        for own in ({}, {"texture": 0.5}, {"texture": 1})
    )
    assert np.ptp(plain_k) == 0 and whole_k.std() > 4
    np.testing.assert_allclose(whole_k - plain_k, 2 * (half_k - plain_k), atol=1e-6)


@pytest.mark.parametrize("side_deg", [1.5, 6])
def test_the_shipped_pack_ice_is_as_awkward_as_the_real_one(side_deg):
    scene = make_scene("marginal_ice_zone", ice_concentration=1, leads=0, ice_thickness_m=2)
    lon, lat = LON[:2000] * side_deg / 120, LAT[:2000] * side_deg / 120
    channels_k = [scene.brightness(lon, lat, band, own) for band in BANDS[1:] for own in "hv"]
    assert 1.2 < match_ups.residual_k(np.array(channels_k)) < 3.5


def test_without_texture_the_checks_against_the_match_ups_fail(monkeypatch):
    monkeypatch.setattr("rgbeval.earth.texture.Texture.loadings_k", lambda *_: np.zeros((2, 1)))
    assert [check.verdict for check in match_ups.findings().checks[:2]] == ["FAIL", "FAIL"]


def test_rain_falls_in_cells_that_the_sharp_bands_see_and_l_band_hardly_does():
    rainy = make_scene("earth", rain_mm_h={"mean": 0.2, "cover": 0.05, "length_km": 50})
    maps = rainy.maps
    rain_mm_h = maps.field("rain_mm_h", maps.ground(surface_point(LON, LAT), None))
    assert (rain_mm_h > 0).mean() == pytest.approx(0.05, rel=0.15)
    assert rain_mm_h.mean() == pytest.approx(0.2, rel=0.2)
    dry, wet = make_scene("earth"), make_scene("earth", rain_mm_h=5)
    added_k = [wet.brightness(0, 0, band) - dry.brightness(0, 0, band) for band in BANDS]
    assert 0 < added_k[0] < 0.2 and 3 < added_k[1] < 10 and min(added_k[3:]) > 80


def test_rain_has_the_attenuation_of_the_itu():
    # As the package itur gives them for 10 mm/h, in dB per km.
    for ghz, expected in (6.925, 0.0476), (18.7, 0.870), (36.5, 2.733):
        found = rain_opacity_per_km(ghz, 10.0) * 10 / np.log(10)
        assert found == pytest.approx(expected, rel=0.01)
    added = air(18.7, 299.15, 30.0, 0.0, 10.0).opacity - air(18.7, 299.15, 30.0, 0.0).opacity
    assert added == pytest.approx(4 * rain_opacity_per_km(18.7, 10.0))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rain_mm_h": {"mean": 1, "cover": 0.1, "spread": 1}}, "take no spread"),
        ({"sea_temperature_k": {"mean": 280, "cover": 0.1}}, "fields that may be 0"),
        ({"rain_mm_h": 1, "atmosphere": "none"}, "needs an atmosphere"),
    ],
)
def test_rain_that_makes_no_sense_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        make_scene("earth", **keys)


@pytest.mark.parametrize("ghz", [44, 76, 100])
def test_the_wings_of_oxygens_lines_are_refused(ghz):
    with pytest.raises(InputError, match="from 1 to 40 and from 82 to 95 GHz"):
        check_frequency(ghz)


def test_the_wind_at_l_band_depends_on_the_angle_and_keeps_rising():
    wind_m_s, sea = np.arange(41.0), (293.15, 35.0)
    added = {
        deg: np.subtract(
            *(sea_reflectivity(1.4135, deg, *sea, own) for own in (0 * wind_m_s, wind_m_s))
        )
        for deg in (0.0, 40.0, 52.0)
    }
    np.testing.assert_allclose(added[0.0][0], added[0.0][1], atol=1e-12)
    assert added[40.0][0, 7] < added[52.0][0, 7] and added[40.0][1, 7] > added[52.0][1, 7]
    steps = np.diff(added[52.0])
    assert (steps > 0).all() and steps[:, 20:].max() < 2 * steps[:, 10:20].max()
