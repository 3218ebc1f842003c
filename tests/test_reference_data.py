"""Real files, and granules from a simulator that shares no code with this one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyresample import geometry, kd_tree

from rgbeval import Grid, InputError, fit_beams, open_l1b, regrid, run
from rgbeval.io.grasp.conversion import convert_grasp
from tests.helpers import rms, values_only

WINDOW = (249, 328, 1566, 1645)


def error_k(reference_data, swath, algorithm):
    truth = xr.load_dataset(reference_data / "synthetic/truth_EASE2_G9km.nc")
    product = regrid(
        swath, "EASE2_G9km", algorithm, window=WINDOW, channels="h", **values_only(algorithm)
    )
    assert product.bt_h.count() == 6400
    return product.bt_h.values - truth.bt_h.values


@pytest.mark.parametrize(
    ("algorithm", "with_patterns", "lowest_k", "highest_k"),
    [
        ("nn", False, 13.25, 13.35),
        ("bg", False, 0, 9.5),
        ("rsir", False, 0, 9.5),
        ("landweber", True, 0, 9),
        ("cg", True, 0, 8.2),
        ("map", True, 0, 7.8),
        ("tv", True, 0, 3),
    ],
)
def test_rmse_on_the_cimr_granule(reference_data, algorithm, with_patterns, lowest_k, highest_k):
    patterns = reference_data / "synthetic/patterns" if with_patterns else None
    swath = open_l1b(reference_data / "synthetic/cimr_l1b.nc", "L", patterns=patterns)
    assert lowest_k < rms(error_k(reference_data, swath, algorithm)) < highest_k


@pytest.mark.parametrize(("file", "band"), [("smap_l1b.h5", "L"), ("cimr_l1b.nc", "C")])
def test_the_priors_beat_backus_gilbert_on_other_bands(reference_data, file, band):
    swath = open_l1b(reference_data / "synthetic" / file, band)
    bg_k, map_k, tv_k = (rms(error_k(reference_data, swath, name)) for name in ("bg", "map", "tv"))
    assert tv_k < map_k < bg_k


def test_the_warm_flagged_samples_of_the_smap_granule_are_gone(reference_data):
    swath = open_l1b(reference_data / "synthetic/smap_l1b.h5")
    h_k, v_k = swath.values["bt_h"], swath.values["bt_v"]
    assert np.isnan(h_k).mean() == pytest.approx(0.01, abs=0.003)
    assert np.nanmax(np.abs(v_k - (0.6 * h_k + 120))) < 7
    assert not ((h_k > 150) & (swath.lon < -36) & (swath.lat < 42)).any()


def test_c_band_matched_to_l_band(reference_data):
    path, patterns = reference_data / "synthetic/cimr_l1b.nc", reference_data / "synthetic/patterns"
    wide = open_l1b(path, "L", patterns=patterns)
    wide = wide.select(np.flatnonzero(np.hypot(wide.lon + 30, wide.lat - 40) < 3))
    matched = regrid(path, band="C", to_band=wide, patterns=patterns)
    assert wide.values["bt_h"].std() > 50 and rms(matched.bt_h.values - wide.values["bt_h"]) < 0.4


@pytest.mark.parametrize("name", ["EASE2_N25km", "EASE2_S25km", "EASE2_G25km"])
@pytest.mark.filterwarnings("ignore:Possible more than")
def test_a_real_orbit_against_pyresample(reference_data, name):
    swath, grid = open_l1b(reference_data / "real/ssmis_37v_orbit.nc"), Grid.named(name)
    valid = swath.is_valid
    source, values = (
        geometry.SwathDefinition(swath.lon[valid], swath.lat[valid]),
        swath.values["tb37v"][valid].astype(float),
    )
    ours = {"window": (0, grid.rows - 1, 0, grid.columns - 1), "radius_km": 30}
    theirs = {"fill_value": np.nan, "reduce_data": False}
    nearest = kd_tree.resample_nearest(source, values, grid.to_area(), 30e3, **theirs)
    weighted = kd_tree.resample_custom(
        source, values, grid.to_area(), 30e3, lambda d: d**-2.0, neighbours=16, **theirs
    )
    for algorithm, expected, options in ("nn", nearest, {}), ("ids", weighted, {"neighbours": 16}):
        found = regrid(swath, grid, algorithm, **ours, **options).tb37v.values
        np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
        # Where two samples are equally near, either may be taken.
        assert (np.abs(found - expected) > 1e-3).sum() <= 1e-3 * np.isfinite(found).sum()


@pytest.mark.parametrize("algorithm", ["ids", "bg", "cg"])
def test_the_real_tmi_cut(reference_data, algorithm):
    [path] = (reference_data / "real/gpm").glob("*TMI*")
    product, swath = regrid(path, "EASE2_T6.25km", algorithm), open_l1b(path, "37")
    assert product.band.values.tolist() == ["10.65", "19.35", "21.3", "37.0", "85.5"]
    assert float(product.bt_v.sel(band="37.0").mean()) == pytest.approx(
        swath.values["bt_v"].mean(), abs=0.5
    )
    assert pd.Timestamp(product.time.to_series().min()).strftime("%F %R") == "1997-12-07 23:57"


@pytest.mark.parametrize("instrument", ["SSMIS", "AMSR2"])
def test_the_all_fill_cuts(reference_data, instrument):
    [path] = (reference_data / "real/gpm").glob(f"*{instrument}*")
    with pytest.raises(InputError, match="no valid samples"):
        regrid(path, "EASE2_G25km", "bg")


def test_a_real_grasp_file_of_another_kind_is_refused(reference_data):
    with pytest.raises(InputError, match="IGRID = 3: must be 1"):
        convert_grasp(reference_data / "real/grasp/square_aperture.grd")


def test_withheld_scans_of_the_real_orbit(reference_data):
    holdout = {"file": str(reference_data / "real/ssmis_37v_orbit.nc"), "footprint_km": [41, 31]}
    keys = {
        "holdout": holdout,
        "region": {"centre": [80, 75], "size_km": 1500},
        "algorithms": {"name": ["nn", "ids", "bg"]},
    }
    nearest, weighted, matched = run(keys).scores.itertuples()
    assert (
        0.3 < matched.rmse_k < weighted.rmse_k < nearest.rmse_k
        and matched.difference_high_k < 0
        and matched.points > 500
    )


def test_joint_restores_a_blurred_band_of_the_real_smmr_orbit(reference_data):
    path = reference_data / "real/multiband/smmr_gsx_1984-12-31.nc"
    keys = {
        "holdout": {"file": str(path), "band": "18", "blur": 2.5},
        "region": {"centre": [140, 42], "size_km": 1500},
        "algorithms": {"name": ["joint", "tv"], "draws": 0},
    }
    edge_k = run(keys).scores.groupby("algorithm").edge_rmse_k.mean()
    assert edge_k["joint"] < 0.8 * edge_k["tv"]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("file", "bands", "name"),
    [
        ("smmr_gsx*", ["C", "X", "K", "21", "KA"], "brightness_temperature_18H"),
        ("CSU*", ["K", "22.235", "KA", "85.5"], "fcdr_tb19h"),
    ],
)
def test_the_real_records_need_no_footprint_or_noise(reference_data, file, bands, name, caplog):
    [path] = (reference_data / "real/multiband").glob(file)
    window = 300, 420, 250, 420
    product, nearest = (regrid(path, "EASE2_N25km", own, window=window) for own in ("bg", "ids"))
    assert product.band.values.tolist() == bands
    assert all("band C: brightness_temperature_06" in each for each in caplog.messages)
    assert product[name].count() == product[f"nedt_{name}"].count() > 2000
    assert abs((product[name] - nearest[name]).mean()) < 0.3
    assert xr.corr(product[name], nearest[name]) > 0.95


def test_rsir_agrees_with_nsidc_on_the_real_smmr_orbit(reference_data):
    folder = reference_data / "real/multiband"
    settings = {"iterations": 25, "cutoff_db": -8, "pixel_km": 12.5, "draws": 0}
    product = regrid(
        folder / "smmr_gsx_1984-12-31.nc", "EASE2_N12.5km", "rsir", band="C", **settings
    )
    theirs = xr.load_dataset(folder / "smmr_06h_rsir_nsidc.nc")
    theirs = theirs.morning.fillna(theirs.evening).values[
        np.ix_(product.cell_row, product.cell_col)
    ]
    apart_k = np.abs(product.brightness_temperature_06H.values - theirs)
    assert np.isfinite(apart_k).sum() > 80_000 and np.nanmedian(apart_k) < 0.25


def test_the_beams_of_a_real_smmr_orbit(reference_data):
    """Against the median of plain fits in boxes, within twice their spread or 10 % of a width.

    Their minor width depends on where the boxes lie, and is the median of eight placements.
    """
    path = reference_data / "real/multiband/smmr_gsx_1984-12-31.nc"
    v, h = fit_beams(path, band="18")[["along_km", "across_km", "major_km", "minor_km"]].to_numpy()
    np.testing.assert_array_less(np.abs(h - [-8.8, -7.6, 69, 53.4]), [4.4, 1.6, 6.9, 5.0])
    np.testing.assert_array_less(np.abs(v - [-12.3, -14.8, 67, 53.7]), [5.4, 1.6, 6.7, 5.2])


@pytest.mark.parametrize("file", ["smap_l1b.h5", "cimr_l1b.nc"])
def test_a_made_up_scene_over_a_real_place_gives_no_beam(reference_data, file):
    assert fit_beams(reference_data / "synthetic" / file).along_km.isna().all()
