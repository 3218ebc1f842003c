"""Where a variable's values lie: by longitude and latitude, or by a map's x and y."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyproj

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.core.units import in_degrees, metres_in
from rgbeval.geo.projection import Projection, projection_of
from rgbeval.io.cf.variables import (
    aligned,
    fits,
    groups_in,
    is_bounds,
    lineage,
    path_of,
    referred_to,
    sizes_of,
    units_of,
)
from rgbeval.io.netcdf import Group, attribute

_COMPASS = {
    "longitude": ("degree_east", "degree_west"),
    "latitude": ("degree_north", "degree_south"),
}
_MAP_AXES = {
    "x": ("projection_x_coordinate", "grid_longitude"),
    "y": ("projection_y_coordinate", "grid_latitude"),
}
# Attributes in which producers state a whole CRS, with its own unit, beside or in place of CF's.
_WKT, _PROJ = ("crs_wkt", "spatial_ref"), ("proj4_string", "proj4text", "proj4", "epsg_code")


@dataclass(frozen=True)
class Positions:
    """Two variables of an open file: longitude and latitude or, with a `crs`, its x and y."""

    paths: tuple[str, str]
    x: Any = field(compare=False)
    y: Any = field(compare=False)
    crs: str | None = field(default=None, compare=False)

    @classmethod
    def of(cls, x: Any, y: Any, crs: str | None = None) -> "Positions | None":
        """None unless there are both."""
        return None if x is None or y is None else cls((path_of(x), path_of(y)), x, y, crs)

    @property
    def axes(self) -> tuple[str, ...]:
        """The dimensions of the two together."""
        return tuple(sizes_of(self.y) | sizes_of(self.x))

    def fit(self, variable: Any) -> bool:
        """Whether they can be that variable's."""
        return fits(self.x, variable) and fits(self.y, variable)

    def converted(self, variable: Any, values: Array) -> Array:
        """Values of `x` or `y`, in degrees east and north or in the units of the CRS."""
        values, units = as_floats(values).astype(np.float64), attribute(variable, "units")
        projection = self.projection
        if projection is None or projection.is_geographic:
            return in_degrees(values, units)
        with blame(variable.name):
            return values * (metres_in(units) / projection.unit if units_of(variable) else 1.0)

    @property
    def projection(self) -> Projection | None:
        """That of `crs`."""
        return None if self.crs is None else projection_of(self.crs)

    def lon_lat(self, axes: Sequence[str]) -> tuple[Array, Array]:
        """In degrees east and north, with an axis for each of these dimensions."""
        x, y = np.broadcast_arrays(*(self.converted(v, aligned(v, axes)) for v in (self.x, self.y)))
        return (x, y) if self.projection is None else self.projection.lon_lat(x, y)


def positions_of(variable: Any, *, prefer_map: bool = False) -> Positions | None:
    """Those that it names, or else the widest that fit it, from the nearest group."""
    if prefer_map and (on_map := _on_map(variable)):
        return on_map
    if (named := named_positions(variable)) and named.fit(variable):
        return _from_greenwich(named, variable)
    near = [group.path for group in lineage(variable.group())]
    each = (lon_lat_among(_fitting(g, variable)) for g in groups_in(lineage(variable.group())[-1]))

    def rank(positions: Positions) -> tuple[int, int]:
        path = positions.x.group().path
        return -len(positions.axes), near.index(path) if path in near else len(near)

    if not (found := sorted(filter(None, each), key=rank)):
        return _on_map(variable)
    if len(found) > 1 and rank(found[0]) == rank(found[1]):
        paths = " and ".join(own.paths[0] for own in found[:2])
        raise InputError(f"{path_of(variable)} must name its coordinates: {paths} both fit")
    # One position for a whole scan or grid is less than a map's axes give.
    on_map = _on_map(variable) if len(found[0].axes) < 2 else None
    return on_map or _from_greenwich(found[0], variable)


def named_positions(variable: Any) -> Positions | None:
    """The longitude and latitude in its attribute `coordinates`."""
    names = str(attribute(variable, "coordinates", "")).replace(",", " ").split()
    found = (referred_to(name, variable.group()) for name in names)
    return lon_lat_among([each for each in found if each is not None])


def lon_lat_among(variables: Sequence[Any]) -> Positions | None:
    """Of the variables that may be each, the widest and then the best described."""
    return Positions.of(*(_best(variables, name) for name in _COMPASS))


def _best(variables: Iterable[Any], name: str) -> Any:
    def merit(variable: Any) -> tuple[bool, ...]:
        if (standard_name := attribute(variable, "standard_name")) == f"grid_{name}":
            return (False,)
        is_called_so = variable.name.lower() in (name, name[:3], f"{name[:3]}s", name[:4])
        return standard_name == name, units_of(variable) in _COMPASS[name], is_called_so

    candidates = [variable for variable in variables if any(merit(variable))]
    candidates = [variable for variable in candidates if not is_bounds(variable)]
    return max(candidates, key=lambda variable: (variable.ndim, merit(variable)), default=None)


def _fitting(group: Group, variable: Any) -> list[Any]:
    return [other for other in group.variables.values() if fits(other, variable)]


def _mappings(variable: Any) -> list[tuple[Any, list[str]]]:
    """Its grid mappings, each with the coordinates that the long form `crs: x y` gives it."""
    first, *rest = re.split(r"(\S+)\s*:", str(attribute(variable, "grid_mapping", "")))
    pairs = zip(rest[::2], rest[1::2], strict=True) if rest else [(first.strip(), "")]
    found = ((referred_to(name, variable.group()), named.split()) for name, named in pairs)
    return [(mapping, named) for mapping, named in found if mapping is not None]


def _from_greenwich(positions: Positions, variable: Any) -> Positions:
    """Longitudes may be counted from another meridian, or be those of a rotated pole."""
    for mapping, _ in _mappings(variable):
        kind = attribute(mapping, "grid_mapping_name")
        if kind == "latitude_longitude" and attribute(mapping, "longitude_of_prime_meridian"):
            return Positions(positions.paths, positions.x, positions.y, _crs(mapping, 1.0))
        if kind == "rotated_latitude_longitude" and (rotated := _on_map(variable)) == positions:
            return rotated
    return positions


def map_axes(variable: Any, named: Sequence[str] = ()) -> tuple[Any, Any]:
    """The variables that are its x and y, among those named if any are; None for one it lacks."""
    near = [own for group in lineage(variable.group()) for own in _fitting(group, variable)]
    near = [referred_to(name, variable.group()) for name in named] or near

    def is_axis(own: Any, axis: str) -> bool:
        return (
            attribute(own, "standard_name") in _MAP_AXES[axis]
            or own.name.lower() in (axis, f"{axis}c", "rlon" if axis == "x" else "rlat")
            or str(attribute(own, "axis")).lower() == axis
        )

    x, y = (
        next((own for own in near if own is not None and own.ndim == 1 and is_axis(own, a)), None)
        for a in "xy"
    )
    return x, y


def _on_map(variable: Any) -> Positions | None:
    for mapping, named in _mappings(variable):
        x, y = map_axes(variable, named)
        if (
            x is None
            or y is None
            or attribute(mapping, "grid_mapping_name") == "latitude_longitude"
        ):
            continue
        is_rotated = attribute(mapping, "grid_mapping_name") == "rotated_latitude_longitude"
        # Longitudes and latitudes that are marked as axes are no map's x and y.
        if not is_rotated and units_of(x).startswith("degree"):
            continue
        with blame(x.name):
            unit_m = 1.0 if is_rotated else metres_in(attribute(x, "units") or "m")
        return Positions.of(x, y, _crs(mapping, unit_m))
    return None


def _crs(mapping: Any, unit_m: float) -> str:
    """As text. CF gives false origins in the unit of x and y, which is `unit_m` long."""
    stated = {name: mapping.getncattr(name) for name in mapping.ncattrs()}
    for name in {"false_easting", "false_northing"} & stated.keys():
        stated[name] = stated[name] * unit_m
    texts = [stated[name] for name in _PROJ if name in stated]
    try:
        if texts and not {"grid_mapping_name", *_WKT} & stated.keys():
            crs = pyproj.CRS.from_user_input(texts[0])
        else:
            crs = pyproj.CRS.from_cf(stated)
        projection_of(text := crs.to_wkt())
    except (pyproj.exceptions.ProjError, KeyError) as error:
        raise InputError(f"{mapping.name} is not a CF grid mapping ({error})") from None
    return str(text)
