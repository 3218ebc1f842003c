"""What a tuning of several parts adds: widened ranges, checks, and the answers of its report."""

import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from rgbeval import Axis, InputError, tune
from rgbeval.cli.tables import print_tuning
from rgbeval.core.display import for_people
from rgbeval.engine.algorithms import make_algorithm
from rgbeval.report.tuning import answers
from rgbeval.scenario.sweeps import Setting
from rgbeval.tuning.entries import Entry
from rgbeval.tuning.goals import Goal
from rgbeval.tuning.parts import read_parts
from rgbeval.tuning.search import search
from tests.helpers import scenario

SEA = {"kind": "uniform", "label": "sea", "category": "sea"}


def searched(rmse_of, axis, *, is_widened=True):
    def run(settings):
        values = [own.given.get(axis.name) for own in settings]
        return np.array([[rmse_of(value) if value else 99, 1, 1, 1, 1] for value in values])

    default = Setting(make_algorithm("gaussian"), "gaussian")
    return search(
        Entry(default, [axis], 8, [axis.name] * is_widened), run, Goal("rmse_k", []), 0.02
    )


@pytest.mark.parametrize(
    ("rmse_of", "is_widened", "chosen_km", "steps", "limiting"),
    [
        (lambda km: 1 + np.log(km / 64) ** 2, True, 64, 3, []),
        (lambda km: 1 + np.log(km / 0.5) ** 2, True, 0.5, 2, []),
        (lambda km: 1 + np.log(km / 64) ** 2, False, 16, 0, ["sigma_km"]),
        (lambda km: 1 + 0.1 / km, True, 32, 1, []),  # It has levelled out.
        (lambda km: 1 / km, True, 128, 3, ["sigma_km"]),
    ],
)
def test_a_range_is_widened_while_that_gains(rmse_of, is_widened, chosen_km, steps, limiting):
    found = searched(rmse_of, Axis("sigma_km", 1, 16, log=True), is_widened=is_widened)
    assert found.tuned.given == {"sigma_km": chosen_km} and found.limiting == limiting
    assert len(found.beyond.nodes) == steps == found.runs - 1 - len(found.table.nodes)


def test_widening_stops_at_what_the_algorithm_allows():
    found = searched(lambda km: 1 / km, Axis("radius_km", 100, 1600, log=True))
    assert found.tuned.given == {"radius_km": 1600} and not found.limiting


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    algorithms = [
        {"name": "nn"},
        {"name": "ids", "neighbours": {"tuned": 40}, "radius_km": {"low": 50, "high": 90}},
        {"name": "cg", "draws": 0, "budget": 0},
    ]
    keys = {
        "brief": True,
        "budget": 6,
        "channels": "h",
        "test_realisations": 1,
        "test_scenes": [{"name": "denmark"}, SEA | {"value": 120}],
        "checks": {"Fore look": {"instrument": {"looks": "fore"}, "leave_out": "cg"}},
        "parts": [
            {"label": "KA <first>", "checks": {"Patterns": {"scenes": {"kind": "step"}}}},
            {
                "label": "Second",
                "checks": {},
                "leave_out": "nn",
                "changes": {"cg": {"smoothing": 1}},
            },
        ],
    }
    given = scenario(
        instrument={"name": "smap"},
        region={"centre": [25, 38], "size_km": 300},
        scenes=[{"kind": "random"}, SEA],
        realisations=1,
        algorithms=algorithms,
        baseline="ids",
        tune=keys,
    )
    folder = tmp_path_factory.mktemp("assessed")
    return folder, tune(given, folder)


def test_each_part_and_check_runs_what_it_was_asked_to(assessed):
    _, outcome = assessed
    first, second = outcome.parts
    assert outcome.passed and first.methods == ["nn", "ids", "cg"] and not second.checks
    assert list(outcome.choices.runs == 0) == [True, False, True, False, True]
    assert outcome.choices.parameters.iloc[-1] == "draws=0 smoothing=1"
    assert first.searches[1].tuned.given["neighbours"] == 40 and not first.searches[1].default.given
    assert set(first.held_out.scores.channel) == {"h", "v"}
    fore = first.checks["Fore look"].scores
    assert {*fore.look, *fore.channel, *fore.algorithm} == {"fore", "h", "nn", "ids"}
    assert first.checks["Patterns"].scores.resolution_km.notna().all()


def test_the_answers_follow_from_the_scores(assessed):
    folder, outcome = assessed
    scores, standings = (pd.read_csv(folder / f"{name}.csv") for name in ("scores", "standings"))
    scores = scores[scores.part == "KA <first>"].fillna({"parameters": ""})
    means = np.exp(
        np.log(scores.ranked_rmse_k).groupby([scores.algorithm, scores.parameters]).mean()
    )
    own = standings.query("part == 'KA <first>' and scenes == 'all'")
    assert own.rmse.min() == pytest.approx(means.min(), 1e-4)
    assert own.ratio.min() == pytest.approx(means.min() / means["ids"].min(), 1e-4)
    sheet = answers.best(outcome)
    row = dict(zip(sheet.headings, sheet.rows[0], strict=True))
    assert row["Best method"].startswith(means.idxmin()[0])
    # On the coast a model of the footprint wins, and on a flat sea only averaging can.
    assert row["No proven gain over ids on"] == "sea"
    assert standings.query("scenes == 'coast'").iloc[0].method == "cg"


def test_labels_are_for_people_and_keys_stay_as_they_were(assessed, capsys):
    folder, outcome = assessed
    print_tuning(outcome)
    page = re.sub(r"data:[^\"]*", "", (folder / "report.html").read_text("utf-8"))
    for text in page, (folder / "summary.md").read_text("utf-8"), capsys.readouterr().out:
        assert "Ka" in text and "KA" not in text and "draws=0" not in text
    assert "KA <first>,cg,draws=0" in (folder / "choices.csv").read_text("utf-8")
    assert for_people("KAPPA draws=0.5 draws=04") == "KAPPA draws=0.5 draws=04"


def test_the_report_in_a_browser(assessed):
    names = os.environ.get("RGBEVAL_BROWSER", "chromium"), "chromium-browser", "google-chrome"
    if not (executable := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium or Chrome on the PATH")
    faults, orders = [], []
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=executable)
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.goto((assessed[0] / "report.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
        page.get_by_text("Every method", exact=True).click()
        table = page.locator("#tuned")
        for heading in "Second", "Second", "Method":
            table.get_by_role("button", name=re.compile(f"^{heading}")).click()
            orders.append(table.locator("tbody th").all_inner_texts())
    choices = assessed[1].choices.query("part == 'Second'")
    rising = list(choices.sort_values("held_out_rmse_k").algorithm)
    # What was not run stays last, in either order.
    assert orders == [[*rising, "nn"], [*rising[::-1], "nn"], ["cg", "ids", "nn"]]
    assert faults == []


@pytest.mark.parametrize(
    ("keys", "entry", "message"),
    [
        ({"leave_out": "idz"}, {}, "did you mean 'ids'"),
        ({"leave_out": "ids"}, {}, "algorithms"),
        ({"changes": {"bg": {"smoothing": 1}}}, {}, "unknown algorithm 'bg'"),
        ({"changes": {"ids": {"neighbours": 0}}}, {}, "changes: ids: .*neighbours = 0"),
        ({"checks": {"edge": {"region": {"offset": 1}}}}, {}, "checks: edge: .*unknown key"),
        ({"checks": {"same": {"scenes": {"kind": "sine"}}}}, {}, "also tuned on"),
        ({"checks": {"other": {"algorithms": "nn"}}}, {}, "cannot be changed"),
        ({"checks": {"none": {"leave_out": "ids"}}}, {}, "leaves no algorithm"),
        ({"test_changes": {"seed": 3}}, {}, "test_changes: seed cannot be changed"),
        ({"test_changes": {"replicate": 3}}, {}, "test_changes: .*unknown key"),
        ({"brief": True, "objective": "noise_k"}, {}, "RMSE and the coverage alone"),
        ({"channels": "x"}, {}, "channel 'x'"),
        ({"budget": 3}, {}, "at least 6"),
        ({}, {"budget": 0, "neighbours": {"low": 1, "high": 9}}, "tunes nothing"),
        ({}, {"neighbours": {"tuned": 4, "low": 1}}, "not both"),
        ({}, {"neighbours": {"low": 1}}, "high is required"),
    ],
)
def test_bad_input(keys, entry, message):
    with pytest.raises(InputError, match=message):
        read_parts(scenario(algorithms={"name": "ids", **entry}, tune=keys))


def test_the_reference_assessment_is_valid():
    parts = read_parts("assessment")[1]
    assert len({part.keys.retrieval for part in parts} - {None}) == 4
    assert not any(entry.setting.given for part in parts for entry in part.entries)
    assert {part.test_keys["replicates"] for part in parts} == {4}


def test_held_out_scenes_have_their_own_keys_and_are_judged_with_their_faults():
    changes = {"replicates": 2, "faults": ["none", {"bias_k": 30}], "region": {"size_km": 100}}
    keys = {"brief": True, "budget": 0, "test_realisations": 1, "test_changes": changes}
    outcome = tune(scenario(algorithms=["ids", "joint"], realisations=1, tune=keys))
    scores, standings = outcome.scores, outcome.standings.query("scenes == 'all'")
    assert outcome.parts[0].part.scenario.keys.replicates == 1
    assert set(scores.replicate) == {"1", "2"} and scores.points.max() < 140
    means = np.exp(np.log(scores.rmse_k).groupby([scores.faults, scores.algorithm]).mean())
    for row in standings.itertuples():
        assert row.rmse == pytest.approx(means["bias_k=30", row.method])
        assert row.perfect_rmse == pytest.approx(means["none", row.method])
    assert scores.within_interval.notna().equals(scores.algorithm == "joint")
