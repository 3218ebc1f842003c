"""Make the truth and the product that the scenario own_files scores."""

from pathlib import Path

import numpy as np
import xarray as xr
from pyresample import geometry, kd_tree

import rgbeval

HERE = Path(__file__).parent


def eddies():
    """Warm and cold rings on a front."""
    lon, lat = np.meshgrid(np.arange(-36, -24, 0.1), np.arange(35.5, 44.5, 0.075))
    kelvin = 100 + 8 * np.tanh(2 * (40 - lat) + np.sin(1.5 * lon))
    for east, north, warmth_k in (-31.2, 41.0, 14), (-29.0, 39.0, -12), (-28.6, 41.2, 9):
        kelvin += warmth_k * np.exp(-((lon - east) ** 2 / 0.25 + (lat - north) ** 2 / 0.15))
    truth = xr.Dataset(
        {"bt_h": (("lat", "lon"), kelvin, {"units": "K"})}, {"lon": lon[0], "lat": lat[:, 0]}
    )
    truth.bt_h.encoding = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -1, "zlib": True}
    return truth


def pyresample_gauss():
    """Other software would read the file of `rgbeval simulate own_files -o l1b.h5`."""
    swath = rgbeval.simulate(HERE.with_suffix(".toml"), extent="region")
    valid, area = swath.is_valid, rgbeval.Grid.named("EASE2_G9km").to_area()[265:315, 1575:1640]
    samples = geometry.SwathDefinition(swath.lon[valid], swath.lat[valid])
    kelvin = kd_tree.resample_gauss(
        samples, swath.values["bt_h"][valid], area, 40e3, 15e3, 64, fill_value=np.nan
    )
    x, y = area.get_proj_vectors()
    return xr.Dataset({"bt_h": (("y", "x"), kelvin.astype("f4"), {"units": "K"})}, {"x": x, "y": y})


if __name__ == "__main__":
    eddies().to_netcdf(HERE / "eddies.nc")
    pyresample_gauss().to_netcdf(HERE / "pyresample_gauss.nc")
