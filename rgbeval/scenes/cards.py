"""Scenes of sharp shapes: a point source, islands and lakes, and a test card."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from rgbeval.core.random import keyed_normal, seed_from
from rgbeval.core.types import Array
from rgbeval.geo.plane import LocalPlane
from rgbeval.scenes.analytic import Profile
from rgbeval.scenes.base import LowAndHigh


class Point(LowAndHigh):
    """A small disc of `high` at the region's centre."""

    kind: ClassVar[str] = "point"
    has_edges: ClassVar[bool] = True
    diameter_km: float = Field(10.0, ge=1, description="the size of the disc")

    @property
    def lattice_km(self) -> float:
        return self.diameter_km / 3

    def share(self, points: Array, plane: LocalPlane) -> Array:
        return np.hypot(*self.place_km(points, plane)) < self.diameter_km / 2


class Islands(Profile):
    """A straight coast with round islands off it and lakes behind it, one per `spacing_km` square.

    Their diameters run from a twelfth to about half of the spacing.
    """

    kind: ClassVar[str] = "islands"
    has_edges: ClassVar[bool] = True
    spacing_km: float = Field(
        120.0, ge=5, description="there is one island or lake in each square of this side"
    )
    seed: int = Field(0, ge=0, description="another seed draws another scene")

    @property
    def lattice_km(self) -> float:
        return self.spacing_km / 36

    def share(self, points: Array, plane: LocalPlane) -> Array:
        x_km, y_km = self.place_km(points, plane)
        inland = self.distance_km(x_km, y_km) / self.spacing_km
        sideways = self.sideways_km(x_km, y_km) / self.spacing_km
        row, column = np.floor(inland), np.floor(sideways)
        squares, which = np.unique((row * 100_000 + column).astype(np.int64), return_inverse=True)
        size, across, along = (
            np.tanh(keyed_normal(squares, seed_from("islands", self.seed, part)))[
                which.reshape(row.shape)
            ]
            for part in range(3)
        )
        from_centre = np.hypot(
            inland - row - 0.5 - 0.2 * across, sideways - column - 0.5 - 0.2 * along
        )
        return (inland > 0) ^ (from_centre < 0.105 * 2.5**size)


class Card(LowAndHigh):
    """A square of `size_km`: a star and narrowing bars above, discs in both contrasts below.

    The star has 12 spokes. The bars' period falls from a quarter to a fortieth of the card, and the
    discs' diameter from a tenth to a hundredth.
    """

    kind: ClassVar[str] = "card"
    has_edges: ClassVar[bool] = True
    size_km: float = Field(600.0, ge=20, description="the side of the card")

    @property
    def lattice_km(self) -> float:
        return self.size_km / 300

    def share(self, points: Array, plane: LocalPlane) -> Array:
        x, y = (axis_km / self.size_km for axis_km in self.place_km(points, plane))
        star = (np.hypot(x + 0.25, y - 0.25) < 0.22) & (
            np.sin(12 * np.arctan2(y - 0.25, x + 0.25)) > 0
        )
        along = x - 0.03
        bars = (np.abs(x - 0.25) < 0.22) & (np.abs(y - 0.25) < 0.22)
        bars &= np.sin(2 * np.pi * (4 * along + 36 / 0.88 * along**2)) > 0
        return np.where(y > 0, star | bars, (x > 0) ^ _in_discs(np.abs(x), -y))


def _in_discs(x: Array, y: Array) -> Array:
    """Three rows of three in the square from 0 to 0.5."""
    column, row = (np.clip(np.floor(6 * axis), 0, 2) for axis in (x, y))
    radius = 0.05 * 0.1 ** ((3 * row + column) / 8)
    return np.hypot(x - (column + 0.5) / 6, y - (row + 0.5) / 6) < radius
