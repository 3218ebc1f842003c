"""Stored numbers as the values that they stand for: fill, valid range, scale and offset.

netCDF4 would do this, but it applies a range that is stated in kelvin to the packed numbers.
"""

import logging
from typing import Any

import netCDF4
import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array


def unpacked(variable: Any, index: Any = ..., *, ranged: bool = True) -> Array:
    """A masked array. Without `ranged`, the valid range masks nothing."""
    if np.dtype(variable.dtype).kind not in "iuf":
        return np.ma.asarray(variable[index])
    variable.set_auto_maskandscale(False)
    stored = np.asarray(variable[index])
    is_missing = np.zeros(stored.shape, bool)
    for fill in _fills(variable):
        is_missing |= stored == fill
    limits = _limits(variable)
    if _is_unsigned(variable, limits):
        unsigned = stored.dtype.str.replace("i", "u")
        limits = [_as_unsigned(limit, stored.dtype, unsigned) for limit in limits]
        stored = stored.view(unsigned)
    values = stored
    if (scale := _numbers(variable, "scale_factor")).size:
        values = values * _as_float(scale)
    if (offset := _numbers(variable, "add_offset")).size:
        values = values + _as_float(offset)
    if ranged and any(limit.size for limit in limits):
        is_missing |= _out_of_range(variable.name, limits, stored, values, is_missing)
    return np.ma.array(values, mask=is_missing)


def _numbers(variable: Any, name: str) -> Array:
    """An attribute as a list, which is empty if there is none. Some files store them as text."""
    if name not in variable.ncattrs():
        return np.zeros(0)
    if (given := np.ravel(variable.getncattr(name))).dtype.kind in "iuf":
        return given
    try:
        return np.array(" ".join(map(str, given)).replace(",", " ").split(), float)
    except ValueError:
        raise InputError(f"{variable.name}: {name} = {given[0]!s}: must be a number") from None


def _as_float(numbers: Array) -> Any:
    return numbers[0] if numbers.dtype.kind == "f" else np.float64(numbers[0])


def _fills(variable: Any) -> list[Any]:
    kind = np.dtype(variable.dtype)
    fills = list(_numbers(variable, "_FillValue"))
    if not fills and kind.itemsize > 1:
        fills = [netCDF4.default_fillvals[kind.str[1:]]]
    fills += list(_numbers(variable, "missing_value"))
    # A float32 holds -9999.9 only roughly, and its attribute may be a double.
    with np.errstate(over="ignore"):
        return [kind.type(fill) for fill in fills] if kind.kind == "f" else fills


def _limits(variable: Any) -> list[Array]:
    """The lowest and the highest, each as a list of one or none."""
    if (both := _numbers(variable, "valid_range")).size == 2:
        return [both[:1], both[1:]]
    return [_numbers(variable, name)[:1] for name in ("valid_min", "valid_max")]


def _is_unsigned(variable: Any, limits: list[Array]) -> bool:
    """netCDF-3 has no such type. It says so by `_Unsigned`, or for a byte by its range."""
    if np.dtype(variable.dtype).kind != "i":
        return False
    if "_Unsigned" in variable.ncattrs():
        return str(variable.getncattr("_Unsigned")).lower() == "true"
    low, high = limits
    is_stored = "scale_factor" not in variable.ncattrs() or high.dtype.kind != "f"
    return bool(variable.dtype == np.int8 and is_stored and (low >= 0).any() and (high > 127).any())


def _as_unsigned(limit: Array, signed: np.dtype[Any], unsigned: str) -> Array:
    return limit.astype(signed).view(unsigned) if limit.dtype.str[1:] == signed.str[1:] else limit


def _out_of_range(
    name: str, limits: list[Array], stored: Array, values: Array, is_missing: Array
) -> Array:
    """A range is of the stored numbers, or of the values if it is in floats and they are packed.

    Files break that rule both ways. Where it would mask most values and the other reading would
    not, the other reading is meant.
    """
    is_in_floats = any(limit.size and limit.dtype.kind == "f" for limit in limits)
    first, second = (values, stored)[:: 1 if is_in_floats and stored.dtype.kind != "f" else -1]
    outside, half = _outside(first, limits) & ~is_missing, np.count_nonzero(~is_missing) / 2
    if np.count_nonzero(outside) <= half:
        return outside
    # A part of a grid may be mostly land, which a byte marks by its last few numbers.
    if stored.itemsize == 1 and first is stored and (stored[outside].view(np.uint8) >= 250).all():
        return outside
    if np.count_nonzero(other := _outside(second, limits) & ~is_missing) <= half:
        return other
    message = "%s: %s of its values lie outside its valid_range, and are taken as missing"
    logging.getLogger(__name__).warning(message, name, f"{np.count_nonzero(outside):,}")
    return outside


def _outside(values: Array, limits: list[Array]) -> Array:
    outside = np.zeros(np.shape(values), bool)
    for limit, is_beyond in zip(limits, (np.less, np.greater), strict=True):
        if limit.size:
            with np.errstate(over="ignore"):
                bound = limit.astype(values.dtype) if values.dtype.kind == "f" else limit
            outside |= is_beyond(values, bound[0])
    return outside
