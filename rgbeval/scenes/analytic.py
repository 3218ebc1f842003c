"""Scenes given by a formula."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from rgbeval.core.types import Array
from rgbeval.geo.plane import LocalPlane
from rgbeval.scenes.base import LowAndHigh, TwoSurfaces
from rgbeval.scenes.surfaces import Surface


class Uniform(TwoSurfaces):
    """The same surface everywhere."""

    kind: ClassVar[str] = "uniform"
    value: Surface = Field(250.0, description="the surface")

    @property
    def surfaces(self) -> tuple[Surface, Surface]:
        return self.value, self.value

    def share(self, points: Array, plane: LocalPlane) -> Array:
        return np.ones(points.shape[:-1])


class Profile(LowAndHigh):
    """A scene that varies along one direction, `angle_deg` clockwise from north."""

    # Slanted against grid axes and against a polar orbit's track, so all phases are sampled.
    angle_deg: float = Field(
        35.0, description="the direction towards the high surface, clockwise from north"
    )
    offset_km: float = Field(0.0, description="how far the pattern is moved in that direction")

    def distance_km(self, x_km: Array, y_km: Array) -> Array:
        """Signed distance along the scene's direction, from `offset_km` beyond the centre."""
        angle_rad = np.radians(self.angle_deg)
        return x_km * np.sin(angle_rad) + y_km * np.cos(angle_rad) - self.offset_km

    def sideways_km(self, x_km: Array, y_km: Array) -> Array:
        """Distance to the right of the scene's direction."""
        angle_rad = np.radians(self.angle_deg)
        return x_km * np.cos(angle_rad) - y_km * np.sin(angle_rad)


class Step(Profile):
    """A straight edge at distance 0, with `high` towards `angle_deg`."""

    kind: ClassVar[str] = "step"
    has_edges: ClassVar[bool] = True

    def share(self, points: Array, plane: LocalPlane) -> Array:
        return self.distance_km(*self.place_km(points, plane)) > 0


class Sine(Profile):
    """A wave between two surfaces, or with `chirp_to_km` one whose wavelength changes.

    A chirp's frequency changes linearly over `chirp_length_km`, centred on distance 0, from
    `wavelength_km` to `chirp_to_km`, and is constant beyond.
    """

    kind: ClassVar[str] = "sine"
    wavelength_km: float = Field(150.0, ge=1, description="the length of the wave")
    chirp_to_km: float | None = Field(
        None, ge=1, description="the wavelength changes to this one, linearly in frequency"
    )
    chirp_length_km: float = Field(600.0, ge=1, description="the distance over which it changes")

    @property
    def lattice_km(self) -> float:
        return min(self.wavelength_km, self.chirp_to_km or np.inf) / 100

    def cycles_per_km(self, distance_km: Array) -> Array:
        """The local spatial frequency."""
        middle, slope = self._frequency_line
        half_km = self.chirp_length_km / 2
        return middle + slope * np.clip(distance_km, -half_km, half_km)

    def phase_rad(self, distance_km: Array) -> Array:
        """The integral of the frequency from distance 0."""
        middle, slope = self._frequency_line
        within_km = np.clip(distance_km, -self.chirp_length_km / 2, self.chirp_length_km / 2)
        cycles = middle * distance_km + slope * within_km * (distance_km - within_km / 2)
        return 2 * np.pi * cycles

    @property
    def _frequency_line(self) -> tuple[float, float]:
        first, last = 1 / self.wavelength_km, 1 / (self.chirp_to_km or self.wavelength_km)
        return (first + last) / 2, (last - first) / self.chirp_length_km

    def share(self, points: Array, plane: LocalPlane) -> Array:
        return 0.5 + 0.5 * np.sin(self.phase_rad(self.distance_km(*self.place_km(points, plane))))


class Ripples(Profile):
    """Weak waves of many lengths, a quarter of the way from `low` to `high`.

    A study measures resolution on it. Midway, a curve that steepens edges would amplify them.
    """

    kind: ClassVar[str] = "ripples"
    background: ClassVar[float] = 0.25
    amplitude: ClassVar[float] = 0.025
    wavelengths_km: tuple[float, ...]

    @property
    def lattice_km(self) -> float:
        return min(self.wavelengths_km) / 8

    def phases_rad(self, distance_km: Array) -> Array:
        """With an axis for the waves in front. They start apart, so that no crests pile up."""
        starts = np.pi * np.arange(len(self.wavelengths_km)) ** 2 / len(self.wavelengths_km)
        pairs = zip(self.wavelengths_km, starts, strict=True)
        return np.array([2 * np.pi * distance_km / km + start for km, start in pairs])

    def share(self, points: Array, plane: LocalPlane) -> Array:
        phases_rad = self.phases_rad(self.distance_km(*self.place_km(points, plane)))
        return self.background + self.amplitude * np.sin(phases_rad.astype(np.float32)).sum(axis=0)
