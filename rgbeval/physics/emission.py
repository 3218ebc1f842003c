"""The brightness of a state above the atmosphere: that of four surfaces, by their shares."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.types import Array
from rgbeval.core.units import ZERO_CELSIUS_K
from rgbeval.physics.atmosphere import air
from rgbeval.physics.ice import ice_reflectivity
from rgbeval.physics.sea import sea_reflectivity
from rgbeval.physics.soil import land_reflectivity
from rgbeval.physics.state import State

_FREEZING_K = 271.35


def surface_shares(state: State) -> Mapping[str, Array]:
    """Of `sea`, `ice`, `lake` and `ground`. They add up to 1.

    Lakes are a share of the land, ice is one of the sea, and leads are one of the ice.
    """
    land, lakes = state["land"], _of(state["land"], state["lakes"])
    ice = _of(1 - land, state["ice_concentration"])
    ice = ice - _of(ice, state["leads"])
    return {"sea": 1 - land - ice, "ice": ice, "lake": lakes, "ground": land - lakes}


def _of(share: Array, values: Array) -> Array:
    """Their product. A file need have no values where its surface is absent."""
    return np.where(share == 0, 0.0, share * values)


def mixed_k(shares: Mapping[str, Array], surfaces_k: Mapping[str, Array]) -> Array:
    """The brightness of some of the surfaces, side by side."""
    return np.asarray(sum(_of(shares[name], own_k) for name, own_k in surfaces_k.items()))


def surface_k(
    surface: str, state: State, ghz: float, incidence_deg: ArrayLike, texture_k: Array | None = None
) -> Array:
    """H and V, in a new first axis. A state without `vapour_mm` has no atmosphere and no sky.

    `texture_k` is what the surface emits in each beyond its model, and so does not reflect.
    """
    with np.errstate(invalid="ignore"):  # Missing stays missing.
        temperature_k, reflectivities = _reflecting(surface, state, ghz, incidence_deg)
        if texture_k is not None:
            h, v = (reflectivities[n] - texture_k[n] / temperature_k for n in range(2))
            reflectivities = np.maximum(h, 0.0), np.maximum(v, 0.0)
        both_k = [temperature_k * (1 - own) for own in reflectivities]
        if "vapour_mm" in state:
            water = state["vapour_mm"], state["cloud_mm"], state.get("rain_mm_h", 0.0)
            overhead = air(ghz, temperature_k, *water)
            pairs = zip(both_k, reflectivities, strict=True)
            both_k = [overhead.above(own_k, own, incidence_deg) for own_k, own in pairs]
    return np.array(both_k)


def _reflecting(
    surface: str, state: State, ghz: float, incidence_deg: ArrayLike
) -> tuple[Array, tuple[Array, Array]]:
    """The surface's temperature, and its reflectivities."""
    look = ghz, incidence_deg
    if surface == "sea":
        sea_k = state["sea_temperature_k"]
        return sea_k, sea_reflectivity(*look, sea_k, state["salinity_psu"], state["wind_m_s"])
    if surface == "ice":
        below = sea_reflectivity(*look, _FREEZING_K, 34.0, 0.0)
        ice = ice_reflectivity(*look, state["multi_year_share"], state["ice_thickness_m"], below)
        return state["ice_temperature_k"], ice
    ground_k = state["ground_temperature_k"]
    if surface == "lake":
        lake_k = np.clip(ground_k, ZERO_CELSIUS_K, 308.0)
        return lake_k, sea_reflectivity(*look, lake_k, 0.0, state["wind_m_s"])
    soil = state["soil_moisture"], state["vegetation_kg_m2"], ground_k
    return ground_k, land_reflectivity(*look, *soil)
