"""Prints the table of docs/performance.md: `python -m benchmarks.table [ROW ...]`.

Each row is measured in a process of its own, and a ratio from timings that take turns.
"""

import os
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from pyresample import geometry, kd_tree

import rgbeval
from rgbeval.core.threads import default_threads, thread_count
from rgbeval.scoring.cost import peak_mb, timed

from .days import day_by_default, days_by_dib
from .limits import counting, described
from .whole_runs import (
    command_s,
    default_at_3_km,
    default_command,
    default_scans,
    fitting_beams,
    five_bands,
    process_mb,
    sea_against_all,
    simulation_in,
    smmr_command_s,
    two_workers,
)
from .workloads import WORKLOADS, granule

_ROUNDS = 3
_GRANULES_PER_ORBIT = 11


def _best_s(*works: Callable[[], Any], rounds: int = _ROUNDS) -> list[float]:
    """The least time of each, because other load on the machine only ever adds."""
    return np.min([[timed(work)[1] for work in works] for _ in range(rounds)], axis=0).tolist()


def _ready(name: str) -> tuple[rgbeval.Swath, Callable[[], Any]]:
    swath = WORKLOADS[name].swath()
    WORKLOADS[name].warm_up(swath)
    return swath, partial(WORKLOADS[name].regrid, swath)


def alone(name: str) -> str:
    _, work = _ready(name)
    with counting() as counts:
        first_s = timed(work)[1]
    most_mb = process_mb()
    time_s = first_s if first_s > 3 else min(first_s, *_best_s(work, rounds=2))
    return f"{time_s:.3g} s, {most_mb:.0f} MB | {described(counts)}"


def against_pyresample(name: str) -> str:
    (swath, work), workload = _ready(name), WORKLOADS[name]
    valid, [values] = swath.is_valid, swath.values.values()

    def theirs() -> Any:
        source = geometry.SwathDefinition(swath.lon[valid], swath.lat[valid])
        area, radius_m = (
            rgbeval.Grid.named(workload.grid).to_area(),
            1e3 * workload.parameters["radius_km"],
        )
        given = source, values[valid], area, radius_m
        if workload.algorithm == "nn":
            return kd_tree.resample_nearest(*given, fill_value=np.nan)
        count = workload.parameters["neighbours"]
        return kd_tree.resample_custom(*given, lambda m: np.maximum(m, 1e-3) ** -2.0, count, np.nan)

    warnings.filterwarnings("ignore", "Possible more than")
    ours_s, theirs_s = _best_s(work, theirs)
    return f"{ours_s:.2g} s against {theirs_s:.3g} s: {theirs_s / ours_s:.1f} times"


def against_acquiring(algorithm: str, granules: int = 1) -> str:
    time_s, acquired_s, most_mb = five_bands(algorithm, granules)
    return f"{time_s:.3g} s, {acquired_s / time_s:.1f} times as fast; {most_mb:.0f} MB"


def smmr_command() -> str:
    return "needs the reference data" if np.isnan(time_s := smmr_command_s()) else f"{time_s:.2g} s"


def simulating() -> str:
    with TemporaryDirectory() as folder:
        work = simulation_in(Path(folder))
        with counting() as counts:
            time_s = timed(work)[1]
    return f"{time_s:.3g} s | {described(counts)}"


def further_channel() -> str:
    (swath, _), workload = _ready("l_bg"), WORKLOADS["l_bg"]
    values = {"bt_h": swath.values["bt_h"]}

    def planned() -> Any:
        plan = rgbeval.plan(swath, workload.grid, workload.algorithm, **workload.parameters)
        plan.apply(values)
        return plan

    first_s, further_s = _best_s(planned, partial(planned().apply, values))
    return f"{100 * further_s / first_s:.1f} % of {first_s:.2g} s"


def ten_times_the_scans() -> str:
    """From enough scans for the looks to overlap, as then tiles are as full as they get."""
    workload, swaths = WORKLOADS["l_bg"], [granule("cimr", "L", scans) for scans in (100, 1000)]
    workload.warm_up(swaths[0])
    short_s, long_s = _best_s(*(partial(workload.regrid, swath) for swath in swaths), rounds=2)

    def working_mb(swath: rgbeval.Swath) -> float:
        products = []
        arguments = {"grid": workload.grid, "algorithm": workload.algorithm, **workload.parameters}
        most_mb = peak_mb(
            lambda: products.append(rgbeval.plan(swath, keep=False, **arguments).product())
        )
        [layer] = products[0].layers.values()
        return most_mb - sum(array.nbytes for array in (layer.ids, *layer.variables.values())) / 1e6

    short_mb, long_mb = map(working_mb, swaths)
    memory = f"{short_mb:.0f} and {long_mb:.0f} MB, {long_mb / short_mb:.2f} times"
    return f"{long_s / short_s:.1f} times the time; {memory}"


def two_threads() -> str:
    _, work = _ready("l_bg")

    def on(threads: int) -> None:
        with default_threads(threads):
            work()

    one_s, two_s = _best_s(partial(on, 1), partial(on, 2), rounds=5)
    return f"{one_s / two_s:.2f} times"


def help_page() -> str:
    return f"{min(command_s('--help') for _ in range(_ROUNDS)):.2f} s"


# What is done, what it should reach, and the measurement.
ROWS: dict[str, tuple[str, str, Callable[[], str]]] = {
    "bg_default": ("CIMR L granule, `bg`", "4 s", partial(alone, "bg_default")),
    **{
        f"{name}_default": (f"The same, `{name}`", aim, partial(alone, f"{name}_default"))
        for names, aim in ((("rsir", "cg", "landweber"), "10 s"), (("map", "tv"), "40 s"))
        for name in names
    },
    "default": (
        "Five bands over coasts, the default command; L's H and V",
        "190 s, 3 GB; 15 s",
        default_command,
    ),
    "bands": (
        "Five bands of a granule, `bg`, whole command",
        "5 times",
        partial(against_acquiring, "bg"),
    ),
    "whole_orbit": (
        "Five bands of an orbit, `nn`, whole command",
        "4 GB",
        partial(against_acquiring, "nn", _GRANULES_PER_ORBIT),
    ),
    "beams": (
        "Five bands of a granule, `fit-beams`, whole command; what the check adds to `regrid`",
        "20 s, 2 GB; 10 s",
        fitting_beams,
    ),
    "sea": ("L over coasts by `joint`; the sea and the land alone", "1.3 times", sea_against_all),
    "days": ("A day of SSM/I by `dib`, whole command; ten days", "10 s; 100 s", days_by_dib),
    "day_default": ("The same day with no option but the grid; by `bg`", "120 s", day_by_default),
    "default_3km": ("H and V of five bands on EASE2_G3km, by default", "569 s", default_at_3_km),
    "default_scans": (
        "L with its guides by default, of ten granules over one",
        "1.15 times",
        default_scans,
    ),
    "simulate": ("Simulating 360 km of L, C and Ka from a 1 km file", "20 s", simulating),
    "l_bg": ("CIMR L granule, BG", "4 s, 600 MB", partial(alone, "l_bg")),
    "l_rsir": ("The same, rSIR, 25 iterations", "8 s", partial(alone, "l_rsir")),
    "l_cg": ("The same, CG, 40 iterations", "8 s", partial(alone, "l_cg")),
    "orbit_nn": (
        "Orbit, NN, against pyresample",
        "6 times",
        partial(against_pyresample, "orbit_nn"),
    ),
    "orbit_ids": ("The same, IDS", "12 times", partial(against_pyresample, "orbit_ids")),
    "smap_bg": ("SMAP half orbit, BG", "20 s, 1 GB", partial(alone, "smap_bg")),
    "ka_bg": ("CIMR Ka granule, BG", "30 s, 3 GB", partial(alone, "ka_bg")),
    "smmr": ("Real SMMR orbit, rSIR, whole command", "2.6 s", smmr_command),
    "workers": ("A sweep on two Dask workers against one", "1.7 times", two_workers),
    "further": ("A further channel through a kept plan", "5 %", further_channel),
    "scans": ("Ten times the scans; working memory", "12 times; 1.15 times", ten_times_the_scans),
    "threads": ("Two threads against one", "1.7 times", two_threads),
    "help": ("`rgbeval --help`", "0.5 s", help_page),
}


def main(names: list[str]) -> None:
    if unknown := set(names) - ROWS.keys():
        sys.exit(f"unknown row {min(unknown)!r}; allowed: {', '.join(ROWS)}")
    data = "the reference data" if os.environ.get("RGBEVAL_REFERENCE_DATA") else "simulated data"
    print(f"On {thread_count()} threads, with {data}.\n")
    print("| Work | Aim | Measured | Limit |\n|---|---|---|---|")
    for name in names or ROWS:
        title, aim, measure = ROWS[name]
        # Compiling comes first and apart, so that it does not count in the memory.
        for work in [partial(_compile, name), measure]:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                figure = process.submit(work).result()
        print(f"| {title} | {aim} | {figure} |{'' if '|' in figure else ' |'}", flush=True)


def _compile(name: str) -> None:
    if name in WORKLOADS and not WORKLOADS[name].is_large:
        _ready(name)


if __name__ == "__main__":
    main(sys.argv[1:])
