"""However a grid is stored, it gives one truth, one field of state and one guide."""

import numpy as np
import pyproj
import pytest
import xarray as xr

from rgbeval import make_scene
from rgbeval.earth.fields import FileKeys, Ground
from rgbeval.earth.files import FileField
from rgbeval.geo.ellipsoid import surface_point, vertical
from rgbeval.geo.plane import LocalPlane
from rgbeval.io.truth_files import read_images
from tests.helpers import points

POLAR = pyproj.CRS("+proj=laea +lat_0=90 +lon_0=0 +ellps=WGS84")
LON, LAT = np.random.default_rng(0).uniform([-3, 66], [3, 70], (200, 2)).T


def field_k(lon, lat):
    """In sixty-fourths of a kelvin, which every packing below holds exactly."""
    return np.round(64 * (285 + 14 * np.sin(vertical(lon, lat) @ [2.0, 5.0, 3.0]))) / 64


def regular(lon, lat):
    values = field_k(*np.meshgrid(lon, lat))
    return xr.Dataset({"bt_h": (("y", "x"), values)}, {"lon": ("x", lon), "lat": ("y", lat)})


def mesh(lon, lat):
    places = {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}
    return xr.Dataset({"bt_h": (("y", "x"), field_k(lon, lat))}, places)


def projected():
    x, y = np.arange(-600, 600, 30.0), np.arange(-3000, -1900, 30.0)
    lon, lat = pyproj.Proj(POLAR)(*np.meshgrid(1e3 * x, 1e3 * y), inverse=True)
    variables = {"bt_h": (("y", "x"), field_k(lon, lat), {"grid_mapping": "crs"})}
    axes = {"x": ("x", x, {"units": "km"}), "y": ("y", y, {"units": "km"})}
    return xr.Dataset(variables | {"crs": ((), 0, POLAR.to_cf())}, axes)


def bent(lon, lat):
    lon, lat = np.meshgrid(lon, lat)
    return mesh(lon + 0.3 * (lat - 68), lat + np.sin(np.radians(lon)))


GRIDS = {
    "across Greenwich": lambda: regular(np.arange(-8, 8, 0.25), np.arange(63, 73, 0.25)),
    "global": lambda: regular(np.arange(0.5, 360), np.arange(60, 76.0)),
    "projected": projected,
    "regular, as a mesh": lambda: mesh(*np.meshgrid(np.arange(-8, 8, 0.5), np.arange(63, 73, 0.5))),
    "curvilinear": lambda: bent(np.arange(-8, 8, 0.5), np.arange(63, 73, 0.25)),
    "global curvilinear": lambda: bent(np.arange(0.5, 360, 1), np.arange(63, 73, 0.4)),
}


def rearranged(dataset, random):
    """Flipped, rolled, transposed and repacked; and shuffled, where each axis is a list."""
    is_mesh = "lon" in dataset.coords and dataset.lon.ndim == 2
    for axis in "xy":
        index = np.roll(np.arange(dataset.sizes[axis]), random.integers(3, 12))
        index = index[:: random.choice([1, -1])] if is_mesh else random.permutation(index)
        dataset = dataset.isel({axis: index})
    if "lon" in dataset.coords:
        first = random.choice([-180, 0, -280])
        dataset = dataset.assign_coords(lon=(dataset.lon - first) % 360 + first)
    units, offset = [("K", 0), ("degrees_C", 273.15)][random.integers(2)]
    levels = xr.DataArray([0, 9], {"depth": ("depth", [1.0, 50.0], {"units": "m"})})
    values = (dataset.bt_h - offset - levels).isel(depth=random.permutation(2))
    dataset = dataset.assign(bt_h=values.assign_attrs(dataset.bt_h.attrs, units=units))
    dataset = dataset.transpose(*random.permutation(["x", "y", "depth"]).tolist())
    packing = {"scale_factor": 1 / 64, "add_offset": 200 - offset, "_FillValue": 0}
    dataset.bt_h.encoding = packing | {"dtype": random.choice(["i2", "u2", "i4"])}
    return dataset


def results(dataset, path):
    dataset.to_netcdf(path)
    state = FileField.read("sea_temperature_k", FileKeys(file=str(path), variable="bt_h"))
    nodes = read_images(path, points(LON, LAT, bt_h=0 * LON))
    [guide] = nodes.values.values()
    order = np.lexsort([nodes.lon.round(4), nodes.lat.round(4)])
    return {
        "truth": make_scene(path).brightness(LON, LAT),
        "state": state.at(Ground(surface_point(LON, LAT), LocalPlane(0, 68))),
        # A guide keeps its unit.
        "guide": np.array([nodes.lon, nodes.lat, guide - np.nanmax(guide)])[:, order],
    }


@pytest.mark.parametrize("kind", GRIDS)
def test_no_arrangement_changes_a_result(kind, tmp_path):
    plain = GRIDS[kind]()
    expected = results(plain, tmp_path / "plain.nc")
    for use in "truth", "state":
        np.testing.assert_allclose(expected[use], field_k(LON, LAT), atol=0.04, err_msg=use)
    # A gap, because the field of state is carried into it from whichever side comes first.
    plain.bt_h.values[np.abs(plain.bt_h - field_k(0.0, 68.0)) < 0.3] = np.nan
    expected = results(plain, tmp_path / "plain.nc")
    assert 0 < np.isnan(expected["truth"]).mean() < 0.9
    for seed in range(3):
        found = results(rearranged(plain, np.random.default_rng(seed)), tmp_path / "other.nc")
        for use, values in found.items():
            np.testing.assert_allclose(values, expected[use], atol=1e-4, err_msg=f"{use}, {seed}")
