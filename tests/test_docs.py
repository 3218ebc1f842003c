"""The manual's examples run, and it names every key."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import xarray as xr
from typer.testing import CliRunner

from rgbeval import simulate
from rgbeval.cli.main import app
from rgbeval.core.toml_files import shipped
from rgbeval.engine.algorithms import ALGORITHMS
from rgbeval.engine.steps.keys import StepKeys
from rgbeval.geo.grid_files import find_grid
from rgbeval.geo.region import Region
from rgbeval.simulator.faults import Faults
from rgbeval.study.columns import COLUMNS
from rgbeval.study.scenario import Scenario
from rgbeval.study.scenario_keys import InstrumentKeys
from rgbeval.study.simulation import EVERY_SCENE_KIND
from rgbeval.study.tuning.parts import TuneKeys, read_parts
from rgbeval.validation import topics
from tests.helpers import as_toml, scattered, scenario
from tests.io.test_patterns import grasp_text

DOCS = Path(__file__).resolve().parents[1] / "docs"


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def example(name, language):
    return re.search(rf"```{language}\n(.*?)```", page(name), re.DOTALL)[1]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """The files that the manual takes for granted."""
    folder = tmp_path_factory.mktemp("inputs")
    instrument = {"name": "cimr", "bands": ["L", "C"], "oversampling": 1, "step_km": 3}
    keys = scenario(instrument=instrument, region={"centre": [25, 38], "size_km": 20})
    simulate(keys, folder / "l1b.nc", extent="region")
    (folder / "granules").mkdir()
    for seed in range(2):
        swath = scattered(seed=seed, count=200)
        arrays = {"lon": swath.lon, "lat": swath.lat, "tb": swath.values["bt_h"]}
        scans = {
            name: (("scan", "sample"), array.reshape(10, 20)) for name, array in arrays.items()
        }
        xr.Dataset(scans).to_netcdf(folder / f"granules/{seed}.nc")
    for port in "HV":
        (folder / f"{port}.grd").write_text(grasp_text(swap=port == "V"))
    (folder / "config.xml").write_text(example("toolbox", "xml"))
    return folder


@pytest.fixture
def shortened(tmp_path, monkeypatch):
    """Shipped scenarios take minutes, and the reports of studies are tested elsewhere."""
    short = scenario(algorithms={"name": "nn"}, region={"centre": [25, 38], "size_km": 100})
    (path := tmp_path / "short.toml").write_text(as_toml(short))
    stand_ins = dict.fromkeys(shipped("scenarios"), path)
    monkeypatch.setattr("rgbeval.study.scenario.shipped", lambda _: stand_ins)
    monkeypatch.setattr("rgbeval.report.run_folder.report_html", lambda results: "")
    monkeypatch.setattr(topics, "TOPICS", {"Grids": topics.TOPICS["Grids"]})


def run_command(line):
    words = [
        found
        for word in shlex.split(line, comments=True)
        for found in (sorted(map(str, Path().glob(word))) if "*" in word else [word])
    ]
    result = CliRunner().invoke(app, words[1:])
    assert result.exit_code == 0, f"{line}: {result.output}"


@pytest.mark.parametrize(
    "path",
    [
        p
        for p in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
        if re.search("```(sh|python)", p.read_text("utf-8"))
    ],
    ids=lambda path: path.stem,
)
def test_the_commands_and_the_python_of_a_page_run(path, inputs, shortened, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "page"))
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
    (tmp_path / "grid.toml").write_text(example("regridding", "toml"))
    assert find_grid(tmp_path / "grid.toml").columns == 1440
    keys = scenario(scenes={"kind": "step"}, **tomllib.loads(example("tuning", "toml")))
    assert read_parts(keys)[1][0].entries[0].axes[0].high == 3


def test_links_lead_somewhere():
    for path in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", path.read_text("utf-8")):
            target = path.parent / file if file else path
            assert target.exists(), f"{path.name}: {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("scores", COLUMNS),
        ("tuning", list(TuneKeys.model_fields)),
        ("gaps", list(StepKeys.model_fields)),
        (
            "algorithms",
            [
                key
                for kind in ALGORITHMS.values()
                for key in kind.model_fields
                if key not in StepKeys.model_fields
            ],
        ),
        (
            "scenarios",
            [
                key
                for kind in (InstrumentKeys, Region, Faults, *EVERY_SCENE_KIND.values())
                for key in kind.model_fields
            ],
        ),
    ],
)
def test_every_key_is_described(name, keys):
    assert [key for key in keys if not re.search(rf"`{key}\b", page(name))] == []
