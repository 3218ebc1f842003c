"""Brightness temperatures of surfaces, per band and polarisation."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.types import Array
from rgbeval.instruments.description import band_key

CHANNELS = ("h", "v", "3", "4")

_FREQUENCIES_GHZ = (1.4135, 6.925, 10.65, 18.7, 36.5, 89.0)
# Nominal H and V at the frequencies above, near 55° incidence, then the third and fourth Stokes.
_SURFACES = {
    "land": ((240, 248, 247, 248, 245, 255), (262, 252, 251, 260, 240, 262), 0.0, 0.0),
    "snow": ((229, 239, 248, 261, 259, 225), (247, 257, 261, 266, 262, 235), 0.0, 0.0),
    "water": ((66, 78, 85, 108, 140, 195), (142, 157, 164, 182, 211, 245), 1.0, -0.3),
    "first_year_ice": ((232, 234, 236, 240, 240, 225), (252, 256, 257, 259, 254, 235), 0.0, 0.0),
    "multi_year_ice": ((236, 230, 224, 208, 180, 180), (254, 252, 247, 230, 195, 192), 0.0, 0.0),
}
SURFACE_NAMES = tuple(_SURFACES)


def _checked(surface: Any) -> Any:
    if isinstance(surface, str):
        return look_up("surface", surface, {name: name for name in _SURFACES})
    if not isinstance(surface, Mapping):
        return _checked_kelvin(surface, lowest_k=0.0)
    keys = {str(key).lower() for key in surface}
    if keys and not keys & set(CHANNELS):
        return {band_key(band): _checked(value) for band, value in surface.items()}
    if not {"h", "v"} <= keys <= set(CHANNELS):
        raise InputError(f"{dict(surface)}: give h and v, and optionally 3 and 4")
    lowered = {str(key).lower(): value for key, value in surface.items()}
    return {
        key: _checked_kelvin(value, lowest_k=0.0 if key in "hv" else -1000.0)
        for key, value in lowered.items()
    }


def _checked_kelvin(value: Any, lowest_k: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{value!r}: must be kelvin, a surface's name, or a table of them")
    if not lowest_k <= value <= 1000:
        raise InputError(f"{value!r}: must be from {lowest_k:g} to 1000 K")
    return float(value)


# A name, kelvin for both H and V, a table by channel, or a table by band of any of those.
Surface = Annotated[Any, BeforeValidator(_checked)]


def stokes_k(surface: Surface, band: str, frequency_ghz: float) -> Array:
    """H, V, third and fourth Stokes. Named surfaces are interpolated in log frequency."""
    if isinstance(surface, str):
        h_k, v_k, third_k, fourth_k = _SURFACES[surface]
        place, nodes = np.log(frequency_ghz), np.log(_FREQUENCIES_GHZ)
        linear_k = [np.interp(place, nodes, values).round(1) for values in (h_k, v_k)]
        return np.array([*linear_k, third_k, fourth_k])
    if not isinstance(surface, Mapping):
        return np.array([surface, surface, 0.0, 0.0])
    if "h" in surface:
        return np.array([surface.get(channel, 0.0) for channel in CHANNELS])
    if band not in surface:
        raise InputError(f"has values for bands {', '.join(surface)}, but not for {band}")
    return stokes_k(surface[band], band, frequency_ghz)
