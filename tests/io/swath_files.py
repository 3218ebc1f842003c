"""A small conical swath that turns south half way, as a plain CF file."""

import numpy as np
import xarray as xr

from tests.helpers import SPHERE

SCANS, PIXELS = 30, 24
AXES = ("scan", "pixel")
START = "seconds since 2020-03-01 06:00:00"
START_S = (np.datetime64("2020-03-01T06:00") - np.datetime64("2000-01-01")) / np.timedelta64(1, "s")
SINCE_START_S = 4.0 * np.arange(SCANS)
IS_ASCENDING = np.arange(SCANS) < SCANS // 2


def orbit(angles_deg=None):
    """Its scans look 800 km ahead, or with `angles_deg` at so many degrees across the track."""
    along_m = 25e3 * (np.arange(SCANS) - (SCANS - 1) / 2)[:, None] * np.ones(PIXELS)
    lon, lat, back_deg = SPHERE.fwd(0 * along_m + 20, 0 * along_m + 60, 0 * along_m + 90, along_m)
    if angles_deg is None:
        look_deg, reach_m = back_deg + 180 + np.linspace(-25, 25, PIXELS), 0 * lon + 8e5
    else:
        look_deg, reach_m = back_deg + 90, 0 * lon + 8e5 * np.tan(np.radians(angles_deg))
    lon, lat, _ = SPHERE.fwd(lon, lat, look_deg, reach_m)
    tb = 200 + 30 * np.sin(lon) * np.cos(2 * lat)
    return xr.Dataset(
        {
            "tb": (AXES, tb.round(2), {"units": "K"}),
            "lon": (AXES, lon, {"units": "degrees_east"}),
            "lat": (AXES, lat, {"units": "degrees_north"}),
            "scan_time": ("scan", SINCE_START_S, {"units": START}),
        }
    )


def stored(dataset, folder, name="swath.nc", **options):
    dataset.to_netcdf(folder / name, **options)
    return folder / name
