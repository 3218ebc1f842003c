"""One surface alone, on a radiometer in plain numpy whose coast is another mask's."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import distance_transform_edt, gaussian_filter
from typer.testing import CliRunner

import rgbeval
from rgbeval import Grid, InputError, check_sea, regrid, run
from rgbeval.cli.main import app
from rgbeval.engine.surface_shares import LAKE, LAND, SEA, shares_of_points
from rgbeval.engine.targets.base import Points
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.geo.landmask import LandMask
from rgbeval.validation import bench
from tests.engine import coast_twin as twin
from tests.helpers import SMAP, rms, scenario

CENTRE, CELLS, CELL_KM = (14, 39.5), 44, 10
GRID = bench.square_grid(CELLS, CELL_KM, CENTRE)
FAULTS = {"along_km": 1.0, "widths_km": 1.03 * np.array(twin.STATED_KM)}


def cells(image):
    """The grid is on nearly the twin's plane, whose pixels are centred on the cells' borders."""
    middle = slice(320 - 2 * CELLS, 320 + 2 * CELLS)
    shifted = (
        image + np.roll(image, -1, 0) + np.roll(image, -1, 1) + np.roll(image, -1, (0, 1))
    ) / 4
    return shifted[middle, middle].reshape(CELLS, 4, CELLS, 4).mean(axis=(1, 3))[::-1]


@cache
def offshore_km():
    return 2.5 * distance_transform_edt(twin.land() < 0.5)


@cache
def surfaces_k(feature=""):
    """The sea, with a plume off Calabria or a fresh band along every coast; and the land."""
    features_k = {
        "": 0,
        "plume": 4 * np.exp(-((twin.X_KM - 160) ** 2 + (twin.Y_KM - 20) ** 2) / (2 * 45**2)),
        "band": 3 * np.exp(-offshore_km() / 40),
    }
    return 90 + 0.5 * twin.texture(1, 60) + features_k[feature], 250 + 4 * twin.texture(2, 15)


@cache
def swath(feature=""):
    sea_k, land_k = surfaces_k(feature)
    return twin.swath(bt_h=twin.measured_k(sea_k + twin.land() * (land_k - sea_k), **FAULTS))


@cache
def product(feature="", algorithm="joint", **parameters):
    return regrid(swath(feature), GRID, algorithm, window=(0, CELLS - 1) * 2, **parameters)


def error_k(found, near_km, far_km, feature=""):
    away_km = cells(offshore_km())
    return (found.bt_h.values - cells(surfaces_k(feature)[0]))[
        (away_km >= near_km) & (away_km < far_km)
    ]


def test_the_sea_is_clean_up_to_the_coast_and_says_how_well_it_is_known():
    sea = product(surface="sea")
    assert rms(error_k(sea, 15, 35)) < 0.3 and rms(error_k(sea, 0, 15)) < 0.5
    assert rms(error_k(product(algorithm="ids"), 15, 35)) > 5
    away_km, stated_k = cells(offshore_km()), sea.uncertainty_h.values
    assert np.nanmean(stated_k[away_km < 10]) > 1.5 * stated_k[away_km > 80].mean()
    is_within = np.abs(error_k(sea, 1, np.inf)) < 1.645 * stated_k[away_km >= 1]
    # It allows for a far lobe and a rougher sea, which the twin has not.
    assert is_within.mean() > 0.85 and np.median(stated_k[away_km >= 1]) < 0.35
    assert not sea.ice_h.any() and "coastline mask" in sea.extra_information


def test_the_conventional_correction_lies_between():
    corrected_k = rms(error_k(product(algorithm="ids", land_correction=True), 15, 35))
    assert 2 * rms(error_k(product(surface="sea"), 15, 35)) < corrected_k
    assert corrected_k < 0.2 * rms(error_k(product(algorithm="ids"), 15, 35))


def test_the_correction_is_exact_for_even_surfaces_and_states_the_noise_that_it_amplifies():
    keys = scenario(
        instrument=SMAP, scenes=["aegean"], algorithms={"name": "nn", "land_correction": True}
    )
    [row] = run(keys).scores.itertuples()
    assert row.target == "EASE2_G9km, sea alone" and row.noise_free_rmse_k < 1
    assert row.noise_ratio == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("feature", "least_kept"), [("plume", 0.75), ("band", 0.4)])
def test_fresh_water_beside_a_coast_is_found(feature, least_kept):
    found = product(feature, surface="sea")
    true_k = cells(surfaces_k(feature)[0] - surfaces_k()[0])
    away_km, found_k = cells(offshore_km()), (found.bt_h - product(surface="sea").bt_h).values
    is_peak = (away_km > 3) & (true_k > 0.9 * true_k[away_km > 3].max())
    is_felt = (away_km >= 30) & (true_k > 0.5)
    left_k = (found.bt_h.values - cells(surfaces_k(feature)[0]))[is_felt]
    assert rms(left_k) < 0.5 and np.nanmean(found_k[is_peak]) > least_kept * true_k[is_peak].mean()


@pytest.mark.parametrize("surface", ["sea", "land"])
def test_each_cell_that_has_the_surface_has_a_value_and_its_share(surface):
    found = product(surface=surface)
    share = cells(twin.land() if surface == "land" else 1 - twin.land())
    assert rms(found.surface_share.values - share) < 0.02
    np.testing.assert_array_equal(found.bt_h.notnull(), found.surface_share > 0)
    np.testing.assert_array_equal(found.uncertainty_h.notnull(), found.count_h > 0)


def test_the_land_is_clean_up_to_the_coast():
    share, found_k = cells(twin.land()), product(surface="land").bt_h.values
    assert rms((found_k - cells(surfaces_k()[1]))[(share > 0.3) & (share < 0.9)]) < 5


def test_a_lake_is_neither_land_nor_sea():
    grid = Grid.named("EASE2_G25km")
    lon, lat = np.array([[33.0, 20.0, -30.0], [-1.0, 20.0, 0.0]])  # Victoria, Sahara, Atlantic.
    shares = shares_of_points(LandMask(), GridTarget(grid), Points(grid.locate(lon, lat), lon, lat))
    np.testing.assert_array_equal(shares[[LAKE, LAND, SEA]], np.eye(3))


def test_auto_takes_it_and_a_window_equals_the_whole():
    window = regrid(swath(), GRID, "auto", surface="Sea", beams="stated", window=(10, 15, 30, 40))
    whole = product(surface="sea").sel(x=window.x, y=window.y)
    xr.testing.assert_allclose(
        window[["bt_h", "uncertainty_h"]], whole[["bt_h", "uncertainty_h"]], atol=0.02
    )


def test_ice_that_the_guides_show_is_flagged():
    is_ice = (twin.Y_KM > 0) & (twin.land() < 0.5)
    solid = np.maximum(twin.land(), is_ice)
    axis = np.arange(230, 410, 2)
    places_km = np.reshape(np.meshgrid(twin.X_KM[0, axis], twin.X_KM[0, axis]), (2, -1))
    seen = gaussian_filter(solid, 1.3)[np.ix_(axis, axis)].ravel()
    guide = bench.swath_at(places_km, {"bt_h": 140 + 90 * seen, "bt_v": 210 + 35 * seen}, CENTRE)
    guide = replace(guide.with_footprint(8, 8).with_nedt(0.5), band="KA")
    band = twin.swath(bt_h=twin.measured_k(90 + 150 * solid))
    found = regrid([band, guide], GRID, "joint", band="C", surface="sea", window=(8, 35, 8, 35))
    ice, is_flagged = cells(1.0 * is_ice)[8:36, 8:36], found.ice_h.values == 1
    assert is_flagged[ice > 0.2].all()
    assert is_flagged[cells(twin.Y_KM)[8:36, 8:36] < -40].mean() < 0.05


@pytest.mark.parametrize(
    ("algorithm", "parameters", "words"),
    [
        ("joint", {"surface": "ice"}, "'all', 'sea' or 'land'"),
        ("joint", {"surface": "sea", "land_correction": True}, "not both"),
        ("joint", {"surface": "sea", "fusion": "pansharpen"}, "needs fusion"),
        ("ids", {"surface": "sea"}, "surface"),
    ],
)
def test_what_cannot_be_is_refused(algorithm, parameters, words):
    with pytest.raises(InputError, match=words):
        regrid(swath(), GRID, algorithm, **parameters)


def test_the_check_shows_the_land_before_and_none_after(tmp_path):
    product(surface="sea").to_netcdf(made := tmp_path / "sea.nc")
    words = [twin.write(tmp_path / "l1b.nc", swath()), "--product", made, "-o", tmp_path / "check"]
    result = CliRunner().invoke(app, ["check-sea", *map(str, [*words, "--footprint-km", 40, 28])])
    assert result.exit_code == 0 and (tmp_path / "check/sea.png").stat().st_size
    table = pd.read_csv(tmp_path / "check/sea.csv")
    assert table.after_k.abs().max() < 0.7
    by_share = table.query("against == 'land_share' and low >= 0.1")
    np.testing.assert_allclose(by_share.before_k, 160 * by_share.middle, rtol=0.1)
    product(surface="land").to_netcdf(made)
    with pytest.raises(InputError, match="no coast with open sea"):
        check_sea(swath(), made)


@pytest.mark.usefixtures("no_footprints", "no_report")
def test_a_study_scores_each_surface_and_its_retrieval_in_coastal_cells_too(tmp_path):
    scene = {"kind": "earth", "land": "coastline", "salinity_psu": 30, "soil_moisture": 0.3}
    keys = scenario(
        instrument={"name": "smap", "step_km": 3},
        region={"centre": [13.0, -20.0], "size_km": 150},
        realisations=1,
        scenes=[scene],
        retrievals=[{"name": "salinity"}, {"name": "soil_moisture"}],
        algorithms=["ids", {"name": "joint", "surface": ["sea", "land"]}],
        requirements=[{"score": "rmse_k", "at_most": 3, "target": "EASE2_G9km"}],
    )
    results = run(keys, tmp_path)
    scores, retrieved = results.scores.query("channel == 'h'"), results.retrievals
    both, sea, land = scores.itertuples()
    assert scores.d_m.isna().all()  # No setting leaves a gap in its own surface.
    assert (both.requirements[:4], sea.requirements, land.requirements) == ("fail", "pass", "pass")
    assert both.points < sea.points + land.points < 1.3 * both.points and sea.rmse_k < 0.4
    salinity, moisture = (
        retrieved[retrieved.retrieval == n] for n in ("salinity", "soil_moisture")
    )
    assert list(salinity.parameters) == ["", "surface=sea"]
    assert list(moisture.parameters) == ["", "surface=land"]
    assert salinity.points.iloc[0] < salinity.points.iloc[1] == sea.points
    assert salinity.rmse.iloc[1] < 0.5 and moisture.rmse.iloc[1] < 0.02
    assert salinity.floor_rmse.max() < 0.02
    assert [case.target for case in rgbeval.open_run(tmp_path).cases] == [
        c.target for c in results.cases
    ]
