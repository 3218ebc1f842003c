"""A variable's units, dimensions and values, and the variables that it refers to."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.core.units import unit_key
from rgbeval.io.netcdf import Group, attribute, check_readable, find
from rgbeval.io.packing import unpacked

_CORNERS = re.compile(r"corner|b(ou)?nds|vert(ex|ices)|^nv\d*$", re.IGNORECASE)


def units_of(variable: Any) -> str:
    """As `unit_key` spells them."""
    return unit_key(attribute(variable, "units"))


def sizes_of(variable: Any) -> dict[str, int]:
    """By dimension. Plain HDF5 names none, so there they are known by their length and order."""
    sizes: dict[str, int] = {}
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        is_unnamed = name.startswith("phony_dim_")
        sizes[f"axis_{size}_{list(sizes.values()).count(size)}" if is_unnamed else name] = size
    return sizes


def fits(coordinate: Any, variable: Any) -> bool:
    """Whether the variable has every dimension of the coordinate that is longer than one."""
    sizes, own = sizes_of(variable), sizes_of(coordinate)
    return all(sizes.get(name, 1) == size for name, size in own.items()) and any(
        name in sizes for name in own
    )


def is_bounds(variable: Any) -> bool:
    """Whether it holds the corners of footprints or the ends of times, declared as such or not."""
    if variable.ndim < 2 or not min(variable.shape) <= 8:
        return False
    short = [name for name, size in sizes_of(variable).items() if 2 <= size <= 8]
    if short and any(map(_CORNERS.search, [variable.name, *short])):
        return True
    others = variable.group().variables.values()
    return any(str(attribute(own, "bounds")).split("/")[-1] == variable.name for own in others)


def aligned(variable: Any, axes: Sequence[str], *, ranged: bool = True) -> Array:
    """The values with one axis per name, of length 1 where the variable lacks it."""
    sizes = sizes_of(variable)
    if strays := [axis for axis, size in sizes.items() if axis not in axes and size > 1]:
        raise InputError(
            f"{variable.name} has the dimension {strays[0]}; allowed: {', '.join(axes)}"
        )
    check_readable(variable)
    order = np.argsort([(*axes, *sizes).index(name) for name in sizes])
    values = np.ma.transpose(unpacked(variable, ranged=ranged), order.tolist())
    return values.reshape([sizes.get(axis, 1) for axis in axes])


def groups_in(group: Group) -> Iterator[Group]:
    """The group and all within it."""
    yield group
    for inner in group.groups.values():
        yield from groups_in(inner)


def lineage(group: Group) -> list[Group]:
    """The group, its parent, and so on up to the file."""
    return [group, *([] if group.parent is None else lineage(group.parent))]


def path_of(variable: Any) -> str:
    """From the root of its file."""
    return posixpath.join(variable.group().path, variable.name)


def referred_to(name: str, group: Group) -> Any:
    """The variable that an attribute names by a path, or else the nearest of that name, or None."""
    root = lineage(group)[-1]
    if "/" in name:
        paths = posixpath.normpath(posixpath.join(group.path, name)), name
        found = [find(root, path.lstrip("/")) for path in paths]
    else:
        found = [own.variables.get(name) for own in (*lineage(group), *groups_in(root))]
    return next((each for each in found if hasattr(each, "ndim")), None)
