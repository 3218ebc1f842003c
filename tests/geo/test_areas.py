"""Areas of unusual make, against where their cells must be."""

import numpy as np
import pytest
import xarray as xr
from pyresample import create_area_def
from pyresample.geometry import AreaDefinition

from rgbeval import Grid, InputError, Swath, make_scene, regrid, run
from tests.helpers import scattered, scenario

DEGREE_M = 111319.49079327357
LAEA = "+proj=laea +lat_0=45 +lon_0=20 +ellps=WGS84"


def area(crs, extent, columns=10, rows=10):
    return AreaDefinition("test", "test", "test", crs, columns, rows, extent)


def filled_columns(lon, target, algorithm="dib"):
    swath = Swath(lon, [0.5] * len(lon), {"bt_h": [200.0] * len(lon)})
    product = regrid(swath, target, algorithm).bt_h
    return product.cell_col[product.notnull().any("y")].values.tolist()


@pytest.mark.parametrize(("kind", "unit"), [("longlat", 1), ("eqc", DEGREE_M)])
def test_another_prime_meridian(kind, unit):
    extent = np.array([-180, -90, 180, 90]) * unit
    grid = Grid.from_area(area(f"+proj={kind} +pm=180 +ellps=WGS84", extent, 360, 180))
    assert filled_columns([20.5], grid) == [20]
    assert grid.lon_lat(89, 20) == pytest.approx((20.5, 0.5))


@pytest.mark.parametrize("crs", ["+proj=eqc +over", "+proj=eqc", "+proj=merc +over"])
@pytest.mark.parametrize("left", [175, -185])
def test_a_map_that_runs_past_the_antimeridian(crs, left):
    target = area(f"{crs} +ellps=WGS84", np.array([left, -5, left + 10, 5]) * DEGREE_M)
    assert filled_columns([177.5, -177.5, 170.0], target) == [2, 7]


def test_a_crs_with_a_datum_shift_is_still_projected():
    plain, bound = (
        Grid.from_area(area(LAEA + more, (0, 0, 1e5, 1e5))) for more in ("", " +towgs84=0,0,0")
    )
    np.testing.assert_allclose(bound.lon_lat(3, 4), plain.lon_lat(3, 4))


@pytest.mark.parametrize("algorithm", ["dib", "ids", "bg"])
@pytest.mark.parametrize("signs", [(1, -1), (-1, 1), (-1, -1)])
def test_an_area_keeps_its_own_orientation(algorithm, signs):
    extent = np.array([-8e4, -6e4, 8e4, 6e4])
    turned = area(LAEA, extent * np.tile(signs, 2))
    usual, found = (regrid(scattered(), own, algorithm) for own in (area(LAEA, extent), turned))
    np.testing.assert_allclose(found.bt_h, usual.bt_h[:: signs[1], :: signs[0]], atol=1e-3)
    np.testing.assert_allclose([found.x, found.y], turned.get_proj_vectors())
    assert Grid.from_area(turned).to_area() == turned


def test_a_dynamic_area_is_fitted_to_the_swath(tmp_path):
    swath = scattered()
    product = regrid(swath, create_area_def("fitted", LAEA, resolution=20e3), "dib")
    assert product.count_h.sum() == 700 and np.diff(product.x) == pytest.approx(20e3)
    (path := tmp_path / "areas.yaml").write_text(f"own:\n  projection: {LAEA}\n  resolution: 20000")
    xr.testing.assert_equal(regrid(swath, path, "dib").bt_h, product.bt_h)
    with pytest.raises(InputError, match="no fixed extent"):
        run(scenario(targets={"grid": str(path)}))
    with pytest.raises(InputError, match="cannot be fitted"):
        regrid(swath, create_area_def("vague", LAEA), "dib")


@pytest.mark.parametrize("pole", ["+o_lat_p=45 +o_lon_p=0", "+o_lat_p=45"])
def test_a_rotated_pole_product_is_labelled_so_and_read_back(tmp_path, pole):
    crs = f"+proj=ob_tran +o_proj=longlat {pole} +lon_0=20 +ellps=WGS84"
    grid = Grid.from_area(area(crs, (-1, -1, 1, 1)))
    product = regrid(scattered(), grid, "ids", output=tmp_path / "out.nc")
    assert (product.x.standard_name, product.x.units) == ("grid_longitude", "degrees")
    assert product.y.standard_name == "grid_latitude"
    found_k = make_scene(tmp_path / "out.nc").brightness(*grid.lon_lat(3, 6))
    assert found_k == pytest.approx(float(product.bt_h[3, 6]), abs=1e-3)
