"""A finished product of any software, as values at given points."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError, look_up
from rgbeval.core.types import Array
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.geo.ellipsoid import chord, vertical
from rgbeval.io.layouts.base import without_fill
from rgbeval.io.layouts.cf import coordinate_among
from rgbeval.io.layouts.cf_variables import aligned
from rgbeval.io.netcdf import Group, reading

# Of the target's size. A product further off than this is on another grid, or half a cell out.
_TOLERANCE = 0.02


def read_at(
    path: Path, name: str, band: str, target: Target, points: Points, *, optional: bool = False
) -> Array | None:
    """A variable at the points, and NaN where the product has none of them."""
    with reading(path) as dataset:
        if optional and name not in dataset.variables:
            return None
        variable = look_up("variable", name, dataset.variables)
        values = without_fill(as_floats(variable[...]))
        lon, lat, bands = np.broadcast_arrays(
            *_positions(dataset, variable, target), _bands(dataset, variable, band), values
        )[:3]
        known = bands & np.isfinite(values) & (np.abs(lat) <= 90)
        tree = cKDTree(vertical(lon[known], lat[known]))
        chords, nearest = tree.query(
            points.verticals, 2, distance_upper_bound=chord(_TOLERANCE * target.size_km)
        )
        if not np.isfinite(chords).any():
            raise InputError(f"{name} has no value at a point of {target.name} in the region")
        if (chords[:, 1] - np.nan_to_num(chords[:, 0], posinf=0.0) < 1e-12).all(
            where=np.isfinite(chords[:, 0])
        ):
            raise InputError(
                f"{name} has several values per point, on {', '.join(variable.dimensions)}"
            )
    return np.append(values[known], np.nan)[nearest[:, 0]]


def _bands(dataset: Group, variable: Any, band: str) -> Array:
    if "band" not in variable.dimensions or "band" not in dataset.variables:
        return np.ones((), bool)
    return np.asarray(aligned(dataset["band"], variable.dimensions) == band)


def _positions(dataset: Group, variable: Any, target: Target) -> tuple[Array, Array]:
    fitting = {
        name: v
        for name, v in dataset.variables.items()
        if v.ndim and set(v.dimensions) <= set(variable.dimensions)
    }

    def spread(coordinate: Any) -> Array:
        return as_floats(aligned(coordinate, variable.dimensions)).astype(np.float64)

    if isinstance(target, GridTarget) and {"x", "y"} <= fitting.keys():
        grid = target.grid
        row, column = (
            (grid.top - spread(fitting["y"])) / grid.cell_height,
            (spread(fitting["x"]) - grid.left) / grid.cell_width,
        )
        return grid.lon_lat(row - 0.5, column - 0.5)
    if isinstance(target, GridTarget) and {"cell_row", "cell_col"} <= fitting.keys():
        return target.grid.lon_lat(spread(fitting["cell_row"]), spread(fitting["cell_col"]))
    lon, lat = (
        coordinate_among(fitting.values(), "longitude", "east"),
        coordinate_among(fitting.values(), "latitude", "north"),
    )
    if lon is None or lat is None:
        raise InputError(
            f"{variable.name} needs x and y, cell_row and cell_col, or longitude and latitude"
        )
    return spread(lon), spread(lat)
