"""Retrievals that fit the forward model to one band, with all the other fields given."""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from rgbeval.core.types import Array
from rgbeval.physics.emission import surface_k
from rgbeval.physics.state import AIR, QUANTITIES
from rgbeval.retrievals.base import Channels, Inputs, Retrieval, needed

_NODES, _REFINEMENTS = 16, 3


class Fitted(Retrieval):
    """The least squares in the `wanted` channels, within the field's range."""

    wanted: ClassVar[Channels]
    source: ClassVar[str]

    @property
    def description(self) -> str:
        return f"inverts the simulator's own physics, {self.source}"

    def channels(self, frequencies_ghz: Mapping[str, float], scored: Channels) -> Channels:
        return needed(self.wanted, frequencies_ghz, scored)

    def retrieve(self, inputs: Inputs) -> Array:
        [band], [surface] = inputs.frequency_ghz, self.surfaces
        observed_k = np.array(list(inputs.brightness_k.values()), np.float64)
        rows = ["hv".index(channel) for _, channel in inputs.brightness_k]
        look = inputs.frequency_ghz[band], inputs.incidence_deg[band]

        def model_k(values: Array) -> Array:
            return surface_k(surface, {**inputs.state, self.retrieved: values}, *look)[rows]

        quantity = QUANTITIES[self.retrieved]
        return least_squares(model_k, observed_k, quantity.lowest, quantity.highest)


def least_squares(
    model_k: Callable[[Array], Array], observed_k: Array, lowest: float, highest: float
) -> Array:
    """For each point the value whose channels, in the first axis, are nearest to those observed.

    Brightness need not be monotonic in it, so Gauss-Newton steps start from the best of some nodes.
    """
    nodes, spacing = np.linspace(lowest, highest, _NODES, retstep=True)
    one = np.ones((1,) * (observed_k.ndim - 1))
    misfits = [np.square(model_k(node * one) - observed_k).sum(axis=0) for node in nodes]
    values = nodes[np.argmin(misfits, axis=0)]
    bounds = np.maximum(values - spacing, lowest), np.minimum(values + spacing, highest)
    for _ in range(_REFINEMENTS):
        here_k = model_k(values)
        slopes = (model_k(values + 1e-3 * spacing) - here_k) / (1e-3 * spacing)
        step = (slopes * (observed_k - here_k)).sum(axis=0) / (
            np.square(slopes).sum(axis=0) + 1e-12
        )
        values = np.clip(values + step, *bounds)
    return values


class Salinity(Fitted):
    """Sea-surface salinity, from H and V at L band."""

    method = "salinity"
    field_name = "salinity_psu"
    given_names = ("sea_temperature_k", "wind_m_s", *AIR)
    wanted: ClassVar[Channels] = {"L": ("h", "v")}
    source = "as CIMR's salinity algorithm does (ATBD 2023)"


class SeaTemperature(Fitted):
    """Sea-surface temperature, from H and V at C band."""

    method = "sea_temperature"
    field_name = "sea_temperature_k"
    given_names = ("salinity_psu", "wind_m_s", *AIR)
    wanted: ClassVar[Channels] = {"C": ("h", "v")}
    source = "by least squares"


class SoilMoisture(Fitted):
    """Soil moisture, from V at L band."""

    method = "soil_moisture"
    field_name = "soil_moisture"
    given_names = ("vegetation_kg_m2", "ground_temperature_k", *AIR)
    wanted: ClassVar[Channels] = {"L": ("v",)}
    source = "by the single-channel algorithm (Jackson 1993)"
