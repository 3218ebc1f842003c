"""Any CF swath: variables on the dimensions of a longitude and a latitude.

They are in the root of the file, or in one group per band.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import netCDF4
import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.ancillary import POSITION_ATTRIBUTES
from rgbeval.engine.results import companion
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.swath import TIME_UNITS, Ancillary, Swath
from rgbeval.io.layouts.base import Layout, carried_instrument, known_position
from rgbeval.io.netcdf import Group, attribute, put
from rgbeval.simulator.simulator import Simulator

_KEPT_ATTRIBUTES = ("units", "long_name", "standard_name")
_SATELLITE, _IS_AFT = "satellite_position", "is_aft"
_MOST_CHANNELS = 64


def _coordinate(group: Group, name: str, compass: str) -> Any:
    """The variable that the data name as a coordinate, or else the best described."""
    variables = group.variables.values()
    named = {word for v in variables for word in str(attribute(v, "coordinates", "")).split()}

    def merit(variable: Any) -> tuple[bool, ...]:
        units = (
            str(attribute(variable, "units", ""))
            .lower()
            .replace("_", "")
            .replace("degrees", "degree")
        )
        return (
            attribute(variable, "standard_name") == name,
            units in (f"degree{compass}", f"degree{compass[0]}"),
            variable.name.lower() in (name, name[:3]),
        )

    candidates = [variable for variable in variables if any(merit(variable))]
    return max(candidates, key=lambda v: (v.name in named, v.ndim, merit(v)), default=None)


def _positions(group: Group) -> tuple[Any, Any]:
    return _coordinate(group, "longitude", "east"), _coordinate(group, "latitude", "north")


def _groups(dataset: Group) -> dict[str, Group]:
    groups = {"": dataset, **dataset.groups}
    placed = {name: g for name, g in groups.items() if all(v is not None for v in _positions(g))}
    return {str(attribute(dataset, "band", "")): dataset} if "" in placed else placed


def _aligned(variable: Any, axes: Sequence[str]) -> Iterator[tuple[str, Array]]:
    """The variable with one axis per name in `axes`; a further axis gives one array per index."""
    own = variable.dimensions
    others = [axis for axis in own if axis not in axes]
    values = variable[...].transpose([own.index(axis) for axis in (*others, *axes) if axis in own])
    shape = [variable.shape[own.index(axis)] if axis in own else 1 for axis in axes]
    layers = values.reshape(int(np.prod(values.shape[: len(others)])), *shape)
    if len(layers) > _MOST_CHANNELS:
        logging.getLogger(__name__).warning(
            "%s is left out: it has %d layers", variable.name, len(layers)
        )
        return
    for number, layer in enumerate(layers):
        yield variable.name + (f"_{number}" if len(layers) > 1 else ""), layer


def _read(dataset: Group, band: str) -> Swath:
    group = _groups(dataset)[band]
    lon, lat = _positions(group)
    axes = tuple(dict.fromkeys(lat.dimensions + lon.dimensions))
    degrees = [as_floats(next(_aligned(variable, axes))[1]) for variable in (lon, lat)]
    if any(
        str(attribute(variable, "units", "")).lower().startswith("rad") for variable in (lon, lat)
    ):
        degrees = [np.degrees(angle) for angle in degrees]
    skipped = {lon.name, lat.name, _SATELLITE, _IS_AFT, *POSITION_ATTRIBUTES}
    skipped |= {attribute(variable, "bounds") for variable in (lon, lat)}
    skipped |= {
        companion(kind, name) for kind in ("count", "converged") for name in group.variables
    }
    values, attributes, ancillary = {}, {}, {}
    for variable in group.variables.values():
        shared = set(axes) & set(variable.dimensions)
        if variable.name in skipped or not shared or np.dtype(variable.dtype).kind not in "iuf":
            continue
        kept = {
            key: attribute(variable, key) for key in _KEPT_ATTRIBUTES if key in variable.ncattrs()
        }
        for name, array in _aligned(variable, axes):
            if carried := _as_ancillary(variable, array, kept):
                ancillary[name] = carried
            elif len(shared) == len(axes) and name not in axes:
                values[name], attributes[name] = array, kept
    nedt = _split_off_noise(values)
    if not values:
        raise InputError(
            f"has no data variable on the dimensions of {lon.name} and {lat.name}, {axes}"
        )
    lon_deg, lat_deg = np.broadcast_arrays(*degrees)
    swath = Swath(
        lon_deg, lat_deg, values, nedt, ancillary=ancillary, attributes=attributes, band=band
    )
    return _with_geometry(swath, dataset, group, axes)


def _as_ancillary(variable: Any, array: Array, kept: dict[str, Any]) -> Ancillary | None:
    units = str(kept.get("units", "")).lower()
    words = f"{variable.name} {kept.get('standard_name', '')}".lower()
    is_flag = (
        any(key.startswith("flag_") for key in variable.ncattrs())
        or "flag" in words
        or "qual" in words
    )
    if is_flag and array.dtype.kind in "iu":
        dtype = np.int32 if array.dtype.itemsize <= 2 or array.dtype == np.int32 else np.int64
        if "flag_masks" in variable.ncattrs() and "flag_values" not in variable.ncattrs():
            masks = np.asarray(variable.flag_masks, dtype)
            kept = kept | {
                "flag_masks": masks,
                "flag_meanings": attribute(variable, "flag_meanings", ""),
            }
        return Ancillary(
            array.astype(dtype), "flags", kept | {"comment": "bitwise OR over the samples"}
        )
    if " since " in units:
        return Ancillary(_seconds(variable, array), "number", kept | {"units": TIME_UNITS})
    if units in ("deg", "degree", "degrees", "degrees_east", "degrees_north"):
        is_circular = any(
            word in words for word in ("azimuth", "scan", "direction", "heading", "lon")
        )
        return Ancillary(array, "angle" if is_circular else "number", kept | {"units": "degree"})
    return None


def _seconds(variable: Any, array: Array) -> Array:
    """Times in any CF unit as seconds since 2000."""
    units, calendar = variable.units, attribute(variable, "calendar", "standard")
    try:
        zero, later = np.asarray(
            netCDF4.date2num(
                [datetime(2000, 1, 1) + timedelta(days) for days in (0, 1)], units, calendar
            )
        )
    except ValueError as error:
        raise InputError(f"{variable.name}: units = {units!r}: {error}") from None
    return (as_floats(array).astype(np.float64) - zero) * (86400.0 / (later - zero))


def _split_off_noise(values: dict[str, Array]) -> dict[str, Array]:
    """Take from the values those named nedt_X or X_nedt (or just nedt), as the noise of X."""
    shared = values.pop("nedt", None) if len(values) > 1 else None
    nedt = {}
    for name in list(values):
        stated = [
            values.pop(key) for key in (companion("nedt", name), f"{name}_nedt") if key in values
        ]
        if name in values and (stated or shared is not None):
            nedt[name] = stated[0] if stated else shared
    return nedt  # type: ignore[return-value]


def _with_geometry(swath: Swath, dataset: Group, group: Group, axes: Sequence[str]) -> Swath:
    """The swath with whatever the file knows of the instrument and its looks."""
    for variable in swath.ancillary.values():
        if variable.attributes.get("standard_name") == "sensor_azimuth_angle":
            swath = replace(swath, azimuth_deg=variable.values + 180.0)
    if _IS_AFT in group.variables:
        swath = replace(swath, is_aft=next(_aligned(group[_IS_AFT], axes))[1] == 1)
    if instrument := carried_instrument(dataset):
        sampling = BandSampling(instrument, swath.band)
        position_m = np.stack(
            [as_floats(part) for _, part in _aligned(group[_SATELLITE], axes)], axis=-1
        )
        swath = replace(
            swath, satellite_km=known_position(position_m / 1e3), instrument=instrument.name
        )
        swath = replace(swath, beam=sampling.beam, spacing=sampling.spacing)
    return swath


def _write(dataset: Group, simulator: Simulator, swaths: Sequence[Swath]) -> None:
    dataset.Conventions = "CF-1.8"
    axes, placed = ("scan", "sample", "feed"), {"coordinates": "lat lon"}
    for swath in swaths:
        assert swath.satellite_km is not None and swath.is_aft is not None
        group = dataset.createGroup(swath.band) if len(swaths) > 1 else dataset
        group.band = swath.band
        put(group, "lon", axes, swath.lon, {"standard_name": "longitude", "units": "degrees_east"})
        put(group, "lat", axes, swath.lat, {"standard_name": "latitude", "units": "degrees_north"})
        for name, values in swath.values.items():
            put(group, name, axes, values, {**swath.attributes_of(name), **placed}, fill=np.nan)
            noise = {"units": "K", "long_name": f"noise of {name}", **placed}
            put(group, companion("nedt", name), axes, swath.nedt[name].astype(np.float32), noise)
        for name, variable in swath.ancillary.items():
            put(group, name, axes, variable.values, {**variable.attributes, **placed})
        put(
            group,
            _IS_AFT,
            axes[:2],
            swath.is_aft[..., 0].astype(np.int8),
            {"long_name": "1 for the aft look"},
        )
        described = {"units": "m", "long_name": "Earth-fixed position of the satellite"}
        put(group, _SATELLITE, (*axes[:2], "xyz"), swath.satellite_km[:, :, 0] * 1e3, described)


CF = Layout(
    "a CF swath with longitude and latitude", lambda dataset: list(_groups(dataset)), _read, _write
)
