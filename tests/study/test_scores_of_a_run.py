"""Scores of whole runs, against what the geometry says they must be."""

import numpy as np
import pytest

import rgbeval
from rgbeval.engine.algorithms.local.ids import InverseDistanceSquared
from tests.helpers import SMAP, rms, scenario


def scores(**changes):
    return rgbeval.run(scenario(**changes)).scores


def test_nearest_neighbour_has_the_resolution_and_noise_of_the_instrument():
    instrument = {"name": "cimr", "bands": "L", "channels": "h", "pattern": "gaussian"}
    [row] = scores(
        instrument=instrument,
        region={"centre": [25, 38], "size_km": 450},
        scenes={"kind": "step"},
        algorithms={"name": "nn"},
    ).itertuples()
    # The footprint of 58.3 x 36 km, and a box as long as the gap between scan lines or samples.
    assert 58.3 < row.resolution_along_km < np.hypot(58.3, 0.68 * 51)
    assert 36.0 < row.resolution_across_km < 40.0
    assert row.resolution_across_km < row.resolution_km < row.resolution_along_km
    assert (row.noise_k, row.predicted_noise_k) == pytest.approx([0.3 * np.sqrt(5)] * 2, rel=0.05)
    assert row.rmse_k == pytest.approx(np.hypot(row.noise_free_rmse_k, row.noise_k), rel=0.01)


def test_a_gaussian_target_gives_its_own_width_and_transfer():
    table = scores(
        instrument={"name": "amsr2", "bands": "18.7", "channels": "v"},
        region={"centre": [25, 38], "size_km": 200},
        scenes=[{"kind": "step"}, {"kind": "sine", "wavelength_km": 80}],
        algorithms={"name": "bg", "target_width_km": 35},
    )
    widths_km = table.loc[
        0, ["resolution_km", "resolution_along_km", "resolution_across_km"]
    ].tolist()
    assert widths_km == pytest.approx([35] * 3, rel=0.03)
    assert table.transfer[1] == pytest.approx(
        np.exp(-((np.pi * 35 / 80) ** 2) / (4 * np.log(2))), abs=0.01
    )
    assert np.isnan(table.resolution_km[1]) and table.resolution_note[1] == "needs a step scene"


def test_on_a_flat_scene_all_error_is_noise():
    table = scores(scenes={"kind": "uniform"}, realisations=16)
    assert (table.noise_free_rmse_k < 1e-3).all() and (table.bias_k.abs() < 0.05).all()
    np.testing.assert_allclose(table.rmse_k, table.predicted_noise_k, rtol=0.05)
    assert (table[["runtime_s", "peak_mb"]] > 0).all(axis=None)


def test_a_band_on_its_own_footprints_has_no_error_but_noise():
    table = scores(instrument=SMAP, targets={"band": "L"}, algorithms={"name": "nn"})
    assert table.noise_free_rmse_k[0] < 1e-3 and table.rmse_k[0] == pytest.approx(1, rel=0.1)


def test_all_are_scored_on_the_cells_that_all_filled(caplog):
    results = rgbeval.run(scenario(algorithms=[{"name": "nn"}, {"name": "dib"}]))
    nearest, bucket = results.cases
    is_filled = np.isfinite(bucket.fields["estimate_k"])
    assert results.scores.coverage.tolist() == [1, is_filled.mean()] and is_filled.mean() < 0.6
    error_k = nearest.fields["noise_free_k"] - nearest.fields["truth_k"]
    assert results.scores.noise_free_rmse_k[0] == pytest.approx(rms(error_k[is_filled]))
    assert "dib filled the fewest" in caplog.text


def test_noise_does_not_depend_on_what_else_is_run():
    alone = scores(instrument=SMAP, algorithms={"name": "ids"})
    among = scores(instrument={"name": "smap"}, scenes=[{"kind": "uniform"}, {"kind": "sine"}])
    [same] = among.query("scene == 'sine' and channel == 'h' and algorithm == 'ids'").itertuples()
    assert (same.rmse_k, same.noise_k) == pytest.approx(
        (alone.rmse_k[0], alone.noise_k[0]), rel=1e-5
    )
    assert scores(algorithms={"name": "ids"}, seed=4).noise_k[0] != pytest.approx(
        alone.noise_k[0], rel=1e-5
    )


def test_a_simulated_file_regrids_to_what_the_study_saw(tmp_path):
    keys = scenario(algorithms={"name": "bg"})
    rgbeval.simulate(keys, tmp_path / "l1b.h5", extent="region")
    product, [case] = (
        rgbeval.regrid(tmp_path / "l1b.h5", "EASE2_G9km", "bg"),
        rgbeval.run(keys).cases,
    )
    row, column = np.divmod(
        rgbeval.Grid.named("EASE2_G9km").locate(case.fields["lon"], case.fields["lat"]), 3856
    )
    values_k = product.bt_h.values[
        row - int(product.cell_row[0]), column - int(product.cell_col[0])
    ]
    assert rms(values_k - case.fields["estimate_k"]) < 0.05


def test_a_sweep_trades_noise_for_sharpness():
    table = scores(algorithms={"name": "bg", "smoothing": [0.01, 0.1, 1]}, scenes={"kind": "step"})
    assert table.parameters.tolist() == ["smoothing=0.01", "smoothing=0.1", "smoothing=1"]
    assert table.noise_k.is_monotonic_decreasing and table.resolution_km.is_monotonic_increasing


def test_a_failing_case_is_a_row_and_the_rest_go_on(monkeypatch):
    monkeypatch.setattr(InverseDistanceSquared, "plan", lambda *_: 1 / 0)
    table = scores()
    assert table.status.tolist() == ["ok", "failed: ZeroDivisionError: division by zero"]
    assert table.rmse_k.isna().tolist() == [False, True] and table.coverage[0] == 1


@pytest.mark.parametrize("size_km", [250, 400])
def test_a_coarse_grid_does_not_make_nearest_neighbour_sharp(size_km):
    [row] = scores(
        region={"centre": [20, 0], "size_km": size_km},
        scenes={"kind": "step"},
        targets={"grid": "EASE2_G25km"},
        algorithms={"name": "nn"},
    ).itertuples()
    assert (row.resolution_along_km, row.resolution_across_km) == pytest.approx((47, 37), rel=0.1)
    assert 37 < row.resolution_km < 47
