"""The cache: what is reused, what is not, and what survives."""

import errno
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rgbeval import InputError, run
from rgbeval.jobs.cache import FOLDER_NAME, Cache, _seal
from rgbeval.jobs.fingerprints import fingerprint
from tests import helpers
from tests.helpers import COARSE_SMAP, as_toml, plugin, without_costs

pytestmark = pytest.mark.usefixtures("no_report")
THREE = [{"name": "nn"}, {"name": "ids", "neighbours": 4}, {"name": "dib", "radius_km": 30}]
# What is reused does not depend on how good the simulation is, so it is small and coarse.
REGION = {"centre": [25.0, 38.0], "size_km": 150}


def scenario(**changes):
    return helpers.scenario(region=REGION) | changes


def reused(keys, folder, **options):
    return run(keys, folder, **options).record["trials"]["reused"]


def entries(folder):
    return sorted(path for path in (folder / FOLDER_NAME).iterdir() if path.name[0] != ".")


def test_only_an_edited_algorithm_is_computed_again(tmp_path):
    first = run(scenario(algorithms=THREE), tmp_path)
    again = run(scenario(algorithms=THREE, title="Another title"), tmp_path)
    assert (first.record["trials"]["reused"], again.record["trials"]["reused"]) == (0, 3)
    pd.testing.assert_frame_equal(first.scores, again.scores)
    edited = scenario(algorithms=[THREE[0], {"name": "ids", "neighbours": 5}, THREE[2]])
    resumed = run(edited, tmp_path)
    assert resumed.record["trials"] == {"all": 3, "reused": 2}
    pd.testing.assert_frame_equal(without_costs(resumed), without_costs(run(edited)))
    assert len(entries(tmp_path)) == 5  # The truth, the simulation and three trials.
    assert reused(edited, tmp_path, fresh=True) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 4},
        {"realisations": 5},
        {"scenes": [{"kind": "sine", "wavelength_km": 130}]},
        {"region": REGION | {"centre": [25.0, 38.1]}},
        {"faults": [{"pointing_scan_deg": 0.1}]},
        {"targets": [{"grid": "EASE2_G25km"}]},
        {"instrument": COARSE_SMAP | {"pattern": "gaussian"}},
    ],
)
def test_a_changed_input_is_never_answered_from_the_cache(tmp_path, change):
    run(scenario(), tmp_path)
    changed = run(scenario(**change), tmp_path)
    assert changed.record["trials"]["reused"] == 0
    pd.testing.assert_frame_equal(without_costs(changed), without_costs(run(scenario(**change))))


def test_nor_is_a_changed_truth_file(tmp_path):
    lon, lat = np.meshgrid(np.linspace(15, 35, 20), np.linspace(30, 46, 20))
    keys, means_k = scenario(scenes=[{"file": str(tmp_path / "truth.nc")}]), []
    for level_k, expected in (100, 0), (100, 2), (200, 0):
        fields = {"bt_h": level_k + 0 * lon, "lon": lon, "lat": lat}
        xr.Dataset({k: (("j", "i"), v) for k, v in fields.items()}).to_netcdf(tmp_path / "truth.nc")
        results = run(keys, tmp_path / "run")
        assert results.record["trials"]["reused"] == expected
        means_k.append(results.cases[0].fields["estimate_k"].mean())
    assert means_k == pytest.approx([100, 100, 200], abs=0.5)


def test_nor_an_edited_plugin(tmp_path):
    for added, expected in (0, 0), (0, 2), (50, 1):
        keys = scenario(algorithms=[THREE[0], plugin(tmp_path, f"values = values + {added}")])
        results = run(keys, tmp_path / "run")
        assert results.record["trials"]["reused"] == expected
        assert results.scores.bias_k[1] == pytest.approx(added, abs=2)


def test_the_key_follows_a_plugins_imports(tmp_path):
    """In new processes, which also shows that a key does not depend on the process."""
    name = plugin(tmp_path, "import processor")["file"]
    (tmp_path / "processor.py").write_text("def f():\n    import deeper\n")
    script = f"""if True:
        from pathlib import Path
        from rgbeval.engine.algorithms import make_algorithm
        from rgbeval.jobs import code
        from rgbeval.jobs import fingerprints
        for value in 1, 1, 2:
            Path("deeper.py").write_text(f"GAIN = {{value}}")
            code.code_digest.cache_clear()
            print(fingerprints.fingerprint(make_algorithm({name!r})))
        print(fingerprints.fingerprint([make_algorithm("bg", {{"smoothing": 1}}), {{"a", "b"}}]))"""
    keys = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
    assert keys[0] == keys[1] != keys[2]
    from rgbeval.engine.algorithms import make_algorithm

    assert keys[3] == fingerprint([make_algorithm("bg", {"smoothing": 1}), {"b", "a"}])


def test_fingerprints_tell_similar_things_apart():
    zeros = np.zeros(4)
    things = [
        *(None, "None", 1, 1.0, True, "1", ["a", "b"], ["ab"], [["a"], "b"], [["a", "b"]]),
        *(zeros, zeros.reshape(2, 2), zeros.astype(np.int64), np.eye(2), {"a": 1}, {"b": 1}),
    ]
    assert len(set(map(fingerprint, things))) == len(things)
    assert fingerprint(np.broadcast_to(0.0, 4)) == fingerprint(zeros)


def test_a_failure_is_not_cached(tmp_path):
    flag = tmp_path / "broken"
    flag.touch()
    keys = scenario(algorithms=[THREE[0], plugin(tmp_path, f"assert not exists({str(flag)!r})")])
    assert run(keys, tmp_path / "run").scores.status[1].startswith("failed: ")
    flag.unlink()
    results = run(keys, tmp_path / "run")
    assert list(results.scores.status) == ["ok", "ok"] and results.record["trials"]["reused"] == 1


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:-9], lambda b: b[:-500] + bytes([b[-500] ^ 1]) + b[-499:]],
)
def test_damaged_entries_are_computed_again(tmp_path, caplog, damage):
    first = run(scenario(), tmp_path)
    for path in entries(tmp_path):
        path.write_bytes(damage(path.read_bytes()))
    pd.testing.assert_frame_equal(without_costs(run(scenario(), tmp_path)), without_costs(first))
    assert caplog.text.count("is damaged") == 4 and reused(scenario(), tmp_path) == 2


def test_an_entry_cannot_run_code_or_stand_for_another(tmp_path):
    class Writes:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    cache, payload = Cache(tmp_path), pickle.dumps(Writes())
    cache.put("a", [1])
    shutil.copy(tmp_path / FOLDER_NAME / "a", tmp_path / FOLDER_NAME / "b")
    (tmp_path / FOLDER_NAME / "c").write_bytes(_seal("c", payload) + payload)
    assert [cache.get(key) for key in "abc"] == [[1], None, None]
    assert not (tmp_path / "ran").exists()


def test_a_full_disk(tmp_path, monkeypatch):
    write, room = Path.write_bytes, iter(range(4))

    def filling(path, content):
        if next(room, None) is None:
            write(path, content[:100])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"No space.*same command"):
        patch.setattr(Path, "write_bytes", filling)
        run(scenario(algorithms=THREE), tmp_path)
    assert reused(scenario(algorithms=THREE), tmp_path) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_stopped_command_resumes(tmp_path, name):
    flag = tmp_path / "stop"
    flag.touch()
    stop = f"exists({str(flag)!r}) and os.kill(os.getpid(), {getattr(signal, name):d})"
    path = tmp_path / "study.toml"
    path.write_text(as_toml(scenario(algorithms=[*THREE, plugin(tmp_path, stop)])))
    stopped = subprocess.run(
        [sys.executable, "-m", "rgbeval", "run", path, "-o", tmp_path / "run"],
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert stopped.returncode in (130, -9) and b"Traceback" not in stopped.stderr
    flag.unlink()
    resumed = run(path, tmp_path / "run")
    assert resumed.record["trials"] == {"all": 4, "reused": 3}
    pd.testing.assert_frame_equal(without_costs(resumed), without_costs(run(path)))
