"""Whatever `regrid` writes serves as a scene."""

from dataclasses import replace

import numpy as np
import pytest

from rgbeval import InputError, make_scene, regrid, run
from tests.helpers import conical, holding, local_grid, scenario

GRID = local_grid(25.0, 38.0, 10.0, 61)
LON, LAT = np.meshgrid(np.linspace(24.5, 25.5, 7), np.linspace(37.5, 38.5, 7))


def ramp_k(lon, lat):
    return 200 + 5 * (lon - 25) + 3 * (lat - 38)


def measured(band="C", names=("bt_h", "bt_v"), warmer_k=0):
    swath, _ = conical(band, 300)
    values_k = ramp_k(swath.lon, swath.lat) + warmer_k
    return holding(swath, **{name: values_k + 10 * n for n, name in enumerate(names)})


@pytest.mark.parametrize(
    ("names", "options", "warmer_v_k"),
    [
        (("bt_h", "bt_v"), {}, 10),
        (("bt_h", "bt_v"), {"split_looks": True}, 10),
        (("tb37H", "tb37V"), {}, 10),
        (("tb",), {}, 0),
    ],
)
def test_a_gridded_product_gives_its_values_in_any_band(tmp_path, names, options, warmer_v_k):
    regrid(measured(names=names), GRID, "ids", output=tmp_path / "p.nc", **options)
    scene = make_scene(tmp_path / "p.nc")
    assert scene.brightness(LON, LAT, "L", "h") == pytest.approx(ramp_k(LON, LAT), abs=0.3)
    assert scene.brightness(25, 38, "L", "v") == pytest.approx(200 + warmer_v_k, abs=0.3)


def test_an_l1r_product_does_too(tmp_path):
    regrid(measured("X"), None, "nn", to_band=measured("C"), output=tmp_path / "p.nc")
    scene = make_scene(tmp_path / "p.nc")
    assert scene.brightness(LON, LAT, "L", "h") == pytest.approx(ramp_k(LON, LAT), abs=0.4)
    assert np.isnan(scene.brightness(30, 38))
    keys = scenario(scenes=[scene], algorithms=["ids"])
    assert run(keys).scores.rmse_k[0] < 1


def test_one_band_of_several_is_chosen_by_name(tmp_path):
    regrid([measured("C"), measured("X", warmer_k=30)], GRID, "ids", output=tmp_path / "p.nc")
    assert make_scene(tmp_path / "p.nc").brightness(25, 38, "X") == pytest.approx(230, abs=0.3)
    assert make_scene(tmp_path / "p.nc", band="X").brightness(25, 38) == pytest.approx(230, abs=0.3)
    with pytest.raises(InputError, match="give band"):
        make_scene(tmp_path / "p.nc").brightness(25, 38, "L")


def test_channels_that_cannot_be_told_apart_must_be_named(tmp_path):
    regrid(measured(names=("a", "b")), GRID, "ids", output=tmp_path / "p.nc")
    with pytest.raises(InputError, match="holds a, b: choose by variables"):
        make_scene(tmp_path / "p.nc").brightness(25, 38)
    scene = make_scene(tmp_path / "p.nc", variables={"h": "b"})
    assert scene.brightness(25, 38) == pytest.approx(210, abs=0.3)


def test_empty_cells_may_lie_beside_the_region_but_not_in_it(tmp_path):
    swath, whole = measured(), (0, 60, 0, 60)
    regrid(swath, GRID, "ids", window=whole, output=tmp_path / "p.nc")
    keys = scenario(scenes=[{"file": str(tmp_path / "p.nc")}], algorithms=["ids"])
    assert run(keys).scores.rmse_k[0] < 1
    is_lost = np.hypot(swath.lon - 25, swath.lat - 38) < 0.4
    holed = replace(swath, values={"bt_h": np.where(is_lost, np.nan, swath.values["bt_h"])})
    regrid(holed, GRID, "ids", output=tmp_path / "p.nc")
    with pytest.raises(InputError, match="has empty cells there"):
        run(keys)
