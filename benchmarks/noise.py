"""Each cell's default NEDT against a long Monte Carlo: `python -m benchmarks.noise [NAME ...]`.

The three windows of the L granule lie on the shore, in its middle scan, and at that scan's start.
"""

import sys

import numpy as np

import rgbeval

from .workloads import cimr_l

_DRAWS = {"rsir": 500, "landweber": 500, "cg": 500, "map": 300, "tv": 300}
_HALF_SIDE_KM, _HALF_SIDE_CELLS = 220, 16


def errors(swath: rgbeval.Swath, lon: float, lat: float, algorithm: str) -> str:
    """The mean and the rms of the relative error."""
    east_km, north_km = (swath.lon - lon) * 111 * np.cos(np.radians(lat)), (swath.lat - lat) * 111
    near = swath.select(np.flatnonzero(np.maximum(abs(east_km), abs(north_km)) < _HALF_SIDE_KM))
    grid = rgbeval.Grid.named("EASE2_G9km")
    middle = divmod(int(grid.locate(np.array([lon]), np.array([lat]))[0]), grid.columns)
    window = tuple(at + side * _HALF_SIDE_CELLS for at in middle for side in (-1, 1))
    probed, drawn = (
        rgbeval.regrid(near, grid, algorithm, window=window, channels="h", **more).nedt_h
        for more in ({}, {"nedt_method": "monte_carlo", "draws": _DRAWS[algorithm]})
    )
    error = 100 * (probed / drawn - 1)
    return f"{float(np.sqrt((error**2).mean())):.1f} % ({float(error.mean()):+.1f} %)"


def main(names: list[str]) -> None:
    swath = cimr_l()
    places = [(-30.0, 40.0), *((swath.lon[22, n, 0], swath.lat[22, n, 0]) for n in (172, 0))]
    for name in names or _DRAWS:
        print(" | ".join([name, *(errors(swath, *place, name) for place in places)]), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
