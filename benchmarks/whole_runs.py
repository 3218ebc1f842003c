"""Whole commands and studies, with their files and their start-up."""

import os
import resource
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import rgbeval
from rgbeval.geo.region import Region
from rgbeval.instruments.description import Instrument
from rgbeval.io.l1b import write_l1b
from rgbeval.scoring.cost import timed
from rgbeval.simulator.simulator import Simulator

from .limits import counting, described
from .workloads import granule, reference_file, simulation, truth_file

_SCANS = 74
_GRANULES_PER_ORBIT = 11


def process_mb(who: int = resource.RUSAGE_SELF) -> float:
    """Of this process, or of the largest of its children."""
    return resource.getrusage(who).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def command_s(*arguments: Any) -> float:
    """The time of an rgbeval command."""
    command = [sys.executable, "-m", "rgbeval", *map(str, arguments)]
    return timed(partial(subprocess.run, command, check=True, capture_output=True))[1]


def _write_five_bands(path: Path, number: int = 0, scans: int = _SCANS) -> float:
    """With four channels each. Returns the time in which CIMR acquires them."""
    instrument, swaths = Instrument.load("cimr"), []
    for band in "L", "C", "X", "K", "KA":
        swath = granule("cimr", band, scans, number * scans)
        values = {f"bt_{own}": swath.values["bt_h"] for own in "hv"}
        values |= {f"bt_{own}": (swath.values["bt_h"] - 175) / 25 for own in "34"}
        swaths.append(swath.with_data(values, dict.fromkeys(values, swath.nedt["bt_h"])))
    write_l1b(path, Simulator(instrument, Region(centre=(-30, 40))), swaths, "A wavy shore")
    return scans * 60 / instrument.scan.rpm


def five_bands(algorithm: str, granules: int = 1) -> str:
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"l1b_{number}.nc") for number in range(granules)]
        options = "-o", Path(folder, "product.nc"), f"--algorithm={algorithm}", "--grid=EASE2_G9km"
        # Apart, because a child's peak memory starts from that of its parent.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            acquired_s = sum(process.map(_write_five_bands, paths, range(granules)))
            time_s = command_s("regrid", *paths, *options)
            most_mb = process_mb(resource.RUSAGE_CHILDREN)
    return f"{time_s:.3g} s, {acquired_s / time_s:.1f} times as fast; {most_mb:.0f} MB"


def joint_granule(scans: int) -> tuple[float, float]:
    """The seconds and megabytes of L band's H and V, guided by the four other bands."""
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as process:
        process.submit(_write_five_bands, path := Path(folder, "l1b.nc"), 0, scans).result()
        options = "--algorithm=joint", "--grid=EASE2_G9km", "--band=L", "--channel=h,v"
        time_s = command_s("regrid", path, "-o", Path(folder, "product.nc"), *options)
        return time_s, process_mb(resource.RUSAGE_CHILDREN)


def joint_by_scans() -> str:
    """As many scans as the L granule of the other rows has, and then more."""
    (time_s, most_mb), (long_s, _) = joint_granule(44), joint_granule(_SCANS)
    return f"{time_s:.3g} s, {most_mb:.0f} MB; {long_s:.3g} s for {_SCANS} scans"


def whole_orbit() -> str:
    return five_bands("nn", _GRANULES_PER_ORBIT)


def smmr_command() -> str:
    if not (path := reference_file("real/multiband/smmr_gsx_1984-12-31.nc")):
        return "needs the reference data"
    settings = ["iterations=25", "cutoff_db=-8", "pixel_km=12.5", "draws=0"]
    options = ["--band=C", "--algorithm=rsir", "--grid=EASE2_N12.5km"]
    options += [f"--set={own}" for own in settings]
    with TemporaryDirectory() as folder:
        times_s = [command_s("regrid", path, "-o", f"{folder}/{n}.nc", *options) for n in range(3)]
    return f"{min(times_s):.2g} s"


def simulating() -> str:
    with TemporaryDirectory() as folder:
        truth = truth_file(Path(folder))
        rgbeval.simulate(simulation(truth, 20), band="L", extent="region")
        with counting() as counts:
            bands = (partial(rgbeval.simulate, simulation(truth), band=b) for b in ("L", "C", "KA"))
            time_s = sum(timed(band)[1] for band in bands)
    return f"{time_s:.3g} s | {described(counts)}"


def two_workers() -> str:
    """Of one thread each, started beforehand."""
    import dask
    from distributed import LocalCluster

    def sweep(smoothings: list[float]) -> dict[str, Any]:
        return {
            "instrument": {"name": "cimr", "bands": "L", "channels": "h"},
            "region": {"centre": [25, 38], "size_km": 400},
            "scenes": {"kind": "step"},
            "targets": {"grid": "EASE2_G9km"},
            "algorithms": {"name": "cg", "smoothing": smoothings, "draws": 0},
        }

    os.environ["RGBEVAL_THREADS"], times_s = "1", []
    settings = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
    for workers in 1, 2:
        with (
            dask.config.set(settings),
            LocalCluster(
                n_workers=workers, threads_per_worker=1, dashboard_address=None
            ) as cluster,
        ):
            run = partial(rgbeval.run, scheduler=cluster.scheduler_address)
            run(sweep([0.5, 1.0]))
            times_s.append(timed(partial(run, sweep([0.002 * n for n in range(1, 13)])))[1])
    return f"{times_s[0]:.3g} s against {times_s[1]:.3g} s: {times_s[0] / times_s[1]:.2f} times"
