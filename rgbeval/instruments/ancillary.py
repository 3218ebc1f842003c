"""The ancillary variables that instruments have in common, under their product names."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np

from rgbeval.core.types import Array
from rgbeval.instruments.swath import TIME_UNITS, Ancillary, Swath
from rgbeval.instruments.timing import name_of_time

_KNOWN: dict[str, tuple[Literal["number", "angle"], str, str]] = {
    "time": ("number", TIME_UNITS, "time of the samples"),
    "scan_angle": ("angle", "degree", "scan angle, in the instrument's convention"),
    "incidence": ("number", "degree", "incidence angle at the ground"),
    "azimuth": ("angle", "degree", "look direction at the ground, clockwise from north"),
    "faraday_rotation": ("number", "degree", "Faraday rotation angle"),
}
_INCIDENCE = re.compile(
    r"incidence|(?<![a-z])(eia|oza|vza|lza|inc.?ang)|(sat|sensor|platform|view|local)[a-z]*.?zen"
)
_OF_ANOTHER = re.compile(r"(?<![a-z])(sun|sol|moon|lunar|delta|offset|error|uncert|correction)")
# Angles that several channels state are one, if they agree this well.
_SAME_DEG = 0.5


def standard_ancillary(**arrays: Array | None) -> dict[str, Ancillary]:
    """The given arrays as ancillary variables; None is left out."""
    variables = {}
    for name, values in arrays.items():
        kind, units, long_name = _KNOWN[name]
        if values is not None:
            variables[name] = Ancillary(values, kind, {"units": units, "long_name": long_name})
    return variables


def is_incidence(name: str, variable: Ancillary) -> bool:
    """Whether it says that it is the angle of the look from the vertical, at the ground."""
    described = (str(variable.attributes.get(key, "")) for key in ("standard_name", "long_name"))
    words = " ".join([name, *described]).lower()
    is_angle = variable.kind != "flags" and variable.attributes.get("units") == "degree"
    return is_angle and bool(_INCIDENCE.search(words)) and not _OF_ANOTHER.search(words)


def with_standard_names(swath: Swath) -> Swath:
    """With the time and the angles under their product names, beside those of their file.

    A `time` that is only the reference of the samples' times becomes `reference_time`.
    """
    ancillary = dict(swath.ancillary)
    if (time := name_of_time(ancillary)) != "time" and time and "time" in ancillary:
        ancillary["reference_time"] = ancillary.pop("time")
    found = {
        "time": ancillary[time].values if time else None,
        "incidence": _agreed([v for name, v in ancillary.items() if is_incidence(name, v)]),
        "scan_angle": _agreed([v for n, v in ancillary.items() if re.search("(?i)scan_?ang", n)]),
        "azimuth": None if swath.azimuth_deg is None else swath.azimuth_deg % 360.0,
    }
    taken = {*ancillary, *swath.values}
    added = standard_ancillary(**{name: own for name, own in found.items() if name not in taken})
    return replace(swath, ancillary=ancillary | added) if added else swath


def _agreed(angles: list[Ancillary]) -> Array | None:
    """The first, unless they are of channels that look in different ways."""
    differ = (np.abs(own.values - angles[0].values) > _SAME_DEG for own in angles[1:])
    return angles[0].values if angles and not any(own.any() for own in differ) else None
