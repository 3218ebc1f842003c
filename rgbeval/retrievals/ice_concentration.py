"""Sea-ice concentration, by the hybrid algorithm of Lavergne (2025)."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Literal

import numpy as np
from pydantic import Field

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.physics.emission import surface_k
from rgbeval.physics.state import AIR
from rgbeval.retrievals.base import Channels, Inputs, Retrieval, band_near, needed

_KA: Channels = {"Ka": ("h", "v")}
_SETS: Mapping[str, Channels] = {
    "cka": {"C": ("v",), **_KA},
    "kka": {"K": ("v",), **_KA},
    "ka": _KA,
}
# The directions among those channels that scatter least over water, and over ice.
_DIRECTIONS = {
    "cka": ((0.9937, -0.1034, 0.0423), (0.8032, 0.3963, -0.4446)),
    "kka": ((-0.9417, 0.1564, 0.2976), (-0.6971, -0.3114, 0.6457)),
    "ka": ((-0.7077, 0.7064), (-0.7077, 0.7064)),
}
_THICK_M = np.array(3.0)


class IceConcentration(Retrieval):
    """Sea-ice concentration, from V at C or K band, and H and V at Ka band.

    It is not cut to the range from 0 to 100 %, which would hide noise and ringing.
    """

    method = "ice_concentration"
    field_name = "ice_concentration"
    given_names = (*("sea_temperature_k", "salinity_psu", "wind_m_s"), *("ice_temperature_k", *AIR))

    bands: Literal["cka", "kka", "ka"] | None = Field(
        None,
        description="the bands to read; by default C with Ka, or else K with Ka, or else Ka alone",
    )

    @property
    def description(self) -> str:
        return "the hybrid of Lavergne (2025), with tie points from the simulator's own physics"

    def channels(self, frequencies_ghz: Mapping[str, float], scored: Channels) -> Channels:
        for name in () if self.bands else ("cka", "kka"):
            with suppress(InputError):
                return needed(_SETS[name], frequencies_ghz, scored)
        return needed(_SETS[self.bands or "ka"], frequencies_ghz, scored)

    def retrieve(self, inputs: Inputs) -> Array:
        observed_k = np.stack(list(inputs.brightness_k.values()), axis=-1)
        water_k = _tie_point_k(inputs, "sea")
        young_k, old_k = (_tie_point_k(inputs, "ice", share) for share in (0.0, 1.0))
        line = (old_k - young_k) / np.linalg.norm(old_k - young_k, axis=-1, keepdims=True)

        def along(direction: Array) -> Array:
            # Turned to be square to the line of our own tie points, so that ice type is not seen.
            direction = direction - line * (line * direction).sum(axis=-1, keepdims=True)
            reached, whole = (
                (direction * (k - water_k)).sum(axis=-1) for k in (observed_k, young_k)
            )
            return reached / whole

        first = next((name for name in "CK" if band_near(name, inputs.frequency_ghz)), "")
        over_water, over_ice = map(along, np.array(_DIRECTIONS[f"{first.lower()}ka"]))
        return over_ice + np.clip((0.9 - over_water) / 0.2, 0, 1) * (over_water - over_ice)


def _tie_point_k(inputs: Inputs, surface: str, multi_year_share: float = 0.0) -> Array:
    """Under each point's own weather, with the channels in the last axis."""
    state = {**inputs.state, "multi_year_share": np.array(multi_year_share)}
    by_band = {
        band: surface_k(
            surface, state | {"ice_thickness_m": _THICK_M}, ghz, inputs.incidence_deg[band]
        )
        for band, ghz in inputs.frequency_ghz.items()
    }
    found_k = (by_band[band]["hv".index(channel)] for band, channel in inputs.brightness_k)
    return np.stack(np.broadcast_arrays(*found_k), axis=-1)
