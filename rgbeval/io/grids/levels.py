"""A grid's further dimensions: times, depths and heights, and whatever else a producer adds."""

import re
from typing import Any

import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.core.units import metres_in
from rgbeval.io.cf.variables import groups_in, lineage, sizes_of, units_of
from rgbeval.io.netcdf import attribute
from rgbeval.io.packing import unpacked

_TIME = re.compile(r"(^|_)(t|n?times?\d*|date|day|month|step)(_|$)")
_VERTICAL = re.compile(r"depth|height|altitude|pressure|isobaric|sigma|lev|layer|^(z|s)(_|$)")
_AIR = re.compile(r"atmosphere_|air_pressure|model_level_number|hybrid")
_AIR_PRESSURES = re.compile(r"[hk]?pa|(hecto)?pascals?|mb|mbar|millibars?")
# Further from the surface than this, a level is no stand-in for it.
_SURFACE_M = 20.0


def _axis(dimension: str, variable: Any) -> Any:
    """The dimension's own variable; or else one on it alone that is a time or a level; or None."""
    groups = [*lineage(variable.group()), *groups_in(lineage(variable.group())[-1])]
    size = sizes_of(variable).get(dimension)
    along = [
        own
        for group in groups
        for own in group.variables.values()
        if sizes_of(own) == {dimension: size} and np.dtype(own.dtype).kind in "iuf"
    ]
    known = [own for own in along if own.name == dimension]
    known += [own for own in along if " since " in units_of(own) or _is_vertical(own)]
    return known[0] if known else None


def _words(axis: Any) -> str:
    names = (attribute(axis, key, "") for key in ("standard_name", "long_name"))
    return " ".join([axis.name, *map(str, names)]).lower()


def _is_vertical(axis: Any) -> bool:
    return bool(
        attribute(axis, "positive")
        or str(attribute(axis, "axis")).upper() == "Z"
        or _VERTICAL.search(axis.name.lower())
        or _VERTICAL.search(str(attribute(axis, "standard_name")))
        or _AIR_PRESSURES.fullmatch(units_of(axis))
    )


def is_time(dimension: str, variable: Any) -> bool:
    """Whether a dimension of the variable is one of times."""
    axis = _axis(dimension, variable)
    is_stated = axis is not None and (" since " in units_of(axis) or attribute(axis, "axis") == "T")
    return is_stated or bool(_TIME.search(dimension.lower()))


def is_version(dimension: str) -> bool:
    """ERA5 splits its final and its preliminary data in this way, and each node has one of them."""
    return dimension.lower() == "expver"


def preferred(dimension: str, variable: Any) -> tuple[Array, str]:
    """The dimension's indices from the best on, and any doubt that the first is what is meant.

    The best time is the earliest, and the best level is the surface, at whichever end that is.
    """
    size, axis = sizes_of(variable)[dimension], _axis(dimension, variable)
    values = np.arange(size) if axis is None else as_floats(unpacked(axis, ranged=False))
    if is_time(dimension, variable) or is_version(dimension):
        return np.argsort(values, kind="stable"), ""
    if axis is None or not _is_vertical(axis):
        return np.arange(size), "nothing says which is meant" * (size > 1)
    points_up = str(attribute(axis, "positive")).lower() == "up"
    is_pressure = _AIR_PRESSURES.fullmatch(units_of(axis)) and "water" not in _words(axis)
    if is_pressure or (_AIR.search(_words(axis)) and not points_up):
        return np.argsort(-values, kind="stable"), ""
    order = np.argsort(np.abs(values), kind="stable")
    try:
        # A decibar of sea water is a metre.
        unit_m = 1.0 if units_of(axis) in ("dbar", "decibar") else metres_in(units_of(axis))
    except InputError:
        # Levels that are only numbered may be counted from either end.
        is_clear = size == 1 or re.search("depth|height", _words(axis)) or (values <= 0).all()
        return order, "" if is_clear else "nothing says which is the surface"
    off_m = abs(values[order[0]]) * unit_m
    return order, f"it lies {off_m:g} m from the surface" * bool(off_m > _SURFACE_M)
