"""The ways in which a field of state is given: a number, a random field or a file's variable."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy.special import log_ndtr, ndtr

from rgbeval.core.errors import InputError
from rgbeval.core.random import seed_from
from rgbeval.core.settings import Settings, as_list
from rgbeval.core.types import Array
from rgbeval.earth.noise import random_field
from rgbeval.geo.ellipsoid import lon_lat
from rgbeval.geo.plane import LocalPlane
from rgbeval.physics.state import QUANTITIES

COASTLINE = "coastline"
# Shares are drawn down to the land mask's resolution, and the other fields down to this.
SMOOTH_KM, _SHARP_KM = 2.0, 0.5


@dataclass(frozen=True, eq=False)
class Ground:
    """Earth-fixed `points` of a scene, which lies around the centre of `plane`."""

    points: Array
    plane: LocalPlane

    @cached_property
    def lon_lat(self) -> tuple[Array, Array]:
        """In degrees."""
        return lon_lat(self.points)

    @cached_property
    def place_km(self) -> tuple[Array, Array]:
        """East and north of the centre."""
        return self.plane.project(self.points)


class RandomKeys(Settings):
    """A random field around `mean`, which may also rise by `change` across a front.

    The front is straight and rises towards `angle_deg`, or is a circle and rises outwards.
    """

    mean: float = Field(description="the mean of the field")
    spread: float = Field(0.0, ge=0, description="its standard deviation")
    length_km: float = Field(
        150.0,
        ge=1,
        le=5000,
        description="the size of the largest features; the smallest are 4 km, or 1 km in a pattern",
    )
    slope: float = Field(
        -2.5,
        ge=-6,
        le=0,
        description="power per unit of wavenumber goes as the wavenumber to this power",
    )
    seed: int = Field(
        0,
        ge=0,
        description="fields are independent, but fronts with the same seed meander together",
    )
    pattern: Literal["smooth", "patches", "cracks"] = Field(
        "smooth",
        description="for a share, patches and cracks are 0 or 1 everywhere, and cover the mean",
    )
    cover: float | None = Field(
        None,
        gt=0,
        le=1,
        description="the field is 0 but in cells, like rain, which cover this share of the ground",
    )
    change: float = Field(
        0.0, description="the rise across a front, half of it below the mean and half above"
    )
    width_km: float = Field(20.0, gt=0, description="four fifths of the rise lie within this width")
    angle_deg: float = Field(35.0, description="the front rises towards this bearing")
    offset_km: float = Field(0.0, description="the front lies so far that way from the centre")
    radius_km: float | None = Field(
        None, gt=0, description="the front is a circle around that point, and rises outwards"
    )
    meander_km: float = Field(
        0.0, ge=0, description="how far the front strays, as a standard deviation"
    )

    @model_validator(mode="after")
    def _check_pattern(self) -> Self:
        if self.pattern != "smooth" and self.spread:
            raise ValueError(f"{self.pattern} are 0 or 1, and take no spread")
        if self.cover and (self.spread or self.pattern != "smooth"):
            raise ValueError("cells get their spread from cover, and take no spread or pattern")
        return self

    def at(self, ground: Ground, name: str, scene_seed: int) -> Array:
        """Cut to the range of the field called `name`."""
        quantity, seed = QUANTITIES[name], seed_from(name, scene_seed, self.seed)
        level = self.mean + self.change / 2 * self._front(ground, scene_seed)
        if self.spread or self.cover or self.pattern != "smooth":
            shortest_km = 2 * (SMOOTH_KM if self.pattern == "smooth" else _SHARP_KM)
            normal = random_field(ground.points, seed, self.length_km, shortest_km, self.slope)
            if self.cover:  # Within the cells it is distributed exponentially, and keeps its mean.
                level = level / self.cover * np.maximum(np.log(self.cover) - log_ndtr(-normal), 0)
            elif self.pattern == "smooth":
                level = level + self.spread * normal
            else:
                rank = ndtr(normal)
                level = (rank if self.pattern == "patches" else np.abs(2 * rank - 1)) < level
        return np.clip(level, quantity.lowest, quantity.highest, dtype=np.float64)

    def _front(self, ground: Ground, scene_seed: int) -> Array:
        """From -1 to 1. Four fifths of that lie within `width_km`."""
        if not self.change:
            return np.zeros(())
        (x_km, y_km), angle_rad = ground.place_km, np.radians(self.angle_deg)
        east, north = np.sin(angle_rad), np.cos(angle_rad)
        x_km, y_km = x_km - self.offset_km * east, y_km - self.offset_km * north
        beyond_km = x_km * east + y_km * north
        if self.radius_km is not None:
            beyond_km = np.hypot(x_km, y_km) - self.radius_km
        if self.meander_km:
            # Whatever the field, so that the fronts of temperature and salinity can be one.
            seed, longest_km = seed_from("front", scene_seed, self.seed), 4 * self.meander_km
            strays = random_field(ground.points, seed, longest_km, 2 * SMOOTH_KM, -3.0)
            beyond_km = beyond_km + self.meander_km * strays
        return np.tanh(2.2 * beyond_km / self.width_km)


class FileKeys(Settings):
    """A `variable` of a CF file; or the eastward and northward ones, for the wind's speed."""

    file: str = Field(description="a CF grid, which is read at its first time and depth")
    variable: Annotated[list[str], BeforeValidator(as_list), Field(min_length=1, max_length=2)] = (
        Field(description="its variable; for the wind, also a pair of components")
    )


def checked_field(name: str, given: Any) -> float | str | RandomKeys | FileKeys:
    """What a user gave for the field called `name`, within its range."""
    quantity = QUANTITIES[name]
    if isinstance(given, RandomKeys | FileKeys):
        return given
    if isinstance(given, Mapping):
        if {"file", "variable"} & {str(key).lower() for key in given}:
            return FileKeys.parse(given)
        keys = RandomKeys.parse(given)
        if keys.pattern != "smooth" and not quantity.is_share:
            raise InputError(f"pattern = {keys.pattern!r}: is for shares, such as land or leads")
        if keys.cover and quantity.lowest:
            raise InputError(f"cover = {keys.cover:g}: is for fields that may be 0, such as rain")
        _check_range(name, keys.mean, "mean = ")
        for side in (-1, 1):
            _check_range(name, keys.mean + side * keys.change / 2, "one side of the front is ")
        return keys
    is_mapped = name in ("land", "lakes")
    if is_mapped and str(given).strip().lower() == COASTLINE:
        return COASTLINE
    if isinstance(given, bool) or not isinstance(given, int | float | np.integer | np.floating):
        raise InputError(
            f"{given!r}: must be a number {quantity.range}, {f'{COASTLINE!r}, ' * is_mapped}"
            "a table with mean, or a table with file and variable"
        )
    _check_range(name, float(given), "")
    return float(given)


def _check_range(name: str, value: float, what: str) -> None:
    quantity = QUANTITIES[name]
    if not quantity.lowest - 1e-9 <= value <= quantity.highest + 1e-9:
        raise InputError(f"{what}{value:g}: must be {quantity.range}{hint(name, value)}")


def hint(name: str, value: float) -> str:
    """The unit that a value beyond the field's range may be in."""
    if QUANTITIES[name].unit == "K" and value < 70:
        return "; is it in °C?"
    is_share = QUANTITIES[name].is_share or name == "soil_moisture"
    return "; is it in per cent?" if is_share and value > 1 else ""
