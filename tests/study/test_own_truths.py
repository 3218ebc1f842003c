"""Retrievals scored on a user's truth file, which holds brightness and state."""

import numpy as np
import pytest
import xarray as xr

from rgbeval import InputError, make_scene, run
from rgbeval.scenario.scenario import Scenario
from tests.helpers import COARSE_SMAP, scenario

pytestmark = pytest.mark.usefixtures("no_footprints")
LON, LAT = np.arange(20, 30.01, 0.05), np.arange(34, 42.01, 0.05)
EAST = np.broadcast_to(LON - 25, (len(LAT), len(LON)))
REGION = {"centre": [25.0, 38.0], "size_km": 200}
CALM = {"sea_temperature_k": 293.15, "atmosphere": "none"}


def truth_file(folder, **fields):
    variables = {name: (("lat", "lon"), own, attrs) for name, (own, attrs) in fields.items()}
    axes = {"lon": ("lon", LON, {"units": "degrees_east"})}
    axes["lat"] = ("lat", LAT, {"units": "degrees_north"})
    xr.Dataset(variables, axes).to_netcdf(path := folder / "mine.nc")
    return str(path)


def study(scene, retrieval, **changes):
    keys = {"scenes": [scene], "retrievals": [retrieval], "algorithms": ["ids"], "region": REGION}
    return scenario(**keys | {"realisations": 2} | changes)


@pytest.fixture(scope="module")
def snow(tmp_path_factory):
    """Its brightness falls by 2 K for each centimetre, and its depth is known in the east alone."""
    depth_cm = 30 + 4 * EAST
    return truth_file(
        tmp_path_factory.mktemp("snow"),
        bt_h=(250 - 2 * depth_cm + 5, {"units": "K"}),
        snow_depth=(np.where(EAST > 0, depth_cm, np.nan), {"units": "cm"}),
        warmth=(5 + 0 * EAST, {"units": "K"}),
    )


def depth(inputs):
    assert "snow_depth" not in inputs.state
    return (250 + inputs.state["warmth"] - inputs.brightness_k["L", "h"]) / 2 + 1


def test_a_state_that_we_do_not_model_is_scored_in_its_own_unit(snow):
    results = run(study({"file": snow}, {"function": depth, "field": "Snow_Depth"}))
    [row], [case] = results.retrievals.itertuples(), results.retrieved
    assert row.unit == "cm" and row.floor_rmse == pytest.approx(1, abs=0.01)
    assert row.bias == pytest.approx(1, abs=0.1)
    assert row.noise == pytest.approx(results.scores.noise_k[0] / 2, rel=0.15)
    is_known = np.isfinite(case.fields["truth_k"])
    assert 0.4 < is_known.mean() < 0.5 and case.fields["lon"][is_known].min() > 25.05
    expected_cm = 30 + 4 * (case.fields["lon"] - 25)
    np.testing.assert_allclose(case.fields["truth_k"][is_known], expected_cm[is_known], atol=0.01)


def test_its_other_fields_can_have_errors_and_a_budget(snow):
    keys = study({"file": snow}, {"function": depth, "field": "snow_depth"})
    found = run(keys | {"budget": {"bias_k": 3, "ancillary": {"warmth": 2}}}).budget
    found = found[found.unit == "cm"].set_index("term").rmse
    assert found["bias_k"] == pytest.approx(1.5, abs=1e-3) and 0.4 < found["ancillary.warmth"] < 1.6


@pytest.fixture(scope="module")
def shore(tmp_path_factory):
    """Someone else's sea, as a model writes it: 0.5 K warmer than ours, and land in the east."""
    sea, is_land = make_scene("earth", **CALM, salinity_psu=33), EAST > 0.6
    sea_k = {own: sea.brightness(0, 0, "L", own, 40, instrument="smap") + 0.5 for own in "hv"}
    return truth_file(
        tmp_path_factory.mktemp("shore"),
        **{f"bt_{own}": (np.where(is_land, 250, k), {"units": "K"}) for own, k in sea_k.items()},
        so=(np.where(is_land, np.nan, 33), {"standard_name": "sea_surface_salinity"}),
        thetao=(np.where(is_land, np.nan, 20), {"units": "degC"}),
        land=(is_land.astype("i1"), {}),
    )


SEA = {"incidence_deg": 40, "state": {"sea_temperature_k": "thetao", "wind_m_s": 0}}
BOTH = COARSE_SMAP | {"channels": ["h", "v"]}


def test_our_retrieval_meets_someone_elses_physics(shore):
    scene = {"file": shore, "atmosphere": "none"} | SEA
    results = run(study(scene, {"name": "salinity", "limit": 3}, instrument=BOTH))
    [row], [case] = results.retrievals.itertuples(), results.retrieved
    seas = [make_scene("earth", **CALM, salinity_psu=own) for own in (32, 33)]
    per_psu = np.subtract(*([sea.brightness(0, 0, "L", c, 40) for c in "hv"] for sea in seas))
    assert row.floor_rmse == pytest.approx(0.5 * per_psu.sum() / (per_psu @ per_psu), rel=0.01)
    assert case.fields["lon"][np.isfinite(case.fields["truth_k"])].max() < 25.6
    assert 30 < row.limit_distance_km < 90
    assert (
        "mine is its own truth of the state, at 40°"
        in results.record["setup"]["Retrieval salinity"]
    )
    again = Scenario.load(results.record["scenario"]).simulation.scenes[0]
    assert again.state["salinity_psu"] == "so"


@pytest.mark.parametrize(
    ("scene", "retrieval", "words"),
    [
        (SEA, "salinity", 'needs vapour_mm, cloud_mm of scene mine: .*atmosphere = "none"'),
        ({"atmosphere": "none"}, "salinity", "needs sea_temperature_k, wind_m_s of scene mine"),
        (SEA, "soil_moisture", "or a truth file that holds soil_moisture"),
        ({}, {"function": depth, "field": "theta"}, "theta.*thetao"),
        ({"state": {"wind_m_s": "u10"}}, "salinity", "scene mine: .*state: .*u10"),
        ({"state": {"wind_m_s": -3}}, "salinity", "wind_m_s: -3: must be"),
    ],
)
def test_a_state_that_is_lacking_is_named_and_not_assumed(shore, scene, retrieval, words):
    with pytest.raises(InputError, match=words):
        Scenario.load(study({"file": shore} | scene, retrieval, instrument=BOTH))
