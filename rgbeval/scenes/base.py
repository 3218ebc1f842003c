"""What every scene is."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from rgbeval.core.settings import Settings, blame
from rgbeval.core.types import Array
from rgbeval.geo.plane import LocalPlane
from rgbeval.scenes.surfaces import Surface, stokes_k


class Scene(Settings):
    """Two surfaces, and the share of the second as a function of position on the whole Earth.

    Brightness is linear in that share, so one integration serves every channel.
    """

    kind: ClassVar[str]
    # Scenes with jumps are averaged on a finer lattice along them.
    has_edges: ClassVar[bool] = False

    label: str | None = None
    description: str = ""

    @property
    @abstractmethod
    def surfaces(self) -> tuple[Surface, Surface]:
        """The surfaces at share 0 and share 1."""

    @abstractmethod
    def share(self, points: Array, plane: LocalPlane) -> Array:
        """The share, 0 to 1, at Earth-fixed points. `plane` is centred on the region."""

    @property
    def lattice_km(self) -> float:
        """The spacing of points that misses no feature of the scene."""
        return np.inf

    @property
    def name(self) -> str:
        """What scores and reports call the scene."""
        return self.label or self.kind

    def levels_k(self, band: str, frequency_ghz: float) -> Array:
        """The four Stokes values of the two surfaces, shape (2, 4)."""
        with blame(f"scene {self.name}"):
            return np.array([stokes_k(surface, band, frequency_ghz) for surface in self.surfaces])


def mix(levels_k: Array, share: Array) -> Array:
    """Brightness at the given shares, with the Stokes channels on a new first axis."""
    return np.array([low + (high - low) * share for low, high in levels_k.T])
