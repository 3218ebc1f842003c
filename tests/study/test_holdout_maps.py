"""Hold-outs of several files, and of programs that only write a map."""

import numpy as np
import pytest
import xarray as xr

from rgbeval import InputError, compare, run
from rgbeval.cli.main import app
from rgbeval.engine.targets.base import Points
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.programs import calls
from rgbeval.programs.processes import Cost
from rgbeval.study.maps_observed import observed
from rgbeval.validation import bench
from tests.io.swath_files import orbit, stored
from tests.study.test_programs import in_process, wrapped  # noqa: F401 (a fixture)

pytestmark = pytest.mark.usefixtures("no_report", "no_footprints")


def test_a_sine_on_a_map_is_damped_as_by_the_footprint_and_the_cell():
    grid, places_km = bench.square_grid(60, 10), bench.strewn_km(5, 150)
    places_km = np.column_stack([places_km, [295, 0]])
    x_km = np.tile(10 * np.arange(60) - 295, 60)
    swath = bench.swath_at(places_km, {"bt_h": 0 * places_km[0]}).with_footprint(40, 40)
    points = Points(np.arange(26), swath.lon, swath.lat)
    map_k = 200 + 50 * np.sin(2 * np.pi * x_km / 150)
    [seen_k] = observed(map_k[None], grid, np.arange(3600), FootprintTarget(swath), points)
    passed = np.exp(-((np.pi * 40 / 150) ** 2) / (4 * np.log(2))) * np.sinc(10 / 150)
    expected_k = 200 + 50 * passed * np.sin(2 * np.pi * places_km[0] / 150)
    np.testing.assert_allclose(seen_k[:-1], expected_k[:-1], atol=0.2)
    assert np.isnan(seen_k[-1])  # Half of that footprint is beyond the map.


@pytest.fixture
def keys(tmp_path):
    later = orbit().assign(
        lat=lambda own: own.lat.copy(data=own.lat.values + 0.1),
        scan_time=lambda own: own.scan_time.copy(data=own.scan_time.values + 6000),
    )
    files = [str(stored(own, tmp_path, f"{n}.nc")) for n, own in enumerate([orbit(), later])]
    return {
        "holdout": {"file": files, "footprint_km": [45, 35], "nedt_k": 0.5},
        "targets": {"grid": "EASE2_N25km"},
        "algorithms": ["ids", wrapped(method="ids")],
    }


def test_a_program_scores_as_its_algorithm_and_never_sees_the_withheld_scans(keys, monkeypatch):
    seen = []

    def run_program(arguments, *_):
        seen.extend(xr.load_dataset(path).tb.isnull().values for path in arguments[2:4])
        app([*arguments[1:], "--footprint-km", "45", "35"], standalone_mode=False)
        return Cost(1.0, 1.0)

    monkeypatch.setattr(calls, "run_program", run_program)
    results = run(keys)
    own, program = results.scores.itertuples()
    assert own.points > 200 and program.rmse_k == pytest.approx(own.rmse_k, rel=1e-3)
    withheld = np.broadcast_to((np.arange(60) % 4 == 0)[:, None], (60, 24))
    np.testing.assert_array_equal(np.vstack(seen), withheld)
    assert "no truth" in results.record["trust"] and "disagree" in results.record["trust"]


def test_a_program_needs_a_grid(keys):
    with pytest.raises(InputError, match="name its grid"):
        run({name: own for name, own in keys.items() if name != "targets"})


def test_several_bands_are_studied_at_once(inputs):
    def scores(band):
        holdout = {"file": str(inputs / "l1b.nc"), "band": band, "channels": "h"}
        return run({"holdout": holdout, "algorithms": "ids"}).scores.set_index("band").rmse_k

    assert dict(scores(["L", "C"])) == dict(scores("L")) | dict(scores("C"))


@pytest.mark.usefixtures("in_process")
def test_on_a_real_orbit_a_map_that_is_shifted_by_one_cell_fails_the_gate(
    reference_data, tmp_path, monkeypatch
):
    [path] = (reference_data / "real/multiband").glob("CSU*")
    keys = {
        "holdout": {"file": str(path), "band": "37", "channels": "fcdr_tb37h"},
        "targets": {"grid": "EASE2_N25km"},
        "algorithms": ["ids", wrapped("--grid", "{grid}", "--band", "{band}", method="ids")],
    }
    own, program = run(keys, tmp_path / "base").scores.itertuples()
    assert own.points > 3000 and program.rmse_k == pytest.approx(own.rmse_k, rel=1e-3)
    unshifted = calls.run_program

    def shifted(arguments, *others):
        cost, output = unshifted(arguments, *others), arguments[arguments.index("-o") + 1]
        xr.load_dataset(output)[["fcdr_tb37h", "crs"]].shift(x=1).to_netcdf(output)
        return cost

    monkeypatch.setattr(calls, "run_program", shifted)
    run(keys, tmp_path / "new")
    worse = compare(tmp_path / "base", tmp_path / "new").changes.query("is_worse")
    assert set(worse.algorithm) == {"wrapped"} and worse.score.str.contains("rmse").any()
