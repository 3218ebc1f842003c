"""The variables of a CF swath, sorted into data, noise and what travels with them."""

import logging
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.core.units import DEGREES, KELVINS, in_degrees, in_kelvin, unit_key
from rgbeval.engine.results import companion
from rgbeval.instruments.screening import is_brightness
from rgbeval.instruments.swath import TIME_UNITS, Ancillary
from rgbeval.io.cf.variables import aligned, sizes_of, units_of
from rgbeval.io.layouts.base import without_fill
from rgbeval.io.layouts.cf_times import read_time_s
from rgbeval.io.netcdf import attribute
from rgbeval.io.times import is_time

_KEPT_ATTRIBUTES = ("units", "long_name", "standard_name")
_MOST_CHANNELS = 64
_log = logging.getLogger(__name__)


def kept_attributes(variable: Any) -> dict[str, Any]:
    """Those that go with it into a product."""
    return {key: attribute(variable, key) for key in _KEPT_ATTRIBUTES if key in variable.ncattrs()}


def is_carried(variable: Any) -> bool:
    """Whether it is a time, an angle or a flag, which travel with the data and are none."""
    units = units_of(variable)
    return is_time(units) or units in (*DEGREES, "rad") or _is_flag(variable)


def _is_flag(variable: Any) -> bool:
    if {"flag_values", "flag_masks"} & set(variable.ncattrs()):
        return True
    words = f"{variable.name} {attribute(variable, 'standard_name', '')}".lower()
    is_whole = np.dtype(variable.dtype).kind in "iu" and "scale_factor" not in variable.ncattrs()
    return is_whole and ("flag" in words or "qual" in words)


@dataclass
class Contents:
    """What a swath gets from its variables. `axes` are its dimensions, with their lengths."""

    axes: Mapping[str, int]
    values: dict[str, Array] = field(default_factory=dict)
    nedt: dict[str, Array] = field(default_factory=dict)
    attributes: dict[str, dict[str, Any]] = field(default_factory=dict)
    ancillary: dict[str, Ancillary] = field(default_factory=dict)

    def add(self, variable: Any, noise: Any) -> None:
        """Take in a variable, unless it is not one per sample or per scan."""
        sizes = sizes_of(variable)
        shared = self.axes.keys() & sizes.keys()
        if any(sizes[axis] != self.axes[axis] for axis in shared):
            return  # Another group's dimension of the same name.
        is_whole, layers = len(shared) == len(self.axes), _layer_count(variable, self.axes)
        if (
            not shared
            or np.dtype(variable.dtype).kind not in "iuf"
            or (layers > 1 and not is_whole)
        ):
            return
        if layers > _MOST_CHANNELS:
            _log.warning("%s is left out: it has %d layers", variable.name, layers)
            return
        kept = kept_attributes(variable)
        for name, array in self._layers(variable, variable):
            if is_carried(variable):
                if carried := _as_ancillary(variable, array, kept):
                    self.ancillary[name] = carried
            elif is_whole and name not in self.axes:
                self.values[name], self.attributes[name] = as_floats(array), kept
                if is_brightness(name, kept) and units_of(variable) in ("degc", "mk"):
                    self.values[name] = in_kelvin(self.values[name], kept["units"])
                    self.attributes[name] = kept | {"units": "K"}
        for name, array in self._layers(variable, noise) if noise is not None else ():
            if name in self.values:
                ratio = _unit_ratio(noise, variable, self.attributes[name].get("units"))
                level = as_floats(array) * ratio
                is_kelvin = units_of(noise) in KELVINS
                self.nedt[name] = without_fill(level) if is_kelvin else level

    def _layers(self, variable: Any, source: Any) -> Iterator[tuple[str, Array]]:
        """`source`, split by the dimensions that the variable has beside the swath's."""
        others = {axis: size for axis, size in sizes_of(variable).items() if axis not in self.axes}
        values = aligned(source, (*others, *self.axes))
        for number, index in enumerate(np.ndindex(*others.values())):
            name = variable.name + (f"_{number}" if _layer_count(variable, self.axes) > 1 else "")
            yield (
                name,
                values[tuple(at % size for at, size in zip(index, values.shape, strict=False))],
            )


def _layer_count(variable: Any, axes: Collection[str]) -> int:
    return math.prod(size for axis, size in sizes_of(variable).items() if axis not in axes)


def noise_names(name: str) -> list[str]:
    """What the noise of a variable may be called, in lower case, from the most specific."""
    return [companion("nedt", name).lower(), f"nedt_{name.lower()}", f"{name.lower()}_nedt", "nedt"]


def _unit_ratio(noise: Any, variable: Any, units: str | None) -> float:
    """From the noise's unit, which is by default the variable's, to these `units`."""
    own, wanted = units_of(noise) or units_of(variable), unit_key(units)
    if own == wanted:
        return 1.0
    if own in KELVINS and (wanted or "k") in KELVINS:
        return KELVINS[own] / KELVINS[wanted or "k"]
    if noise.name.lower() == "nedt":
        return np.nan  # The file's one noise is not that of a variable of another kind.
    raise InputError(f"{noise.name} is in {noise.units}, which does not fit {variable.name}")


def _as_ancillary(variable: Any, array: Array, kept: dict[str, Any]) -> Ancillary | None:
    if _is_flag(variable):
        return _as_flags(variable, array, kept)
    if is_time(units_of(variable)):
        time_s = read_time_s(variable, array)
        return None if time_s is None else Ancillary(time_s, "number", kept | {"units": TIME_UNITS})
    words = f"{variable.name} {kept.get('standard_name', '')}".lower()
    is_circular = any(word in words for word in ("azimuth", "scan", "direction", "heading", "lon"))
    angles_deg = in_degrees(as_floats(array), kept["units"])
    return Ancillary(angles_deg, "angle" if is_circular else "number", kept | {"units": "degree"})


def _as_flags(variable: Any, array: Array, kept: dict[str, Any]) -> Ancillary:
    stated = variable.ncattrs()
    meanings = {"flag_meanings": attribute(variable, "flag_meanings", "")}
    if "flag_values" in stated and "flag_masks" not in stated:
        codes = {"flag_values": _listed(variable.flag_values).astype(np.float64), **meanings}
        return Ancillary(array.astype(np.float64), "category", kept | codes)
    dtype = np.int32 if array.dtype.itemsize <= 2 or array.dtype == np.int32 else np.int64
    if array.dtype.kind == "f":  # As xarray writes flags that once had a fill value.
        array = np.nan_to_num(as_floats(array))
    if "flag_masks" in stated and "flag_values" not in stated:
        kept = kept | {"flag_masks": _listed(variable.flag_masks).astype(dtype), **meanings}
    comment = {"comment": "bitwise OR over the samples"}
    return Ancillary(array.astype(dtype), "flags", kept | comment)


def _listed(numbers: Any) -> Array:
    """Some files give them as text."""
    is_text = isinstance(numbers, str)
    return np.array(re.findall(r"-?\d+", numbers), np.int64) if is_text else np.asarray(numbers)
