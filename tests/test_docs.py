"""The manual's examples run, and it names every key."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import rgbeval
from rgbeval.cli.main import app
from rgbeval.earth.fields import RandomKeys
from rgbeval.engine.algorithms import ALGORITHMS
from rgbeval.engine.algorithms.peers import PEERS
from rgbeval.engine.steps.keys import StepKeys
from rgbeval.geo.grid_files import find_grid
from rgbeval.geo.region import Region
from rgbeval.physics.state import QUANTITIES
from rgbeval.programs.program import PROGRAM_KEYS, SUPPLIED
from rgbeval.results.columns import COLUMNS, RETRIEVALS_LAYOUT
from rgbeval.retrievals import RETRIEVALS
from rgbeval.scenario.keys import InstrumentKeys
from rgbeval.scenario.scenario import Scenario
from rgbeval.scenario.simulation import EVERY_SCENE_KIND
from rgbeval.simulator.faults import Faults
from rgbeval.tuning.parts import TuneKeys, read_parts
from tests.helpers import scenario
from tests.manual import DOCS, example, page

EARTH_KEYS = [*QUANTITIES, "atmosphere"]
INCIDENCE_KEYS = ["normalise_incidence", "incidence_deg", "slope_h_k_per_deg", "slope_v_k_per_deg"]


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
    both = tomllib.loads(example("earth", "toml") + example("retrievals", "toml"))
    assert Scenario.load(scenario(instrument={"name": "smap"}, **both)).simulation.retrievals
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
        ("python", [name for name in rgbeval.__all__ if name != "__version__"]),
        ("tuning", list(TuneKeys.model_fields)),
        ("gaps", [key for key in StepKeys.model_fields if key not in INCIDENCE_KEYS]),
        ("earth", [*INCIDENCE_KEYS, *RandomKeys.model_fields, *EARTH_KEYS]),
        ("programs", [*PROGRAM_KEYS, *PEERS, *(f"{{{name}" for name in SUPPLIED)]),
        ("retrievals", [*RETRIEVALS, *set(RETRIEVALS_LAYOUT.columns) - set(COLUMNS)]),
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
                if key not in EARTH_KEYS
            ],
        ),
    ],
)
def test_every_key_is_described(name, keys):
    assert [key for key in keys if not re.search(rf"`{key}\b", page(name))] == []


def test_the_architecture_names_each_module_of_the_harness_once():
    package, named = DOCS.parent / "rgbeval", re.findall(r"`([\w/]+\.py)`", page("architecture"))
    assert [name for name in named if named.count(name) > 1 or not (package / name).exists()] == []
    for folder in "scenario", "jobs", "study", "scoring", "results", "gate":
        own = {f"{folder}/{path.name}" for path in (package / folder).glob("[!_]*.py")}
        assert own - set(named) == set()
