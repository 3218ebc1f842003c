"""What `auto` chooses, and the warning for those who choose otherwise."""

import json
from dataclasses import replace

import numpy as np
import pytest

from rgbeval import Swath, regrid
from rgbeval.engine.algorithms.backus_gilbert import passes
from rgbeval.instruments.joining import concatenate
from tests.engine.test_joint import GRID, coast_k, pair, timed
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


def test_it_chooses_once_by_the_true_beam_and_gets_the_guides_for_that_choice(tmp_path):
    """The cells of 8 km are wide for the stated footprints, and not for the true ones."""
    own = pair(*coast_k())
    (tmp_path / "beams.toml").write_text(
        'format = 1\n[[beams]]\nband = "L"\nmajor_km = 40\nminor_km = 40\n'
    )
    stated = own.with_footprint(8.5, 8.5)
    found = regrid(stated, GRID, "auto", beams=tmp_path / "beams.toml")
    assert method(regrid(stated, GRID, "auto", beams="stated")) == "bg" and method(found) == "joint"
    assert rms(found.bt_h - regrid(own, GRID, "joint", draws=0).bt_h) < 0.1


def test_a_pass_that_is_weighed_apart_counts_only_within_its_swath(monkeypatch):
    def one_pass(number):
        swath = scattered(count=1500, half_km=120)
        swath = swath.select(np.flatnonzero(swath.lon < 20) if number else np.arange(1500))
        values_k = 200 + 60 * (swath.lon - 20)
        return timed(replace(swath, values={"bt_h": values_k}).with_nedt(1.0), number)

    grid, keys = local_grid(20, 45, 10, 9), {"neighbours": 48, "radius_km": 50, "smoothing": 0.1}
    swath, first = concatenate([one_pass(0), one_pass(1)]), regrid(one_pass(0), grid, "bg", **keys)
    both = regrid(swath, grid, "bg", passes_apart=True, **keys)
    ratios = (both.nedt_h / first.nedt_h).mean("y").values
    np.testing.assert_allclose(ratios[[0, -1]], [0.5**0.5, 1], atol=0.01)
    # The ramp rises by 7.6 K in a cell.
    assert abs(both.bt_h - first.bt_h).max() < 1.5
    monkeypatch.setattr(passes, "_ONE_SIDED", np.inf)
    assert abs(regrid(swath, grid, "bg", passes_apart=True, **keys).bt_h - first.bt_h).max() > 7.6
