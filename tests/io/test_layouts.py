"""Simulated granules, written in each instrument's layout and read again."""

import shutil

import netCDF4
import numpy as np
import pytest

from rgbeval import InputError, open_l1b, regrid, simulate
from rgbeval.instruments.description import INSTRUMENT_FILES
from tests.helpers import GEOD, local_grid, scenario

CASES = {"cimr": ["L", "C"], "smap": ["L"], "amsr2": ["10.7", "89B"], "ssmi": ["19.35", "37.0"]}


def keys(instrument, bands, **more):
    return scenario(
        instrument={"name": instrument, "bands": bands, **more},
        region={"centre": [179, 60], "size_km": 50},
    )


@pytest.fixture(scope="module")
def granules(tmp_path_factory):
    """Per instrument: the file, and its first band as it was simulated."""
    folder = tmp_path_factory.mktemp("granules")
    return {
        name: (
            folder / f"{name}.nc",
            simulate(keys(name, bands), folder / f"{name}.nc", extent="region"),
        )
        for name, bands in CASES.items()
    }


@pytest.fixture
def edit(granules, tmp_path):
    def opened(name):
        return netCDF4.Dataset(shutil.copy(granules[name][0], tmp_path / "edited.nc"), "a")

    return opened


@pytest.mark.parametrize("instrument", CASES)
def test_round_trip(granules, instrument):
    path, made = granules[instrument]
    read = open_l1b(path, CASES[instrument][0])

    def same_shape(array):
        return array.reshape(made.shape + array.shape[len(read.shape) :])

    assert GEOD.inv(same_shape(read.lon), same_shape(read.lat), made.lon, made.lat)[2].max() < 50
    assert read.values.keys() == made.values.keys() and (read.beam, read.spacing) == (
        made.beam,
        made.spacing,
    )
    for name, values in made.values.items():
        assert 100 < np.isfinite(values).sum() < values.size
        np.testing.assert_allclose(same_shape(read.values[name]), values, atol=0.0051)
        np.testing.assert_allclose(same_shape(read.nedt[name]), made.nedt[name], rtol=1e-6)
    np.testing.assert_array_equal(same_shape(read.is_aft), made.is_aft)
    np.testing.assert_allclose(same_shape(read.satellite_km), made.satellite_km, atol=0.1)
    for name, tolerance in ("time", 0.01), ("incidence", 0.02), ("azimuth", 0.3):
        difference = same_shape(read.ancillary[name].values) - made.ancillary[name].values
        assert (
            np.abs((difference + 180) % 360 - 180 if name == "azimuth" else difference).max()
            < tolerance
        )


@pytest.mark.parametrize("instrument", ["cimr", "amsr2", "ssmi"])
def test_several_bands_go_into_one_product(granules, instrument):
    path, grid = granules[instrument][0], local_grid(179, 60, 20, 3)
    product = regrid(path, grid, "ids")
    assert product.band.values.tolist() == CASES[instrument]
    for band in CASES[instrument]:
        np.testing.assert_array_equal(
            product.bt_h.sel(band=band), regrid(path, grid, "ids", band=band).bt_h
        )
    with pytest.raises(InputError, match="name one"):
        open_l1b(path)


def test_a_users_instrument_is_known_again_from_its_file(tmp_path):
    text = (
        INSTRUMENT_FILES["smap"]
        .read_text()
        .replace("[47, 36]", "[26, 20]")
        .replace('"smap"', '"cf"')
    )
    (tmp_path / "mine.toml").write_text(text)
    simulate(keys(str(tmp_path / "mine.toml"), ["L"]), tmp_path / "l1b.nc", extent="region")
    assert open_l1b(tmp_path / "l1b.nc").beam.footprint_km == pytest.approx((26, 20), rel=0.01)


def test_another_simulators_file_gets_no_invented_sidelobes(edit):
    with edit("smap") as dataset:
        path = dataset.filepath()
        dataset.delncattr("rgbeval_pattern")
    assert open_l1b(path).beam.description.startswith("Gaussian, 47")


def test_flagged_smap_samples_leave_no_trace(edit, granules):
    original = open_l1b(granules["smap"][0])
    flags = np.random.default_rng(0).choice(
        [0, 1, 4, 8, 4096], original.shape, p=[0.8] + [0.05] * 4
    )
    is_dropped, products = np.isin(flags, [1, 8, 4096]), []
    for warming_k in 0, 60:
        with edit("smap") as dataset:
            path, group = dataset.filepath(), dataset["Brightness_Temperature"]
            group["tb_qual_flag_h"][:] = flags
            group["tb_h"][:] += warming_k * is_dropped
        products.append(regrid(path, local_grid(179, 60), "bg"))
    assert products[0].equals(products[1])
    assert set(np.unique(products[0].quality_h)) <= {0, 4} and products[0].quality_h.any()
    np.testing.assert_array_equal(
        np.isnan(open_l1b(path).values["bt_h"]), is_dropped | np.isnan(original.values["bt_h"])
    )
    np.testing.assert_array_equal(open_l1b(path).values["bt_v"], original.values["bt_v"])


def test_sceps_variations(edit, granules):
    original = open_l1b(granules["cimr"][0], "L")
    status = original.is_aft[..., 0].astype(np.int8)
    status[::2] = 3
    with edit("cimr") as dataset:
        path, group = dataset.filepath(), dataset["L_BAND"]
        group["lon"][:] %= 360
        group["scan_angle"][:] -= 360
        group.createVariable("instrument_status", "i1", ("n_scans", "n_samples_earth"))[:] = status
        group["brightness_temperature_h"].delncattr("nedt_150K_kelvin")
    read = open_l1b(path, "l")
    np.testing.assert_allclose(read.lon, original.lon, atol=1e-4)
    np.testing.assert_array_equal(read.values["bt_h"][1::2], original.values["bt_h"][1::2])
    assert np.isnan(read.values["bt_h"][::2]).all() and read.nedt["bt_h"].max() == 0.3


def test_the_newer_cimr_layout_is_refused_by_name(edit):
    with edit("cimr") as dataset:
        path = dataset.filepath()
        dataset.createGroup("Data/Measurement_Data")
    with pytest.raises(InputError, match="/Data/Measurement_Data"):
        open_l1b(path, "L")


def test_amsr2_coregistration_and_overlap(edit, granules):
    horn = open_l1b(granules["amsr2"][0], "89B").shape
    with edit("amsr2") as dataset:
        path = dataset.filepath()
        dataset.OverlapScans = "3"
        dataset.CoRegistrationParameterA1 = "6G-1.16934,10G-1.25000,18G-1.0"
        dataset.CoRegistrationParameterA2 = "6G--0.03576,10G--0.50000,18G-0.1"
        lon, lat = (
            dataset[f"{axis} of Observation Point for 89A"][3, 200:202].astype(float)
            for axis in ("Longitude", "Latitude")
        )
    read = open_l1b(path, "10")
    assert read.shape == (horn[0] - 6, 243)
    along_deg, _, apart_m = GEOD.inv(lon[0], lat[0], lon[1], lat[1])
    # A positive A2 is to the left of the line from the first point to the second.
    expected = GEOD.fwd(
        lon[0], lat[0], along_deg + np.degrees(np.arctan2(0.5, 1.25)), apart_m * np.hypot(1.25, 0.5)
    )
    assert GEOD.inv(*expected[:2], read.lon[0, 100], read.lat[0, 100])[2] < 15


def test_several_granules_go_into_one_grid(granules, tmp_path):
    first, second, grid = granules["smap"][0], tmp_path / "second.nc", local_grid(179, 60, 30, 3)
    region = {"centre": [179, 60], "size_km": 50, "descending": True}
    simulate(keys("smap", ["L"]) | {"region": region}, second, extent="region")
    parts, both = (
        [regrid(path, grid, "dib") for path in (first, second)],
        regrid([first, second], grid, "dib"),
    )
    np.testing.assert_array_equal(both.count_h, sum(part.count_h for part in parts))
    np.testing.assert_allclose(
        both.bt_h * both.count_h, sum(part.bt_h * part.count_h for part in parts), rtol=1e-5
    )
    assert both.input_files == "smap.nc, second.nc"
    with pytest.raises(InputError, match="given twice"):
        open_l1b([first, first])
    with pytest.raises(InputError, match="cannot be joined"):
        open_l1b([first, granules["cimr"][0]], "L")


def test_a_file_that_is_cut_short_is_refused(granules, tmp_path):
    (tmp_path / "cut.nc").write_bytes(granules["smap"][0].read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"cut.nc: .*cut short"):
        open_l1b(tmp_path / "cut.nc")
