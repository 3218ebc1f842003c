"""Real worker processes on loopback."""

import os
import shutil
import socket
import subprocess
import sys
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import dask
import pandas as pd
import pytest
import xarray as xr
from distributed import KilledWorker, LocalCluster

from rgbeval import InputError, regrid, regrid_each, run, simulate
from rgbeval.core.threads import thread_count
from rgbeval.core.toml_files import shipped
from rgbeval.jobs import cluster as cluster_module
from rgbeval.scenario.scenario import Scenario
from tests.helpers import COARSE_SMAP, plugin, scenario, without_costs

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture(scope="module")
def address():
    settings = {"distributed.scheduler.allowed-failures": 0}
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        patch.dict(os.environ),  # Dask leaves its workers' limits on threads in this process.
        dask.config.set(settings),
        LocalCluster(n_workers=2, threads_per_worker=2, **options) as own,
    ):
        yield own.scheduler_address


def test_local_workers_give_the_serial_scores_though_one_is_killed(tmp_path):
    flag = tmp_path / "alive"
    kill = f"exists({str(flag)!r}) and (os.remove({str(flag)!r}), os.kill(os.getpid(), 9))"
    keys = scenario(
        instrument=COARSE_SMAP | {"looks": ["both", "fore"]},
        region={"centre": [25.0, 38.0], "size_km": 150},
        faults=[{}, {"pointing_scan_deg": 0.2}],
        algorithms=[{"name": "ids"}, plugin(tmp_path, kill), {"name": "bg", "neighbours": 12}],
        holdout={"every": 4},
    )
    serial = run(keys)
    flag.touch()
    limit = os.environ.get("OMP_NUM_THREADS")
    spread = run(keys, tmp_path / "run", workers=2)
    assert os.environ.get("OMP_NUM_THREADS") == limit  # Dask sets it, for its workers.
    assert spread.record["runtime_threads"] == [max(thread_count() // 2, 1)]
    assert not flag.exists() and (spread.scores.status == "ok").all()
    pd.testing.assert_frame_equal(without_costs(spread), without_costs(serial), check_exact=True)
    assert set(spread.scores.runtime_note) == {"contended"} != set(serial.scores.runtime_note)
    assert "s (contended)" in (tmp_path / "run/summary.md").read_text()
    assert run(keys, tmp_path / "run").record["trials"] == {"all": 24, "reused": 24}


def test_workers_need_none_of_the_files(address, tmp_path):
    source = shipped("scenarios")["own_files"]
    shutil.copytree(source.with_suffix(""), tmp_path / "own_files")
    truth = tmp_path / "own_files/eddies.nc"
    region = Scenario.load("own_files").keys.region
    loaded = Scenario.load(
        scenario(scenes=[{"file": str(truth)}], region=region, algorithms=[plugin(tmp_path, "")])
    )
    serial = run(loaded)
    shutil.rmtree(tmp_path)
    pd.testing.assert_frame_equal(
        without_costs(run(loaded, scheduler=address)), without_costs(serial)
    )


def test_a_batch_of_granules(address, tmp_path, caplog):
    files = [tmp_path / f"{name}.h5" for name in ("a", "b", "damaged", "far")]
    for path, centre in zip(files, ([25, 38], [26, 38], [25, 38], [-100, 0]), strict=True):
        simulate(scenario(region={"centre": centre, "size_km": 50}), path, extent="region")
    files[2].write_bytes(files[2].read_bytes()[:5000])
    options = {"grid": "EASE2_G25km", "algorithm": "bg", "window": (100, 125, 780, 805)}

    def statuses(**more):
        table = regrid_each(files, tmp_path / "out", **options | more)
        assert "no overlap" in table.status[3]
        return [status.split(":")[0] for status in table.status]

    assert statuses(scheduler=address) == ["ok", "ok", "failed", "skipped"]
    assert "cut short" in caplog.text
    for path in files[:2]:
        product = xr.load_dataset(tmp_path / "out" / f"{path.stem}.nc")
        xr.testing.assert_equal(product.bt_h, regrid(path, **options).bt_h)
    (tmp_path / "out/b.nc").write_bytes(b"overwritten")
    assert statuses()[:2] == ["kept", "ok"]
    assert statuses(smoothing=0.5)[:2] == ["ok", "ok"]


def test_a_worker_with_other_code_is_refused(address, monkeypatch):
    monkeypatch.setattr(cluster_module, "own_digest", lambda: "another")
    with pytest.raises(InputError, match="other rgbeval code"):
        run(scenario(), scheduler=address)


def test_a_setting_that_kills_every_worker_fails(address, tmp_path):
    keys = scenario(algorithms=[plugin(tmp_path, "os.kill(os.getpid(), 9)")])
    assert "every worker that tried it died" in run(keys, scheduler=address).scores.status[0]


def test_a_job_that_is_blamed_for_a_death_is_tried_again_alone(address, monkeypatch):
    submit, blamed, company = cluster_module.ClusterExecutor._submit, [], []

    def killed_at_first(self, task):
        if task in blamed:
            company.extend(own for own in self._traffic.futures if not own.done())
        elif task.job.args[0] == -1:
            blamed.append(task)
            return self._client.submit(_raise_killed, pure=False)
        return submit(self, task)

    def _raise_killed():
        raise KilledWorker("job", SimpleNamespace(address="a worker"), 1)

    monkeypatch.setattr(cluster_module.ClusterExecutor, "_submit", killed_at_first)
    jobs = [partial(abs, -1), partial(subprocess.call, [sys.executable, "-c", "pass"])]
    with cluster_module.on_cluster(None, address, None) as executor:
        assert executor.map(jobs, "") == [1, 0] and len(blamed) == 1 and not company


def test_no_scheduler():
    with socket.socket() as own, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        own.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot be joined"):
            run(scenario(), scheduler=f"tcp://127.0.0.1:{own.getsockname()[1]}")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "at least 1"),
        ({"workers": 10**6}, "GB of memory.*lower --workers"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"scheduler": " "}, "empty"),
    ],
)
def test_bad_choices(options, message):
    with pytest.raises(InputError, match=message):
        run(scenario(), **options)
