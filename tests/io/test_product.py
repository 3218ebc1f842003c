import json
from dataclasses import replace

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr

from rgbeval import Grid, InputError, __version__, regrid
from tests.helpers import conical, holding, local_grid, points, scattered


def test_values_and_empty_cells_survive_in_xarray_and_in_netcdf4(tmp_path):
    grid = Grid.named("EASE2_G9km")
    swath = points(*grid.lon_lat(100, [200, 900]), 0.5, bt_3=[-15, 330])
    returned = regrid(swath, grid, "dib", output=tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as stored:
        xr.testing.assert_identical(stored, returned)
    with netCDF4.Dataset(tmp_path / "out.nc") as dataset:
        values, counts = dataset["bt_3"][0], dataset["count_3"][0]
    assert values.compressed().tolist() == [-15, 330] and len(values) == 701
    assert counts.tolist() == [1] + [0] * 699 + [1]


@pytest.mark.parametrize(
    ("name", "centre", "origin"),
    [
        ("STEREO_N25km", (10, 80), 90),
        ("STEREO_S25km", (10, -75), -90),
        ("NSIDC_N25km", (10, 80), 90),
        ("EASE2_S25km", (10, -75), -90),
        ("EASE2_G25km", (10, 30), None),
        ("MERC_G25km", (10, 30), None),
    ],
)
def test_the_cf_parameters_alone_place_the_cells(name, centre, origin):
    product = regrid(scattered(*centre), name, "dib")
    mapping = {
        key: value
        for key, value in product[product.bt_h.grid_mapping].attrs.items()
        if key != "crs_wkt"
    }
    assert origin is None or mapping["latitude_of_projection_origin"] == origin
    x, y = pyproj.Proj(pyproj.CRS.from_cf(mapping))(
        product.sample_lon.values, product.sample_lat.values
    )
    is_filled = product.count_h.values > 0
    assert np.abs(x - product.x.values)[is_filled].max() < 12_520
    assert np.abs(y - product.y.values[:, None])[is_filled].max() < 12_520
    left, width, _, top, _, height = map(float, mapping["GeoTransform"].split())
    assert (left + width / 2, top + height / 2) == pytest.approx(
        (float(product.x[0]), float(product.y[0]))
    )


def test_attributes_say_how_it_was_made():
    product = regrid(scattered(), local_grid(20, 45), "bg", neighbours=12)
    parameters = json.loads(product.parameters)
    assert (product.algorithm, product.rgbeval_version, product.rgbeval_product_format) == (
        "bg",
        __version__,
        1,
    )
    assert parameters["neighbours"] == 12
    xr.testing.assert_equal(regrid(scattered(), local_grid(20, 45), "bg", **parameters), product)


def test_unused_samples_are_marked(tmp_path):
    swath = points([20, 20.01, 60, 20], [45] * 4, bt_h=[1, 2, 3, np.nan])
    product = regrid(swath, local_grid(20, 45, 40, 1), "nn", output=tmp_path / "out.nc")
    assert (product.valid_samples, product.unused_samples) == (3, 2)
    assert xr.load_dataset(tmp_path / "out.nc", group="samples").unused.values.tolist() == [
        0,
        1,
        1,
        0,
    ]


def test_footprints_keep_their_layout_and_their_own_look(tmp_path):
    source, _ = conical("C", 100)
    source = holding(source, 0.4, bt_h=np.where(source.is_aft, 210, 200))
    target = replace(
        points(np.full((2, 3), 25.0), np.full((2, 3), 38.0)), is_aft=np.array([[False], [True]])
    )
    product = regrid(
        source, algorithm="bg", to_band=target, split_looks=True, output=tmp_path / "out.nc"
    )
    assert product.bt_h.dims == ("look", "scan", "sample", "feed") and product.lon.shape == (
        2,
        3,
        1,
    )
    np.testing.assert_allclose(product.bt_h[:, :, 0, 0], [[200, np.nan], [np.nan, 210]], rtol=1e-6)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "out.nc"), product)


def test_a_band_that_fills_nothing_is_left_empty_with_a_warning(caplog):
    bands = [
        replace(points([lon], [45], bt_h=[200]), band=name) for name, lon in (("A", 20), ("B", 90))
    ]
    product = regrid(bands, local_grid(20, 45, 40, 1), "nn")
    np.testing.assert_array_equal(product.bt_h.squeeze(), [200, np.nan])
    assert "band B: no overlap" in caplog.text


def test_a_lazy_product_is_indexed_like_any_other():
    swath = replace(points([-170, 170], [-50, 50], bt_h=[200, 210]), is_aft=np.array([False, True]))
    values = regrid(swath, "EASE2_G9km", "dib", split_looks=True).bt_h
    corners = values.isel(y=[0, -1], x=[0, -1]).values
    np.testing.assert_array_equal(
        corners.reshape(2, 4), [[np.nan, np.nan, 200, np.nan], [np.nan, 210, np.nan, np.nan]]
    )
    assert values.sel(look="aft")[0, -1] == 210 and values.sum() == 410


@pytest.mark.parametrize("names", [("x",), ("tb", "count_tb")])
def test_names_that_would_clash_are_refused(names):
    with pytest.raises(InputError, match="rename"):
        regrid(points([20], [45], **{name: [1.0] for name in names}), local_grid(20, 45), "nn")
