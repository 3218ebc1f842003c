"""The fields of state, with their units, ranges and defaults."""

from collections.abc import Mapping
from dataclasses import dataclass

from rgbeval.core.types import Array

# By the names in `QUANTITIES`: arrays that broadcast against each other.
State = Mapping[str, Array]
AIR = ("vapour_mm", "cloud_mm", "rain_mm_h")
SURFACES = ("sea", "ice", "lake", "ground")


@dataclass(frozen=True)
class Quantity:
    """A field of state, and the `surfaces` that have it. A share has no `unit`."""

    title: str
    unit: str
    lowest: float
    highest: float
    default: float
    surfaces: tuple[str, ...] = SURFACES

    @property
    def is_share(self) -> bool:
        """Whether it runs from 0 to 1."""
        return not self.unit

    @property
    def range(self) -> str:
        """In words."""
        return f"from {self.lowest:g} to {self.highest:g} {self.unit}".strip()


_SEA, _ICE, _GROUND = ("sea",), ("ice",), ("ground",)
QUANTITIES: Mapping[str, Quantity] = {
    "land": Quantity("Land", "", 0, 1, 0),
    "lakes": Quantity("Lakes", "", 0, 1, 0, ("lake", "ground")),
    "sea_temperature_k": Quantity("Sea temperature", "K", 268, 313, 288, _SEA),
    "salinity_psu": Quantity("Salinity", "psu", 0, 45, 35, _SEA),
    "wind_m_s": Quantity("Wind", "m/s", 0, 40, 0, _SEA),
    "ice_concentration": Quantity("Ice concentration", "", 0, 1, 0, ("sea", "ice")),
    "leads": Quantity("Leads", "", 0, 1, 0, _ICE),
    "multi_year_share": Quantity("Multi-year share", "", 0, 1, 0, _ICE),
    "ice_thickness_m": Quantity("Ice thickness", "m", 0, 20, 2, _ICE),
    "ice_temperature_k": Quantity("Ice temperature", "K", 210, 274, 260, _ICE),
    "soil_moisture": Quantity("Soil moisture", "m³/m³", 0, 0.8, 0.2, _GROUND),
    "vegetation_kg_m2": Quantity("Vegetation water", "kg/m²", 0, 30, 1, _GROUND),
    "ground_temperature_k": Quantity("Ground temperature", "K", 200, 345, 288, _GROUND),
    "vapour_mm": Quantity("Water vapour", "mm", 0, 90, 14),
    "cloud_mm": Quantity("Cloud water", "mm", 0, 4, 0),
    "rain_mm_h": Quantity("Rain", "mm/h", 0, 100, 0),
}
