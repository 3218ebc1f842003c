"""Real coastlines."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import lon_lat
from rgbeval.geo.landmask import LandMask, is_land
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.region import Position
from rgbeval.scenes.base import Mixture, TwoSurfaces, View, moved
from rgbeval.scenes.surfaces import Surface


class Coastline(TwoSurfaces):
    """Land and sea as they are under the region or, moved there, as they are around `centre`.

    Moving a coast lets one orbit and one grid be tried on several coasts.
    """

    kind: ClassVar[str] = "coastline"
    has_edges: ClassVar[bool] = True

    sea: Surface = Field("water", description="the surface of the sea")
    land: Surface = Field("land", description="the surface of the land and its lakes")
    centre: Position | None = Field(
        None, description="move the coast around this longitude and latitude under the region"
    )

    @property
    def surfaces(self) -> tuple[Surface, Surface]:
        return self.sea, self.land

    @property
    def lattice_km(self) -> float:
        # Under two cells of the land mask, so that few islets slip between the points.
        return 0.75

    @property
    def usual_category(self) -> str:
        return "coast"

    def land_mask(self, region: tuple[float, float]) -> LandMask:
        return LandMask.of(region, self.centre, has_lakes=False)

    def seen_alone(self, view: View, surface: str) -> tuple[Mixture, Mixture]:
        is_dry = surface == "land"
        level_k = self.levels_k(view.band, view.frequency_ghz)[int(is_dry)]
        base, weight = (0, 1) if is_dry else (1, -1)
        part, share = (Mixture(base * k, [self], weight * k[None]) for k in (level_k, np.ones(4)))
        return part, share

    def share(self, points: Array, plane: LocalPlane) -> Array:
        return is_land(*lon_lat(moved(points, plane, self.centre)))
