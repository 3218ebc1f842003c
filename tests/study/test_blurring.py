"""The hold-out that blurs a band and has it restored."""

import numpy as np
import pytest
import xarray as xr

import rgbeval
from rgbeval import InputError
from rgbeval.geo.plane import LocalPlane
from rgbeval.study.blurring import blurred
from rgbeval.study.observations import Observations
from rgbeval.study.runs import Run, RunValues
from rgbeval.validation import bench

AXIS_KM = np.arange(-300, 301, 8.0)
PLACES_KM = np.reshape(np.meshgrid(AXIS_KM, AXIS_KM), (2, -1))


def sine_k(x_km, width_km):
    """As a Gaussian footprint sees it."""
    passed = np.exp(-((np.pi * width_km / 150) ** 2) / (4 * np.log(2)))
    return 200 + 50 * passed * np.sin(2 * np.pi * x_km / 150)


def test_a_sine_is_damped_as_by_the_wider_footprint():
    geometry = bench.swath_at(PLACES_KM, {}).with_footprint(20, 20)
    values_k = np.where(np.hypot(*PLACES_KM) < 40, np.nan, sine_k(PLACES_KM[0], 20))
    wide = blurred(Observations(geometry, RunValues([Run("a", 0)], ["h"], values_k[None, None])), 3)
    x_km, y_km = LocalPlane(*bench.CENTRE).from_lon_lat(wide.geometry.lon, wide.geometry.lat)
    assert wide.geometry.beam.footprint_km == pytest.approx((60, 60))
    assert np.hypot(x_km, y_km).min() > 40 and len(x_km) > 800
    np.testing.assert_allclose(wide.measured.values[0, 0], sine_k(x_km, 60), atol=1.0)


def study(tmp_path, **holdout):
    swath = bench.swath_at(PLACES_KM, {})
    shore_k = 175 + 75 * np.tanh(PLACES_KM[0] / 10)
    held = {"lon": (swath.lon, "degrees_east"), "lat": (swath.lat, "degrees_north")}
    variables = {
        name: (("scan", "sample"), values.reshape(len(AXIS_KM), -1), {"units": units})
        for name, (values, units) in (held | {"bt_h": (shore_k, "K")}).items()
    }
    xr.Dataset(variables).to_netcdf(path := tmp_path / "swath.nc")
    holdout = {"file": str(path), "footprint_km": [20, 20], "nedt_k": 0.3, "blur": 3} | holdout
    return {"holdout": holdout, "algorithms": [{"name": "ids"}, {"name": "bg"}]}


def test_a_file_is_scored_at_its_edges_and_elsewhere(tmp_path):
    results = rgbeval.run(study(tmp_path), output=tmp_path / "run")
    ids, bg = results.scores.itertuples()
    assert ids.target == "unblurred samples" and ids.quiet_rmse_k < 1
    assert bg.quiet_rmse_k < bg.rmse_k < bg.edge_rmse_k < 0.7 * ids.edge_rmse_k
    assert "blurred and then restored" in (tmp_path / "run/report.html").read_text()
    again = rgbeval.run(tmp_path / "run/run.json")
    np.testing.assert_allclose(again.scores.edge_rmse_k, results.scores.edge_rmse_k)


@pytest.mark.parametrize(
    ("holdout", "message"),
    [({"every": 3}, "not both"), ({"blur": 10, "footprint_km": [60, 60]}, "cover too little")],
)
def test_what_cannot_be_blurred_is_refused(tmp_path, holdout, message):
    with pytest.raises(InputError, match=message):
        rgbeval.run(study(tmp_path, **holdout))
