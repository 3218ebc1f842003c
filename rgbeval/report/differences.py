"""Where two products differ, as maps."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from rgbeval.core.errors import InputError
from rgbeval.core.outputs import check_output
from rgbeval.core.types import Array
from rgbeval.core.units import KELVINS, metres_in
from rgbeval.gate.products import Difference, ProductComparison, aligned, change_of, opened
from rgbeval.geo.grid import Grid
from rgbeval.io.layers import Cells, Layer, Spots
from rgbeval.report.quicklook import check_picture, quicklook, save_picture

_MOST_PANELS = 4


def write_difference_maps(comparison: ProductComparison, path: Path) -> None:
    """Of the variables in kelvin that differ most, each in the layer where it does."""
    check_picture(path)
    check_output(path, [file for pair in comparison.pairs.values() for file in pair])
    found = [own for own in comparison.found if own.points]
    found.sort(key=lambda own: (own.unit.lower() not in KELVINS, -own.rms))
    most = [own for own in found[:_MOST_PANELS] if own.unit == found[0].unit]
    if not most:
        raise InputError(f"{path}: the products have no point in common to draw")
    layers = [max(_layers(comparison, own), key=lambda pair: pair[0])[1] for own in most]
    data = [layer.read() for layer in layers]
    # One map serves all the panels, and the files of two folders may be cropped differently.
    kept = [n for n, own in enumerate(data) if _grid(own) == _grid(data[0])]
    figure = quicklook(
        "New minus base", [layers[n] for n in kept], [data[n] for n in kept], are_signed=True
    )
    save_picture(figure, path)


def _grid(data: Cells | Spots) -> Grid | None:
    return data.grid if isinstance(data, Cells) else None


def _layers(comparison: ProductComparison, own: Difference) -> Iterator[tuple[float, Layer]]:
    """Each with its sum of squares."""
    base, new = comparison.pairs[own.file]
    with opened(base) as old, opened(new) as fresh:
        for before, after in aligned(old, fresh, own.variable):
            change = before.copy(data=change_of(before, after))
            places = [c for c in ("lon", "longitude", "lat", "latitude") if c in change.coords]
            is_map = "grid_mapping" in before.attrs and {"x", "y"} <= set(change.indexes)
            if not is_map and len(places) != 2:
                raise InputError(f"{base}: {own.variable} has no x and y, or lon and lat, to draw")
            mapping = old[before.attrs["grid_mapping"]].attrs if is_map else {}
            on_ground = {"x", "y"} if is_map else {d for c in places for d in change[c].dims}
            others = [d for d in change.dims if d not in on_ground]
            for index in np.ndindex(*(change.sizes[d] for d in others)):
                part = change.isel(dict(zip(others, index, strict=True)))
                read = partial(_cells, part, mapping) if is_map else partial(_spots, part, places)
                words = [own.file] * (len(comparison.pairs) > 1)
                words += [str(part[d].values) for d in others if change.sizes[d] > 1]
                layer = Layer(own.variable, "", "", own.unit, True, read, ", ".join(words))
                yield float(np.nansum(part.values**2)) + 1e-30 * int(part.count()), layer


def _spots(change: xr.DataArray, places: list[str]) -> Spots:
    lon, lat = (change[name].broadcast_like(change).transpose(*change.dims) for name in places)
    return Spots(lon.values, lat.values, change.values)


def _cells(change: xr.DataArray, mapping: dict[str, Any]) -> Cells:
    crs = pyproj.CRS.from_cf(mapping)
    unit = 1.0
    if not crs.is_geographic:
        unit = metres_in(change.x.attrs.get("units", "m")) / crs.axis_info[0].unit_conversion_factor
    values = change.transpose("y", "x").values
    row, column = np.nonzero(np.isfinite(values))
    x, y = unit * change.x.values, unit * change.y.values
    width, height = (_step(own, other) for own, other in ((x, y), (y, x)))
    rows, columns = (
        np.rint(at).astype(int) for at in ((y.max() - y) / height, (x - x.min()) / width)
    )
    corner = x.min() - width / 2, y.max() + height / 2
    grid = Grid("", crs.to_wkt(), *corner, width, height, columns.max() + 1, rows.max() + 1)
    return Cells(grid, rows[row], columns[column], values[row, column])


def _step(axis: Array, other: Array) -> float:
    steps = np.abs(np.diff(axis if len(axis) > 1 else other))
    return float(steps.min()) if steps.size else 1.0
