import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import rgbeval
from rgbeval.cli.main import app
from rgbeval.core.toml_files import shipped

STUDY = """
[instrument]
name = "cimr"
bands = ["X", "C"]
oversampling = 1
[region]
centre = [25, 38]
size_km = 40
[[scenes]]
kind = "sine"
[[targets]]
grid = "EASE2_G9km"
[[algorithms]]
name = "ids"
"""


def command(line):
    return CliRunner().invoke(app, line.split())


@pytest.fixture(scope="module")
def granule(tmp_path_factory):
    folder = tmp_path_factory.mktemp("granule")
    (folder / "study.toml").write_text(STUDY)
    assert (
        CliRunner()
        .invoke(
            app,
            [
                "simulate",
                str(folder / "study.toml"),
                "-o",
                str(folder / "l1b.nc"),
                "--extent",
                "region",
            ],
        )
        .exit_code
        == 0
    )
    return folder


@pytest.fixture
def here(granule, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(granule, tmp_path / "here"))
    return Path()


def test_the_quickstart_on_a_smaller_region(here, monkeypatch):
    """CI runs all of it, with its report."""
    monkeypatch.setattr("rgbeval.report.run_folder.report_html", lambda results: "")
    text = shipped("scenarios")["quickstart"].read_text(encoding="utf-8")
    Path("quickstart.toml").write_text(text.replace("size_km = 500", "size_km = 200"))
    result = command("run quickstart.toml")
    assert result.exit_code == 0 and "aegean" in result.stdout and "rsir" in result.stdout
    table = pd.read_csv("reports/quickstart/scores.csv")
    assert len(table) == 20 and (table.status == "ok").all() and (table.coverage == 1).all()
    coast_k = table.query("scene == 'aegean'").set_index("algorithm").rmse_k
    assert max(coast_k.bg, coast_k.rsir) < 0.95 * coast_k.nn


def test_a_failed_case_gives_status_1_and_a_report(here):
    Path("study.toml").write_text(
        STUDY.replace('["X", "C"]', '"C"\nchannels = "h"')
        + '[[algorithms]]\nname = "bg"\npixel_km = 50'
    )
    result = command("run study.toml -o out")
    assert (
        result.exit_code == 1
        and "pixel_km = 50" in result.stdout
        and Path("out/report.html").exists()
    )


@pytest.mark.parametrize(
    ("options", "dimensions"),
    [
        ("--grid ease2_g9KM --band c --window 308 312 2193 2197", ("y", "x")),
        ("--grid EASE2_G9km --band X,C --split-looks", ("band", "look", "y", "x")),
        ("--to-band C", ("scan", "sample", "feed")),
        ("--grid EASE2_G9km --via-band C --via-algorithm IDS --via-set radius_km=9", ("y", "x")),
    ],
)
def test_regrid(here, options, dimensions):
    result = command(
        f"regrid l1b.nc -o out.nc --algorithm BG --set neighbours=9 --set smoothing=1e-1 {options}"
    )
    assert result.exit_code == 0, result.output
    product = xr.load_dataset("out.nc")
    assert product.bt_4.dims == dimensions and 70 < product.bt_h.mean() < 250
    assert '"smoothing": 0.1' in product.parameters and json.loads(product.parameters)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run quickstat", "did you mean 'quickstart'"),
        ("run missing.toml", "missing.toml: no such scenario file"),
        ("run l1b.nc", "l1b.nc: is larger than the 2 MB"),
        ("run study.toml -o out.nc", "out.nc: exists and is not a folder"),
        ("simulate study.toml -o study.toml", "is also an input"),
        ("simulate study.toml -o out.nc --extent all", "allowed: auto, scans, region"),
        (
            "regrid missing.nc -o out.nc --algorithm nn --grid EASE2_G9km",
            "missing.nc: no such file",
        ),
        (
            "regrid study.toml -o out.nc --algorithm nn --grid EASE2_G9km",
            "study.toml: not a netCDF",
        ),
        ("regrid l1b.nc -o l1b.nc --algorithm nn --grid EASE2_G9km", "is also an input"),
        ("regrid l1b.nc -o out.nc/deeper.nc --algorithm nn --grid EASE2_G9km", "cannot be written"),
        ("regrid l1b.nc -o out.nc --algorithm sir --grid EASE2_G9km", "did you mean 'rsir'"),
        ("regrid l1b.nc -o out.nc --algorithm nn --grid EASE2_G8km", "unknown grid 'EASE2_G8km'"),
        ("regrid l1b.nc -o out.nc --algorithm nn", "give one target"),
        ("regrid l1b.nc -o out.nc --algorithm nn --grid EASE2_G9km --to-band C", "give one target"),
        (
            "regrid l1b.nc -o out.nc --algorithm nn --to-band L",
            "l1b.nc: unknown band 'L'; allowed: X, C",
        ),
        ("regrid l1b.nc -o out.nc --algorithm nn --grid STEREO_S25km", "no overlap"),
        (
            "regrid l1b.nc -o out.nc --algorithm nn --grid EASE2_G9km --window 0 9999 0 1",
            "rows 0-1623",
        ),
        ("regrid l1b.nc -o out.nc --algorithm nn --grid EASE2_G9km --set radius_km", "KEY=VALUE"),
        (
            "regrid l1b.nc -o out.nc --algorithm nn --grid EASE2_G9km --set radius_km=nan",
            "radius_km = 'nan'",
        ),
        (
            "regrid l1b.nc -o out.nc --algorithm nn --grid EASE2_G9km --set grid=1",
            "unknown key 'grid'",
        ),
        (
            "regrid l1b.nc -o out.nc --algorithm bg --to-band C --footprint-km 3 9",
            "major and then the minor",
        ),
        (
            "regrid l1b.nc -o out.nc --algorithm bg --to-band C --patterns .",
            "needs one pattern file",
        ),
        ("convert-pattern study.toml -o out.nc", "not a GRASP grid file"),
        ("list grid_s", "did you mean 'grids'"),
    ],
)
def test_bad_input_gives_status_2_one_message_and_no_harm(here, line, words):
    Path("out.nc").write_text("earlier")
    before = {path: path.read_bytes() for path in here.iterdir()}
    result = command(line)
    assert (result.exit_code, result.stdout) == (2, "")
    [message] = result.stderr.splitlines()
    assert message.startswith("error: ") and words in message
    assert {path: path.read_bytes() for path in here.iterdir()} == before


def test_list():
    shown = command("list").stdout
    assert all(
        word in shown
        for word in ("landweber", "smoothing", "EASE2_N3.125km", "amsr2", "aegean", "quickstart")
    )


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, **options
    ).stdout


def test_the_command_line_starts_without_the_numerical_libraries():
    assert (
        python("import sys, rgbeval.cli.main; print({'numpy', 'numba'} & set(sys.modules))")
        == "set()\n"
    )


def test_regridding_imports_neither_the_simulator_nor_what_only_some_algorithms_need():
    slow = {"rgbeval.simulator", "scipy.ndimage", "scipy.spatial", "scipy.fft", "xarray"}
    assert (
        python(f"import sys, rgbeval.api.regridding; print({slow} & set(sys.modules))") == "set()\n"
    )


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # A file in the way stops root too, which ignores permissions.
    package = shutil.copytree(
        Path(rgbeval.__file__).parent,
        tmp_path / "rgbeval",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    } | {"HOME": str(tmp_path / "home")}
    code = "from rgbeval.geo import plane\n"
    code += (
        "print(plane._surface.stats.cache_path, plane.LocalPlane(0, 0).surface(0, 0)[0].round(3))"
    )
    assert python(code, cwd=tmp_path, env=environment) == "None 6378.137\n"
