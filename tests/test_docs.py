"""The manual's examples run, and it names every key."""

import re
import tomllib
from pathlib import Path

import pytest

from rgbeval import regrid
from rgbeval.engine.algorithms import ALGORITHMS
from rgbeval.engine.steps.keys import StepKeys
from rgbeval.geo.grid_files import find_grid
from rgbeval.geo.region import Region
from rgbeval.simulator.faults import Faults
from rgbeval.study.columns import COLUMNS
from rgbeval.study.scenario import Scenario
from rgbeval.study.scenario_keys import InstrumentKeys
from rgbeval.study.simulation import EVERY_SCENE_KIND
from rgbeval.study.tuning.parts import TuneKeys
from tests.helpers import local_grid, scattered

DOCS = Path(__file__).resolve().parents[1] / "docs"


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def example(name, language):
    return re.search(rf"```{language}\n(.*?)```", page(name), re.DOTALL)[1]


def test_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(Scenario.load(tomllib.loads(example("scenarios", "toml"))).settings) == 3
    Path("grid.toml").write_text(example("regridding", "toml"))
    assert find_grid("grid.toml").columns == 1440
    Path("median.py").write_text(example("plugins", "python"))
    assert regrid(scattered(), local_grid(20, 45), "median.py", count=3, draws=0).bt_h.count() > 400
    names = {}
    exec(example("regridding", "python"), names)
    assert names["difference"].polarisation.mean() > 20 and 200 < names["product"].tb.mean() < 210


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
