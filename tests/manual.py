"""What the examples of the manual and of the docstrings take for granted."""

import re
from pathlib import Path

import pytest
import xarray as xr

from rgbeval import simulate
from rgbeval.core.toml_files import shipped
from rgbeval.validation import topics
from tests.helpers import as_toml, scattered, scenario
from tests.io.test_patterns import grasp_text

DOCS = Path(__file__).resolve().parents[1] / "docs"


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def example(name, language):
    return re.search(rf"```{language}\n(.*?)```", page(name), re.DOTALL)[1]


@pytest.fixture(scope="session")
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
def shortened(tmp_path, monkeypatch, no_footprints):
    """Shipped scenarios take minutes. Reports and the simulator's accuracy are tested elsewhere."""
    short = scenario(algorithms={"name": "nn"}, region={"centre": [25, 38], "size_km": 100})
    (path := tmp_path / "short.toml").write_text(as_toml(short))
    stand_ins = dict.fromkeys(shipped("scenarios"), path)
    monkeypatch.setattr("rgbeval.scenario.scenario.shipped", lambda _: stand_ins)
    monkeypatch.setattr("rgbeval.report.run_folder.report_html", lambda results: "")
    monkeypatch.setattr("rgbeval.study.granule._MOST_SAMPLES_IN_WHOLE_SCANS", 0)
    monkeypatch.setattr("rgbeval.simulator.integration.STEPS_PER_FOOTPRINT", 6)
    monkeypatch.setattr(topics, "TOPICS", {"Grids": topics.TOPICS["Grids"]})
