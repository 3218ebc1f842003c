"""`rgbeval tune`."""

import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from rgbeval import InputError, open_table, run, tune
from rgbeval.cli.main import app
from rgbeval.core.toml_files import shipped
from rgbeval.engine.tiles import Tile
from rgbeval.report.tuning.figures import pareto_front
from tests.helpers import as_toml, scenario

QUIET = [{"kind": "random", "low": 85, "high": 115}]


def test_two_parameters_come_within_2_percent_of_a_dense_sweep_with_a_third_of_its_runs():
    keys = scenario(scenes=QUIET, realisations=2, region={"centre": [25, 38], "size_km": 150})
    dense = {"sigma_km": np.geomspace(2, 60, 9).tolist(), "neighbours": [1, 2, 3, 5, 8, 13, 21, 34]}
    swept = run(keys | {"algorithms": {"name": "gaussian", **dense}}).scores.rmse_k
    ranges = {name: {"low": min(values), "high": max(values)} for name, values in dense.items()}
    [choice] = tune(
        keys | {"algorithms": {"name": "gaussian", **ranges}, "tune": {"budget": 24}}
    ).choices.itertuples()
    assert choice.rmse_k < 1.02 * swept.min() < 0.9 * swept.max() and choice.runs <= len(swept) / 3


def test_the_command_writes_a_scenario_that_gives_the_held_out_scores(tmp_path, monkeypatch):
    monkeypatch.setattr("rgbeval.report.run_folder.report_html", lambda results: "")
    shutil.copy(shipped("scenarios")["plugins"].parent / "plugins/gaussian_weights.py", tmp_path)
    keys = scenario(
        algorithms=[{"name": "bg", "neighbours": 30}, {"file": "gaussian_weights.py", "draws": 0}],
        requirements={"score": "noise_k", "at_most": 0.8},
        scenes={"kind": "sine", "wavelength_km": 90},
    )
    (tmp_path / "mine.toml").write_text(as_toml(keys))
    projected, project = [], Tile._project
    monkeypatch.setattr(
        Tile, "_project", lambda *given: projected.append(given[0].projections) or project(*given)
    )
    out = tmp_path / "a folder" / "out"
    result = CliRunner().invoke(app, ["tune", str(tmp_path / "mine.toml"), "-o", str(out)])
    assert result.exit_code == 0, result.output
    table = open_table(out / "tables/1_bg.nc")
    assert [axis.name for axis in table.axes] == ["smoothing"]
    assert 0 < sum(map(bool, projected)) <= 4 < len(table.nodes)
    choice = np.genfromtxt(out / "choices.csv", delimiter=",", names=True)[0]
    assert 0.78 < choice["noise_k"] <= 0.8
    again = run(out / "tuned.toml").scores
    assert set(again.scene) == {"other sine"} and again.rmse_k[0] == pytest.approx(
        choice["held_out_rmse_k"], 1e-5
    )
    assert (
        (out / "report.html").read_text(encoding="utf-8").count("<img")
        == 3
        == len(list(out.glob("figures/*")))
    )


def test_a_constraint_that_cannot_be_met_gets_the_nearest():
    entry = {"name": "gaussian", "sigma_km": {"low": 2, "high": 20}}
    outcome = tune(scenario(algorithms=entry, requirements={"score": "noise_k", "at_most": 0.01}))
    [choice] = outcome.choices.itertuples()
    assert (
        choice.parameters == "sigma_km=20"
        and choice.unmet.endswith("> 0.01")
        and not outcome.passed
    )


def test_parts_are_tuned_apart_and_a_label_stays_inside_the_folder(tmp_path, no_report):
    parts = [{"label": "../../up"}, {"targets": [{"grid": "EASE2_G36km"}, {"grid": "EASE2_N25km"}]}]
    outcome = tune(scenario(algorithms={"name": "nn"}, tune={"parts": parts}), tmp_path / "out")
    assert len(outcome.choices) == 3 and [path.name for path in tmp_path.iterdir()] == ["out"]
    assert (tmp_path / "out/parts/up/tuned.toml").is_file()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tune": {"test_scenes": {"kind": "sine", "label": "new"}}}, "also tuned on"),
        ({"tune": {"test_seed": 3}}, "must differ"),
        ({"tune": {"objective": "resolution_km"}}, "needs a step"),
        ({"scenes": {"kind": "uniform"}}, "give test_scenes"),
        ({"algorithms": {"name": "ids", "neighbours": {"low": 0, "high": 9}}}, "neighbours = 0"),
        (
            {"algorithms": {"name": "ids", "radius": {"low": 1, "high": 9}}},
            "did you mean 'radius_km'",
        ),
        ({"algorithms": {"name": "ids", "radius_km": {"low": 9, "high": 1}}}, "must rise"),
        ({"requirements": {"score": "bias_k", "at_most": 1}}, "tuning can hold"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        tune(scenario(**changes))


def test_the_pareto_front():
    scores = np.array([[3, 1], [1, 5], [2, 6], [2, 2], [np.nan, 0], [4, 1]])
    assert pareto_front(scores).tolist() == [[1, 5], [2, 2], [3, 1]]
