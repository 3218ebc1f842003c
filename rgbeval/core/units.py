"""Units as files and arrays spell them. Every reader takes their meaning from here."""

import re

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array

ZERO_CELSIUS_K = 273.15
# The size of one step of each scale.
KELVINS = {"k": 1.0, "degc": 1.0, "mk": 1e-3}
DEGREES = ("degree", "degree_east", "degree_west", "degree_north", "degree_south")
_METRES = {"m": 1.0, "km": 1e3, "ft": 0.3048, "us_survey_foot": 1200 / 3937}
_DEGREE = r"(?:°|(?:arc[ _]?|decimal[ _]?)?deg(?:s|rees?)?\.?)"
_SPELLINGS = {
    "k": rf"{_DEGREE}?[ _]?(k|kelvins?)",
    "mk": r"mk|milli[ _]?kelvins?",
    "degc": rf"{_DEGREE}?[ _]?(c|celsius|centigrade)|℃",
    "m": r"m|met(er|re)s?",
    "km": r"kms?|kilo[ _]?met(er|re)s?",
    "ft": r"ft|foot|feet",
    "rad": r"rad(s|ians?)?",
    "degree": _DEGREE,
    **{name: rf"{_DEGREE}[ _]?{name[7]}({name[8:]})?" for name in DEGREES[1:]},
}


def unit_key(units: object) -> str:
    """The one spelling of a unit, in lower case; empty if there is none."""
    text = " ".join(str("" if units is None else units).lower().split())
    return next((key for key, forms in _SPELLINGS.items() if re.fullmatch(forms, text)), text)


def in_kelvin(values: Array, units: object) -> Array:
    """Temperatures. Without units they are kelvin already."""
    if (key := unit_key(units)) in ("", "k"):
        return values
    if key not in KELVINS:
        raise InputError(f"is in {units}: must be in K or °C")
    return values * KELVINS[key] + ZERO_CELSIUS_K * (key == "degc")


def in_degrees(angles: Array, units: object) -> Array:
    """Angles, with longitudes counted to the east and latitudes to the north."""
    if (key := unit_key(units)) == "rad":
        degrees = np.degrees(angles, dtype=np.float64)
        # A pole in float32 radians lies a little beyond 90°.
        return np.where(np.abs(np.abs(degrees) - 90) < 1e-5, np.copysign(90.0, degrees), degrees)
    return -angles if key in ("degree_west", "degree_south") else angles


def metres_in(units: object) -> float:
    """The length of a unit such as `kilometers` or `100 km`."""
    scaled = re.fullmatch(r"\s*(\d+\.?\d*(?:e[-+]?\d+)?)?[ *]*(.*)", str(units), re.DOTALL | re.I)
    assert scaled is not None
    if (key := unit_key(scaled[2])) not in _METRES:
        raise InputError(f"is in {units}: must be a length, such as m or km")
    return float(scaled[1] or 1) * _METRES[key]
