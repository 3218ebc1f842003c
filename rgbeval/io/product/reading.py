"""A finished product of any software, as values at given points."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.core.units import KELVINS, in_kelvin
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.geo.ellipsoid import chord, vertical
from rgbeval.io.cf.positions import Positions, map_axes, positions_of
from rgbeval.io.cf.variables import aligned, fits, groups_in, sizes_of, units_of
from rgbeval.io.layouts.base import without_fill
from rgbeval.io.netcdf import Group, reading

# Of the target's size. A product further off than this is on another grid, or half a cell out.
_TOLERANCE = 0.02


def read_at(
    path: Path, name: str, band: str, target: Target, points: Points, *, optional: bool = False
) -> Array | None:
    """A variable at the points, and NaN where the product has none. Only a noise is `optional`."""
    with reading(path) as file:
        dataset = _home(file, band)
        if optional and name not in dataset.variables:
            return None
        variable = look_up("variable", name, dataset.variables)
        values = _kelvin(variable, is_noise=optional)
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


def _home(file: Group, band: str) -> Group:
    """The toolbox's layout has a group for each band; any other has its variables at the top."""
    endings = tuple(f"/Measurement/{name}_BAND" for name in (band, "KU" if band == "K" else band))
    return next((group for group in groups_in(file) if group.path.endswith(endings)), file)


def _kelvin(variable: Any, is_noise: bool) -> Array:
    """A poor estimate may be any temperature, so only what must be fill is left out."""
    values, units = as_floats(aligned(variable, list(sizes_of(variable)))), units_of(variable)
    with blame(variable.name):
        return without_fill(
            values * KELVINS.get(units, 1) if is_noise else in_kelvin(values, units)
        )


def _bands(dataset: Group, variable: Any, band: str) -> Array:
    if "band" not in variable.dimensions or "band" not in dataset.variables:
        return np.ones((), bool)
    return np.asarray(aligned(dataset["band"], variable.dimensions) == band)


def _positions(dataset: Group, variable: Any, target: Target) -> tuple[Array, Array]:
    """By the file's own account if it gives one, or else by x and y or cells of the target."""
    axes, positions = list(sizes_of(variable)), positions_of(variable, prefer_map=True)
    is_toolbox = dataset.parent is not None  # Its longitudes are the samples', and not the cells'.
    if (positions is None or is_toolbox) and isinstance(target, GridTarget):
        positions = None if is_toolbox else Positions.of(*map_axes(variable), target.grid.crs)
        look = "".join(
            own for own in ("_fore", "_aft") if is_toolbox and variable.name.endswith(own)
        )
        cells = [dataset.variables.get(name + look) for name in ("cell_row", "cell_col")]
        if positions is None and all(own is not None and fits(own, variable) for own in cells):
            return target.grid.lon_lat(*(as_floats(aligned(own, axes)) for own in cells))
    if positions is None:
        raise InputError(
            f"{variable.name} needs x and y, cell_row and cell_col, or longitude and latitude"
        )
    return positions.lon_lat(axes)
