"""One swath and one truth, in the forms that netCDF files take."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from rgbeval import InputError, open_l1b, regrid, run
from tests.helpers import local_grid, scenario

LON, LAT = np.meshgrid(np.linspace(19, 31, 40), np.linspace(33, 43, 30))
KELVIN = (200 + 20 * np.sin(LON) + LAT).round(2)
PACKED = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 200, "_FillValue": -32768}
FORMS = {
    "netCDF-3": (lambda data: data, {"format": "NETCDF3_CLASSIC"}),
    "packed": (lambda data: data, {"encoding": {"bt_h": PACKED}}),
    "missing_value": (
        lambda data: data,
        {"encoding": {"bt_h": {"missing_value": -1.0, "_FillValue": None}}},
    ),
    "other names": (lambda data: data.rename(a="rows", b="pixels", lon="Longitude", lat="LAT"), {}),
    "transposed": (lambda data: data.transpose(), {}),
    "descending": (lambda data: data.isel(a=slice(None, None, -1)), {}),
    "one time": (lambda data: data.expand_dims(time=1), {}),
    "Celsius": (
        lambda data: data.assign(bt_h=(data.bt_h - 273.15).assign_attrs(units="degrees_Celsius")),
        {},
    ),
}


def saved(path, change=lambda data: data, options=None):
    values = np.where((LON < 19.5) & (LAT < 34), np.nan, KELVIN)
    placed = {"lon": (("a", "b"), LON), "lat": (("a", "b"), LAT)}
    change(xr.Dataset({"bt_h": (("a", "b"), values, {"units": "K"})}, placed)).to_netcdf(
        path, **options or {}
    )
    return path


def as_list(data):
    return data.stack(n=["a", "b"], create_index=False)


@pytest.mark.parametrize(
    ("change", "options"), [*FORMS.values(), (as_list, {})], ids=[*FORMS, "1-D"]
)
def test_a_swath(tmp_path, change, options):
    plain, found = (
        regrid(path, local_grid(20, 34), "ids", radius_km=50).bt_h
        for path in (saved(tmp_path / "plain.nc"), saved(tmp_path / "form.nc", change, options))
    )
    np.testing.assert_allclose(found, plain, atol=1e-3)
    assert found.units == "K"


@pytest.mark.parametrize(("change", "options"), FORMS.values(), ids=FORMS)
def test_a_truth(tmp_path, change, options):
    paths = saved(tmp_path / "plain.nc"), saved(tmp_path / "form.nc", change, options)
    keys = scenario(scenes=[{"file": str(path)} for path in paths], algorithms={"name": "nn"})
    plain, found = run(keys | {"region": {"centre": [25, 38], "size_km": 60}}).cases
    np.testing.assert_allclose(
        found.fields["noise_free_k"], plain.fields["noise_free_k"], atol=1e-2
    )


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
@pytest.mark.parametrize("lost", [8, 3000])
def test_a_file_that_is_cut_short(tmp_path, kind, lost):
    path = saved(tmp_path / "cut.nc", options={"format": kind})
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match="cut short"):
        open_l1b(path)


def test_a_product_is_not_taken_for_l1b(tmp_path):
    regrid(saved(tmp_path / "in.nc"), "EASE2_G36km", "nn", output=tmp_path / "out.nc")
    with pytest.raises(InputError, match="is a product on a grid"):
        open_l1b(tmp_path / "out.nc")


def test_a_small_file_that_declares_too_many_samples_is_refused_unread(tmp_path):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as dataset:
        dataset.createDimension("n", 10**11)
        for name in "lon", "lat", "tb":
            dataset.createVariable(name, "f4", "n", chunksizes=[1000])
    with pytest.raises(InputError, match="100,000,000,000 values of lon"):
        open_l1b(tmp_path / "huge.nc")
