"""Users' algorithms and products, and that the scores expose bad ones."""

import runpy

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import rgbeval
from rgbeval import InputError
from rgbeval.cli.main import app
from rgbeval.core.toml_files import shipped
from rgbeval.results.verdict import verdicts
from tests.helpers import EVERY_ALGORITHM, IMAGE_ALGORITHMS, coarse, local_grid, scattered, scenario

PLUGINS = shipped("scenarios")["plugins"].parent / "plugins"
MEAN = """
import numpy as np
import rgbeval

class Mean(rgbeval.Plugin):
    name = "mean"
    def regrid(self, samples, points):
        return np.full(len(points.lon), samples.values.mean())
"""


@pytest.fixture(scope="module")
def flawed():
    return rgbeval.run("plugins")


def test_each_flaw_is_exposed_and_the_sound_ones_are_clear(flawed):
    step = (
        flawed.scores.query("scene == 'step'").drop_duplicates("algorithm").set_index("algorithm")
    )
    assert step.shift_km.shifted == pytest.approx(10, abs=0.7) and step.difference_low_k.shifted > 0
    assert step.noise_ratio.boastful == pytest.approx(1 / 3, rel=0.05)
    assert (
        step.coverage.drops_coast < 0.95
        and step.filled_rmse_k.drops_coast < 0.8 * step.filled_rmse_k.boastful
    )
    assert step.rmse_k.drops_coast == step.rmse_k.boastful
    concerns = {name: text.partition(" ")[0] for name, text in step.concerns.items()}
    assert concerns == {
        "ids": "",
        "gaussian_weights": "",
        "shifted": "shifts",
        "drops_coast": "fills",
        "boastful": "states",
    }
    [verdict] = verdicts(flawed.cases)
    assert list(verdict.excluded) == ["drops_coast"]


@pytest.mark.parametrize("name", [*EVERY_ALGORITHM, str(PLUGINS / "gaussian_weights.py")])
def test_sound_algorithms_keep_the_contract(name):
    parameters = {"pixel_km": 12, "draws": 4} if name in IMAGE_ALGORITHMS else coarse(name)
    assert rgbeval.check_algorithm(name, parameters).query("not passed").to_dict("records") == []


@pytest.mark.parametrize(
    ("name", "check"),
    [("shifted", "Shift"), ("drops_coast", "Share of cells"), ("boastful", "Relative error")],
)
def test_flawed_ones_break_it(name, check):
    result = CliRunner().invoke(app, ["check-algorithm", f"{PLUGINS / 'flawed.py'}:{name}"])
    assert result.exit_code == 1 and any(
        check in line and "FAIL" in line for line in result.stdout.splitlines()
    )


def test_an_entry_point_and_the_noise_that_it_does_not_state(tmp_path, monkeypatch):
    (tmp_path / "my_package.py").write_text(MEAN)
    (tmp_path / "mine-1.0.dist-info").mkdir()
    (tmp_path / "mine-1.0.dist-info/METADATA").write_text("Name: mine\nVersion: 1.0")
    (tmp_path / "mine-1.0.dist-info/entry_points.txt").write_text(
        "[rgbeval.algorithms]\nmean = my_package:Mean"
    )
    monkeypatch.syspath_prepend(tmp_path)
    swath = scattered(count=100, half_km=30)
    product = rgbeval.regrid(swath, local_grid(20, 45, 10, 1), "Mean", draws=400)
    assert (product.bt_h.item(), product.nedt_h.item()) == (
        pytest.approx(swath.values["bt_h"].mean()),
        pytest.approx(0.05, rel=0.1),
    )


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        ("samples.values.mean()", "1 / 0", "ZeroDivisionError: division by zero (mine.py, line 8)"),
        ("return", "raise SystemExit(0); return", "SystemExit"),
        ("samples.values.mean()", "np.nan", "filled no point"),
        ("len(points.lon)", "3", "returned shapes [(3,)]"),
        ("return", "samples.values[:] = 0; return", "read-only"),
    ],
)
def test_a_plugin_that_fails_is_a_row(tmp_path, old, new, status):
    (tmp_path / "mine.py").write_text(MEAN.replace(old, new))
    table = rgbeval.run(
        scenario(algorithms=[{"file": str(tmp_path / "mine.py")}, {"name": "nn"}])
    ).scores
    assert status in table.status[0] and table.status[1] == "ok"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import numpy", "import numpi", "No module named 'numpi'"),
        ("regrid", "grid", "has no subclass"),
        ('"mean"', '"bg"', "built-in"),
        ("class ", "class", "SyntaxError"),
    ],
)
def test_a_plugin_that_cannot_be_loaded_is_bad_input(tmp_path, old, new, message):
    (tmp_path / "mine.py").write_text(MEAN.replace(old, new))
    with pytest.raises(InputError, match=message):
        rgbeval.run(scenario(algorithms={"file": str(tmp_path / "mine.py")}))


def test_a_finished_product_scores_as_the_algorithm_that_made_it(tmp_path):
    keys = scenario(realisations=1, algorithms={"name": "ids"})
    rgbeval.simulate(keys, tmp_path / "l1b.h5", extent="region")
    product = rgbeval.regrid(tmp_path / "l1b.h5", "EASE2_G9km", "ids", output=tmp_path / "grid.nc")
    cells = (
        product[["bt_h", "cell_row", "cell_col"]]
        .stack(n=("y", "x"), create_index=False)
        .drop_vars(["x", "y"])
    )
    cells.drop_attrs().rename(bt_h="tb").fillna(-9999).to_netcdf(tmp_path / "list.nc")
    products = [
        {"file": str(tmp_path / "grid.nc")},
        {"file": str(tmp_path / "list.nc"), "label": "theirs", "variables": {"h": "tb"}},
    ]
    table = rgbeval.run(keys | {"products": products}, tmp_path / "run").scores
    assert table.algorithm.tolist() == ["ids", "grid", "theirs"]
    np.testing.assert_allclose(table.rmse_k, table.rmse_k[0], rtol=1e-3)
    assert (
        table.predicted_noise_k[1] == pytest.approx(table.predicted_noise_k[0], rel=1e-3)
        and table.noise_k[1:].isna().all()
    )
    for wrong, message in (
        (product.assign_coords(x=product.x + 4500), "no value at a point"),
        (xr.concat([product.bt_h] * 2, "look"), "several values"),
    ):
        wrong.to_netcdf(tmp_path / "grid.nc")
        with pytest.raises(InputError, match=message):
            rgbeval.run(keys | {"products": products[:1]})


def test_the_shipped_product_is_still_that_of_the_simulated_file():
    folder = PLUGINS.with_name("own_files")
    made = runpy.run_path(str(folder / "make.py"))["pyresample_gauss"]()
    xr.testing.assert_allclose(xr.load_dataset(folder / "pyresample_gauss.nc"), made, atol=0.01)
