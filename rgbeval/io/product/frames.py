"""How a target's points are laid out as an array, and the coordinates that place them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyproj

from rgbeval.core.types import Array
from rgbeval.engine.targets.base import Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.geo.cell_verticals import box_of_cells
from rgbeval.geo.grid import Grid

LON = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
LAT = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}

# Dimensions, values and attributes, as xarray takes a variable.
Variable = tuple[Sequence[str], Array, Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Frame:
    """A box of `shape`, at `origin` in the `whole` array to which a target's ids refer."""

    dimensions: tuple[str, ...]
    whole: tuple[int, ...]
    origin: tuple[int, ...]
    shape: tuple[int, ...]
    coordinates: Mapping[str, Variable]
    grid_mapping: Mapping[str, Any] = field(default_factory=dict)

    def positions(self, ids: Array) -> Array:
        """(axes, points): where points lie in the box."""
        return np.array(np.unravel_index(ids, self.whole)) - np.array(self.origin)[:, None]

    def flat_positions(self, ids: Array) -> Array:
        """The same as flat indices into the box."""
        if self.shape == self.whole:
            return ids
        (top, left), columns = self.origin, self.shape[1]
        return ids - ids // self.whole[1] * (self.whole[1] - columns) - (top * columns + left)

    def ids(self, indices: Sequence[Array]) -> Array:
        """The points at every combination of these indices, one array per axis."""
        shifted = [index + start for index, start in zip(indices, self.origin, strict=True)]
        return np.asarray(np.ravel_multi_index(np.ix_(*shifted), self.whole))


def frame_of(target: Target, filled_ids: Sequence[Array]) -> Frame:
    """A grid is cropped to its window or else to what was filled; footprints are all kept.

    Each layer's ids rise.
    """
    if isinstance(target, FootprintTarget):
        return _footprint_frame(target)
    assert isinstance(target, GridTarget)
    grid = target.grid
    if (window := target.window) is None:
        boxes = np.array([box_of_cells(ids, grid.columns) for ids in filled_ids if len(ids)])
        window = boxes[:, 0].min(), boxes[:, 1].max(), boxes[:, 2].min(), boxes[:, 3].max()
    top, bottom, left, right = window
    rows, columns = (np.arange(a, b + 1, dtype=np.int32) for a, b in ((top, bottom), (left, right)))
    x_attributes, y_attributes = _axis_attributes(grid)
    coordinates: dict[str, Variable] = {
        "y": (["y"], grid.y(rows), y_attributes | {"axis": "Y"}),
        "x": (["x"], grid.x(columns), x_attributes | {"axis": "X"}),
        "cell_row": (["y"], rows, {"long_name": f"row in {grid.name}, from 0", "units": "1"}),
        "cell_col": (["x"], columns, {"long_name": f"column in {grid.name}, from 0", "units": "1"}),
    }
    box = (int(top), int(left)), (len(rows), len(columns))
    return Frame(
        ("y", "x"), (grid.rows, grid.columns), *box, coordinates, _mapping(grid, top, left)
    )


def _footprint_frame(target: FootprintTarget) -> Frame:
    swath = target.swath
    is_list = len(swath.shape) == 1
    dimensions = ("sample",) if is_list else ("scan", "sample", "feed")
    shape = swath.shape if is_list else (*swath.shape, 1)[:3]
    coordinates: dict[str, Variable] = {
        "lon": (dimensions, swath.lon.reshape(shape), LON),
        "lat": (dimensions, swath.lat.reshape(shape), LAT),
    }
    return Frame(dimensions, shape, (0,) * len(shape), shape, coordinates)


def _axis_attributes(grid: Grid) -> tuple[dict[str, str], dict[str, str]]:
    if grid.projection.is_rotated:
        x, y = (
            {"standard_name": f"grid_{name}", "long_name": f"rotated {name}", "units": "degrees"}
            for name in ("longitude", "latitude")
        )
        return x, y
    if grid.is_geographic:
        return LON, LAT
    metres = grid.projection.unit
    x, y = (
        {
            "standard_name": f"projection_{axis}_coordinate",
            "long_name": f"{axis} of the cell's centre",
            "units": {1.0: "m", 1e3: "km"}.get(metres, f"{metres!r} m"),
        }
        for axis in "xy"
    )
    return x, y


def _mapping(grid: Grid, top: int, left: int) -> dict[str, Any]:
    crs = pyproj.CRS(grid.crs)
    operation = crs.coordinate_operation
    if operation and "ob_tran" in operation.method_name:
        terms = {own.name: own.value for own in operation.params}
        if "o_lon_p" not in terms:  # PROJ takes it as 0, but pyproj wants to be told.
            stated = crs.to_json_dict()
            stated["conversion"]["parameters"].append(
                {"name": "o_lon_p", "value": 0, "unit": "degree"}
            )
            crs = pyproj.CRS.from_json_dict(stated)
    mapping = crs.to_cf()
    if mapping.get("grid_mapping_name") == "polar_stereographic":
        # CF requires it, and pyproj leaves it out when a standard parallel is given.
        pole = np.copysign(90.0, mapping.get("standard_parallel", 0.0))
        mapping.setdefault("latitude_of_projection_origin", pole)
    if (
        mapping.get("grid_mapping_name") == "mercator"
        and "scale_factor_at_projection_origin" in mapping
    ):
        mapping.pop("standard_parallel", None)  # CF allows one of the two.
    # GDAL cannot tell the cell size from the coordinates of a single row or column.
    corner = grid.x(left - 0.5), grid.y(top - 0.5)
    transform = corner[0], grid.cell_width, 0, corner[1], 0, -grid.cell_height
    return mapping | {"GeoTransform": " ".join(repr(float(number)) for number in transform)}
