"""Any CF swath: variables on the dimensions of a longitude and a latitude.

Several bands are in one group each, or each have their own pair of coordinates.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.engine.ancillary import POSITION_ATTRIBUTES
from rgbeval.engine.results import companion
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.swath import Swath
from rgbeval.io.layouts.base import Layout, carried_instrument, known_position
from rgbeval.io.layouts.cf_variables import Contents, aligned, noise_names, units_of
from rgbeval.io.netcdf import Group, attribute, put
from rgbeval.simulator.simulator import Simulator

_SATELLITE, _IS_AFT = "satellite_position", "is_aft"


@dataclass(frozen=True)
class _Positions:
    """The names of a longitude and a latitude, and their dimensions."""

    lon: str
    lat: str
    axes: tuple[str, ...]


def coordinate_among(variables: Iterable[Any], name: str, compass: str) -> Any:
    """Of the variables that may be this coordinate, the widest and then the best described."""

    def merit(variable: Any) -> tuple[bool, ...]:
        units = units_of(variable).replace("_", "").replace("degrees", "degree")
        return (
            attribute(variable, "standard_name") == name,
            units in (f"degree{compass}", f"degree{compass[0]}"),
            variable.name.lower() in (name, name[:3]),
        )

    candidates = [variable for variable in variables if any(merit(variable))]
    return max(candidates, key=lambda variable: (variable.ndim, merit(variable)), default=None)


def _positions_among(variables: Sequence[Any]) -> _Positions | None:
    lon, lat = (
        coordinate_among(variables, "longitude", "east"),
        coordinate_among(variables, "latitude", "north"),
    )
    if lon is None or lat is None:
        return None
    return _Positions(lon.name, lat.name, tuple(dict.fromkeys(lat.dimensions + lon.dimensions)))


def _named_by(variable: Any, group: Group) -> _Positions | None:
    names = str(attribute(variable, "coordinates", "")).split()
    return _positions_among([group[name] for name in names if name in group.variables])


def _positions_in(group: Group) -> list[_Positions]:
    """Those that the data name, or else the best. Narrower ones, as of the satellite, are not."""
    variables = list(group.variables.values())
    named = [_named_by(variable, group) for variable in variables]
    found = [
        each
        for each in dict.fromkeys(named if any(named) else [_positions_among(variables)])
        if each
    ]
    return [each for each in found if len(each.axes) == max(len(other.axes) for other in found)]


def _bands(dataset: Group) -> dict[str, tuple[Group, _Positions]]:
    bands = {}
    in_root = {str(attribute(dataset, "band", "")): dataset}
    for name, group in (in_root if _positions_in(dataset) else dataset.groups).items():
        found = _positions_in(group)
        for positions in found:
            bands[f"{name}_{positions.lon}".lstrip("_") if len(found) > 1 else name] = (
                group,
                positions,
            )
    return bands


def _read(dataset: Group, band: str) -> Swath:
    group, positions = _bands(dataset)[band]
    coordinates = [group[positions.lon], group[positions.lat]]
    angles = [as_floats(aligned(variable, positions.axes)) for variable in coordinates]
    if any(units_of(variable).startswith("rad") for variable in coordinates):
        angles = [np.degrees(angle) for angle in angles]
    by_name = {name.lower(): variable for name, variable in group.variables.items()}
    contents = Contents(positions.axes)
    for variable in _variables_at(positions, group):
        contents.add(
            variable, next((by_name[n] for n in noise_names(variable.name) if n in by_name), None)
        )
    if not contents.values:
        raise InputError(
            f"has no data variable on the dimensions of {positions.lon} and {positions.lat}"
        )
    lon, lat = np.broadcast_arrays(*angles)
    nedt = {name: level for name, level in contents.nedt.items() if np.isfinite(level).any()}
    swath = Swath(
        lon,
        lat,
        contents.values,
        nedt,
        ancillary=contents.ancillary,
        attributes=contents.attributes,
        band=band,
    )
    return _with_geometry(swath, dataset, group, positions.axes)


def _variables_at(positions: _Positions, group: Group) -> list[Any]:
    """The variables of these samples, less their positions, noise and other bookkeeping."""
    every = _positions_in(group)
    skipped = {name for each in every for name in (each.lon, each.lat)}
    skipped |= {attribute(group[name], "bounds") for name in skipped} | {
        _SATELLITE,
        _IS_AFT,
        *POSITION_ATTRIBUTES,
    }
    # In another producer's file, error_tb may well be data.
    kinds = ["count", "converged"] + ["error"] * bool(attribute(group, "rgbeval_product_format"))
    skipped |= {companion(kind, name) for kind in kinds for name in group.variables}
    noises = {noise for name in group.variables for noise in noise_names(name)}
    variables = []
    for name, variable in group.variables.items():
        if name in skipped or name.lower() in noises:
            continue
        named = _named_by(variable, group)
        fitting = (
            [named]
            if named in every
            else [p for p in every if set(p.axes) <= set(variable.dimensions)]
        )
        if len(fitting) > 1:
            logging.getLogger(__name__).warning(
                "%s is left out: it does not name its coordinates", name
            )
        elif fitting in ([], [positions]):
            variables.append(variable)
    return variables


def _with_geometry(swath: Swath, dataset: Group, group: Group, axes: Sequence[str]) -> Swath:
    """The swath with whatever the file knows of the instrument and its looks."""
    for variable in swath.ancillary.values():
        if variable.attributes.get("standard_name") == "sensor_azimuth_angle":
            swath = replace(swath, azimuth_deg=variable.values + 180.0)
    if _IS_AFT in group.variables:
        swath = replace(swath, is_aft=aligned(group[_IS_AFT], axes) == 1)
    if instrument := carried_instrument(dataset):
        sampling = BandSampling(instrument, swath.band)
        position_m = as_floats(aligned(group[_SATELLITE], (*axes, "xyz")))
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
    "a CF swath with longitude and latitude", lambda dataset: list(_bands(dataset)), _read, _write
)
