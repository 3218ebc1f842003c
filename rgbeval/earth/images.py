"""A scene's brightness and state as images on a region's plane, computed where they are read.

The simulator reads millions of points for each channel. The physics is solved on far fewer nodes,
once for all channels, and interpolated.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from threading import Lock
from typing import Any

import numpy as np

from rgbeval.core.arrays import groups_of
from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.earth.fields import SMOOTH_KM, Ground
from rgbeval.earth.state_maps import StateMaps
from rgbeval.geo.plane import LocalPlane
from rgbeval.physics.emission import mixed_k
from rgbeval.physics.state import SURFACES
from rgbeval.scenes.base import FULL_SCALE_K, Layer

FINEST_KM = 0.5
_STEPS_PER_TILE = 96
_MOST_STRIDE = 4
# As for a coastline scene: few islets slip between the points.
_SHARE_LATTICE_KM = 0.75
_MOST_PER_SIDE = 4


@dataclass(frozen=True, eq=False)
class Images(ABC):
    """Several images with nodes `step_km` apart; or with None, exact values at any point."""

    maps: StateMaps
    step_km: float | None

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the tiles."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @abstractmethod
    def _smooth(self, ground: Ground, surfaces: list[str]) -> dict[str, Array]:
        """Whatever has no sharp edges, with the points' axes last."""

    @abstractmethod
    def _joined(self, shares: dict[str, Array], smooth: dict[str, Array]) -> Array:
        """The images, in the first axis."""

    def __post_init__(self) -> None:
        # Threads that read one tile wait for the first of them to compute it.
        vars(self).update(_tiles={}, _locks={})

    def read(self, number: int, points: Array, plane: LocalPlane) -> Array:
        """One image at Earth-fixed points."""
        if self.step_km is None:
            ground = self.maps.ground(points, plane)
            shares = _whole(self.maps.shares(ground), points.shape[:-1])
            return self._joined(shares, self._smooth(ground, _present(shares)))[number]
        steps = np.array(plane.project(points)).reshape(2, -1) / self.step_km
        tiles = np.floor(steps / _STEPS_PER_TILE).astype(np.int64)
        steps -= _STEPS_PER_TILE * tiles
        values = np.empty(steps.shape[1])
        for _, index in groups_of((tiles[0] + 2**10) * 2**11 + tiles[1] + 2**10):
            key = plane, int(tiles[0, index[0]]), int(tiles[1, index[0]])
            image = self._kept_tile(key, self.step_km)[number]
            _read_bilinear(image, steps, index, values)
        return values.reshape(points.shape[:-1])

    def _kept_tile(self, key: tuple[LocalPlane, int, int], step_km: float) -> Array:
        tiles = vars(self)["_tiles"]
        with vars(self)["_locks"].setdefault(key, Lock()):
            if key not in tiles:
                tiles[key] = self._tile(*key, step_km).astype(np.float32)
        return tiles[key]

    def _tile(self, plane: LocalPlane, east: int, north: int, step_km: float) -> Array:
        def ground(steps: Array) -> Ground:
            x_km, y_km = (step_km * (steps + _STEPS_PER_TILE * own) for own in (east, north))
            return self.maps.ground(plane.surface(x_km[:, None], y_km), plane)

        count = _STEPS_PER_TILE + 1
        per_side = min(int(np.ceil(step_km / _SHARE_LATTICE_KM)), _MOST_PER_SIDE)
        per_side = per_side if self.maps.has_varying_shares else 1
        fine = (np.arange(count * per_side) + 0.5) / per_side - 0.5
        shares = {
            name: own.reshape(count, per_side, count, -1).mean(axis=(1, 3)) if own.ndim else own
            for name, own in self.maps.shares(ground(fine)).items()
        }
        shares = _whole(shares, (count, count))
        stride = int(np.clip(SMOOTH_KM // step_km, 2, _MOST_STRIDE))
        smooth = self._smooth(ground(np.arange(0, count, stride)), _present(shares))
        return self._joined(shares, {name: _finer(own, stride) for name, own in smooth.items()})


@kernel
def _read_bilinear(image: Array, steps: Array, index: Array, values: Array) -> None:
    """Fill `values[index]` from a square image, at places that lie between its nodes."""
    for own in index:
        x, y = steps[0, own], steps[1, own]
        i, j = min(int(x), len(image) - 2), min(int(y), len(image) - 2)
        near = image[i, j] + (y - j) * (np.float64(image[i, j + 1]) - image[i, j])
        far = image[i + 1, j] + (y - j) * (np.float64(image[i + 1, j + 1]) - image[i + 1, j])
        values[own] = near + (x - i) * (far - near)


def _whole(arrays: Any, shape: tuple[int, ...]) -> dict[str, Array]:
    return {name: np.broadcast_to(own, shape) for name, own in arrays.items()}


def _present(shares: dict[str, Array]) -> list[str]:
    return [name for name, share in shares.items() if share.any()] or ["sea"]


def _finer(images: Array, stride: int) -> Array:
    """Bilinear, in the last two axes."""
    for _ in range(2):
        place = np.arange(stride * (images.shape[-1] - 1) + 1) / stride
        below, above = (images[..., bound(place).astype(int)] for bound in (np.floor, np.ceil))
        images = np.swapaxes(below + place % 1 * (above - below), -1, -2)
    return images


@dataclass(frozen=True, eq=False)
class BrightnessImages(Images):
    """H and V at an angle, over the full scale; and then their change per degree."""

    ghz: float
    incidence_deg: float

    def _smooth(self, ground: Ground, surfaces: list[str]) -> dict[str, Array]:
        angles_deg = self.incidence_deg + np.array([0, -0.5, 0.5])
        found = self.maps.surfaces_k(surfaces, ground, self.ghz, angles_deg)
        return {n: np.concatenate([k[:, 0], k[:, 2] - k[:, 1]]) for n, k in found.items()}

    def _joined(self, shares: dict[str, Array], smooth: dict[str, Array]) -> Array:
        return mixed_k(shares, smooth) / FULL_SCALE_K


@dataclass(frozen=True, eq=False)
class SurfaceImages(BrightnessImages):
    """What some of the `surfaces` add to H and V, and then their share."""

    surfaces: tuple[str, ...]

    def _joined(self, shares: dict[str, Array], smooth: dict[str, Array]) -> Array:
        own = {name: share * (name in self.surfaces) for name, share in shares.items()}
        return np.array([*super()._joined(own, smooth)[:2], sum(own.values())])


@dataclass(frozen=True, eq=False)
class StateImages(Images):
    """The shares of the `SURFACES`, and then the fields of these `names`."""

    names: tuple[str, ...]

    def _smooth(self, ground: Ground, surfaces: list[str]) -> dict[str, Array]:
        found = {name: self.maps.field(name, ground) for name in self.names}
        return _whole(found, ground.points.shape[:-1])

    def _joined(self, shares: dict[str, Array], smooth: dict[str, Array]) -> Array:
        return np.array([*(shares[name] for name in SURFACES), *smooth.values()])


@dataclass(frozen=True, eq=False)
class ImageLayer(Layer):
    """One of some images."""

    images: Images
    number: int
    has_edges = False

    @property
    def lattice_km(self) -> float:
        return self.images.step_km or FINEST_KM

    @property
    def centre(self) -> tuple[float, float] | None:
        """The scene's own."""
        return self.images.maps.centre

    @property
    def needs_centre(self) -> bool:
        """Whether it lies wherever a region is, if it has none."""
        return self.images.maps.has_front

    def share(self, points: Array, plane: LocalPlane) -> Array:
        return self.images.read(self.number, points, plane)

    def covers(self, points: Array, plane: LocalPlane) -> Array:
        return self.images.maps.covers(points, plane)
