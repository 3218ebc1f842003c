"""The scene kind `earth`, and its keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.earth.fields import COASTLINE, FileKeys, RandomKeys, checked_field
from rgbeval.earth.files import FileField
from rgbeval.earth.images import FINEST_KM, BrightnessImages, ImageLayer, StateImages, SurfaceImages
from rgbeval.earth.state_maps import SHARES, StateMaps
from rgbeval.geo.landmask import LandMask
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.region import Position
from rgbeval.physics.atmosphere import check_frequency
from rgbeval.physics.state import AIR, QUANTITIES, SURFACES
from rgbeval.scenes.base import FULL_SCALE_K, Layer, Mixture, Scene, View

# Where ice charts draw the edge.
ICE_EDGE = 0.15
# What a product of one surface is of.
PARTS = {"sea": ("sea", "ice"), "land": ("ground",)}


class Earth(Scene):
    """Sea, ice and land under an atmosphere. Every band follows from their state by physics.

    Each field is a number, a random field, or a file's variable. The truth is at `incidence_deg`,
    or else at each band's mean incidence.
    """

    kind: ClassVar[str] = "earth"
    varies_with_incidence: ClassVar[bool] = True

    land: Any = Field(
        None, description="the share that is land, lakes included; or coastline, for the real coast"
    )
    lakes: Any = Field(
        None, description="the share of the land that is fresh water; real lakes on a real coast"
    )
    sea_temperature_k: Any = Field(None, description="the temperature of the sea's surface")
    salinity_psu: Any = Field(None, description="the salinity of the sea's surface")
    wind_m_s: Any = Field(None, description="the wind speed over the sea")
    ice_concentration: Any = Field(None, description="the share of the sea that is ice")
    leads: Any = Field(None, description="the share of that ice which is open water after all")
    multi_year_share: Any = Field(
        None, description="the share of the ice that is multi-year; the rest is first-year ice"
    )
    ice_thickness_m: Any = Field(None, description="the thickness of the ice")
    ice_temperature_k: Any = Field(
        None, description="the temperature of the layer of ice that emits"
    )
    soil_moisture: Any = Field(None, description="the water in the soil, in m³/m³")
    vegetation_kg_m2: Any = Field(None, description="the water in the plants")
    ground_temperature_k: Any = Field(
        None, description="the temperature of land, and of lakes between 0 and 35 °C"
    )
    vapour_mm: Any = Field(None, description="the column of water vapour")
    cloud_mm: Any = Field(None, description="the column of liquid water")
    rain_mm_h: Any = Field(None, description="the rate of rain")
    texture: float | None = Field(
        None,
        ge=0,
        le=10,
        description="each channel's own variation beyond the state; 1 is as measured, default 0",
    )
    atmosphere: str = Field(
        "standard",
        description="none removes the air and the sky; it may also be a table of its fields",
    )
    incidence_deg: float | None = Field(
        None,
        ge=0,
        le=75,
        description="the incidence of the truth; by default the mean of each band's samples",
    )
    centre: Position | None = Field(
        None, description="move the coast and the files around this place under the region"
    )
    seed: int = Field(0, ge=0, description="another seed draws all the random fields anew")
    _files: dict[str, FileField] = PrivateAttr(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _unpack_atmosphere(cls, given: Any) -> Any:
        """Its fields may also stand in a table of its own."""
        if not (isinstance(given, Mapping) and isinstance(given.get("atmosphere"), Mapping)):
            return given
        keys = dict(given)
        for key, value in keys.pop("atmosphere").items():
            if (name := look_up("key of atmosphere", key, {n: n for n in AIR})) in keys:
                raise ValueError(f"{name} is given twice")
            keys[name] = value
        return keys

    @field_validator("atmosphere")
    @classmethod
    def _spell(cls, name: str) -> str:
        return look_up("value", name, {word: word for word in ("standard", "none")})

    @field_validator(*QUANTITIES)
    @classmethod
    def _check_field(cls, given: Any, info: ValidationInfo) -> Any:
        return None if given is None else checked_field(str(info.field_name), given)

    @model_validator(mode="after")
    def _check_and_read(self) -> Self:
        for name in QUANTITIES:
            if isinstance(own := getattr(self, name), FileKeys):
                with blame(name):
                    self._files[name] = FileField.read(name, own)
            if name in AIR and own is not None and self.atmosphere == "none":
                raise InputError(f'{name} needs an atmosphere: leave out atmosphere = "none"')
        return self

    @property
    def maps(self) -> StateMaps:
        """Its fields, with the defaults. A real coast has its real lakes."""
        fields: dict[str, Any] = {name: float(own.default) for name, own in QUANTITIES.items()}
        fields |= {"lakes": COASTLINE} if self.land == COASTLINE else {}
        fields |= {
            n: own for n in QUANTITIES if (own := getattr(self, n)) is not None
        } | self._files
        absent = AIR if self.atmosphere == "none" else ()
        kept = {name: own for name, own in fields.items() if name not in absent}
        return StateMaps(kept, self.seed, self.centre, self.texture or 0.0)

    @property
    def usual_category(self) -> str:
        if self.ice_concentration:
            return "ice"
        return "land" if self.land == 1 else "coast" if self.land else "sea"

    def land_mask(self, region: tuple[float, float]) -> LandMask:
        has_lakes = self.maps.fields["lakes"] == COASTLINE
        return LandMask.of(region, self.centre, has_lakes=has_lakes)

    def drawn(self, seed: int) -> Self:
        """Its fronts turn too, unless they were laid beside a real coast or a file's fields."""
        fields, turn_deg = self.maps.fields, np.random.default_rng(seed).uniform(0, 360)
        turned = {
            name: own.model_copy(update={"angle_deg": own.angle_deg + turn_deg})
            for name, own in fields.items()
            if isinstance(own, RandomKeys) and self.land != COASTLINE and not self._files
        }
        return super().drawn(seed).model_copy(update=turned)

    def at_incidence(self, incidence_deg: float | None) -> "Earth":
        if incidence_deg is None:
            return self
        checked = Earth.parse({"incidence_deg": incidence_deg}).incidence_deg
        return self.model_copy(update={"incidence_deg": checked})

    def mixture(self, band: str, frequency_ghz: float) -> Mixture:
        return self.seen(View(band, frequency_ghz))

    def truth_incidence_deg(self, view: View) -> float:
        """The angle at which its truth is in a band."""
        return view.incidence_deg if self.incidence_deg is None else self.incidence_deg

    def seen(self, view: View) -> Mixture:
        with blame(f"scene {self.name}, band {view.band}"):
            check_frequency(view.frequency_ghz)
        angle_deg = view.incidence_deg if view.is_sampled else self.truth_incidence_deg(view)
        step_km = view.step_km and max(view.step_km, FINEST_KM)
        images = BrightnessImages(self.maps, step_km, view.frequency_ghz, angle_deg)
        layers, weights_k = [ImageLayer(images, n) for n in range(4)], FULL_SCALE_K * np.eye(2, 4)
        per_degree = Mixture(np.zeros(4), layers[2:], weights_k)
        return Mixture(np.zeros(4), layers[:2], weights_k, per_degree, _Solid(self.maps))

    def seen_alone(self, view: View, surface: str) -> tuple[Mixture, Mixture]:
        """Ice belongs to the sea, and lakes to neither."""
        step_km = view.step_km and max(view.step_km, FINEST_KM)
        seen = view.frequency_ghz, self.truth_incidence_deg(view), PARTS[surface]
        images = SurfaceImages(self.maps, step_km, *seen)
        *layers, share = (ImageLayer(images, number) for number in range(3))
        part = Mixture(np.zeros(4), layers, FULL_SCALE_K * np.eye(2, 4))
        return part, Mixture(np.zeros(4), [share], np.ones((1, 4)))

    def state_layers(self, step_km: float) -> dict[str, Layer]:
        """The shares of `sea`, `ice`, `lake` and `ground`, and the other fields that vary."""
        maps = self.maps
        varying = (name for name, own in maps.fields.items() if not isinstance(own, float))
        names = tuple(name for name in varying if name not in SHARES)
        images = StateImages(maps, max(step_km, FINEST_KM), names)
        return {name: ImageLayer(images, n) for n, name in enumerate((*SURFACES, *names))}

    def state_from(self, means: Mapping[str, Array]) -> dict[str, Array]:
        """Every field, from the means of those layers. The ice's concentration counts its leads."""
        sea, ice, lake, ground = (means[name] for name in SURFACES)
        fields = self.maps.fields.items()
        state = {name: np.full(sea.shape, own) for name, own in fields if isinstance(own, float)}
        state.pop("leads", None)
        with np.errstate(invalid="ignore"):
            shares = {"lakes": lake / (lake + ground), "ice_concentration": ice / (sea + ice)}
        return state | dict(means) | shares | {"land": lake + ground}


@dataclass(frozen=True, eq=False)
class _Solid(Layer):
    """1 on dry land and within the ice edge, and 0 on open water."""

    maps: StateMaps
    has_edges = True
    lattice_km = FINEST_KM

    def share(self, points: Array, plane: LocalPlane) -> Array:
        ground = self.maps.ground(points, plane)
        shares, ice = self.maps.shares(ground), self.maps.field("ice_concentration", ground)
        is_iced = (ice > ICE_EDGE) & (shares["lake"] < 0.5)
        return np.broadcast_to((shares["ground"] > 0.5) | is_iced, points.shape[:-1])
