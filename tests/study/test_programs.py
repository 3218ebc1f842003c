"""Programs as algorithms."""

import json
import sys
import time
import tomllib

import netCDF4
import numpy as np
import psutil
import pytest

from rgbeval import Grid, InputError, check_algorithm, open_run, run, tune
from rgbeval.cli.main import app
from rgbeval.engine.targets.base import Points
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.io.product.reading import read_at
from rgbeval.programs import calls
from rgbeval.programs.processes import Cost
from rgbeval.scenario.scenario import Scenario
from rgbeval.study.programs import call_count
from tests.helpers import COARSE_SMAP, as_toml, plugin, scenario
from tests.manual import example, page

pytestmark = pytest.mark.usefixtures("no_report")
REGRID = ["rgbeval", "regrid", "{l1b}", "-o", "{output}", "--algorithm", "{method}"]
SMALL = {
    "instrument": COARSE_SMAP,
    "realisations": 1,
    "region": {"centre": [25, 38], "size_km": 100},
}


def wrapped(*more, **keys):
    return {"label": "wrapped", "command": [*REGRID, *(more or ["--grid", "{grid}"])], **keys}


def script(folder, code, *more, **keys):
    path = folder / f"{keys.get('label', 'own')} script.py"
    path.write_text(f"import json, os, subprocess, sys, time\n{code}\n")
    return {"command": [sys.executable, str(path), "{l1b}", "{output}", *more], **keys}


@pytest.fixture
def in_process(monkeypatch):
    """The calls that were made. Starting Python anew for each would take minutes."""
    made = []

    def run_program(arguments, folder, log, timeout_s):
        made.append(arguments)
        app(arguments[1:], standalone_mode=False)
        return Cost(1.0, 1.0)

    monkeypatch.setattr(calls, "run_program", run_program)
    return made


@pytest.mark.parametrize("instrument", ["smap", "cimr"])
def test_rgbeval_as_a_program_scores_as_its_algorithm_does(in_process, caplog, instrument):
    keys = scenario(
        instrument={"name": instrument, "bands": ["L"], "channels": ["h"], "step_km": 4},
        region={"centre": [25, 38], "size_km": 350},
        scenes=[{"kind": "step" if instrument == "smap" else "sine"}],
        algorithms=["ids", wrapped(method="ids")],
        realisations=2,
    )
    scores = run(keys).scores
    names = ["rmse_k", "noise_k", "predicted_noise_k", "resolution_km", "resolution_along_km"]
    assert np.isfinite(scores.resolution_km[0]) == (instrument == "smap")
    np.testing.assert_allclose(scores[names].values[1], scores[names].values[0], rtol=0.005)
    assert f"wrapped will be called up to {len(in_process)} times" in caplog.text


def test_a_program_gets_footprint_targets_passes_and_retrievals(in_process):
    keys = scenario(
        instrument={"name": "cimr", "bands": ["C"], "oversampling": 1},
        region={"centre": [25, 38], "size_km": 60, "passes": 2},
        scenes=["ocean_front"],
        retrievals=["sea_temperature"],
        targets=[{"band": "L"}],
        algorithms=["nn", wrapped("--band", "{band}", "--to-band", "{to_band}", method="nn")],
        realisations=1,
    )
    built_in, program = run(keys).retrievals.rmse
    assert program == pytest.approx(built_in, rel=0.005)
    assert [sum("l1b_" in word for word in call) for call in in_process] == [2] * call_count(
        Scenario.load(keys)
    )


def test_a_real_call_is_timed_and_each_failure_is_its_own(tmp_path):
    hangs = "\n".join(
        [
            "nap = [sys.executable, '-c', 'import time; time.sleep(99)']",
            "pids = [subprocess.Popen(nap, start_new_session=s).pid for s in (False, True)]",
            f"json.dump([os.getpid(), *pids], open({str(tmp_path / 'pids')!r}, 'w'))",
            "print('still thinking', flush=True); time.sleep(99)",
        ]
    )
    algorithms = [
        wrapped(method="nn"),
        script(tmp_path, hangs, label="hangs", timeout_s=2),
        script(tmp_path, "print('a\\n' * 999); sys.exit('no table')", label="exits"),
        script(tmp_path, "os.abort()", label="crashes"),
        script(tmp_path, "", label="silent"),
        wrapped("--grid", "EASE2_G25km", method="nn") | {"label": "elsewhere"},
    ]
    scores = run(scenario(algorithms=algorithms, **SMALL)).scores.set_index("algorithm")
    assert scores.status["wrapped"] == "ok"
    assert scores.runtime_s["wrapped"] > 0.2
    assert 50 < scores.peak_mb["wrapped"] < 1000
    for label, words in {
        "hangs": "was stopped after timeout_s = 2; its log ends: still thinking",
        "exits": "exited with status 1; its log ends: a | a | a | no table",
        "crashes": "was ended by a signal: Aborted",
        "silent": "wrote no file at {output}; it printed nothing",
        "elsewhere": "its product: bt_h has no value at a point of EASE2_G9km",
    }.items():
        assert words in scores.status[label]
    pids = json.loads((tmp_path / "pids").read_text())
    time.sleep(0.2)
    assert all(p.status() == psutil.STATUS_ZOMBIE for p in psutil.process_iter() if p.pid in pids)


def test_paths_and_parameters_arrive_unchanged(tmp_path):
    (folder := tmp_path / 'a "b" $HOME\'s').mkdir()
    awkward = ' it\'s "$x"; `ls` {band} '
    saves = "json.dump(sys.argv[3:], open('seen', 'w'))"
    entry = script(folder, saves, "{note}", "x={n} {{n}} ${{HOME}} ", note=awkward, n=2.5)
    run(scenario(algorithms=[entry | {"folder": str(folder)}], **SMALL))
    assert json.loads((folder / "seen").read_text()) == [awkward, "x=2.5 {n} ${HOME} "]


def test_the_cache_follows_the_files_and_the_record_runs_again(in_process, tmp_path):
    (tables := tmp_path / "tables").mkdir()
    (tables / "a.txt").write_text("1")
    own = plugin(tmp_path, "") | {"depends_on": [str(tables)]}
    entries = [wrapped(method=["nn", "ids"], depends_on=[str(tables)]), own, "nn"]
    keys, folder = scenario(algorithms=entries, **SMALL), tmp_path / "out"

    def reused(source=keys):
        return run(source, folder).record["trials"]["reused"]

    assert [reused(), reused()] == [0, 4]
    (tables / "a.txt").write_text("2")
    assert reused() == 1
    assert [case.given for case in open_run(folder).cases[:2]] == [
        {"method": "nn"},
        {"method": "ids"},
    ]
    assert run(folder / "run.json").scores.rmse_k.equals(run(keys).scores.rmse_k)


def test_the_digest_follows_a_script_and_a_plug_ins_own_list(tmp_path):
    def digests():
        entries = [
            script(tmp_path, (tmp_path / "data").read_text()),
            {"file": str(tmp_path / "p.py")},
        ]
        return [own.files_digest for own in Scenario.load(scenario(algorithms=entries)).algorithms]

    (tmp_path / "p.py").write_text(
        "import rgbeval\nclass P(rgbeval.Plugin):\n name = 'p'\n depends_on = ['data']\n"
        " def regrid(self, samples, points): ...\n"
    )
    (tmp_path / "data").write_text("1")
    before = digests()
    (tmp_path / "data").write_text("22")
    assert not set(before) & set(digests())


def test_a_program_is_tuned_and_checked(in_process, tmp_path):
    entry = wrapped("--grid", "{grid}", "--set", "sigma_km={sigma}", method="gaussian")
    keys = scenario(
        scenes=["quiet_sea"], algorithms=[entry | {"sigma": {"low": 2.0, "high": 30.0}}], **SMALL
    )
    [choice] = tune(keys | {"tune": {"budget": 6, "test_realisations": 1}}).choices.itertuples()
    assert choice.runs == 6
    assert "sigma=" in choice.parameters
    (path := tmp_path / "s.toml").write_text(as_toml(scenario(algorithms=[wrapped(method="ids")])))
    assert check_algorithm(f"{path}:wrapped").passed.all()


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"command": "processor {l1b} {output}"}, "command must be a list"),
        ({"command": ["./absent", "{l1b}", "{output}"]}, "./absent is not a program"),
        ({"command": ["rgbeval", "{l1b}"]}, "must hold {output}"),
        (wrapped(), "unknown key 'method'"),
        (wrapped(method="nn", radius=3), "radius is not used in command"),
        (wrapped(method="nn", depends_on="absent/"), "absent: no such file or folder"),
    ],
)
def test_a_bad_command_is_refused_before_any_work(entry, words):
    with pytest.raises(InputError, match=words):
        Scenario.load(scenario(algorithms=[entry]))


def test_the_manuals_toolbox_command_runs(in_process, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config.xml").write_text(example("toolbox", "xml"))
    [entry] = tomllib.loads(page("programs").split("```toml")[2].split("```")[0])["algorithms"]
    keys = scenario(
        instrument={"name": "cimr", "bands": ["L"]},
        targets=[{"grid": "EASE2_G36km"}],
        algorithms=[{"name": "nn", "within_cell": True}, entry | {"method": "NN"}],
        realisations=1,
    )
    ours, theirs = run(keys).scores.rmse_k.values.reshape(2, 2).T
    np.testing.assert_allclose(theirs, ours, rtol=0.01)


def test_a_product_of_the_toolbox_itself_is_read_at_its_cells(reference_data):
    path, grid = reference_data / "toolbox/CIMR_L1C_IDS_36km_example.nc", Grid.named("EASE2_G36km")
    with netCDF4.Dataset(path) as file:
        group = next(iter(file.groups.values()))["Measurement/L_BAND"]
        rows, columns, expected_k = (
            group[f"{n}_fore"][:] for n in ("cell_row", "cell_col", "bt_h")
        )
    known = ~np.ma.getmaskarray(expected_k) & np.isfinite(expected_k.data)
    rows, columns, expected_k = (own.data[known] for own in (rows, columns, expected_k))
    points = Points(rows * grid.columns + columns, *grid.lon_lat(rows, columns))
    np.testing.assert_allclose(
        read_at(path, "bt_h_fore", "L", GridTarget(grid), points), expected_k
    )
