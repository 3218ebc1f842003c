"""Samples and cells on a plane, for checks that need no instrument."""

from collections.abc import Mapping

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.steps.stepped import make_plan
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.geo.ellipsoid import lon_lat
from rgbeval.geo.grid import Grid
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.swath import Swath

CENTRE = (20.0, 45.0)


def strewn_km(side: int, half_km: float) -> Array:
    """x and y of one place at random in each square of a lattice."""
    jitter = np.random.default_rng(0).uniform(0.1, 0.9, (2, side, side))
    return ((np.indices((side, side)) + jitter) / side * 2 - 1).reshape(2, -1) * half_km


def swath_at(
    places_km: Array, values: Mapping[str, Array], centre: tuple[float, float] = CENTRE
) -> Swath:
    """Samples that all look north."""
    lon, lat = lon_lat(LocalPlane(*centre).surface(*places_km))
    return Swath(lon, lat, values, azimuth_deg=np.zeros(()))


def square_grid(cells: int, cell_km: float, centre: tuple[float, float] = CENTRE) -> Grid:
    """On the same plane, and around the same centre."""
    crs = "+proj=laea +lon_0={} +lat_0={} +ellps=WGS84".format(*centre)
    half_m, cell_m = cells * cell_km * 500, cell_km * 1e3
    return Grid("the test grid", crs, -half_m, half_m, cell_m, cell_m, cells, cells)


def on_cells(
    swath: Swath, grid: Grid, algorithm: Algorithm, *, with_noise: bool = True
) -> dict[str, Array]:
    """Every variable, as rows and columns of the whole grid."""
    result = make_plan(swath, GridTarget(grid), algorithm).apply(
        noise=None if with_noise else {}, ancillary=False
    )
    ids = np.arange(grid.rows * grid.columns).reshape(grid.rows, grid.columns)
    return {name: result.at(name, ids) for name in result.variables}
