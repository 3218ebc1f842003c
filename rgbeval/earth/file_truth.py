"""A user's truth file that holds the state beside the brightness, so that retrievals are scored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator

from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.earth.fields import FileKeys, checked_field
from rgbeval.earth.files import FileField
from rgbeval.earth.scene import ICE_EDGE
from rgbeval.geo.plane import LocalPlane
from rgbeval.io.grids.blocks import images_of
from rgbeval.io.grids.variables import GridVariable, variable_named
from rgbeval.io.netcdf import attribute, reading
from rgbeval.io.truth_files import FileScene
from rgbeval.physics.state import AIR, QUANTITIES
from rgbeval.scenes.analytic import Uniform
from rgbeval.scenes.base import Layer, Mixture, View
from rgbeval.scenes.gridded import GriddedLayer

# CF's standard names of our fields.
_STANDARD = {
    "land_area_fraction": "land",
    "land_binary_mask": "land",
    "sea_surface_temperature": "sea_temperature_k",
    "sea_surface_salinity": "salinity_psu",
    "wind_speed": "wind_m_s",
    "sea_ice_area_fraction": "ice_concentration",
    "sea_ice_thickness": "ice_thickness_m",
    "volume_fraction_of_condensed_water_in_soil": "soil_moisture",
    "atmosphere_mass_content_of_water_vapor": "vapour_mm",
    "atmosphere_mass_content_of_cloud_liquid_water": "cloud_mm",
}
_STORED = " as it is stored"


class FileTruth(FileScene):
    """Where a file has several times the earliest is taken, and of incidence angles the nearest.

    `band` is the file's band that serves for all, and `variables` are its channels' names. Its
    other variables are the state, against which retrievals are scored.
    """

    state: dict[str, str | float] | None = Field(
        None, description="by field: the file's variable, if that has another name; or a number"
    )
    atmosphere: Literal["none"] | None = Field(
        None, description="none tells the retrievals that the brightness is without air and sky"
    )

    @field_validator("state")
    @classmethod
    def _check_numbers(cls, state: dict[str, str | float] | None) -> dict[str, str | float] | None:
        for name, own in (state or {}).items():
            if name in QUANTITIES and not isinstance(own, str):
                with blame(name):
                    checked_field(name, own)
        return state

    def with_state(self) -> Self:
        """With every field that the file holds in its `state`, under our name if we have one."""
        given, found = self.state or {}, dict[str, str | float]()
        with reading(Path(self.file)) as dataset:
            with blame("state"):
                taken = [
                    variable_named(dataset, n).name for n in given.values() if isinstance(n, str)
                ]
            for own in (own for own in self.other_fields(dataset) if own.name not in taken):
                ours = _STANDARD.get(attribute(own, "standard_name"), own.name)
                found[own.name if own.name in QUANTITIES or ours in found else ours] = own.name
        absent = AIR if self.atmosphere == "none" else ()
        state = {name: own for name, own in (found | given).items() if name not in absent}
        return self.parse(self.model_dump(exclude_unset=True) | {"state": state})

    @property
    def state_units(self) -> dict[str, str]:
        """By field. Ours are converted to our units, and any other keeps the file's."""
        units = {}
        with reading(Path(self.file)) as dataset:
            for name, own in (self.state or {}).items():
                stated = isinstance(own, str) and attribute(variable_named(dataset, own), "units")
                units[name] = QUANTITIES[name].unit if name in QUANTITIES else str(stated or "1")
        return units

    @cached_property
    def _layers(self) -> dict[str, Layer]:
        layers: dict[str, Layer] = {}
        for name, variable in (self.state or {}).items():
            if not isinstance(variable, str):
                continue
            with blame(f"scene {self.name}: {name}"):
                with reading(Path(self.file)) as dataset:
                    own = GridVariable.of(variable_named(dataset, variable))
                    [values] = images_of(dataset, [own], list)
                layers[name] = GriddedLayer(values, own.placement.grid, self.centre, 1.0)
                if name in QUANTITIES:  # Converted and checked, but also carried into its gaps.
                    ours = FileField.read(name, FileKeys(file=self.file, variable=[variable])).layer
                    layers |= {
                        name + _STORED: layers[name],
                        name: replace(ours, centre=self.centre),
                    }
        return layers

    def state_layers(self, step_km: float) -> dict[str, Layer]:
        """As in `Earth`. A state of numbers alone still needs one, to count the points."""
        return self._layers or {"": Uniform()}

    def state_from(self, means: Mapping[str, Array]) -> dict[str, Array]:
        """Every field, NaN where the file lacks some of it; and the shares of the surfaces.

        A surface that the file does not rule out counts as whole.
        """
        ones, state = np.ones_like(next(iter(means.values()))), {}
        for name, own in (self.state or {}).items():
            values = means[name] if isinstance(own, str) else own * ones
            state[name] = np.where(np.isnan(means.get(name + _STORED, ones)), np.nan, values)
        water, ice = 1 - state.get("land", 0 * ones), state.get("ice_concentration")
        shares = {"sea": water, "ice": water, "lake": 0 * ones, "ground": state.get("land", ones)}
        return (
            state | shares | ({} if ice is None else {"sea": water * (1 - ice), "ice": water * ice})
        )

    def truth_incidence_deg(self, view: View) -> float:
        """The angle at which every sample sees it."""
        return self.angle_deg(view.band) or self.incidence_deg

    def seen(self, view: View) -> Mixture:
        mixture, limits = super().seen(view), {"land": 0.5, "ice_concentration": ICE_EDGE}
        solid = [(self._layers[name], own) for name, own in limits.items() if name in self._layers]
        return replace(mixture, outline=_Solid(solid)) if solid else mixture


@dataclass(frozen=True, eq=False)
class _Solid(Layer):
    """1 where any of some layers is over its limit, and 0 elsewhere."""

    limited: list[tuple[Layer, float]]
    has_edges = True

    @property
    def lattice_km(self) -> float:
        return min(layer.lattice_km for layer, _ in self.limited)

    def share(self, points: Array, plane: LocalPlane) -> Array:
        return np.any([layer.share(points, plane) > limit for layer, limit in self.limited], axis=0)
