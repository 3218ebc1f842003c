"""The regression gate, both ways."""

import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from rgbeval import Grid, InputError, compare, run
from rgbeval.cli.main import app
from rgbeval.engine.algorithms.backus_gilbert import kernels as bg_kernels
from rgbeval.engine.plan import Plan
from tests.helpers import scenario

pytestmark = pytest.mark.usefixtures("no_report")
KEYS = scenario(
    region={"centre": [25.0, 38.0], "size_km": 300},
    scenes=[{"kind": "step"}],
    algorithms=[{"name": "ids"}, {"name": "bg", "neighbours": 30}],
)


@pytest.fixture(scope="module")
def base(tmp_path_factory, no_report):
    run(KEYS, folder := tmp_path_factory.mktemp("base"))
    return folder


@pytest.fixture
def edited(base, tmp_path):
    """A copy of the base, with some of bg's scores changed."""

    def edit(rows=(0, 1), **changes):
        table = pd.read_csv(base / "scores.csv").iloc[list(rows)].astype(object)
        for name, change in changes.items():
            table.loc[1, name] = change(table.loc[1, name]) if callable(change) else change
        table.to_csv(tmp_path / "scores.csv", index=False)
        return tmp_path

    return edit


def worse(comparison):
    changes = comparison.changes
    return {(row.algorithm, row.score) for row in changes.itertuples() if row.is_worse}


def command(*words):
    return CliRunner().invoke(app, ["compare", *map(str, words)])


def test_a_rerun_passes(base, tmp_path):
    assert run(KEYS, tmp_path).record["trials"]["reused"] == 0
    result = command(base, tmp_path)
    assert result.exit_code == 0 and "Passed" in result.stdout
    assert compare(base, tmp_path).changes.empty


def test_a_shift_of_half_a_cell_trips_it(base, tmp_path, monkeypatch):
    def shifted(swath, *given, **options):
        half_deg = 180 / Grid.named("EASE2_G9km").columns
        return Plan(replace(swath, lon=swath.lon + half_deg), *given, **options)

    monkeypatch.setattr("rgbeval.engine.runs.make_plan", shifted)
    run(KEYS, tmp_path)
    expected = {(name, score) for name in ("ids", "bg") for score in ("rmse_k", "shift_km")}
    assert worse(compare(base, tmp_path)) >= expected and command(base, tmp_path).exit_code == 1


@pytest.mark.parametrize("bias_k", [0.05, -0.05])
def test_a_small_constant_bias_trips_it_whatever_the_blur(base, tmp_path, monkeypatch, bias_k):
    def biased(swath, *given, **options):
        values = {name: own + bias_k for name, own in swath.values.items()}
        return Plan(replace(swath, values=values), *given, **options)

    monkeypatch.setattr("rgbeval.engine.runs.make_plan", biased)
    assert run(KEYS, tmp_path).scores.rmse_k.min() > 8
    assert worse(compare(base, tmp_path)) >= {("ids", "bias_k"), ("bg", "bias_k")}
    assert compare(base, tmp_path, tolerances={"accuracy": 0.1}).passed


def test_a_doubled_smoothing_trips_it(base, tmp_path, monkeypatch):
    solve = bg_kernels.solve
    monkeypatch.setattr(bg_kernels, "solve", lambda *a: solve(*a[:-2], 2 * a[-2], a[-1]))
    run(KEYS, tmp_path)
    found = worse(compare(base, tmp_path))
    assert {("bg", "rmse_k"), ("bg", "resolution_km")} <= found
    assert {algorithm for algorithm, _ in found} == {"bg"}


@pytest.mark.parametrize(
    ("score", "within", "beyond"),
    [
        ("rmse_k", lambda k: 1.004 * k, lambda k: 1.006 * k),
        ("rmse_k", lambda k: k / 2, np.inf),
        ("bias_k", lambda k: k + 0.019, lambda k: k + 0.021),
        ("bias_k", lambda k: k - 0.019, lambda k: k - 0.05),
        ("resolution_km", lambda km: 1.009 * km, lambda km: 1.011 * km),
        ("resolution_across_km", lambda km: km / 2, np.nan),
        ("noise_k", lambda k: 1.009 * k, lambda k: 1.011 * k),
        ("noise_ratio", 1.0, 0.8),
        ("coverage", 0.9995, 0.998),
        ("max_error_k", lambda k: 1.004 * k, lambda k: 1.006 * k),
        ("overshoot", lambda share: share + 0.004, lambda share: share + 0.006),
        ("feature_resolution_km", lambda km: 1.009 * km, lambda km: 1.011 * km),
    ],
)
def test_each_tolerance(base, edited, score, within, beyond):
    assert compare(base, edited(**{score: within})).passed
    assert worse(compare(base, edited(**{score: beyond}))) == {("bg", score)}


def test_transfer_is_worse_on_either_side_of_one(edited, tmp_path_factory):
    before = shutil.copytree(edited(transfer=0.9), tmp_path_factory.mktemp("before") / "run")
    outcomes = [compare(before, edited(transfer=own)).passed for own in (0.897, 0.89, 1.05, 1.2)]
    assert outcomes == [True, False, True, False]


def test_a_requirement_that_is_newly_broken_fails(base, edited, tmp_path_factory):
    broken = edited(requirements="fail: noise_k 4 > 3")
    assert "now breaks a requirement: noise_k 4 > 3" in command(base, broken).stdout
    assert not compare(base, broken).passed and compare(broken, base).passed
    before = shutil.copytree(broken, tmp_path_factory.mktemp("before") / "run")
    assert compare(before, edited(requirements="fail: noise_k 3.9 > 3")).passed
    assert not compare(before, edited(requirements="fail: noise_k 4 > 3; bias_k 2 > 1")).passed


def test_a_baseline_without_an_rmse_is_warned_of(base, edited, caplog):
    [caution] = compare(edited(rmse_k=np.nan), base).cautions
    assert "RMSE is missing for bg" in caution and caution in caplog.text


@pytest.mark.parametrize(("sep", "decimal"), [(";", ","), (";", "."), ("\t", "."), ("\t", ",")])
def test_scores_that_a_spreadsheet_saved(base, tmp_path, sep, decimal):
    table = pd.read_csv(base / "scores.csv")
    table.to_csv(tmp_path / "scores.csv", sep=sep, decimal=decimal, index=False)
    assert compare(tmp_path, base, tolerances={"accuracy": 0}).changes.empty


def test_given_tolerances(base, edited):
    new = edited(rmse_k=lambda k: k + 0.3)
    outcomes = [
        compare(base, new, tolerances={"Accuracy": given}).passed
        for given in ("10 %", "1%", 0.31, "0.29")
    ]
    assert outcomes == [True, False, True, False]


def test_runtime_is_judged_on_request(base, edited):
    assert compare(base, edited(runtime_s=lambda s: 1.5 * s), runtime=True).passed
    slow = edited(runtime_s=lambda s: 2 * s + 0.2)
    assert compare(base, slow).passed and command(base, slow, "--runtime").exit_code == 1
    for note, message in ("contended", "beside other work"), ("threads=99", "RGBEVAL_THREADS"):
        with pytest.raises(InputError, match=message):
            compare(base, edited(runtime_note=note), runtime=True)


def test_cases_that_vanish_fail_or_appear(base, edited):
    assert "bg neighbours=30: has vanished" in command(base, edited(rows=[0])).stdout
    assert not compare(base, edited(rows=[0])).passed and compare(edited(rows=[0]), base).passed
    failed = edited(status="failed: no luck")
    assert not compare(base, failed).passed and not compare(failed, failed).passed
    assert compare(failed, base).passed
    renamed = compare(base, edited(parameters="neighbours=3", rmse_k=99))
    assert "neighbours=3 is in its place" in renamed.outcomes[1].fault
    assert worse(renamed) == {("bg", "rmse_k")}


def test_a_smaller_mask_neither_trips_it_nor_hides_a_loss(base, edited):
    assert compare(base, edited(points=10, rmse_k=lambda k: 2 * k)).passed
    hidden = edited(points=10, rmse_k=lambda k: k / 2, filled_rmse_k=lambda k: 2 * k)
    assert worse(compare(base, hidden)) == {("bg", "filled_rmse_k")}


def test_markdown_and_junit(base, edited, tmp_path):
    new = edited(noise_k=9, parameters="a|<b>&\x01")
    files = "--markdown", tmp_path / "out/gate.md", "--junit", tmp_path / "out/gate.xml"
    assert command(base, new, *files).exit_code == 1
    text = files[1].read_text()
    assert "| noise_k |" in text and "**worse**" in text and r"a\|\<b\>" in text
    [suite] = ElementTree.parse(files[3]).getroot()
    assert (suite.get("tests"), suite.get("failures")) == ("3", "1")
    assert [test.find("failure") is not None for test in suite] == [False, True, False]


def test_scores_without_the_runtime_note_still_open(base, tmp_path):
    from rgbeval import open_run

    shutil.copytree(base, tmp_path, dirs_exist_ok=True)
    table = pd.read_csv(base / "scores.csv").drop(columns="runtime_note")
    table.to_csv(tmp_path / "scores.csv", index=False)
    assert compare(tmp_path, base, runtime=True).passed and len(open_run(tmp_path).cases) == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (lambda base, edit: [base, base / "absent"], "no scores.csv"),
        (lambda base, edit: [base, edit(rows=[])], "has no cases"),
        (lambda base, edit: [edit(rows=[0, 0]), base], "twice"),
        (lambda base, edit: [base, edit(rmse_k="1,5")], "row 3: rmse_k = '1,5'"),
        (lambda base, edit: [base, base, "--tolerance", "nose=1"], "did you mean 'noise'"),
        (lambda base, edit: [base, base, "--tolerance", "noise=-1%"], "at least 0"),
        (lambda base, edit: [base, base, "--junit", base / "scores.csv"], "also an input"),
    ],
)
def test_bad_input(base, edited, words, message):
    result = command(*words(base, edited))
    assert result.exit_code == 2 and message in result.stderr
