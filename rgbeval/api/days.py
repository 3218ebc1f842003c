"""`daily`: the orbits of many days, into one product for each."""

from collections.abc import Sequence
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

import pandas as pd
import pyproj

from rgbeval.api.regridding import plan
from rgbeval.core.errors import InputError, look_up
from rgbeval.core.outputs import check_output
from rgbeval.core.settings import as_list
from rgbeval.engine.algorithms import AlgorithmSource, make_algorithm
from rgbeval.geo.grid import Grid
from rgbeval.geo.grid_files import find_grid
from rgbeval.instruments.days import DIRECTION, LOCAL_TIME, SPLITS
from rgbeval.io.day_files import STEPS_PER_HOUR, l1b_files
from rgbeval.io.granules import File
from rgbeval.jobs.cache import Cache
from rgbeval.jobs.choice import ExecutorChoice
from rgbeval.processing.days import Days, write_days


def daily(
    sources: File | Sequence[File],
    output: File,
    grid: Any,
    algorithm: AlgorithmSource = "auto",
    *,
    split: str | None = None,
    morning: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Make one product for each day of a record of orbits, with its passes apart.

    sources: L1b files, or folders of them.
    output: the folder for `YYYY-MM-DD.nc` and `failures.csv`.
    grid, algorithm, options: as in `plan`.
    split: `local-time` into morning and evening, which is the default on polar grids; `direction`
        into ascending and descending, which is the default on others; or `none`.
    morning: the hour of local time, from -12 to 12, at which the morning and the day begin. By
        default it is the sensor's own, or is found from the samples.
    workers, scheduler, fresh: as in `run`.

    Returns `date`, `product` and `status`: `ok`, `kept` if an earlier call made the same product,
    or `skipped:` or `failed:` with the reason. Each file that was left out has a row without a
    date.

    Raises `InputError` for a bad argument, or if no file can be read.

    >>> days = rgbeval.daily("l1b.nc", "days", "EASE2_G36km", "dib", band="L", split="none")
    >>> list(days.status)
    ['ok']
    """
    folder, where = Path(output).expanduser(), ExecutorChoice(workers, scheduler)
    check_output(folder, is_folder=True)
    if options.get("to_band") is not None:
        raise InputError("daily maps are on a grid: use --via-band in place of --to-band")
    grid = find_grid(grid)
    kind = _kind(split, morning, grid)
    others = {key: own for key, own in options.items() if key not in ("passes", "local_time")}
    parameters = {key: own for key, own in others.items() if key not in signature(plan).parameters}
    made = make_algorithm(algorithm, {**(others.get("parameters") or {}), **parameters})
    planned = partial(plan, grid=grid, algorithm=algorithm, keep=False, **others)
    days = Days(folder, Cache(folder, fresh=fresh), planned, grid, made, options)
    return write_days(l1b_files(as_list(sources), folder), days, kind, morning, where)


def _kind(split: str | None, morning: float | None, grid: Grid) -> str:
    if split is None:
        mapping = pyproj.CRS(grid.crs).to_cf()
        is_polar = abs(mapping.get("latitude_of_projection_origin", 0)) == 90
        is_polar |= mapping.get("grid_mapping_name") == "polar_stereographic"
        split = LOCAL_TIME if is_polar or morning is not None else DIRECTION
    kind = look_up("split", str(split).replace("_", "-"), {name: name for name in SPLITS})
    if morning is not None and kind != LOCAL_TIME:
        raise InputError(f"morning goes with the split {LOCAL_TIME}, not with {kind}")
    if morning is not None and not (-12 <= morning <= 12 and morning * STEPS_PER_HOUR % 1 == 0):
        raise InputError(f"morning = {morning:g}: give an hour from -12 to 12, in steps of 0.25")
    return kind
