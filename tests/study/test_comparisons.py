"""Sweeps of conditions, requirements, the verdict and withheld scans."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtri
from typer.testing import CliRunner

import rgbeval
from rgbeval.cli.main import app
from rgbeval.results.cases import Case
from rgbeval.results.columns import LABELS
from rgbeval.results.remarks import add_notes, add_remarks
from rgbeval.results.verdict import verdicts
from rgbeval.scenario.requirements import Requirement
from rgbeval.simulator.simulator import Simulator
from tests.helpers import scenario, without_costs


def test_everything_is_crossed_and_each_simulation_is_shared(monkeypatch, no_footprints):
    calls, simulate = [], Simulator.mixed_k
    monkeypatch.setattr(Simulator, "mixed_k", lambda *given: (calls.append(1), simulate(*given))[1])
    table = rgbeval.run(
        scenario(
            instrument={"name": "smap", "looks": ["both", "aft"]},
            region={"centre": [25, 38], "size_km": 100, "track_offset_km": [0, 300]},
            scenes={"kind": "uniform", "value": [100, 200]},
            faults={"noise_correlation": [0, 0.7]},
            targets=[{"grid": "EASE2_G9km"}, {"band": "L"}],
        )
    ).scores
    labels = ["region", "scene", "channel", "look", "faults", "target", "algorithm"]
    assert (
        len(calls) == 4
        and len(table) == len(table.drop_duplicates(labels)) == 2**7
        and (table.status == "ok").all()
    )
    assert set(table.faults) == {"none", "noise_correlation=0.7"} and "uniform value=200" in set(
        table.scene
    )
    gridded = table.query("algorithm == 'ids' and target == 'EASE2_G9km'").groupby(
        ["faults", "look"]
    )
    assert gridded.noise_k.mean()["none"]["aft"] > 1.05 * gridded.noise_k.mean()["none"]["both"]
    assert (
        gridded.noise_ratio.mean()["noise_correlation=0.7"]["aft"]
        < 0.9
        < 0.95
        < gridded.noise_ratio.mean()["none"]["aft"]
    )


def test_the_same_seed_gives_the_same_scores_on_any_number_of_threads(monkeypatch):
    keys = scenario(
        scenes={"kind": "ice_edge"},
        algorithms={"name": ["bg", "rsir"], "tile_km": 150, "pixel_km": 9},
        faults={"spike_share": 0.01, "lost_scans": 0.1},
    )
    first = without_costs(rgbeval.run(keys))
    monkeypatch.setenv("RGBEVAL_THREADS", "1")
    pd.testing.assert_frame_equal(first, without_costs(rgbeval.run(keys)), check_exact=True)


def test_footprint_and_contamination_of_a_gaussian_beam():
    keys = scenario(
        instrument={"name": "smap", "channels": "h", "pattern": "gaussian"},
        scenes={"kind": "step", "angle_deg": 79},
        algorithms={"name": "nn"},
    )
    [row] = rgbeval.run(keys).scores.itertuples()
    # Smear and the nearest sample's offset each add a box 13 km long to the 36 km across the track.
    assert (
        row.footprint_km == pytest.approx(np.sqrt(47 * np.hypot(36, 0.68 * 13)), rel=0.02)
        and row.sidelobe_db == -40
    )
    assert row.clean_distance_km == pytest.approx(
        -ndtri(1 / 174) * np.hypot(36, 0.68 * 13 * np.sqrt(2)) / 2.355, rel=0.07
    )
    assert row.shift_km < 1.5 and row.overshoot < 0.005


def verdict(**changes):
    results = rgbeval.run(scenario(**changes))
    return results.scores, verdicts(results.cases)[0]


def test_a_clear_winner_and_a_tie():
    table, clear = verdict(
        algorithms={"name": ["nn", "bg"]}, region={"centre": [25, 38], "size_km": 400}
    )
    assert str(clear).startswith(
        "bg is best"
    ) and f"{table.rmse_k[1] / table.rmse_k[0]:.2f} times that of nn" in str(clear)
    assert (
        table.difference_low_k[1] < table.difference_k[1] == pytest.approx(table.rmse_k.diff()[1])
    )
    _, tie = verdict(
        algorithms={"name": "nn", "radius_km": [40, 50]},
        region={"centre": [25, 38], "size_km": 400},
    )
    assert str(tie).startswith("nn radius_km=40 and nn radius_km=50 are shown to be equal")


def test_requirements_decide_who_may_win():
    noise = {"score": "noise_k", "at_most": 0.8}
    table, chosen = verdict(algorithms={"name": ["ids", "bg"]}, requirements=noise)
    assert table.requirements[0] == "pass" and table.requirements[1].startswith("fail: noise_k")
    assert list(chosen.ranking) == ["ids"] and chosen.meets_requirements
    table, none = verdict(
        requirements=[noise | {"scene": "SINE"}, {"score": "resolution_km", "at_most": 99}]
    )
    assert (
        table.requirements[1] == "fail: resolution_km not measured"
        and str(none)
        == "No setting meets the requirements. The nearest, ids, has resolution_km not"
        " measured on the scene sine."
    )


def test_a_requirement_that_nothing_meets_gives_status_1(tmp_path):
    (tmp_path / "s.toml").write_text(
        'instrument = {name = "smap", channels = "h"}\n'
        'region = {centre = [0, 0], size_km = 100}\nscenes = {kind = "uniform"}\n'
        'targets = {grid = "EASE2_G9km"}\nalgorithms = {name = "nn"}\n'
        'requirements = {score = "noise_k", at_most = 0.5}'
    )
    result = CliRunner().invoke(app, ["run", str(tmp_path / "s.toml"), "-o", str(tmp_path)])
    assert result.exit_code == 1 and "No setting meets" in result.stdout


def test_withheld_scans_are_not_seen_by_the_prediction():
    table, _ = verdict(
        scenes={"kind": "uniform"},
        holdout={"every": 3},
        region={"centre": [25, 38], "size_km": 600},
        algorithms={"name": "nn"},
    )
    assert table.holdout_rmse_k[0] == pytest.approx(np.sqrt(2), rel=0.08)


def test_a_measured_file_by_hand(tmp_path):
    lat, lon = np.meshgrid(40 + np.arange(12) / 10, 10 + np.arange(9) / 4, indexing="ij")
    is_withheld = (np.arange(12) % 4 == 0)[:, None]
    values = np.where(is_withheld, 203.0, 200.0) + 0 * lon
    values[4, 2] = np.nan
    axes = ("scan", "pixel")
    xr.Dataset({"tb": (axes, values), "lon": (axes, lon), "lat": (axes, lat)}).to_netcdf(
        tmp_path / "orbit.nc"
    )
    keys = {"holdout": {"file": "elsewhere.nc"}, "algorithms": {"name": ["nn", "ids", "bg"]}}
    with pytest.raises(rgbeval.InputError, match="--l1b FILE"):
        rgbeval.run(keys)
    table = rgbeval.run(keys, tmp_path / "run", l1b=tmp_path / "orbit.nc").scores
    assert table.loc[:1, ["rmse_k", "bias_k", "points"]].values.tolist() == [[3, -3, 26]] * 2
    assert table.noise_k.isna().all() and "footprint" in table.status[2]
    assert "There is no truth" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def judge(cases, requirements):
    add_remarks(cases, requirements)
    add_notes(cases)


def made_up(algorithm, scene, runs=4, blocks=9, **scores):
    labels = dict.fromkeys(LABELS, "") | {"algorithm": algorithm, "scene": scene}
    fields = {"block_squares": np.ones((runs, blocks)), "truth_k": np.zeros(10)}
    return Case(labels, "ok", {"rmse_k": 1.0, "coverage": 1.0, "points": 10} | scores, fields)


def test_an_empty_score_passes_nothing():
    clean_km = {
        ("a", "step"): 50,
        ("a", "coast"): 55,
        ("b", "step"): 50,
        ("b", "coast"): np.nan,
        ("b", "sine"): np.nan,
    }
    cases = [made_up(*key, clean_distance_km=value) for key, value in clean_km.items()]
    judge(cases, [Requirement(score="clean_distance_km", at_most=60)])
    assert [case.note("requirements")[:4] for case in cases] == ["pass", "pass", "pass", "fail", ""]


@pytest.mark.parametrize("handicap", [{"runs": 1}, {"coverage": 0.1}])
def test_a_setting_that_is_not_eligible_does_not_meet_the_requirements(handicap):
    cases = [made_up("honest", "step"), made_up("other", "step", rmse_k=0.1, **handicap)]
    judge(cases, [Requirement(score="rmse_k", at_most=0.5)])
    assert not verdicts(cases)[0].meets_requirements


def test_stated_noise_is_doubted_only_on_enough_evidence():
    few, many = made_up("a", "few", 1, 1, noise_ratio=1.6), made_up("a", "many", noise_ratio=1.6)
    judge([few, many], [])
    assert (few.note("concerns"), many.note("concerns")[:10]) == ("", "states 1.6")
