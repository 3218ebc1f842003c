"""The ancillary variables that instruments have in common, under their product names."""

from typing import Literal

from rgbeval.core.types import Array
from rgbeval.instruments.swath import TIME_UNITS, Ancillary

_KNOWN: dict[str, tuple[Literal["number", "angle"], str, str]] = {
    "time": ("number", TIME_UNITS, "time of the samples"),
    "scan_angle": ("angle", "degree", "scan angle, in the instrument's convention"),
    "incidence": ("number", "degree", "incidence angle at the ground"),
    "azimuth": ("angle", "degree", "look direction at the ground, clockwise from north"),
    "faraday_rotation": ("number", "degree", "Faraday rotation angle"),
}


def standard_ancillary(**arrays: Array | None) -> dict[str, Ancillary]:
    """The given arrays as ancillary variables; None is left out."""
    variables = {}
    for name, values in arrays.items():
        kind, units, long_name = _KNOWN[name]
        if values is not None:
            variables[name] = Ancillary(values, kind, {"units": units, "long_name": long_name})
    return variables
