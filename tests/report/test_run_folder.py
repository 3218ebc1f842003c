import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rgbeval
from rgbeval.report import run_folder
from rgbeval.report.scorecard import Column, number
from tests.helpers import rms, scenario

FILES = ["fields.nc", "report.html", "run.json", "scores.csv", "summary.md"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    keys = scenario(
        title="<script>Ægean</script>",
        scenes=[
            {"kind": "step", "label": r"$\edge$ | 1"},
            {"name": "chirp", "chirp_length_km": 250, "wavelength_km": 100},
        ],
        targets=[{"grid": "EASE2_G9km"}, {"band": "L"}],
        algorithms=[{"name": "nn"}, {"name": "ids"}, {"name": "bg", "pixel_km": 50}],
    )
    return folder, rgbeval.run(keys, folder)


def test_the_scores_can_be_recomputed_from_the_fields(run):
    folder, results = run
    assert sorted(path.name for path in folder.iterdir()) == FILES
    table, fields = pd.read_csv(folder / "scores.csv"), xr.load_dataset(folder / "fields.nc")
    np.testing.assert_allclose(table.rmse_k, results.scores.rmse_k, rtol=1e-5)
    assert fields.algorithm.values.tolist() == table.algorithm.tolist()
    for row in table.query("status == 'ok'").itertuples():
        case = fields.isel(case=row.Index).where(lambda case: case.is_scored == 1)
        assert rms((case.noise_free_k - case.truth_k).values) == pytest.approx(
            row.noise_free_rmse_k, abs=1e-3
        )
        assert rms(case.noise_k.values) == pytest.approx(row.noise_k, rel=1e-4)


def test_the_record_repeats_the_run(run):
    folder, results = run
    record = json.loads((folder / "run.json").read_text())
    assert record["format"] == 1 and record["versions"]["rgbeval"] == rgbeval.__version__
    np.testing.assert_array_equal(
        rgbeval.run(record["scenario"]).scores.rmse_k, results.scores.rmse_k
    )


def test_the_report_is_one_offline_page(run):
    folder, results = run
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;Ægean" in page
    assert all(
        link.startswith(("data:image/png", "#"))
        for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )
    for words in (
        "Scorecard",
        "Scene chirp",
        "Edge response",
        "Transfer function",
        "Resolution against noise",
        "pixel_km = 50",
    ):
        assert words in page
    for text in page, (folder / "summary.md").read_text(encoding="utf-8"):
        assert all(number(value) in text for value in results.scores.rmse_k.dropna())


def test_a_failure_while_writing_harms_no_earlier_run(run, tmp_path, monkeypatch):
    for name in FILES:
        (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(run_folder, "report_html", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_folder.write_run_folder(tmp_path, run[1])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(
        FILES, "earlier"
    )


def test_the_best_is_marked_as_far_as_it_is_shown():
    column = Column("RMSE", "K", [10.21, 10.24, np.nan, 123.4])
    assert column.texts == ["10.2", "10.2", "–", "123"] and column.best == [
        True,
        True,
        False,
        False,
    ]
