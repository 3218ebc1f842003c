import json
import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import rgbeval
from rgbeval.cli.main import app
from rgbeval.report import run_folder
from rgbeval.report.scorecard import Column, number, scorecard
from rgbeval.report.sections import sections_of
from rgbeval.report.trade_offs import pareto_front
from rgbeval.results.cases import Case
from rgbeval.results.columns import CONDITIONS
from tests.helpers import rms, scenario

COSTS = ["runtime_s", "values_runtime_s", "peak_mb"]
FILES = ["fields.nc", "report.html", "run.json", "scores.csv", "summary.md"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    keys = scenario(
        title="<script>Ægean</script>",
        scenes=[
            {"kind": "step", "label": r"=$\edge$ | *1*"},
            {"name": "chirp", "chirp_length_km": 250, "wavelength_km": 100},
        ],
        targets=[{"grid": "EASE2_G9km"}, {"band": "L"}],
        algorithms=[{"name": "nn"}, {"name": "ids"}, {"name": "bg", "pixel_km": 50}],
    )
    return folder, rgbeval.run(keys, folder)


def test_the_scores_can_be_recomputed_from_the_fields(run):
    folder, results = run
    assert sorted(path.name for path in folder.iterdir()) == [".rgbeval-cache", *FILES]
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
    again = rgbeval.run(folder / "run.json").scores
    pd.testing.assert_frame_equal(
        again.drop(columns=COSTS), results.scores.drop(columns=COSTS), check_exact=True
    )


def test_the_report_is_one_offline_page(run):
    folder, results = run
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script>Ægean" not in page and "&lt;script&gt;Ægean" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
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


def case_of(setting, scene, **scores):
    algorithm, _, parameters = setting.partition(" ")
    labels = {"algorithm": algorithm, "parameters": parameters, "scene": scene}
    return Case(dict.fromkeys(CONDITIONS, "") | labels, scores=scores)


def test_maps_compare_algorithms_or_else_a_lone_algorithms_settings():
    def mapped(cases):
        return [case.setting for case in sections_of(cases)[0].mapped["step"]]

    lone = [case_of("bg a", "step", rmse_k=2), case_of("bg b", "step", rmse_k=1)]
    assert mapped(lone) == ["bg a", "bg b"]
    assert mapped([*lone, case_of("nn", "step", rmse_k=3)]) == ["bg b", "nn"]


def test_the_clean_distance_is_of_the_coast_where_most_come_clean():
    distances_km = {("nn", "isles"): 40, ("bg", "isles"): np.nan, ("nn", "shore"): 70}
    distances_km["bg", "shore"] = 50
    cases = [case_of(*key, clean_distance_km=value) for key, value in distances_km.items()]
    (column,) = scorecard(sections_of(cases)[0])
    assert (column.heading, column.values) == ("Clean beyond, shore", [70, 50])


def test_the_report_is_rebuilt_from_the_folder_alone(run, tmp_path, monkeypatch):
    for name in "run.json", "scores.csv", "fields.nc":
        shutil.copy(run[0] / name, tmp_path)
    monkeypatch.delattr("rgbeval.engine.plan.Plan.apply")
    assert CliRunner().invoke(app, ["report", str(tmp_path)]).exit_code == 0
    assert all((tmp_path / name).read_bytes() == (run[0] / name).read_bytes() for name in FILES)
    pd.testing.assert_frame_equal(rgbeval.open_run(tmp_path).scores, run[1].scores, rtol=1e-5)
    (tmp_path / "scores.csv").write_text("scene\nstep")
    assert (
        "scores.csv: is not as rgbeval wrote it"
        in CliRunner().invoke(app, ["report", str(tmp_path)]).stderr
    )


def test_a_users_text_stays_text(run):
    assert pd.read_csv(run[0] / "scores.csv").scene[0] == r"'=$\edge$ | *1*"
    summary = (run[0] / "summary.md").read_text(encoding="utf-8")
    assert r"\<script\>Ægean" in summary and r"=\$\\edge\$ \| \*1\*" in summary


def test_the_pareto_front():
    points = np.array([[3, 1], [1, 5], [2, 5], [1, 6], [4, 1], [2.5, 2]])
    assert pareto_front(points).tolist() == [[1, 5], [2.5, 2], [3, 1]]


def test_the_report_in_a_browser(run):
    names = os.environ.get("RGBEVAL_BROWSER", "chromium"), "chromium-browser", "google-chrome"
    if not (executable := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium or Chrome on the PATH")
    address, faults, requests = (run[0] / "report.html").as_uri(), [], []
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=executable).new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert page.locator("h1").inner_text() == "<script>Ægean</script>"
        assert page.locator("h2").all_inner_texts()[:4] == [
            "Every verdict",
            "What was assessed",
            "Scorecard",
            "Resolution against noise",
        ]
        assert (
            page.evaluate("[...document.images].filter(image => image.naturalWidth).length")
            == page.locator("img").count()
            > 8
        )
        assert page.locator("img:visible").count() == 1
        page.locator("#scorecard > summary").click()
        table, orders = page.locator("table.scorecard").first, []
        for heading in "Noise", "Noise", "Algorithm":
            table.get_by_role("button", name=re.compile(f"^{heading}")).click()
            orders.append([text.split()[0] for text in table.locator("tbody th").all_inner_texts()])
    assert orders == [["ids", "nn", "bg"], ["nn", "ids", "bg"], ["bg", "ids", "nn"]]
    assert faults == [] and [url for url in requests if not url.startswith("data:")] == [address]
