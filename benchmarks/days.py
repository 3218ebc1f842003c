"""Whole days of SSM/I, in the layout of the CSU record, made into daily maps."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from rgbeval.geo.ellipsoid import lon_lat
from rgbeval.instruments.swath import TIME_UNITS

from .whole_runs import command_s, process_mb
from .workloads import granule, wavy_shore_k

_ORBITS_PER_DAY, _SCANS = 14, 3220
# Every second scan and sample of the finest channels are those of the others.
_PARTS = {"lores": (2, ("19v", "19h", "22v", "37v", "37h")), "hires": (1, ("85v", "85h"))}
_NEDT_K = {"lores": 0.4, "hires": 0.7}


def write_orbit(folder: Path, number: int) -> None:
    """With all seven channels."""
    swath, variables = granule("ssmi", "85.5", _SCANS, number * _SCANS), {}
    random = np.random.default_rng(number)
    below = dict(zip(("lon", "lat"), lon_lat(swath.satellite_km[:, 0, 0]), strict=True))
    for part, (step, channels) in _PARTS.items():
        axes, own = (f"nscan_{part}", f"npixel_{part}"), np.s_[::step, ::step, 0]
        for name, units in ("lon", "degrees_east"), ("lat", "degrees_north"):
            places = getattr(swath, name)[own].astype("f4")
            variables[f"{name}_{part}"] = axes, places, {"units": units}
            variables[f"spacecraft_{name}_{part}"] = axes[0], below[name][::step], {"units": units}
        time_s = swath.ancillary["time"].values[own][:, 0]
        variables[f"scan_time_{part}"] = axes[0], time_s, {"units": TIME_UNITS}
        angles_deg = swath.ancillary["incidence"].values[own].astype("f4")
        variables[f"eia_{part}"] = axes, angles_deg, {"units": "degrees"}
        variables[f"quality_{part}"] = axes, np.zeros(angles_deg.shape, "i1")
        labels = {"units": "kelvin", "coordinates": f"lon_{part} lat_{part}"}
        shore_k = wavy_shore_k(swath.lon[own], swath.lat[own])
        for channel in channels:
            values_k = shore_k + random.normal(0, _NEDT_K[part], shore_k.shape)
            variables[f"fcdr_tb{channel}"] = axes, values_k.astype("f4"), labels
    record = xr.Dataset(variables, attrs={"sensor": "SSM/I", "platform": "DMSP F13"})
    record.to_netcdf(folder / f"orbit{number:03}.nc")


def daily_s_and_mb(days: int, *options: str) -> tuple[float, float]:
    """Of the whole command, to EASE2_N25km."""
    count = _ORBITS_PER_DAY * days
    with TemporaryDirectory() as folder, ProcessPoolExecutor(2, get_context("spawn")) as processes:
        list(processes.map(write_orbit, [Path(folder)] * count, range(count)))
        time_s = command_s("daily", folder, "-o", f"{folder}/.days", "--grid=EASE2_N25km", *options)
        return time_s, process_mb(resource.RUSAGE_CHILDREN)


def day_by_default() -> str:
    """With no option but the grid; and by `bg`."""
    (auto_s, auto_mb), (bg_s, _) = daily_s_and_mb(1), daily_s_and_mb(1, "--algorithm=bg")
    return f"{auto_s:.3g} s, {auto_mb:.0f} MB; {bg_s:.3g} s"


def days_by_dib() -> str:
    """One day, and then ten."""
    (one_s, one_mb), (ten_s, ten_mb) = (daily_s_and_mb(n, "--algorithm=dib") for n in (1, 10))
    return f"{one_s:.3g} s, {one_mb:.0f} MB; {ten_s:.3g} s, {ten_mb:.0f} MB"
