"""Beams are found from coasts, and used."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from scipy.ndimage import uniform_filter
from typer.testing import CliRunner

import rgbeval
from rgbeval.cli.main import app
from rgbeval.engine.beams.corrections import Correction, corrected
from rgbeval.footprints.looks import look_azimuth_deg
from rgbeval.scenario.scenario import Scenario
from tests.engine import coast_twin as twin
from tests.helpers import as_toml, conical, holding, rms, scattered, scenario

GRID = "EASE2_G25km"
WRONG = {"along_km": 4.0, "across_km": -3.0, "widths_km": (52.0, 31.0)}
TRUTH_KM = [4.0, -3.0, 52.0, 31.0]
FIGURES = ["along_km", "across_km", "major_km", "minor_km"]
ERRORS = [name.replace("_km", "_error_km") for name in FIGURES]
SICILY = {"window": (110, 117, 742, 755)}


@pytest.fixture(scope="module")
def right():
    return twin.swath(bt_h=twin.measured_k(twin.ground_k()))


@pytest.fixture(scope="module")
def wrong():
    return twin.swath(bt_h=twin.measured_k(twin.ground_k(), **WRONG))


def beams_file(folder, *entries):
    rows = ("".join(f"{key} = {json.dumps(v)}\n" for key, v in own.items()) for own in entries)
    (path := folder / "beams.toml").write_text("".join(f"[[beams]]\n{row}" for row in rows))
    return path


def assert_found(row, truth_km, offset_km=0.3):
    misses_km = np.abs(row[FIGURES].to_numpy(float) - truth_km)
    np.testing.assert_array_less(misses_km, [offset_km] * 2 + [0.02 * w for w in truth_km[2:]])
    np.testing.assert_array_less(misses_km, 3 * row[ERRORS].to_numpy(float))


def test_a_wrong_beam_is_found_and_a_right_one_stands(right, wrong):
    both = replace(right, values={"bt_h": wrong.values["bt_h"], "bt_v": right.values["bt_h"]})
    (_, h), (_, v) = rgbeval.fit_beams(both).iterrows()
    assert_found(h, TRUTH_KM)
    assert_found(v, [0, 0, *twin.STATED_KM])
    assert (h.is_better, v.is_better, h.feeds_differ, h.far_lobe_share) == (True, False, False, 0)
    assert h.residual_after_k < 0.4 * h.residual_before_k
    assert (h.stated_major_km, h.stated_minor_km) == pytest.approx(twin.STATED_KM)


def test_ice_snow_and_rain_do_not_mislead():
    [(_, row)] = rgbeval.fit_beams(
        twin.swath(bt_h=twin.measured_k(twin.wintry_k(), **WRONG))
    ).iterrows()
    assert_found(row, TRUTH_KM, offset_km=0.5)


def test_a_far_lobe_and_feeds_that_differ(tmp_path):
    values_k = twin.measured_k(twin.ground_k(), along_km=np.array([2.0, -3.0]), far_share=0.1)
    [(_, row)] = rgbeval.fit_beams(twin.swath(bt_h=values_k), tmp_path).iterrows()
    assert row.feeds_differ and row.far_lobe_share == pytest.approx(0.1, abs=0.02)
    for (_, feed), along_km in zip(
        pd.read_csv(tmp_path / "feeds.csv").iterrows(), [2, -3], strict=True
    ):
        assert_found(feed, [along_km, 0, *twin.STATED_KM])
    assert (tmp_path / "beams.toml").read_text().count("feed = ") == 2


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda swath: replace(swath, lon=swath.lon - 55), "too little coast"),
        (lambda swath: replace(swath, values={"bt_h": swath.values["bt_h"][::-1]}), "not match"),
        (lambda swath: replace(swath, values={"bt_h": 340 - swath.values["bt_h"]}), "not match"),
    ],
    ids=["open sea", "other ground", "dark land"],
)
def test_there_is_no_number_without_matching_coasts(right, change, reason, caplog):
    table = rgbeval.fit_beams(swath := change(right))
    assert table[FIGURES + ERRORS].isna().all(axis=None) and reason in table.note[0]
    assert reason in caplog.text
    fitted, stated = (rgbeval.regrid(swath, GRID, "nn", beams=own) for own in ("fit", "stated"))
    xr.testing.assert_equal(fitted, stated)
    assert "stays as stated" in caplog.text


@given(st.floats(-30, 30), st.floats(-30, 30))
def test_samples_move_along_and_to_the_right_of_the_look(along_km, across_km):
    swath = conical(size_km=60)[0]
    moved = corrected(swath, (Correction(along_km=along_km, across_km=across_km),))
    bearing_deg = look_azimuth_deg(swath) + np.degrees(np.arctan2(across_km, along_km))
    metres = np.full(swath.shape, 1e3 * np.hypot(along_km, across_km))
    lon, lat, _ = Geod(ellps="WGS84").fwd(swath.lon, swath.lat, bearing_deg, metres)
    np.testing.assert_allclose([moved.lon, moved.lat], [lon, lat], atol=2e-5)


def test_auto_adopts_a_better_beam_and_says_so(wrong, caplog):
    product = rgbeval.regrid(wrong, GRID, "auto", **SICILY)
    assert len(caplog.messages) == 1 and "stated 40 x 28" in caplog.text
    assert "40 x 28" in product.stated_beams and "40 x 28" not in product.beams
    [beam] = json.loads(product.beam_corrections)["C"]["all"]
    assert [beam[name] for name in FIGURES] == pytest.approx(TRUTH_KM, abs=1)
    stated = rgbeval.regrid(wrong, GRID, "auto", beams="stated", **SICILY)
    truth_k = twin.at(uniform_filter(twin.ground_k(), (11, 9)), product)
    assert rms(product.bt_h - truth_k) < 0.5 * rms(stated.bt_h - truth_k)
    part = rgbeval.regrid(wrong, GRID, "auto", window=(112, 114, 745, 748))
    xr.testing.assert_allclose(part.bt_h, product.bt_h.sel(x=part.x, y=part.y), atol=0.01)


def test_a_right_beam_and_a_named_algorithm_are_left_alone(right, wrong, caplog):
    for swath, options in (right, {"algorithm": "auto", "within_cell": True}), (wrong, {}):
        default = rgbeval.regrid(swath, GRID, **SICILY, **options)
        xr.testing.assert_equal(
            default, rgbeval.regrid(swath, GRID, beams="stated", **SICILY, **options)
        )
        assert "beam_corrections" not in default.attrs
    assert "coasts" not in caplog.text


@pytest.mark.parametrize(
    ("error", "guides", "expected"),
    [
        ({"along": 1.0, "across": 1.0}, "bands", 1),
        ({"major": 3.0, "minor": 3.0}, "bands", 1),
        # The mask holds the coast in its place, so the product changes less than is allowed for.
        ({"along": 1.0, "across": 1.0}, None, 6.1),
        ({"major": 3.0, "minor": 3.0}, None, 2.1),
    ],
)
def test_the_uncertainty_grows_as_the_product_would_change(
    right, error, guides, expected, tmp_path
):
    def product(**keys):
        entry = {"band": "C", "major_km": 40.0, "minor_km": 28.0} | keys
        beams = beams_file(tmp_path, entry)
        return rgbeval.regrid(right, GRID, "joint", beams=beams, guides=guides, **SICILY)

    sure, unsure = product(), product(**{f"{name}_error_km": km for name, km in error.items()})
    start = {"major": 40.0, "minor": 28.0}
    changed = (product(**{f"{n}_km": start.get(n, 0) + km}) for n, km in error.items())
    expected_k2 = sum(rms(own.bt_h - sure.bt_h) ** 2 for own in changed)
    added_k2 = float((unsure.uncertainty_h**2 - sure.uncertainty_h**2).mean())
    assert np.sqrt(added_k2 / expected_k2) == pytest.approx(expected, rel=0.3)


def test_each_channel_moves_by_its_own_offset_in_a_kept_plan_too(tmp_path):
    swath = conical(size_km=100)[0]
    swath = holding(swath, 0.3, bt_h=5 * swath.lat, bt_v=5 * swath.lat, bt_3=swath.lat * np.nan)
    entries = {"band": "l", "channel": "v", "along_km": 20.0}, {"band": "L", "across_km": -15.0}
    entries += ({"band": "L", "channel": "3"},)
    options = {"grid": "EASE2_G9km", "algorithm": "nn"}
    plan = rgbeval.plan(swath, beams=beams_file(tmp_path, *entries), **options)
    for product in plan.apply(), plan.apply(swath):
        for name, beam in ("bt_v", Correction(along_km=20)), ("bt_h", Correction(across_km=-15)):
            alone = rgbeval.regrid(corrected(swath, (beam,)), **options)[name]
            xr.testing.assert_equal(product[name].sel(x=alone.x, y=alone.y), alone)
            assert product[name].count() == alone.count()
        assert product.bt_3.isnull().all()


def test_the_command_writes_a_file_that_gives_the_same_as_fit(wrong, tmp_path):
    path, folder = twin.write(tmp_path / "orbit.nc", wrong), tmp_path / "found"
    result = CliRunner().invoke(app, f"fit-beams {path} -o {folder}".split())
    assert result.exit_code == 0, result.output
    [(_, row)] = pd.read_csv(folder / "beams.csv").iterrows()
    assert_found(row, TRUTH_KM)
    assert np.isnan(row.stated_major_km) and (folder / "report.html").read_text().count("<img") == 3
    fitted = rgbeval.regrid(path, GRID, "bg", beams="FIT", **SICILY)
    regrid = f"regrid {path} --grid {GRID} --algorithm bg --window 110 117 742 755"
    result = CliRunner().invoke(app, f"{regrid} -o {tmp_path}/p.nc --beams {folder}".split())
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "p.nc").bt_h, fitted.bt_h)

    at_sea = twin.write(tmp_path / "sea.nc", replace(wrong, lon=wrong.lon - 55))
    assert CliRunner().invoke(app, f"fit-beams {at_sea} -o {folder}".split()).exit_code == 1
    assert sorted(own.name for own in folder.iterdir()) == ["beams.csv", "report.html"]


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([{"band": "X"}], "no beam for the samples' bands L"),
        ([{"band": "L", "channel": "q"}], "unknown channel 'q'"),
        ([{"band": "L", "major_km": 50}], "both major_km and minor_km"),
        ([{"band": "L", "alng_km": 1}], "line 3.*along_km"),
        ([{"band": "L"}, {"band": "l"}], "one for each feed"),
        ([{"band": "L", "feed": 0}], "one for each feed"),
        ([], "beams is required"),
    ],
)
def test_a_bad_file_is_refused(entries, message, tmp_path):
    swath = holding(conical(size_km=60)[0], bt_h=200.0)
    with pytest.raises(rgbeval.InputError, match=message):
        rgbeval.regrid(swath, GRID, "nn", beams=beams_file(tmp_path, *entries))


def test_other_faults_of_the_key(right, tmp_path):
    path = beams_file(tmp_path, *({"feed": feed} for feed in range(3)))
    with pytest.raises(rgbeval.InputError, match="beams for 3 feeds"):
        rgbeval.regrid(right, GRID, "nn", beams=path)
    path = beams_file(tmp_path, {"along_km": 3})
    with pytest.raises(rgbeval.InputError, match="needs the direction of the look"):
        rgbeval.regrid(rgbeval.Swath([1, 2], [3, 4], {"bt_h": [5, 6]}), GRID, "nn", beams=path)
    with pytest.raises(rgbeval.InputError, match="fitted: no such file; give stated, check, fit"):
        rgbeval.regrid(scattered(), GRID, "nn", beams="fitted")
    path.write_text('instrument = "SMMR"\n' + path.read_text())
    with pytest.raises(rgbeval.InputError, match="beams of SMMR, not of CIMR"):
        rgbeval.regrid(holding(conical(size_km=60)[0], bt_h=200.0), GRID, "nn", beams=path)


def test_a_plug_in_keeps_its_own_parameter_of_that_name():
    class Own(rgbeval.Plugin):
        name = "own"
        beams: int = 2

        def regrid(self, samples, points):
            return np.full(len(points.lon), float(self.beams))

    assert rgbeval.regrid(scattered(), GRID, Own, beams=7, draws=0).bt_h.max() == 7


@pytest.mark.usefixtures("no_report", "no_footprints")
def test_blurred_samples_keep_the_beam_of_their_truth(wrong, tmp_path):
    """A fit to them would sharpen beyond the measured samples, which are wider than stated too."""
    path = str(twin.write(tmp_path / "orbit.nc", wrong))
    holdout = {"file": path, "footprint_km": [25, 18], "nedt_k": 0.4, "blur": 3}
    keys = {"holdout": holdout, "algorithms": ["auto", {"name": "auto", "beams": "stated"}]}
    unasked_k, stated_k = rgbeval.run(keys).scores.rmse_k
    assert unasked_k == stated_k
    with pytest.raises(rgbeval.InputError, match=r"with blur, give beams in \[holdout\]"):
        rgbeval.run(keys | {"algorithms": {"name": "bg", "beams": "fit"}})


@pytest.mark.usefixtures("no_report", "no_footprints")
def test_a_hold_out_is_scored_where_its_samples_truly_lie(wrong, tmp_path):
    holdout = {"file": str(twin.write(tmp_path / "orbit.nc", wrong)), "footprint_km": [40, 28]}
    path = str(beams_file(tmp_path, {"along_km": 10.0}))

    def rmse_k(own, **keys):
        """Of the whole file, because moved samples would enter and leave a region."""
        study = {"holdout": holdout | {"nedt_k": 0.4} | keys, "algorithms": {"name": "ids"} | own}
        return rgbeval.run(study).scores.rmse_k

    stated_k, own_k = rmse_k({"beams": ["stated", path]})
    # Were the withheld samples left behind, they would be tens of kelvin off at every coast.
    assert own_k != stated_k and own_k == pytest.approx(stated_k, rel=0.05)
    assert rmse_k({}, beams=path)[0] == pytest.approx(own_k, rel=1e-3)
    with pytest.raises(rgbeval.InputError, match="not both"):
        rmse_k({"beams": path}, beams=path)
    for keys, choice in ({}, "check"), ({"beams": "stated"}, "stated"):
        [auto] = Scenario.load({"holdout": holdout | keys, "algorithms": "auto"}).algorithms
        assert auto.changed({"guides": "none"}).beam_choice == choice


@pytest.mark.usefixtures("no_report", "no_footprints")
def test_a_scenario_finds_its_file_and_follows_it(tmp_path):
    keys = scenario(realisations=1, algorithms={"name": "ids", "beams": ["stated", "beams.toml"]})
    (path := tmp_path / "study.toml").write_text(as_toml(keys))
    for along_km in 0, 20:
        beams_file(tmp_path, {"band": "L", "along_km": along_km})
        stated_k, moved_k = rgbeval.run(path, tmp_path / "run").scores.rmse_k
        assert moved_k > 1.2 * stated_k if along_km else moved_k == stated_k
