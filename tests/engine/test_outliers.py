"""Samples that contradict their neighbours, such as those with interference."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from rgbeval import InputError, Plugin, Swath, regrid
from rgbeval.engine.scales import probes_among
from rgbeval.engine.sources import places_of
from tests.helpers import local_grid

Y_KM, X_KM = np.mgrid[-150:151:15.0, -150:151:6.0]
GRID = local_grid(0, 0, 20, 7)
SIGMA_KM = 50 / 2.355


def coast():
    """A slanted shore of 180 K and a small island, as footprints of 50 km see them."""
    shore_k = 80 + 180 * ndtr((0.8 * X_KM + 0.6 * Y_KM - 20) / SIGMA_KM)
    island_k = 60 * np.exp(-((X_KM + 70) ** 2 + (Y_KM + 45) ** 2) / (2 * SIGMA_KM**2))
    noise_k = np.random.default_rng(0).normal(0, 0.5, X_KM.shape)
    swath = Swath(X_KM / 111.3, Y_KM / 110.6, {"bt_h": shore_k + island_k + noise_k}, nedt=0.5)
    return swath.with_footprint(50, 50)


def spoilt(added_k):
    return replace(coast(), values={"bt_h": coast().values["bt_h"] + added_k})


def test_a_sound_scene_loses_nothing(caplog):
    product = regrid(coast(), GRID, "ids", outlier_k=5)
    assert "estimated" not in product.attrs and not caplog.text


@pytest.mark.parametrize("algorithm", ["ids", "bg", "rsir"])
def test_a_spike_and_a_burst_are_left_out_and_nothing_else(algorithm, caplog):
    added_k = np.zeros(X_KM.shape)
    added_k[12, 27], added_k[8, 16:24] = -50, 60
    found = regrid(spoilt(added_k), GRID, algorithm, outlier_k=10)
    assert json.loads(found.estimated)["bt_h"]["outliers"] == 9 and "9 of its samp" in caplog.text
    by_hand = regrid(spoilt(np.where(added_k, np.nan, 0)), GRID, algorithm)
    np.testing.assert_array_equal(found.bt_h, by_hand.bt_h)


@pytest.mark.parametrize(("x_km", "y_km", "by_k"), [(-30, 0, 250), (-60, -45, 30), (0, 0, 30)])
def test_joint_leaves_out_a_gross_spike_unasked(x_km, y_km, by_k):
    """Without the samples that the second is merged with, the island would move by 15 K."""
    added_k = np.where((x_km == X_KM) & (y_km == Y_KM), by_k, 0.0)
    clean, found = (regrid(own, GRID, "joint", draws=0) for own in (coast(), spoilt(added_k)))
    assert abs(found.bt_h - clean.bt_h).max() < 1


def test_the_warning_of_ringing_says_how(caplog):
    regrid(spoilt(np.where((X_KM < -30) & (Y_KM == 0), 300.0, 0)), local_grid(0, 0, 9, 15), "bg")
    assert "impossible values" in caplog.text and "outlier_k=10" in caplog.text


def test_it_needs_a_footprint_unless_the_name_is_a_plugins_own():
    class Own(Plugin):
        name = "own"
        outlier_k: float = 3.0

        def regrid(self, samples, points):
            return np.full(len(points.lon), self.outlier_k)

    with pytest.raises(InputError, match="outlier_k needs the footprints"):
        regrid(coast().with_beam(None), GRID, "ids", outlier_k=10)
    assert regrid(coast().with_beam(None), GRID, Own, draws=0).bt_h.max() == 3


def test_real_interference_at_6_ghz(reference_data):
    path = reference_data / "real" / "multiband" / "smmr_gsx_1984-12-31.nc"
    options = {"band": "C", "channels": "h", "window": (325, 420, 340, 385), "smoothing": "auto"}
    kept, screened = (
        regrid(path, "EASE2_N25km", "bg", outlier_k=by_k, **options).brightness_temperature_06H
        for by_k in (0, 10)
    )
    assert kept.min() < 0 and 45 < screened.min() < screened.max() < 280


@pytest.mark.parametrize("passes", [8, 9, 10, 11])
def test_rows_along_parallels_give_few_probes(passes):
    """Every sample was once a probe, so ten times the passes took a hundred times as long."""
    row, column = np.mgrid[:3, : 500 * passes]
    swath = Swath(20 + 0.003 * column, 45 + 0.1 * row, {})
    assert 10 <= len(probes_among(places_of(swath, np.arange(row.size)), 50)) <= 200
