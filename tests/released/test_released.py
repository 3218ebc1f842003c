"""What users stored with version 1, and the programs that they wrote against it, still work."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rgbeval
from rgbeval.report.documents import summary_markdown
from tests.helpers import SMAP, scenario
from tests.released import interface, make

V1 = Path(__file__).with_name("v1")
VALUES, INTERFACE = (json.loads((V1 / f"{n}.json").read_text()) for n in ("values", "interface"))
COSTS = ["runtime_s", "values_runtime_s", "peak_mb", "runtime_note"]


@pytest.fixture(scope="module")
def today():
    return interface.describe()


@pytest.mark.parametrize("kind", INTERFACE["names"])
def test_every_name_key_and_flag_is_still_there(today, kind):
    assert set(INTERFACE["names"][kind]) - set(today["names"][kind]) == set()


def test_every_argument_keeps_its_name_place_and_default(today):
    for name, released in INTERFACE["arguments"].items():
        own = today["arguments"][name]
        positional = [argument for argument in released if not argument.startswith("*")]
        assert own[: len(positional)] == positional and set(released) <= set(own), name
        assert all("=" in argument for argument in set(own) - set(released)), name


def stored_scores():
    return pd.read_csv(V1 / "run/scores.csv", keep_default_na=False, na_values="")


def reworded_summary(release):
    """The stored one, with today's wording of the verdicts that open it."""
    paths = release / "run/summary.md", release.with_name(f"{release.name}_verdicts.md")
    stored, verdicts = (path.read_text(encoding="utf-8") for path in paths)
    return verdicts + stored[stored.index("\n- **") :]


def corrected(stored, path):
    """With the scores that have been changed on purpose. The file gives each one's reason."""
    for row, column, value, _ in pd.read_csv(path, keep_default_na=False, dtype=str).values:
        is_number = stored[column].dtype.kind == "f"
        stored.loc[int(row), column] = float(value or "nan") if is_number else value
    return stored


def test_a_run_folder_opens_whole():
    results, stored = rgbeval.open_run(V1 / "run"), stored_scores()
    opened = results.scores[stored.columns].replace("", np.nan)
    pd.testing.assert_frame_equal(opened, stored, check_dtype=False)
    with xr.open_dataset(V1 / "run/fields.nc") as fields:
        for number in 0, len(stored) - 1:
            for name, values in results.cases[number].fields.items():
                expected = fields[name].values[(number, *map(slice, values.shape))]
                np.testing.assert_array_equal(values, expected)
    assert summary_markdown(results) == reworded_summary(V1)


def test_the_scenario_and_its_plugins_give_the_same_scores(tmp_path, no_report):
    results, stored = rgbeval.run(V1 / "scenario.toml", tmp_path), stored_scores()
    expected = corrected(stored, V1.with_name("v1_corrections.csv")).drop(columns=COSTS)
    scores = results.scores[expected.columns].replace("", np.nan)
    # tv's probes stop short of their limit, so round-off shows: processors differ by 0.17 % here.
    probed = scores.algorithm == "tv", ["predicted_noise_k", "noise_ratio"]
    np.testing.assert_allclose(scores.loc[probed], expected.loc[probed], rtol=5e-3)
    scores.loc[probed] = expected.loc[probed]
    pd.testing.assert_frame_equal(scores, expected, check_dtype=False, rtol=1e-3, atol=1e-3)
    # It also serves as a baseline.
    compared = rgbeval.compare(V1 / "run", tmp_path)
    assert not any("faults" in caution for caution in compared.cautions)
    assert compared.changes.query(
        "algorithm != 'tv' and (algorithm != 'average' or 'A footprints' != target)"
    ).empty


def test_its_record_still_describes_the_scenario(monkeypatch):
    monkeypatch.chdir(V1)
    keys = {"instrument": {"name": "instrument.toml", "bands": "A"}, "scenes": {"kind": "step"}}
    again = rgbeval.simulate("run/run.json", extent="region")
    direct = rgbeval.simulate(
        keys | {"seed": 5, "region": {"centre": [25, 38], "size_km": 150}}, extent="region"
    )
    np.testing.assert_allclose(again.values["bt_v"], direct.values["bt_v"], atol=0.05)


@pytest.mark.parametrize("name", make.L1B)
def test_an_l1b_gives_the_same_arrays(name):
    found = make.summary(rgbeval.open_l1b(V1 / name, VALUES[name]["band"]))
    for array, (count, total) in VALUES[name]["arrays"].items():
        assert found[array] == [count, pytest.approx(total, rel=1e-7)], array


def test_a_product_is_made_again_and_can_be_scored():
    stored = xr.load_dataset(V1 / "product.nc")
    made = rgbeval.regrid(V1 / "smap.h5", "EASE2_G25km", "bg")
    for name in stored.data_vars.keys() - {"crs", "time"}:
        np.testing.assert_allclose(made[name], stored[name], atol=0.02, err_msg=name)
    keys = scenario(
        seed=0,
        realisations=1,
        instrument=SMAP,
        region=make.HOME,
        scenes={"kind": "step"},
        targets={"grid": "EASE2_G25km"},
        algorithms={"name": "bg"},
        products={"file": str(V1 / "product.nc")},
    )
    own, product = rgbeval.run(keys).scores.rmse_k
    assert product == pytest.approx(own, abs=0.05)


def variables_in(group):
    found = {f"{group.path}/{name}": own[...] for name, own in group.variables.items()}
    for inner in group.groups.values():
        found |= variables_in(inner)
    return found


def test_a_toolbox_product_is_made_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "toolbox.xml", "smap.h5":
        shutil.copy(V1 / name, name)
    path = rgbeval.run_toolbox("toolbox.xml", output_path=".")
    with netCDF4.Dataset(path) as made, netCDF4.Dataset(V1 / "toolbox_product.nc") as stored:
        made, stored = variables_in(made), variables_in(stored)
    assert len(stored) > 10
    for name, values in stored.items():
        np.testing.assert_allclose(
            *(np.ma.filled(own, 0) for own in (made[name], values)), 1e-5, 1e-4, err_msg=name
        )


def test_a_table_gives_the_same_values():
    table = rgbeval.open_table(V1 / "table.nc")
    assert list(table.outputs) == ["emissivity", "root"]
    assert table.axes[0] == rgbeval.Axis("thickness", 0.01, 2, log=True)
    np.testing.assert_allclose(table([[0.3, 4], [1.5, 17]]), VALUES["table.nc"], rtol=1e-9)
