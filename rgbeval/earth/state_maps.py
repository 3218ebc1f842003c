"""A scene's state and brightness at any points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.types import Array
from rgbeval.earth.fields import Ground, RandomKeys
from rgbeval.earth.files import FileField
from rgbeval.earth.texture import texture_k
from rgbeval.geo.lakes import is_lake
from rgbeval.geo.landmask import is_land
from rgbeval.geo.plane import LocalPlane
from rgbeval.physics.emission import surface_k, surface_shares
from rgbeval.physics.state import QUANTITIES
from rgbeval.scenes.base import moved

SHARES = ("land", "lakes", "ice_concentration", "leads")


@dataclass(frozen=True, eq=False)
class StateMaps:
    """`fields` are by name. With `centre`, that place is moved under the region.

    `texture` scales the surfaces' own variation.
    """

    fields: Mapping[str, float | str | RandomKeys | FileField]
    seed: int
    centre: tuple[float, float] | None
    texture: float = 0.0

    @property
    def has_front(self) -> bool:
        """Whether it matters where its centre is."""
        return any(isinstance(own, RandomKeys) and own.change for own in self.fields.values())

    @property
    def has_varying_shares(self) -> bool:
        """Whether it may have edges."""
        return not all(isinstance(self.fields[name], float) for name in SHARES)

    def ground(self, points: Array, plane: LocalPlane) -> Ground:
        """Where the points around a region's centre lie in the scene."""
        own_plane = plane if self.centre is None else LocalPlane(*self.centre)
        return Ground(moved(points, plane, self.centre), own_plane)

    def covers(self, points: Array, plane: LocalPlane) -> Array:
        """Which of the points all its files reach."""
        ground, is_in = self.ground(points, plane), np.ones(points.shape[:-1], bool)
        for own in (own for own in self.fields.values() if isinstance(own, FileField)):
            is_in &= own.layer.covers(ground.points, ground.plane)
        return is_in

    def field(self, name: str, ground: Ground) -> Array:
        """A field that is the same everywhere has no axes."""
        own = self.fields[name]
        if isinstance(own, RandomKeys):
            return own.at(ground, name, self.seed)
        if isinstance(own, FileField):
            return own.at(ground)
        if isinstance(own, str):
            return (is_land if name == "land" else is_lake)(*ground.lon_lat).astype(np.float64)
        return np.asarray(own)

    def shares(self, ground: Ground) -> Mapping[str, Array]:
        """Those of the four surfaces."""
        state = {name: self.field(name, ground) for name in ("land", "ice_concentration")}
        for part, whole in ("lakes", "land"), ("leads", "ice_concentration"):
            state[part] = self.field(part, ground) if state[whole].any() else np.zeros(())
        return surface_shares(state)

    def surfaces_k(
        self, surfaces: Sequence[str], ground: Ground, ghz: float, incidence_deg: ArrayLike
    ) -> dict[str, Array]:
        """The brightness of each: (H and V, angle, the points' axes)."""
        shape = ground.points.shape[:-1]
        angles_deg = np.reshape(incidence_deg, (-1, *[1] * len(shape)))
        needed = [name for name in self.fields if {*QUANTITIES[name].surfaces} & {*surfaces}]
        needed += ["ground_temperature_k", "wind_m_s"] if "lake" in surfaces else []
        state = {name: self.field(name, ground) for name in {*needed} - {*SHARES}}

        def of(surface: str) -> Array:
            own_k = None
            if self.texture:
                own_k = self.texture * texture_k(surface, ground.points, ghz, self.seed)
            found_k = surface_k(surface, state, ghz, angles_deg, own_k)
            return np.broadcast_to(found_k, (2, len(angles_deg), *shape))

        return {surface: of(surface) for surface in surfaces}
