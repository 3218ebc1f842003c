"""Whole commands and studies, with their files and their start-up."""

import os
import resource
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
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

from .beams import write_granule
from .workloads import granule, over_real_ground, reference_file, simulation, truth_file

_SCANS = 74


def process_mb(who: int = resource.RUSAGE_SELF) -> float:
    """Of this process, or of the largest of its children."""
    return resource.getrusage(who).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def command_s(*arguments: Any) -> float:
    """The time of an rgbeval command."""
    command = [sys.executable, "-m", "rgbeval", *map(str, arguments)]
    # Bytecode is kept, as it is for any installed package.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    run = partial(subprocess.run, command, check=True, capture_output=True, env=environment)
    return timed(run)[1]


def _write_five_bands(path: Path, number: int = 0, scans: int = _SCANS) -> float:
    """With four channels each. Returns the time in which CIMR acquires them."""
    instrument, swaths = Instrument.load("cimr"), []
    for band in "L", "C", "X", "K", "KA":
        swath = granule("cimr", band, scans, number * scans)
        values = {f"bt_{own}": swath.values["bt_h"] for own in "hv"}
        values |= {f"bt_{own}": (swath.values["bt_h"] - 175) / 25 for own in "34"}
        swaths.append(replace(swath, values=values, nedt=dict.fromkeys(values, swath.nedt["bt_h"])))
    write_l1b(path, Simulator(instrument, Region(centre=(-30, 40))), swaths, "A wavy shore")
    return scans * 60 / instrument.scan.rpm


def write_mediterranean(path: Path, scans: int = _SCANS) -> None:
    """Five bands with four channels each, from the Sahara to the Baltic."""
    centre = 15.0, 42.0
    swaths = [granule("cimr", band, scans, centre=centre) for band in ("L", "C", "X", "K", "KA")]
    simulator = Simulator(Instrument.load("cimr"), Region(centre=centre))
    write_l1b(path, simulator, list(over_real_ground(swaths)), "The Mediterranean")


def five_bands(algorithm: str, granules: int = 1) -> tuple[float, float, float]:
    """The seconds of the command and of acquiring its input, and its megabytes."""
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"l1b_{number}.nc") for number in range(granules)]
        options = "-o", Path(folder, "product.nc"), f"--algorithm={algorithm}", "--grid=EASE2_G9km"
        # Apart, because a child's peak memory starts from that of its parent.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            acquired_s = sum(process.map(_write_five_bands, paths, range(granules)))
            time_s = command_s("regrid", *paths, *options)
            most_mb = process_mb(resource.RUSAGE_CHILDREN)
    return time_s, acquired_s, most_mb


def default_command() -> str:
    """Five bands with four channels over real coasts, with no option but the grid; then L alone."""
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as process:
        process.submit(write_mediterranean, path := Path(folder, "l1b.nc")).result()
        all_s = command_s("regrid", path, "-o", f"{folder}/all.nc", "--grid=EASE2_G9km")
        most_mb, options = process_mb(resource.RUSAGE_CHILDREN), ("--band=L", "--channel=h,v")
        one_s = command_s("regrid", path, "-o", f"{folder}/l.nc", "--grid=EASE2_G9km", *options)
    return f"{all_s:.3g} s, {most_mb:.0f} MB; {one_s:.3g} s"


def default_at_3_km() -> str:
    """H and V of the same five bands."""
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as process:
        process.submit(write_mediterranean, path := Path(folder, "l1b.nc")).result()
        options = "--grid=EASE2_G3km", "--channel=h,v"
        time_s = command_s("regrid", path, "-o", f"{folder}/all.nc", *options)
        return f"{time_s:.3g} s, {process_mb(resource.RUSAGE_CHILDREN):.0f} MB"


def default_scans() -> str:
    """The time and the memory of L band's H and V from one granule of five bands, and from ten."""
    options, found = ("--grid=EASE2_G9km", "--band=L", "--channel=h,v"), []
    with TemporaryDirectory() as folder, ProcessPoolExecutor(2, get_context("spawn")) as processes:
        paths = [Path(folder, f"l1b_{number}.nc") for number in range(10)]
        list(processes.map(_write_five_bands, paths, range(10)))
        for count in 1, 10:
            time_s = command_s("regrid", *paths[:count], "-o", f"{folder}/{count}.nc", *options)
            found.append(f"{time_s:.3g} s, {process_mb(resource.RUSAGE_CHILDREN):.0f} MB")
    return "; ".join(found)


def sea_against_all() -> str:
    """L band's H and V over the Mediterranean, by `joint` with the four other bands."""
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as process:
        process.submit(write_mediterranean, path := Path(folder, "l1b.nc"), 44).result()
        options = "--algorithm=joint", "--grid=EASE2_G9km", "--band=L", "--channel=h,v"
        all_s, sea_s, land_s = (
            command_s("regrid", path, "-o", f"{folder}/{own}.nc", *options, f"--set=surface={own}")
            for own in ("all", "sea", "land")
        )
    return f"{all_s:.3g} s; {sea_s / all_s:.2f} and {land_s / all_s:.2f} times that"


def fitting_beams() -> str:
    """Of five bands over the Mediterranean. The check is the same whatever algorithm follows it."""
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as process:
        process.submit(write_granule, path := Path(folder, "l1b.nc"), _SCANS).result()
        fit_s = min(command_s("fit-beams", path, "-o", Path(folder, "beams")) for _ in range(2))
        most_mb = process_mb(resource.RUSAGE_CHILDREN)
        regrid = "regrid", path, "-o", Path(folder, "nn.nc"), "--algorithm=nn", "--grid=EASE2_G9km"
        times_s = [
            [command_s(*regrid, "--beams", own) for own in ("check", "stated")] for _ in "12"
        ]
    checked_s, stated_s = map(min, zip(*times_s, strict=True))
    return f"{fit_s:.3g} s, {most_mb:.0f} MB; {checked_s - stated_s:.2g} s"


def smmr_command_s() -> float:
    """The best of five, of which the first may compile. NaN without the reference data."""
    if not (path := reference_file("real/multiband/smmr_gsx_1984-12-31.nc")):
        return float("nan")
    settings = ["iterations=25", "cutoff_db=-8", "pixel_km=12.5", "draws=0"]
    options = ["--algorithm=rsir", "--grid=EASE2_N12.5km", "--footprint-km", 121, 79]
    options += ["--channel=brightness_temperature_06H", *(f"--set={own}" for own in settings)]
    with TemporaryDirectory() as folder:
        return min(command_s("regrid", path, "-o", f"{folder}/{n}.nc", *options) for n in range(5))


def simulation_in(folder: Path) -> Callable[[], object]:
    """Of L, C and Ka from a truth file that is written there, with its kernels compiled."""
    truth = truth_file(folder)
    rgbeval.simulate(simulation(truth, 20), band="L", extent="region")
    return lambda: [rgbeval.simulate(simulation(truth), band=band) for band in ("L", "C", "KA")]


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
