"""The square of the Earth that a study looks at."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rgbeval.core.settings import Settings
from rgbeval.core.types import Array
from rgbeval.geo.plane import LocalPlane

Position = tuple[Annotated[float, Field(ge=-180, le=360)], Annotated[float, Field(ge=-90, le=90)]]


class Region(Settings):
    """A north-up square around `centre` (longitude, latitude).

    The ground track passes `track_offset_km` to the left of the centre, heading north unless
    `descending`. A scan begins when the satellite is `scan_offset_km` past the centre. Further
    `passes` go the other way in turn.
    """

    label: str | None = Field(None, description="its name in the scores; by default the place")
    centre: Position = Field(description="longitude and latitude, in degrees")
    size_km: float = Field(
        600.0,
        ge=1,
        le=3000,
        description="the side of the square; ten footprints or more to measure resolution",
    )
    track_offset_km: float = Field(
        0.0,
        ge=-1500,
        le=1500,
        description="how far the centre lies to the right of the ground track",
    )
    descending: bool = Field(False, description="whether the pass heads south")
    scan_offset_km: float = Field(
        0.0, ge=-100, le=100, description="how far the scan lines are moved along the track"
    )
    passes: int = Field(1, ge=1, le=8, description="how many passes go into one product")

    @property
    def place(self) -> str:
        """The centre, in words."""
        lon, lat = (self.centre[0] + 180) % 360 - 180, self.centre[1]
        return f"{abs(lat):g}° {'NS'[lat < 0]}, {abs(lon):g}° {'EW'[lon < 0]}"

    @property
    def plane(self) -> LocalPlane:
        """The plane in which the region is a square."""
        return LocalPlane(*self.centre)

    def contains(self, points: Array, margin_km: float | Array = 0.0) -> Array:
        """Whether Earth-fixed points lie in the region or within a margin of it."""
        x_km, y_km = self.plane.project(points)
        return np.maximum(np.abs(x_km), np.abs(y_km)) <= self.size_km / 2 + margin_km
