"""The variables of a CF swath, sorted into data, noise and what travels with them."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import netCDF4
import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.results import companion
from rgbeval.instruments.swath import STOKES, TIME_UNITS, Ancillary
from rgbeval.io.netcdf import attribute, check_readable

_KEPT_ATTRIBUTES = ("units", "long_name", "standard_name")
_MOST_CHANNELS = 64
_KELVIN = {"k": 1.0, "degc": 1.0, "mk": 1e-3, "millikelvin": 1e-3}
ZERO_CELSIUS_K = 273.15
_DEGREES = ("deg", "degree", "degrees", "degrees_east", "degrees_north")
_log = logging.getLogger(__name__)


def units_of(variable: Any) -> str:
    """In lower case, with one spelling each for kelvin and Celsius; empty if there are none."""
    units = str(attribute(variable, "units", "")).strip().lower()
    scale = re.fullmatch(r"(?:°|deg(?:rees?)?)?[ _]?(k|kelvins?|c|celsius)", units)
    return {"k": "k", "c": "degc"}[scale[1][0]] if scale else units


def aligned(variable: Any, axes: Sequence[str]) -> Array:
    """The values with one axis per name, of length 1 where the variable lacks it."""
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    if strays := [axis for axis, size in sizes.items() if axis not in axes and size > 1]:
        raise InputError(
            f"{variable.name} has the dimension {strays[0]}; allowed: {', '.join(axes)}"
        )
    check_readable(variable)
    order = sorted(range(len(sizes)), key=lambda at: (*axes, *sizes).index(variable.dimensions[at]))
    return np.ma.transpose(variable[...], order).reshape([sizes.get(axis, 1) for axis in axes])


@dataclass
class Contents:
    """What a swath on `axes` gets from its variables."""

    axes: tuple[str, ...]
    values: dict[str, Array] = field(default_factory=dict)
    nedt: dict[str, Array] = field(default_factory=dict)
    attributes: dict[str, dict[str, Any]] = field(default_factory=dict)
    ancillary: dict[str, Ancillary] = field(default_factory=dict)

    def add(self, variable: Any, noise: Any) -> None:
        """Take in a variable, unless it is not one per sample or per scan."""
        shared = set(self.axes) & set(variable.dimensions)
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
        kept = {
            key: attribute(variable, key) for key in _KEPT_ATTRIBUTES if key in variable.ncattrs()
        }
        for name, array in self._layers(variable, variable):
            if carried := _as_ancillary(variable, array, kept):
                self.ancillary[name] = carried
            elif is_whole and name not in self.axes:
                self.values[name], self.attributes[name] = _measured(variable, array), kept
                is_brightness = name in STOKES or "brightness" in str(kept).lower()
                if is_brightness and units_of(variable) == "degc":
                    self.values[name] = self.values[name] + ZERO_CELSIUS_K
                    self.attributes[name] = kept | {"units": "K"}
        for name, array in self._layers(variable, noise) if noise is not None else ():
            if name in self.values:
                self.nedt[name] = _measured(noise, array) * _unit_ratio(noise, variable)

    def _layers(self, variable: Any, source: Any) -> Iterator[tuple[str, Array]]:
        """`source`, split by the dimensions that the variable has beside the swath's."""
        others = {
            axis: size
            for axis, size in zip(variable.dimensions, variable.shape, strict=True)
            if axis not in self.axes
        }
        values = aligned(source, (*others, *self.axes))
        for number, index in enumerate(np.ndindex(*others.values())):
            name = variable.name + (f"_{number}" if _layer_count(variable, self.axes) > 1 else "")
            yield (
                name,
                values[tuple(at % size for at, size in zip(index, values.shape, strict=False))],
            )


def _layer_count(variable: Any, axes: Sequence[str]) -> int:
    pairs = zip(variable.dimensions, variable.shape, strict=True)
    return int(np.prod([size for axis, size in pairs if axis not in axes]))


def noise_names(name: str) -> list[str]:
    """What the noise of a variable may be called, in lower case, from the most specific."""
    return [companion("nedt", name).lower(), f"nedt_{name.lower()}", f"{name.lower()}_nedt", "nedt"]


def _unit_ratio(noise: Any, variable: Any) -> float:
    own, wanted = units_of(noise), units_of(variable)
    if own in ("", wanted):
        return 1.0
    if own in _KELVIN and (wanted or "k") in _KELVIN:
        return _KELVIN[own] / _KELVIN[wanted or "k"]
    if noise.name.lower() == "nedt":
        return np.nan  # The file's one noise is not that of a variable of another kind.
    raise InputError(f"{noise.name} is in {noise.units}, which does not fit {variable.name}")


def _measured(variable: Any, array: Array) -> Array:
    """The values as floats, with a word on the two commonest ways in which files misstate fill."""
    values = as_floats(array)
    if np.isnan(values).all() and {"valid_range", "valid_min", "valid_max"} & set(
        variable.ncattrs()
    ):
        _log.warning(
            "%s has no value in its valid_range, which applies to values as stored", variable.name
        )
    is_fill = (values <= -900) | (values >= 9999)
    if units_of(variable) in ("k", "degc") and is_fill.any():
        _log.warning(
            "%s: %g is taken as fill, which the file does not declare",
            variable.name,
            values[is_fill][0],
        )
        return np.where(is_fill, np.nan, values)
    return values


def _as_ancillary(variable: Any, array: Array, kept: dict[str, Any]) -> Ancillary | None:
    words = f"{variable.name} {kept.get('standard_name', '')}".lower()
    if (flags := _as_flags(variable, array, kept, words)) is not None:
        return flags
    if " since " in units_of(variable):
        return Ancillary(_seconds(variable, array), "number", kept | {"units": TIME_UNITS})
    if units_of(variable) in _DEGREES:
        is_circular = any(
            word in words for word in ("azimuth", "scan", "direction", "heading", "lon")
        )
        return Ancillary(array, "angle" if is_circular else "number", kept | {"units": "degree"})
    return None


def _as_flags(variable: Any, array: Array, kept: dict[str, Any], words: str) -> Ancillary | None:
    stated, meanings = (
        variable.ncattrs(),
        {"flag_meanings": attribute(variable, "flag_meanings", "")},
    )
    if "flag_values" in stated and "flag_masks" not in stated:
        codes = {"flag_values": np.asarray(variable.flag_values, np.float64), **meanings}
        return Ancillary(array.astype(np.float64), "category", kept | codes)
    if array.dtype.kind not in "iu" or not (
        "flag_masks" in stated or "flag" in words or "qual" in words
    ):
        return None
    dtype = np.int32 if array.dtype.itemsize <= 2 or array.dtype == np.int32 else np.int64
    if "flag_masks" in stated and "flag_values" not in stated:
        kept = kept | {"flag_masks": np.asarray(variable.flag_masks, dtype), **meanings}
    return Ancillary(
        array.astype(dtype), "flags", kept | {"comment": "bitwise OR over the samples"}
    )


def _seconds(variable: Any, array: Array) -> Array:
    """Times in any CF unit as seconds since 2000."""
    units, calendar = variable.units, attribute(variable, "calendar", "standard")
    two_days = [datetime(2000, 1, 1) + timedelta(days) for days in (0, 1)]
    try:
        zero, later = np.asarray(netCDF4.date2num(two_days, units, calendar))
    except ValueError as error:
        raise InputError(f"{variable.name}: units = {units!r}: {error}") from None
    return (as_floats(array).astype(np.float64) - zero) * (86400.0 / (later - zero))
