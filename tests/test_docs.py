"""The manual's examples run, and it names every key. `make docs` runs the gallery."""

import re
import shlex
import shutil
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pydantic import Field
from typer.testing import CliRunner

import rgbeval
from _ext import tables
from _ext.reference import with_reference
from rgbeval.cli.main import app
from rgbeval.core.settings import Settings
from rgbeval.core.toml_files import shipped
from rgbeval.earth.fields import RandomKeys
from rgbeval.engine.algorithms import ALGORITHMS
from rgbeval.engine.algorithms.peers import PEERS
from rgbeval.geo.grid_files import GridFile, find_grid
from rgbeval.geo.region import Region
from rgbeval.instruments.description import Band, Instrument
from rgbeval.programs.program import PROGRAM_KEYS, SUPPLIED
from rgbeval.report.scorecard import number
from rgbeval.results.columns import COLUMNS, RETRIEVALS_LAYOUT
from rgbeval.retrievals import RETRIEVALS
from rgbeval.scenario.keys import InstrumentKeys, ScenarioKeys
from rgbeval.scenario.scenario import Scenario
from rgbeval.scenario.simulation import EVERY_SCENE_KIND
from rgbeval.simulator.faults import Faults
from rgbeval.tuning.parts import TuneKeys, read_parts
from tests.engine import coast_twin
from tests.helpers import scenario
from tests.manual import DOCS, example, page
from tests.study.test_programs import in_process  # noqa: F401 (a fixture)

PAGES = [DOCS.parent / "README.md", DOCS.parent / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]


@cache
def text_of(path):
    return path.read_text("utf-8")


@pytest.mark.parametrize("path", sorted(DOCS.glob("reference/*.md")), ids=lambda path: path.stem)
def test_the_committed_reference_is_fresh(path):
    assert "<!-- end -->" in text_of(path)
    assert text_of(path) == with_reference(text_of(path)), "run make reference"


def run_command(line):
    words = [
        found
        for word in shlex.split(line, comments=True)
        for found in (sorted(map(str, Path().glob(word))) if "*" in word else [word])
    ]
    result = CliRunner().invoke(app, words[1:])
    assert result.exit_code == 0, f"{line}: {result.output}"


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize(
    "path",
    [path for path in PAGES if re.search("```(sh|python)", path.read_text("utf-8"))],
    ids=lambda path: path.stem,
)
def test_the_commands_and_the_python_of_a_page_run(path, inputs, shortened, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "page"))
    if path.stem == "beams":
        measured_k = coast_twin.measured_k(coast_twin.ground_k(), along_km=4.0)
        coast_twin.write("orbit.nc", coast_twin.swath(bt_h=measured_k))
    for language, text in re.findall(r"```(\w+)\n(.*?)```", path.read_text("utf-8"), re.DOTALL):
        if named := re.match(r"# (\w+\.(py|toml))\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            code = compile(text, path.name, "exec")
            if "SLURMCluster" not in text:
                exec(code, {})
        elif language == "sh":
            for line in re.findall(r"^rgbeval .*", text, re.MULTILINE):
                run_command(line)


def test_the_examples_of_keys_are_valid(tmp_path):
    assert len(Scenario.load(tomllib.loads(example("scenarios", "toml"))).settings) == 3
    both = tomllib.loads(example("earth", "toml") + example("retrievals", "toml"))
    assert Scenario.load(scenario(instrument={"name": "smap"}, **both)).simulation.retrievals
    (tmp_path / "grid.toml").write_text(example("regridding", "toml"))
    assert find_grid(tmp_path / "grid.toml").columns == 1440
    keys = scenario(scenes={"kind": "step"}, **tomllib.loads(example("tuning", "toml")))
    assert read_parts(keys)[1][0].entries[0].axes[0].high == 3


def test_links_lead_somewhere():
    for path in PAGES:
        for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text_of(path)):
            target = path.parent / file if file else path
            assert target.exists(), f"{path.name}: {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in anchors, f"{path.name}: {file}#{anchor}"


def keys_of(*models):
    return [key for model in models for key in model.model_fields]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("scores", COLUMNS),
        ("reference/scenario-keys", keys_of(TuneKeys)),
        ("programs", [*PROGRAM_KEYS, *PEERS, *(f"{{{name}" for name in SUPPLIED)]),
        ("retrievals", [*RETRIEVALS, *set(RETRIEVALS_LAYOUT.columns) - set(COLUMNS)]),
        ("scenarios", EVERY_SCENE_KIND),
        ("reference/parameters", [*ALGORITHMS, *keys_of(*ALGORITHMS.values(), *PEERS.values())]),
        (
            "reference/scenario-keys",
            keys_of(
                ScenarioKeys, InstrumentKeys, Region, Faults, RandomKeys, *EVERY_SCENE_KIND.values()
            ),
        ),
        ("reference/files", keys_of(Instrument, Band, GridFile)),
        ("reference/catalogue", [*shipped("scenarios"), *shipped("truth_scenes")]),
    ],
)
def test_every_key_is_described(name, keys):
    text = text_of(DOCS / f"{name}.md")
    assert [key for key in keys if not re.search(rf"`{key}\b", text)] == []


def test_the_reference_has_every_public_name_and_option():
    names = text_of(DOCS / "reference/api.md").partition("## What the functions return")[0]
    listed = re.findall(r"### `(\w+)`\n", names)
    assert {*listed, "__version__"} == set(rgbeval.__all__)
    options = re.findall(r"--[a-z-]+", CliRunner().invoke(app, ["regrid", "--help"]).output)
    section = text_of(DOCS / "reference/commands.md").split("## `regrid`")[1].split("## ")[0]
    assert set(options) - set(re.findall(r"--[a-z-]+", section)) == {"--help"}


def test_the_command_lists_the_keys_of_a_scenario():
    listed = CliRunner().invoke(app, ["list", "keys"], env={"COLUMNS": "200"}).output
    keys = keys_of(ScenarioKeys, InstrumentKeys, Region, Faults, TuneKeys)
    assert [key for key in keys if not re.search(rf"^ *{key} ", listed, re.MULTILINE)] == []
    assert re.search(r"beam_width +1.0 +the true beam's width", listed)


def test_a_key_is_shown_with_its_default_and_range_and_must_be_described():
    class Keys(Settings):
        size_km: float = Field(600.0, gt=0, description="the side")
        mute: int = 0

    row = tables.keys(Keys, ["size_km"]).splitlines()[-1]
    assert row == "| `size_km` | `600` | The side.<br><small>number, above 0</small> |"
    with pytest.raises(ValueError, match=r"Keys\.mute needs"):
        tables.keys(Keys)


def test_the_citation_agrees_with_the_package():
    citation = yaml.safe_load((DOCS.parent / "CITATION.cff").read_text("utf-8"))
    project = tomllib.loads((DOCS.parent / "pyproject.toml").read_text("utf-8"))["project"]
    assert (citation["version"], citation["license"]) == (rgbeval.__version__, project["license"])


def test_the_architecture_names_each_module_of_the_harness_once():
    package, named = DOCS.parent / "rgbeval", re.findall(r"`([\w/]+\.py)`", page("architecture"))
    assert [name for name in named if named.count(name) > 1 or not (package / name).exists()] == []
    for folder in "scenario", "jobs", "study", "scoring", "results", "gate":
        own = {f"{folder}/{path.name}" for path in (package / folder).glob("[!_]*.py")}
        assert own - set(named) == set()


def test_the_figures_of_the_readme_are_those_of_the_assessment():
    folder, readme = DOCS.parent / "reports/assessment", text_of(DOCS.parent / "README.md")
    lines = (line.replace("*", "") for line in readme.splitlines())
    rows = [line.strip("| ").split(" | ") for line in lines if re.search(r"\d \|$", line)]
    standings = pd.read_csv(folder / "standings.csv").query("scenes == 'all' & effort == 'default'")
    assert len(rows) == 9
    for (_, *cells), orbit in zip(rows, ["ssmi", "smmr"], strict=False):
        scores = pd.read_csv(folder / orbit / "scores.csv")
        rmse_k = np.exp(np.log(scores.rmse_k).groupby(scores.algorithm).mean())
        assert cells == list(map(number, rmse_k[["ids", "bg", "rsir", "tv", "auto"]]))
    for title, *cells in rows[2:]:
        own = standings[standings.part == title.partition(" (")[0]].set_index("method")
        beside = own.perfect_rmse["auto"], own.no_skill_rmse["auto"]
        assert cells == list(map(number, [*own.rmse[["ids", "bg", "tv", "auto"]], *beside]))


def test_the_table_of_salinity_is_that_of_its_study():
    scores = pd.read_csv(DOCS.parent / "reports/assessment/sea/retrievals.csv")
    rmse = np.exp(np.log(scores.rmse).groupby([scores.algorithm, scores.faults]).mean())
    section = text_of(DOCS / "assessment.md").split("## The sea alone")[1].split("\n## ")[0]
    assert re.findall(r"\| `(\w+)` .* \| (\S+) \| (\S+) \|", section) == [
        (name, f"{rmse[name, 'typical']:#.2g}", f"{rmse[name, 'none']:#.2g}")
        for name in ("auto", "bg", "ids")
    ]
