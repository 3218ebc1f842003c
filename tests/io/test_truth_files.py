"""One smooth field, stored in every way that a truth may be."""

import numpy as np
import pyproj
import pytest
import xarray as xr

from rgbeval import Grid, InputError, run
from tests.helpers import scenario

CENTRE = [179.5, 62.0]


def field_k(lon, lat):
    return 200 + 10 * ((lon - 179.5 + 180) % 360 - 180) + 5 * (lat - 62)


def lon_lat_file(lon, lat):
    values = field_k(*np.meshgrid(lon, lat))
    return xr.Dataset(
        {
            "bt_h": (
                ("lon", "lat"),
                np.where(np.abs(values) < 800, values, np.nan).T,
                {"units": "K"},
            )
        },
        {"lon": lon, "lat": lat},
    )


def polar_nodes():
    grid = Grid.named("EASE2_N9km")
    row, column = map(int, grid.row_column(*CENTRE))
    rows, columns = np.arange(row - 60, row + 60), np.arange(column - 50, column + 50)
    return grid, rows, columns, *grid.lon_lat(rows[:, None], columns)


def projected():
    grid, rows, columns, lon, lat = polar_nodes()
    axes = {
        "x": ("x", grid.x(columns) / 1e3, {"units": "km"}),
        "y": ("y", grid.y(rows), {"units": "m"}),
    }
    return xr.Dataset(
        {
            "bt_L_h": (("y", "x"), field_k(lon, lat), {"grid_mapping": "crs"}),
            "crs": ((), 0, pyproj.CRS(grid.crs).to_cf()),
        },
        axes,
    )


def devalgo():
    *_, lon, lat = polar_nodes()
    variables = {
        "Longitude": lon,
        "Latitude": lat,
        "L_band_H": field_k(lon, lat),
        "Ku_band_H": 0 * lon,
    }
    return xr.Dataset({name: (("a", "b"), values) for name, values in variables.items()})


def sceps():
    lon, lat = np.meshgrid(np.arange(170, 190, 0.2), np.arange(57, 67, 0.1))
    values = field_k(lon, lat) + np.array([30, 0, 30])[None, :, None, None]
    card = xr.Dataset(
        {
            "toa_tbs_L_Hpo": (("time", "incidence_angle", "lat", "lon"), values),
            "longitude": (("time", "lat", "lon"), lon[None]),
            "latitude": (("time", "lat", "lon"), lat[None]),
        },
        {"incidence_angle": [50.0, 55.0, 60.0]},
    )
    card.toa_tbs_L_Hpo.encoding = {
        "dtype": "i2",
        "scale_factor": 0.01,
        "add_offset": 200,
        "_FillValue": -32768,
    }
    return card


def scored(tmp_path, dataset, centre=CENTRE, scene=None, **changes):
    dataset.to_netcdf(tmp_path / "truth.nc")
    keys = scenario(
        region={"centre": centre, "size_km": 80},
        scenes={"file": str(tmp_path / "truth.nc"), **(scene or {})},
        targets={"grid": "EASE2_N9km"},
        algorithms={"name": "ids"},
    )
    return run(keys | changes).cases[0]


@pytest.mark.parametrize(
    "make",
    [
        lambda: lon_lat_file(np.arange(170, 190, 0.25), np.arange(68, 56, -0.25)),
        lambda: lon_lat_file(np.arange(-179.75, 180, 0.5), np.arange(50, 75, 0.5)),
        projected,
        devalgo,
        sceps,
    ],
    ids=["lon-lat", "global", "projected", "devalgo", "sceps"],
)
def test_the_truth_is_the_files_field(tmp_path, make):
    case = scored(tmp_path, make())
    np.testing.assert_allclose(
        case.fields["truth_k"], field_k(case.fields["lon"], case.fields["lat"]), atol=0.02
    )
    assert (
        case.labels["scene"] == "truth"
        and case.score("noise_free_rmse_k") < 0.8
        and case.score("correlation") > 0.98
    )


def test_a_file_can_be_moved_under_another_region(tmp_path):
    assert scored(tmp_path, devalgo(), [10, 50], {"centre": CENTRE}).fields[
        "truth_k"
    ].mean() == pytest.approx(200, abs=0.5)
    with pytest.raises(InputError, match="does not cover the region"):
        scored(tmp_path, devalgo(), [10, 50])


def test_what_a_file_lacks_is_named(tmp_path):
    plain = lon_lat_file(np.arange(170, 190, 0.25), np.arange(56, 68, 0.25))
    for dataset, changes, message in (
        (plain.where((plain.lon != 179.5) | (plain.lat != 62)), {}, "missing values"),
        (plain, {"instrument": {"name": "smap"}}, "has no channel v"),
        (plain.rename(bt_h="tb"), {}, "has no brightness for band L"),
        (plain.assign(bt_h=plain.bt_h.assign_attrs(units="W")), {}, "must be in K"),
        (plain.drop_vars("lon"), {}, "needs a grid"),
    ):
        with pytest.raises(InputError, match=message):
            scored(tmp_path, dataset, **changes)
