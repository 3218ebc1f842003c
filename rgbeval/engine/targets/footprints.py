"""The footprints of a band as a target (L1r)."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.sources import Places, positions
from rgbeval.engine.targets.base import Points, Response, Target, Window, check_window
from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.cells import CellShapes
from rgbeval.footprints.looks import has_look, with_look_direction
from rgbeval.footprints.responses import Shapes
from rgbeval.footprints.tables import GainOptions
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.swath import Swath


@dataclass(frozen=True, eq=False)
class FootprintTarget(Target):
    """The samples of a swath, or those that `wanted` marks. Its values are not used.

    If it `is_withheld` from the band that is regridded, it lies wherever that band truly does.
    """

    swath: Swath
    wanted: Array | None = None
    gain: GainOptions = GainOptions()  # noqa: RUF009 (it is frozen)
    is_withheld: bool = False

    @property
    def name(self) -> str:
        return f"{self.swath.band} footprints".strip()

    @property
    def _widths_km(self) -> tuple[float, float]:
        return self.swath.beam.footprint_km if self.swath.beam else (0.0, 0.0)

    @property
    def size_km(self) -> float:
        return float(np.sqrt(np.prod(self._widths_km)))

    @property
    def reach_km(self) -> float:
        return 1.25 * max(self._widths_km)

    @property
    def response_key(self) -> Hashable:
        return self.swath.beam, self.gain

    def within(self, window: Window | None) -> Self:
        """Only these scans and samples, inclusive. Samples are counted feed after feed."""
        if window is None:
            return self
        check_window(window)
        top, bottom, left, right = window
        scans, samples, feeds = shape = (*self.swath.shape, 1, 1)[:3]
        scan, sample, feed = np.indices(shape, sparse=True)
        column = feed * samples + sample
        wanted = (top <= scan) & (scan <= bottom) & (left <= column) & (column <= right)
        if min(window) < 0 or not wanted.any():
            raise InputError(
                f"window = {top} {bottom} {left} {right}: give ROW0 ROW1 COL0 COL1 in rising order;"
                f" {self.name} have scans 0-{scans - 1} and samples 0-{samples * feeds - 1}"
            )
        return self.only(wanted.reshape(self.swath.shape))

    def only(self, wanted: Array | None) -> Self:
        """Those of its samples that are also marked here."""
        if wanted is None:
            return self
        return replace(self, wanted=wanted if self.wanted is None else wanted & self.wanted)

    def points_near(self, places: Places, gap_km: float) -> Points:
        wanted = np.isfinite(self.swath.lon) & (True if self.wanted is None else self.wanted)
        ids = np.flatnonzero(wanted)
        return Points(ids, *positions(self.swath, ids))

    def count_near(self, places: Places, gap_km: float) -> int:
        return self.swath.lon.size

    def responding(self, response: Response) -> Self:
        swath = with_look_direction(self.swath.with_beam(response.beam(self.swath.beam)))
        wanted = has_look(swath) & (True if self.wanted is None else self.wanted)
        return replace(self, swath=swath, wanted=wanted, gain=response.gain)

    def shapes(self, points: Points, plane: LocalPlane, pixel_km: float) -> Shapes:
        assert self.swath.beam is not None
        if min(self._widths_km) >= 1.5 * pixel_km:
            return BeamShapes.of(self.swath, points.ids, self.swath.beam, self.gain, plane)
        # Pixel centres would miss or displace so small a footprint; a square keeps its centre.
        centres_km = np.stack(plane.from_lon_lat(points.lon, points.lat), axis=-1)
        corners_km = self.size_km * (np.moveaxis(np.indices((2, 2)), 0, -1) - 0.5)
        return CellShapes(centres_km[:, None, None] + corners_km)
