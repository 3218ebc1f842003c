"""Where values are wanted, and with what response."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from rgbeval.core.arrays import groups_of
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.sources import Places
from rgbeval.footprints.responses import Shapes
from rgbeval.footprints.tables import GainOptions
from rgbeval.geo.ellipsoid import vertical
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.beam import Beam

# The first and last row, and the first and last column.
Window = tuple[int, int, int, int]


def check_window(window: Window) -> None:
    """Refuse anything but four whole numbers."""
    if np.shape(window) != (4,) or np.asarray(window).dtype.kind not in "iu":
        raise InputError(f"window = {window!r}: give four whole numbers, ROW0 ROW1 COL0 COL1")


@dataclass(frozen=True, eq=False)
class Points:
    """Some of a target's points. `ids` are flat indices into its grid or swath."""

    ids: Array
    lon: Array
    lat: Array

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: Array) -> "Points":
        return Points(self.ids[which], self.lon[which], self.lat[which])

    @cached_property
    def verticals(self) -> Array:
        """The unit vectors by which neighbours are searched."""
        return vertical(self.lon, self.lat)

    def near(self, places: Places, gap_km: float) -> "Points":
        """The points that have one of the places within `gap_km`."""
        return self[np.diff(places.nearest(self.verticals, 1, gap_km).indptr) > 0]


@dataclass(frozen=True, eq=False)
class TilePoints:
    """About `count` points in one tile, which are listed by rising id only when it is worked."""

    key: int
    count: int
    listed: Callable[[], Points]


@dataclass(frozen=True)
class Response:
    """The response of a target or a sample: its `own`, or a Gaussian.

    `widths_km` and `widths_deg` are that Gaussian's, along and then across the look.
    """

    pattern: str = "own"
    widths_km: tuple[float, float] | None = None
    gain: GainOptions = GainOptions()  # noqa: RUF009 (it is frozen)
    widths_deg: tuple[float, float] | None = None
    smear: bool = True

    def beam(self, own: Beam | None) -> Beam | None:
        """In the place of the swath's."""
        if self.widths_km:
            return Beam.drawn(*self.widths_km)
        if own is None:
            return None
        beam = own if self.pattern == "own" else own.as_model(self.pattern)
        beam = beam.with_angles(*self.widths_deg) if self.widths_deg else beam
        return beam if self.smear else replace(beam, smear_rad=0.0)


class Target(ABC):
    """The cells of a grid (L1c) or the footprints of a band (L1r)."""

    has_cells: ClassVar[bool] = False

    @property
    @abstractmethod
    def name(self) -> str:
        """What products and scores call the target."""

    @property
    @abstractmethod
    def size_km(self) -> float:
        """The nominal width of a point's response."""

    @property
    @abstractmethod
    def reach_km(self) -> float:
        """The nominal radius that holds nearly all of a point's response."""

    @property
    @abstractmethod
    def response_key(self) -> Hashable:
        """Equal for targets that respond alike at the same positions."""

    @abstractmethod
    def points_near(self, places: Places, gap_km: float) -> Points:
        """At least every point that is within `gap_km` of a place, or whose cell holds one."""

    def tiles_near(self, places: Places, gap_km: float, tiling: Tiling) -> list[TilePoints]:
        """The same points, by tile."""
        points = self.points_near(places, gap_km)
        return [
            TilePoints(key, len(own), partial(points.__getitem__, own[np.argsort(points.ids[own])]))
            for key, own in groups_of(tiling.key(points.lon, points.lat))
        ]

    @abstractmethod
    def count_near(self, places: Places, gap_km: float) -> int:
        """Quickly, about the number of those points."""

    @abstractmethod
    def responding(self, response: Response) -> "Target":
        """The same points with another response."""

    @abstractmethod
    def shapes(self, points: Points, plane: LocalPlane, pixel_km: float) -> Shapes:
        """The points' responses on a plane."""

    def reach_at_km(self, lon: Array, lat: Array) -> float:
        """The largest reach of the points at these positions, where a projection stretches them."""
        return self.reach_km
