"""Impossible values, repeated samples and mislaid axes, on every way in."""

from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rgbeval import Ancillary, InputError, Swath, open_l1b, plan, regrid, simulate
from rgbeval.instruments.ancillary import standard_ancillary
from rgbeval.io.times import as_elapsed, from_elapsed
from tests.helpers import local_grid, scenario

LON, LAT = np.meshgrid(np.linspace(19, 21, 20), np.linspace(44, 46, 20))
TB = 200 + 30 * np.sin(3 * LON) + np.random.default_rng(0).normal(0, 1, LON.shape)
GRID, AXES = local_grid(20, 45, 15, 9), ("scan", "sample")
STATED = {"footprint_km": (40, 30), "nedt_k": 1.0}


def saved(path, scans=slice(None), tb=TB, name="bt_h", units="K", start_s=0):
    time = "scan", start_s + 2.0 * np.arange(20), {"units": "seconds since 2020-01-01"}
    arrays = {name: (AXES, tb, {"units": units}), "lon": (AXES, LON), "lat": (AXES, LAT)}
    xr.Dataset(arrays | {"time": time}).isel(scan=scans).to_netcdf(path)
    return path


def spoiled(value):
    return np.where((LON[9, 9] == LON) & (LAT[9, 9] == LAT), value, TB)


WAYS = {
    "file": lambda path, tb: regrid(saved(path, tb=tb), GRID, **STATED).bt_h,
    "other name": lambda path, tb: regrid(saved(path, tb=tb, name="ch1"), GRID, **STATED).ch1,
    "swath": lambda path, tb: regrid(Swath(LON, LAT, {"bt_h": tb}), GRID, **STATED).bt_h,
    "plan": lambda path, tb: plan(saved(path), GRID, **STATED).apply({"bt_h": tb}).bt_h,
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("value", [655.35, -99.9, 0, 1e30])
def test_an_impossible_value_is_as_if_missing(way, value, tmp_path, caplog):
    expected = WAYS[way](tmp_path / "a.nc", spoiled(np.nan))
    assert not caplog.text
    np.testing.assert_array_equal(WAYS[way](tmp_path / "b.nc", spoiled(value)), expected)
    assert "1 of 400 values is impossible" in caplog.text


@pytest.mark.parametrize(
    ("name", "values"),
    [("bt_3", (TB - 200).round(-1)), ("bt_4", 0 * TB), ("tb_diff", TB - 170), ("bt_h", TB - 200)],
)
def test_what_may_be_zero_or_negative_is_kept(name, values, tmp_path, caplog):
    assert open_l1b(saved(tmp_path / "in.nc", tb=values, name=name)).is_valid.all()
    assert not caplog.text


@pytest.mark.parametrize("share", [0.9, 1])
def test_a_file_that_is_mostly_zeros_is_mostly_missing(share, tmp_path):
    is_zero = np.arange(400).reshape(20, 20) < 400 * share
    swath = open_l1b(saved(tmp_path / "in.nc", tb=np.where(is_zero, 0, TB)))
    np.testing.assert_array_equal(swath.is_valid, ~is_zero)


@pytest.fixture
def smap(tmp_path):
    keys = scenario(region={"centre": [170, -38], "size_km": 20})
    simulate(keys, tmp_path / "smap.h5", extent="region")
    return tmp_path / "smap.h5"


def test_a_missions_file_is_screened_too(smap, caplog):
    before = open_l1b(smap).values["bt_h"]
    with netCDF4.Dataset(smap, "a") as dataset:
        dataset["Brightness_Temperature/tb_h"][tuple(np.argwhere(before > 0)[0])] = 655.35
    assert np.isfinite(open_l1b(smap).values["bt_h"]).sum() == np.isfinite(before).sum() - 1
    assert "smap.h5: bt_h: 1 of" in caplog.text


def test_no_range_masks_a_satellites_position(smap):
    with netCDF4.Dataset(smap, "a") as dataset:
        for axis in "xyz":
            dataset[f"Spacecraft_Data/{axis}_pos"].valid_min = np.float32(-999999)
    assert np.isfinite(open_l1b(smap).satellite_km).all()


@pytest.mark.parametrize(
    ("utc", "leaps"), [("2015-04-01", 3), ("2015-07-01", 4), ("2016-12-31", 4), ("2017-01-01", 5)]
)
def test_smaps_clock_runs_through_the_leap_seconds(smap, utc, leaps):
    j2000 = pd.Timestamp("2000-01-01 11:58:55.816")
    elapsed_s = (pd.Timestamp(utc) - j2000).total_seconds() + leaps
    with netCDF4.Dataset(smap, "a") as dataset:
        dataset["Brightness_Temperature/tb_time_seconds"][...] = elapsed_s + 0.5
    expected_s = (pd.Timestamp(utc) - pd.Timestamp("2000-01-01")).total_seconds() + 0.5
    assert open_l1b(smap).ancillary["time"].values[0, 0] == pytest.approx(expected_s, abs=1e-3)
    # AMSR2 counts from 1993, before five more.
    since_1993_s = as_elapsed(expected_s, "1993-01-01")
    assert since_1993_s == expected_s + 2556 * 86400 + 5 + leaps
    assert from_elapsed(since_1993_s, "1993-01-01") == expected_s


@pytest.mark.parametrize("algorithm", ["dib", "bg", "rsir"])
def test_granules_that_overlap_give_the_product_of_the_whole(algorithm, tmp_path, caplog):
    parts = [
        saved(tmp_path / "a.nc", slice(12)),
        saved(tmp_path / "b.nc", slice(8, None), units="Kelvin"),
        saved(tmp_path / "c.nc", slice(5, 15)),
    ]
    whole, joined = (
        regrid(files, GRID, algorithm, noise_correlation=0.3, **STATED)
        for files in (saved(tmp_path / "whole.nc"), parts)
    )
    xr.testing.assert_equal(joined, whole)
    assert joined.valid_samples == 400 and "b.nc: 80 samples repeat" in caplog.text


def test_only_the_same_time_place_and_value_is_a_repeat():
    first = Swath(LON, LAT, {"bt_h": TB}, ancillary=standard_ancillary(time=LAT))

    def count(second):
        return regrid([first, second], GRID, "dib").valid_samples

    assert count(replace(first, ancillary=standard_ancillary(time=LAT + 1))) == 800
    assert count(replace(first, values={"bt_h": TB + 1})) == 800
    assert count(replace(first, lon=LON + 0.01)) == 800
    assert count(replace(first, ancillary={})) == 400
    assert count(first.select(np.arange(0, 400, 3))) == 400
    assert count(replace(first, values={"bt_h": spoiled(100)})) == 401


def test_data_arrays_are_aligned_by_name_label_and_unit():
    labels = {"scan": np.arange(20)}
    lon, lat, tb = (xr.DataArray(own, labels, AXES) for own in (LON, LAT, TB))
    swath = Swath(
        (-lon).assign_attrs(units="degrees_west"),
        np.radians(lat).T.assign_attrs(units="radians"),
        {"bt_h": tb.T, "bt_v": (tb[::-1] - 273.15).assign_attrs(units="degC")},
        nedt=lat[:, 0] / 100,
        ancillary={"height": Ancillary(lon.T)},
    )
    found = swath.lon, swath.lat, *swath.values.values(), swath.nedt["bt_h"]
    np.testing.assert_allclose(found, [LON, LAT, TB, TB, LAT / 100])
    np.testing.assert_array_equal(swath.ancillary["height"].values, LON)
    regridder = plan(swath, GRID, "nn")
    xr.testing.assert_equal(regridder.apply({"bt_h": tb.T}).bt_h, regridder.apply().bt_h)
    np.testing.assert_array_equal(Swath(lon[0], lat[:, 0], {"bt_h": tb.T}).values["bt_h"], TB)
    with pytest.raises(InputError, match="other labels along scan"):
        Swath(lon, lat, {"bt_h": tb.assign_coords(scan=np.arange(20) + 1)})


@pytest.mark.parametrize(
    "header",
    ["1AGMI;\nInstrumentName=GMI", "1BGMI;\nInstrumentName=GMI", "2AKu;\nInstrumentName=DPR"],
)
def test_gpms_other_levels_point_to_1c(header, tmp_path):
    xr.Dataset(attrs={"FileHeader": f"AlgorithmID={header};\n"}).to_netcdf(tmp_path / "in.h5")
    arrays = {"Tb": TB, "Longitude": LON, "Latitude": LAT}
    xr.Dataset({k: (AXES, v) for k, v in arrays.items()}).to_netcdf(
        tmp_path / "in.h5", "a", group="S1"
    )
    with pytest.raises(InputError, match="1C file"):
        open_l1b(tmp_path / "in.h5")
