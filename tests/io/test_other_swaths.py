"""Plain CF swaths and GPM 1C, from files built here."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from rgbeval import InputError, open_l1b, regrid
from rgbeval.footprints.looks import with_look_direction
from tests.helpers import local_grid

LAT, LON = np.meshgrid(np.linspace(44, 46, 12), np.linspace(19, 21, 9), indexing="ij")
TB = 200 + LAT - LON


def cf_swath(**variables):
    axes = ("line", "pixel")
    positions = {
        "glon": (axes, LON, {"units": "degrees_east"}),
        "glat": (axes, LAT, {"standard_name": "latitude"}),
    }
    return xr.Dataset({"tb": (axes, TB, {"units": "K"}), **variables}, positions)


def test_a_cf_swath_keeps_its_names_and_carries_the_rest(tmp_path):
    cf_swath(
        tb_nedt=(("line", "pixel"), 0 * TB + 0.4),
        when=("line", np.arange(12.0), {"units": "minutes since 2020-01-01"}),
        qual=(("line", "pixel"), np.full(TB.shape, 2, np.uint8)),
        stack=(("channel", "pixel", "line"), np.array([TB.T, TB.T + 1])),
    ).to_netcdf(tmp_path / "in.nc")
    product = regrid(tmp_path / "in.nc", local_grid(20, 45, 5, 1), "nn").squeeze()
    assert product.tb.units == "K" and product.nedt_tb == pytest.approx(0.4) and product.qual == 2
    assert float(product.stack_1) == pytest.approx(float(product.tb) + 1)
    assert product.when.values in (
        np.datetime64("2020-01-01T00:05"),
        np.datetime64("2020-01-01T00:06"),
    )


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_packed_values_and_fill(tmp_path, form):
    swath = cf_swath()
    swath["tb"] = swath.tb.where(swath.glat > 44.1)
    encoding = {
        "tb": {"dtype": "i2", "scale_factor": 0.01, "add_offset": 200, "_FillValue": -32768}
    }
    swath.to_netcdf(tmp_path / "in.nc", format=form, encoding=encoding)
    np.testing.assert_allclose(open_l1b(tmp_path / "in.nc").values["tb"], swath.tb, atol=0.006)


def test_footprints_are_normal_to_the_scan_lines(tmp_path):
    cf_swath().to_netcdf(tmp_path / "in.nc")
    with pytest.raises(InputError, match="--footprint-km"):
        regrid(tmp_path / "in.nc", local_grid(20, 45), "bg")
    azimuth_deg = with_look_direction(
        open_l1b(tmp_path / "in.nc", footprint_km=(41, 31))
    ).azimuth_deg
    assert np.abs(np.sin(np.radians(azimuth_deg))).max() < 0.01


def test_a_file_with_no_positions_is_not_a_swath(tmp_path):
    xr.Dataset({"tb": ("n", [1.0])}).to_netcdf(tmp_path / "in.nc")
    with pytest.raises(InputError, match="not an L1b file of a known layout"):
        open_l1b(tmp_path / "in.nc")


def write_gpm(path, values_k):
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.FileHeader = "SatelliteName=GPM;\nInstrumentName=GMI;\n"
        group = dataset.createGroup("S1")
        for name, size in zip(("scan", "pixel", "channel"), values_k.shape, strict=True):
            group.createDimension(name, size)
        group.createVariable("Tc", "f4", ("scan", "pixel", "channel"))[:] = values_k
        group[
            "Tc"
        ].LongName = "1) 10.65 GHz V-Pol 2) 10.65 GHz H-Pol and\n 3) 183.31 +/- 3 GHz V-Pol"
        for name, values in (
            ("Longitude", LON),
            ("Latitude", LAT),
            ("Quality", np.where(LAT < 44.1, -2, 0)),
        ):
            group.createVariable(name, "f4", ("scan", "pixel"))[:] = values


def test_gpm_channels_are_found_by_their_long_name(tmp_path):
    write_gpm(tmp_path / "1C.HDF5", TB[..., None] + [0, 1, 2])
    swath = open_l1b(tmp_path / "1C.HDF5", "10.65")
    np.testing.assert_allclose(
        swath.values["bt_h"], np.where(LAT < 44.1, np.nan, TB + 1), rtol=1e-6
    )
    assert swath.beam.footprint_km == pytest.approx((32, 19))
    assert list(open_l1b(tmp_path / "1C.HDF5", "183").values) == ["bt_v"]


def test_gpm_fill_is_no_value(tmp_path):
    write_gpm(tmp_path / "1C.HDF5", np.full((*TB.shape, 3), -9999.9))
    with pytest.raises(InputError, match="no valid samples"):
        regrid(tmp_path / "1C.HDF5", "EASE2_G25km", "nn")


def opened(tmp_path, swath, band=None):
    swath.to_netcdf(tmp_path / "in.nc")
    return open_l1b(tmp_path / "in.nc", band)


@pytest.mark.parametrize(
    ("name", "noise", "expected_k"),
    [
        ("NEDT", ((), 0.8), [0.8, 0.8]),
        ("nedt", ("channel", [500, 700], {"units": "mK"}), [0.5, 0.7]),
        ("nedt_tb", ("line", np.full(12, 0.8), {"units": "K"}), [0.8, 0.8]),
        ("tb_nedt", (("line", "pixel", "channel"), 0 * TB[..., None] + [0.3, 0.4]), [0.3, 0.4]),
    ],
)
def test_noise_in_any_shape(tmp_path, name, noise, expected_k):
    layers = ("channel", "line", "pixel"), np.array([TB, TB]), {"units": "K"}
    swath = opened(tmp_path, cf_swath(tb=layers, **{name: noise}))
    assert list(swath.values) == list(swath.nedt) == ["tb_0", "tb_1"]
    assert [nedt[3, 4] for nedt in swath.nedt.values()] == pytest.approx(expected_k)


@pytest.mark.parametrize("pixel", ["pixel", "other_pixel"])
def test_each_variable_lies_at_its_own_coordinates(tmp_path, pixel):
    axes = "line", pixel
    swath = cf_swath(
        tb2=(axes, TB + 50, {"coordinates": "lon2 lat2"}),
        lon2=(axes, LON + 10, {"units": "degrees_east"}),
        lat2=(axes, LAT, {"units": "degrees_north"}),
    ).reset_coords()
    swath.tb.attrs["coordinates"] = "glon glat"
    for band, name, lon in ("glon", "tb", LON), ("lon2", "tb2", LON + 10):
        read = opened(tmp_path, swath, band)
        assert list(read.values) == [name] and not read.ancillary
        np.testing.assert_array_equal(read.lon, lon)


def test_undeclared_fill_is_no_temperature(tmp_path, caplog):
    swath = opened(
        tmp_path, cf_swath(tb=(("line", "pixel"), np.where(LAT < 45, -9999, TB), {"units": "K"}))
    )
    np.testing.assert_array_equal(np.isnan(swath.values["tb"]), LAT < 45)
    assert "-9999 is taken as fill" in caplog.text


def test_categories_are_not_mixed(tmp_path):
    meanings = {"flag_values": [1, 2, 3], "flag_meanings": "sea land ice"}
    swath = opened(
        tmp_path, cf_swath(surface=(("line", "pixel"), np.where(LON < 20.1, 1, 2), meanings))
    )
    surface = regrid(swath, local_grid(20, 45, 15), "ids", radius_km=40).surface.values
    assert np.unique(surface[np.isfinite(surface)]).tolist() == [1, 2] and np.isnan(surface).any()
