"""What `auto` chooses, and the warning for those who choose otherwise."""

import json

import numpy as np
import pytest

from rgbeval import Swath, regrid
from tests.helpers import conical, holding, local_grid, rms, scattered


def method(product):
    assert product.algorithm == "auto"
    return json.loads(product.parameters)["method"]


def quiet(band="L", size_km=300, slope_k=0.0):
    geometry, nedt_k = conical(band, size_km)
    noise_k = np.random.default_rng(0).normal(0, nedt_k, geometry.shape)
    return holding(geometry, nedt_k, bt_h=100 + slope_k * (geometry.lon - 25) + noise_k)


def test_it_goes_by_the_footprint_and_the_cell():
    swath, grid = scattered(count=200, half_km=80), local_grid(20, 45, cells=5)
    assert method(regrid(swath, grid, "auto")) == "joint"
    assert method(regrid(Swath(swath.lon, swath.lat, swath.values), grid, "auto")) == "ids"
    narrow = quiet("KA", 30)
    assert method(regrid(narrow, local_grid(25, 38, 9, 3), "auto")) == "bg"
    assert method(regrid(swath, None, "auto", to_band=swath.with_footprint(70, 70))) == "bg"
    assert method(regrid(narrow, local_grid(25, 38, 2, 3), "auto")) == "bg"
    assert method(regrid(narrow, local_grid(25, 38, 2, 3), "auto", guides="none")) == "joint"
    assert method(regrid(swath, local_grid(20, 45, 60, 3), "auto")) == "bg"


@pytest.mark.parametrize(("band", "size_km", "cell_km"), [("L", 300, 9), ("KA", 110, 9)])
def test_on_a_quiet_sea_it_beats_ids(band, size_km, cell_km, caplog):
    swath, grid = quiet(band, size_km), local_grid(25, 38, cell_km, 9)
    auto_k, ids_k = (rms(regrid(swath, grid, name).bt_h.values - 100) for name in ("auto", "ids"))
    assert auto_k < ids_k and not caplog.text


@pytest.mark.parametrize(("slope_k", "is_warned"), [(0.0, True), (40.0, False)])
def test_amplified_noise_is_pointed_out_where_the_ground_is_quiet(slope_k, is_warned, caplog):
    regrid(quiet(slope_k=slope_k), local_grid(25, 38, 9, 25), "bg")
    assert ("--algorithm auto" in caplog.text) == is_warned
