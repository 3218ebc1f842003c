"""Antenna patterns projected to the ground."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from threading import Lock
from typing import Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.footprints import beam_kernels as kernels
from rgbeval.footprints.looks import antenna_frames
from rgbeval.footprints.raster import BLOCK_PIXELS, Raster
from rgbeval.footprints.responses import Responses, check_size
from rgbeval.footprints.tables import GainOptions, GainTable, gain_table
from rgbeval.geo.ellipsoid import SPHERE_RADIUS_KM
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import Swath

# Every thread asks for the same table at its first tile, and would otherwise build its own.
_TABULATING = Lock()


def beam_tables(beam: Beam, options: GainOptions) -> list[GainTable]:
    """One table per pattern of the beam."""
    with _TABULATING:
        return [gain_table(pattern, beam.smear_rad, options) for pattern in beam.patterns]


@dataclass(frozen=True, eq=False)
class BeamShapes:
    """The footprints of some samples on a plane.

    A pixel's weight is gain x cos(incidence) / range², the solid angle under which the antenna
    sees it times the gain in that direction. Pixels of the plane have equal areas.
    """

    frames: Array
    range_km: Array
    table_of: Array
    tables: Sequence[GainTable]
    boxes_km: Array

    @classmethod
    def of(
        cls, swath: Swath, index: Array, beam: Beam, options: GainOptions, plane: LocalPlane
    ) -> Self:
        """The footprints of the samples at `index`, each through its own feed's pattern."""
        frames, range_km = antenna_frames(swath, index, beam, plane)
        tables = beam_tables(beam, options)
        table_of = np.zeros(len(index), np.int64)
        if len(tables) > 1 and swath.feed is not None:
            table_of[:] = swath.take(swath.feed, index)
        if table_of.max() >= len(tables):
            raise InputError(f"feed {table_of.max()} has no pattern: there are {len(tables)}")
        boxes_km = kernels.boxes(frames, range_km, _half_axes(tables)[table_of], SPHERE_RADIUS_KM)
        return cls(frames, range_km, table_of, tables, boxes_km)

    def part(self, rows: slice) -> Self:
        """Some of the footprints."""
        per_sample = ("frames", "range_km", "table_of", "boxes_km")
        return replace(self, **{name: getattr(self, name)[rows] for name in per_sample})

    def rasterise(self, raster: Raster) -> Responses:
        """The footprints as rows that sum to 1."""
        return self.project(raster).normalise()

    def project(self, raster: Raster) -> Responses:
        """The footprints in proportion to their gain, not normalised."""
        block_boxes = raster.block_boxes(self.boxes_km)
        looks = self.frames, self.range_km, _half_axes(self.tables)[self.table_of]
        candidates = kernels.candidate_blocks(
            looks, block_boxes, check_size(block_boxes), raster.geometry, raster.block_columns
        )
        nodes = np.array([len(table.unrepeated) for table in self.tables])
        offsets = np.cumsum(nodes**2) - nodes**2
        values = np.concatenate([table.unrepeated.ravel() for table in self.tables])
        is_quadrant = np.array([table.is_mirrored for table in self.tables])
        tables = values, offsets[self.table_of], nodes[self.table_of], is_quadrant[self.table_of]
        range_loss = self.tables[0].range_loss
        # From numpy, which asks for huge pages; numba's own arrays would be slower to first touch.
        weights = np.empty((len(candidates[1]), BLOCK_PIXELS), np.float32)
        arrays = kernels.weigh(looks, tables, range_loss, candidates, raster.geometry, weights)
        return Responses(*arrays, raster.block_count)


def _half_axes(tables: Sequence[GainTable]) -> Array:
    return np.array([(table.half_u, table.half_v) for table in tables])
