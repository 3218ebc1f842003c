"""What commit 618ae85 stored: retrievals, variants and faults, `joint`, and a plug-in's bands."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rgbeval
from rgbeval.report.documents import summary_markdown
from tests.released.make_later import GRID, WINDOW
from tests.released.test_released import reworded_summary

LATER = Path(__file__).with_name("v1_later")
KEYS = ["scene", "band", "channel", "target", "algorithm", "parameters", "faults", "variant"]
# They depend on the machine.
NOT_PINNED = ["runtime_s", "values_runtime_s", "peak_mb", "runtime_note"]


def stored(name):
    return pd.read_csv(LATER / "run" / f"{name}.csv", keep_default_na=False, na_values="")


@pytest.mark.parametrize(("table", "maps"), [("scores", "fields"), ("retrievals", "retrievals")])
def test_the_run_folder_opens_whole(table, maps):
    results, rows = rgbeval.open_run(LATER / "run"), stored(table)
    opened = getattr(results, table)[rows.columns].replace("", np.nan)
    pd.testing.assert_frame_equal(opened, rows, check_dtype=False)
    assert set(rows.variant) == {"nedt_scale=1", "nedt_scale=2"}
    cases = results.cases if table == "scores" else results.retrieved
    fields = xr.load_dataset(LATER / "run" / f"{maps}.nc")
    for number, case in enumerate(cases):
        assert "estimate_k" in case.fields
        for name, values in case.fields.items():
            own = fields[name if table == "scores" else re.sub("^block_|_k$", "", name)].values
            np.testing.assert_array_equal(values, own[(number, *map(slice, values.shape))])
    assert summary_markdown(results) == reworded_summary(LATER)


def test_the_scenario_and_its_plugin_still_run(tmp_path, no_report):
    """The numbers of the `earth` scene follow the physics, so only those of the step are pinned."""
    results, rows = rgbeval.run(LATER / "scenario.toml", tmp_path), stored("scores")
    scores = results.scores[rows.columns].replace("", np.nan)
    pd.testing.assert_frame_equal(scores[KEYS], rows[KEYS], check_dtype=False)
    is_step, pinned = rows.scene == "step", rows.columns.drop(NOT_PINNED)
    pd.testing.assert_frame_equal(
        scores[pinned][is_step], rows[pinned][is_step], check_dtype=False, rtol=1e-3, atol=1e-3
    )
    retrieved, keys = results.retrievals, ["scene", "algorithm", "retrieval", "variant", "status"]
    pd.testing.assert_frame_equal(retrieved[keys], stored("retrievals")[keys], check_dtype=False)
    assert (scores.status == "ok").all() and (retrieved.rmse > retrieved.floor_rmse).all()
    # It also serves as a baseline.
    assert "step" not in set(rgbeval.compare(LATER / "run", tmp_path).changes.scene)


@pytest.mark.parametrize(("name", "algorithm"), [("joint", "joint"), ("lent", LATER / "plugin.py")])
def test_a_product_that_used_another_band_is_made_again(name, algorithm):
    product = xr.load_dataset(LATER / f"{name}.nc")
    made = rgbeval.regrid(LATER / "l1b.nc", GRID, str(algorithm), band="C", window=WINDOW)
    added = " and the coastline mask" * (name == "joint")
    assert made.extra_information == product.extra_information + added
    assert product.bt_h.notnull().all() and ("uncertainty_h" in product) == (name == "joint")
    if name == "joint":  # It has a better model now, whose values are pinned as tightly.
        assert (abs(made.bt_h - product.bt_h) < 3 * product.uncertainty_h).all()
        for key, values in pd.read_csv(LATER.with_name("v1_later_joint.csv")).items():
            product[key].values[:] = values.to_numpy().reshape(product[key].shape)
    for key in product.data_vars.keys() - {"crs", "time"}:
        np.testing.assert_allclose(made[key], product[key], atol=0.02, err_msg=key)
