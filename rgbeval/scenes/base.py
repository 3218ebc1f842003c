"""What every scene is: a constant, plus layers that each add brightness in proportion to a share.

Brightness is linear in the shares, so one integration of a layer serves every channel.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from rgbeval.core.settings import Settings, blame
from rgbeval.core.types import Array
from rgbeval.geo.plane import LocalPlane
from rgbeval.scenes.surfaces import Surface, stokes_k


class Layer(Protocol):
    """A function of position on the whole Earth."""

    @property
    def has_edges(self) -> bool:
        """Whether it jumps between 0 and 1. It is then averaged more finely along the jumps."""

    @property
    def lattice_km(self) -> float:
        """The spacing of points that misses none of its features."""

    def share(self, points: Array, plane: LocalPlane) -> Array:
        """The value, about 0 to 1, at Earth-fixed points. `plane` is centred on the region."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """Four Stokes values `base_k`, and for each layer the four that a share of 1 adds."""

    base_k: Array
    layers: Sequence[Layer]
    weights_k: Array

    def mix(self, shares: Sequence[Array]) -> Array:
        """(4, points), from each layer's share at the points."""
        return self.base_k[:, None] + self.weights_k.T @ np.array(shares, np.float64)


class Scene(Settings):
    """A truth field."""

    kind: ClassVar[str]

    label: str | None = None
    description: str = ""

    @abstractmethod
    def recipe(self, band: str, frequency_ghz: float) -> Recipe:
        """The scene in one band."""

    @property
    def name(self) -> str:
        """What scores and reports call the scene."""
        return self.label or self.kind


class TwoSurfaces(Scene):
    """A scene that is its own single layer: the share of its second surface."""

    has_edges: ClassVar[bool] = False

    @property
    @abstractmethod
    def surfaces(self) -> tuple[Surface, Surface]:
        """The surfaces at share 0 and share 1."""

    @abstractmethod
    def share(self, points: Array, plane: LocalPlane) -> Array:
        """As in `Layer`."""

    @property
    def lattice_km(self) -> float:
        """As in `Layer`."""
        return np.inf

    def levels_k(self, band: str, frequency_ghz: float) -> Array:
        """The four Stokes values of the two surfaces, shape (2, 4)."""
        with blame(f"scene {self.name}"):
            return np.array([stokes_k(surface, band, frequency_ghz) for surface in self.surfaces])

    def recipe(self, band: str, frequency_ghz: float) -> Recipe:
        levels_k = self.levels_k(band, frequency_ghz)
        return Recipe(levels_k[0], [self], np.diff(levels_k, axis=0))


class LowAndHigh(TwoSurfaces):
    """Two surfaces under those names."""

    low: Surface = "water"
    high: Surface = "land"

    @property
    def surfaces(self) -> tuple[Surface, Surface]:
        return self.low, self.high


def distinct_layers(recipes: Sequence[Recipe]) -> dict[int, Layer]:
    """The layers of some recipes, by their `id`."""
    return {id(layer): layer for recipe in recipes for layer in recipe.layers}


def moved(points: Array, plane: LocalPlane, centre: tuple[float, float] | None) -> Array:
    """Points around the plane's centre, as those that lie likewise around another centre."""
    if centre is None or LocalPlane(*centre) == plane:
        return points
    return LocalPlane(*centre).surface(*plane.project(points))
