"""Climate records whose CF swaths hold several bands, described as an instrument file would.

They are NSIDC's GSX files, and the SSM/I record of Colorado State University.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from rgbeval.core.settings import blame
from rgbeval.core.units import metres_in
from rgbeval.instruments.description import INSTRUMENT_FILES, Instrument, letter_of, near_frequency
from rgbeval.instruments.swath_instrument import SwathInstrument
from rgbeval.io.cf.positions import named_positions
from rgbeval.io.netcdf import Group, attribute, floats, need

# SMMR's files state no noise. This is the scatter of V between neighbouring scans over open sea.
_SMMR_NEDT_K = {6.6: 0.4, 10.69: 0.6, 18.0: 0.9, 21.0: 1.0, 37.0: 1.9}
_CSU_BAD_QUALITY = 100


def describe_record(dataset: Group) -> SwathInstrument | None:
    """None for any other file."""
    variables = dataset.variables.values()
    if measured := [own for own in variables if attribute(own, "gsx_field_of_view")]:
        sensor, describe = str(attribute(dataset, "short_sensor", "GSX")), _gsx_keys
    elif measured := [own for own in variables if re.match(r"fcdr_tb\d+[hv]", own.name)]:
        sensor, describe = str(attribute(dataset, "sensor", "FCDR")).split(">")[0], _csu_keys
    else:
        return None
    sensor, bands = re.sub(r"\W", "", sensor).upper(), _by_band(measured)
    names = _names([frequency_ghz for frequency_ghz, _ in bands], [rest for _, rest in bands])
    keys = {
        name: {"frequency_ghz": frequency_ghz, "variables": [each.name for each in own]}
        | _nominal(sensor, frequency_ghz)
        | describe(dataset, own, frequency_ghz)
        for name, ((frequency_ghz, _), own) in zip(names, bands.items(), strict=True)
    }
    return SwathInstrument.parse({"name": sensor, "bands": keys})


def _by_band(variables: Sequence[Any]) -> dict[tuple[float, str], list[Any]]:
    """By frequency, and by what else tells their names apart, such as the letter of a horn."""
    bands: dict[tuple[float, str], list[Any]] = {}
    for variable in variables:
        named = re.search(r"(\d+(?:\.\d+)?)(\w*?)[hv]?(_\w+|[ab])?$", variable.name, re.IGNORECASE)
        stated = re.search(r"(\d+(?:\.\d+)?)\s*GHz", str(attribute(variable, "long_name", "")))
        if found := stated or named:
            rest = (named[2] + (named[3] or "")).upper() if named else ""
            bands.setdefault((float(found[1]), rest), []).append(variable)
    return bands


def _names(frequencies_ghz: Sequence[float], rests: Sequence[str]) -> list[str]:
    """CIMR's letter for the band that is nearest to one of CIMR's, and otherwise the frequency."""
    return [
        f"{ghz:g}{rest}"
        if frequencies_ghz.count(ghz) > 1
        else letter_of(ghz, frequencies_ghz) or f"{ghz:g}"
        for ghz, rest in zip(frequencies_ghz, rests, strict=True)
    ]


@cache
def _nominal(sensor: str, frequency_ghz: float) -> dict[str, Any]:
    known: Mapping[float, dict[str, Any]] = {}
    if sensor == "SMMR":
        known = {ghz: {"nedt_k": nedt_k} for ghz, nedt_k in _SMMR_NEDT_K.items()}
    elif sensor.lower() in ("ssmi", "amsr2"):
        bands = Instrument.load(INSTRUMENT_FILES[sensor.lower()]).bands.values()
        known = {b.frequency_ghz: b.model_dump(include={"nedt_k", "footprint_km"}) for b in bands}
    nearest_ghz = near_frequency(frequency_ghz, known, 0.07)
    return {} if nearest_ghz is None else known[nearest_ghz]


def _gsx_keys(dataset: Group, variables: Sequence[Any], frequency_ghz: float) -> dict[str, Any]:
    """The fields of view are full widths, though the files call them semi-axes."""
    widths_km = []
    for name in (attribute(own, "gsx_field_of_view") for own in variables):
        with blame(name):
            unit_km = metres_in(attribute(need(dataset, name), "units", "km")) / 1e3
        widths_km.append(np.sort(floats(dataset, name, (2,)))[::-1] * unit_km)
    keys = {"azimuth": attribute(variables[0], "gsx_azimuth_angle")}
    keys = {key: name for key, name in keys.items() if name in dataset.variables}
    if np.isfinite(widths_km).all():
        keys["footprint_km"] = np.mean(widths_km, axis=0, dtype=float).tolist()
    return keys


def _csu_keys(dataset: Group, variables: Sequence[Any], frequency_ghz: float) -> dict[str, Any]:
    """Each set of positions has variables of its own, whose names end alike."""
    keys: dict[str, Any] = {}
    stated = re.findall(
        r"([\d.]+)[^,:]*GHz:\s*([\d.]+)\s*km\s*x\s*([\d.]+)",
        str(attribute(dataset, "spatial_resolution", "")),
        re.IGNORECASE,
    )
    widths_km = {float(ghz): sorted(map(float, both), reverse=True) for ghz, *both in stated}
    if (nearest_ghz := near_frequency(frequency_ghz, widths_km, 0.03)) is not None:
        keys["footprint_km"] = widths_km[nearest_ghz]
    positions = named_positions(variables[0])
    ending = positions.x.name.removeprefix("lon") if positions else ""
    for nadir in ([f"spacecraft_{axis}{end}" for axis in ("lon", "lat")] for end in ("", ending)):
        keys |= {"nadir": nadir} if set(nadir) <= dataset.variables.keys() else {}
    if (quality := f"quality{ending}") in dataset.variables:
        keys |= {"quality": quality, "bad_quality_from": _CSU_BAD_QUALITY}
    return keys
