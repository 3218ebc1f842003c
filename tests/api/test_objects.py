"""Scenes and algorithms that exist only in memory, as in a notebook."""

import numpy as np
import pandas as pd
import pytest

import rgbeval
from rgbeval import InputError
from tests.helpers import GEOD, scenario, without_costs
from tests.manual import example

pytestmark = pytest.mark.usefixtures("no_report")

CELL = """
class Own(rgbeval.Plugin):
    name = "own"
    gain: float = 1.0
    draws: int = 2

    def regrid(self, samples, points):
        km = np.hypot(points.x_km[:, None] - samples.x_km, points.y_km[:, None] - samples.y_km)
        return self.gain * samples.values[km.argmin(axis=1)] + OFFSET_K

class Wave(rgbeval.Scene):
    channels = ("h",)
    detail_km = 4.0

    def brightness(self, lon, lat, band="L", channel="h", incidence_deg=None):
        return 200 + OFFSET_K + 10 * (lat - 38)
"""


@pytest.fixture
def notebook():
    names = {"__name__": "__main__", "rgbeval": rgbeval, "np": np, "OFFSET_K": 0.0}
    exec(CELL, names)
    return names


def test_the_script_of_the_manual_writes_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(script := example("python", "python"), names := {})
    assert len([line for line in script.splitlines() if line]) <= 15
    assert not list(tmp_path.iterdir())
    # The mean of samples near a point is somewhat blunter than SMAP's 39 x 47 km footprint.
    assert 42 < names["width_km"] < 60 and 5 < names["scores"].rmse_k < 25


def test_a_class_an_instance_and_a_sweep(notebook):
    own = notebook["Own"]
    scores = rgbeval.run(
        scenario(algorithms=["nn", own, own(gain=1.5), {"name": own, "gain": [2, 3]}])
    ).scores
    assert list(scores.parameters) == ["", "", "gain=1.5", "gain=2", "gain=3"]
    assert scores.rmse_k[1] == pytest.approx(scores.rmse_k[0], rel=1e-3)


def test_a_scene_of_ones_own_is_the_truth(notebook):
    [case] = rgbeval.run(scenario(scenes=notebook["Wave"], algorithms="ids")).cases
    assert case.labels["scene"] == "Wave" and case.score("noise_free_rmse_k") < 0.6
    np.testing.assert_allclose(case.fields["truth_k"], 10 * case.fields["lat"] - 180, atol=0.01)


@pytest.mark.parametrize("changed", ["algorithms", "scenes"])
def test_no_cache_hides_a_change_to_a_notebook(notebook, changed, tmp_path):
    keys = scenario(algorithms="nn") | {changed: notebook["Wave" if changed == "scenes" else "Own"]}
    [before] = rgbeval.run(keys, tmp_path).cases
    notebook["OFFSET_K"] = 5.0
    [after] = rgbeval.run(keys, tmp_path).cases
    change_k = after.fields["noise_free_k"] - before.fields["noise_free_k"]
    np.testing.assert_allclose(change_k, 5, atol=0.01)
    assert len(rgbeval.open_run(tmp_path).cases) == 1


def test_no_product_of_a_notebooks_algorithm_is_kept(notebook, inputs, tmp_path):
    for _ in range(2):
        done = rgbeval.regrid_each(
            [inputs / "granules/0.nc"], tmp_path, "EASE2_G36km", notebook["Own"]
        )
        assert list(done.status) == ["ok"]


def test_workers_get_a_notebooks_classes(notebook):
    keys = scenario(scenes=notebook["Wave"], algorithms=notebook["Own"])
    serial, spread = rgbeval.run(keys), rgbeval.run(keys, workers=1)
    pd.testing.assert_frame_equal(without_costs(spread), without_costs(serial))


def test_an_incomplete_class_is_told_what_it_lacks():
    class Nameless(rgbeval.Plugin):
        def regrid(self, samples, points):
            return points.lon

    for kind, words in (Nameless, "define name"), (rgbeval.Plugin, "regrid"), (int, "subclass"):
        with pytest.raises(InputError, match=words):
            rgbeval.run(scenario(algorithms=kind))


def test_a_scene_object_scores_as_its_table():
    keys = {"kind": "sine", "wavelength_km": 120}
    by_object = rgbeval.run(scenario(scenes=rgbeval.make_scene("sine", wavelength_km=120)))
    by_table = rgbeval.run(scenario(scenes=keys))
    pd.testing.assert_frame_equal(without_costs(by_object), without_costs(by_table))


def test_a_step_lies_at_its_centre():
    scene = rgbeval.make_scene("step", low=100, high=250, centre=(179.9, -70), angle_deg=30)
    lon, lat, _ = GEOD.fwd([179.9] * 2, [-70] * 2, [30, 210], [2e3] * 2)
    found_k = scene.brightness([[*lon, np.nan]], [[*lat, 0]])
    np.testing.assert_array_equal(found_k, [[250, 100, np.nan]])
    with pytest.raises(InputError, match="give it a centre"):
        rgbeval.make_scene("step").brightness(0, 0)


def test_a_shipped_scene_has_its_coast():
    sea_k, land_k = rgbeval.make_scene("aegean").brightness([25, 28.5], [39, 39], "C", "v")
    assert sea_k < 180 < 240 < land_k


def test_results_print_briefly():
    results = rgbeval.run(scenario(title="<b>"))
    assert "rmse_k" in repr(results) and len(repr(results)) < 500
    assert "<table" in results._repr_html_() and "<b>" not in results._repr_html_()
    assert len(repr(rgbeval.simulate(scenario(), extent="region"))) < 300
