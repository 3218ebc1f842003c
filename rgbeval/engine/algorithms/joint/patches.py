"""Overlapping discs that are fixed to the Earth, each of which learns its own model.

Neighbouring tiles work the discs on their border alike, so no weight jumps between them.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from rgbeval.core.arrays import dot
from rgbeval.core.lazy import lazy
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.fields import Nodes, shared_nodes
from rgbeval.engine.sources import Places
from rgbeval.engine.tiles import Tile
from rgbeval.footprints.raster import BLOCK_SIDE, Raster
from rgbeval.footprints.responses import Responses
from rgbeval.geo.ellipsoid import arc_km, chord, lon_lat, vertical
from rgbeval.geo.tiling import Tiling

# In footprints: pixels beyond the last sample.
_RIM = 1.2


@dataclass(frozen=True)
class Layout:
    """How finely the ground is worked, by default.

    A patch has a `radius` in footprints. Where samples are sparse it grows to hold `least_samples`,
    but to no more than twice that. In such radii are the `spacing` of the centres, the side of a
    `tile`, and how far a patch's estimate is used: the `blend` reaches any place from some centre.
    A footprint has at least `fewest_pixels` across, and ends at `cutoff_db`.
    """

    radius: float
    least_samples: int
    spacing: float
    blend: float
    tile: int
    largest_tile_km: float
    fewest_pixels: float
    cutoff_db: float


# A fine patch has up to 400 merged samples, and a fit costs their number cubed. A radius of 3.8
# and a spacing of 1.2 would do on simulations, but predict a real SSM/I orbit 5 % worse.
FINE = Layout(4.4, 150, 1.0, 0.82, 12, 1500.0, 6.5, -40.0)
WIDE = Layout(3.8, 115, 1.38, 1.03, 18, 2400.0, 5.5, -30.0)


@dataclass(frozen=True, eq=False)
class Patch:
    """The merged `samples` of a disc, the tile's `points` in it, and its `weights` in their mean.

    `window` holds its pixels, and `is_inside` marks those within the disc.
    """

    samples: Array
    points: Array
    weights: Array
    window: Raster
    centre_km: Array
    radius_km: float
    footprint_km: float

    @property
    def nodes(self) -> Nodes:
        """Those of its fields."""
        block_km = BLOCK_SIDE * self.window.pixel_km
        return shared_nodes(self.window.block_rows, self.footprint_km / block_km)

    @lazy
    def is_inside(self) -> Array:
        """As a plain image."""
        (x_km, y_km), (at_x, at_y) = self.window.axes_km, self.centre_km
        return np.asarray((x_km - at_x) ** 2 + (y_km[:, None] - at_y) ** 2 < self.radius_km**2)

    @lazy
    def box_km(self) -> Array:
        """Around its pixels, as `Raster.covering` takes it."""
        x_km, y_km = self.window.axes_km
        return np.array([[x_km[0], y_km[0], x_km[-1], y_km[-1]]])

    def slices_in(self, raster: Raster) -> tuple[slice, slice]:
        """Its rows and columns in a plain image of a raster that covers it."""
        window, side = self.window, BLOCK_SIDE * self.window.block_rows
        row = BLOCK_SIDE * (window.first_row - raster.first_row)
        column = BLOCK_SIDE * (window.first_column - raster.first_column)
        return slice(row, row + side), slice(column, column + side)

    def own(self, responses: Responses, rows: Array, raster: Raster) -> Responses:
        """Rows on that raster as rows on its pixels. Lobes beyond them fall on the outermost."""
        picks = np.ones(len(rows)), rows, np.arange(len(rows) + 1)
        chosen = responses.combined(sparse.csr_array(picks, (len(rows), len(responses))))
        window, last = self.window, self.window.block_rows - 1
        row, column = np.divmod(chosen.blocks.astype(np.int32), raster.block_columns)
        row = np.clip(row + raster.first_row - window.first_row, 0, last)
        column = np.clip(column + raster.first_column - window.first_column, 0, last)
        blocks = (row * window.block_columns + column).astype(np.uint32)
        return replace(chosen, blocks=blocks, block_count=window.block_count)

    def among(self, samples: Array) -> Self:
        """With its samples numbered by their place in a sorted list."""
        return replace(self, samples=np.searchsorted(samples, self.samples))


def patches_of(
    tile: Tile,
    places: Places,
    radius_km: float,
    footprint_km: float,
    pixel_km: float,
    layout: Layout,
) -> list[Patch]:
    """Those that hold some of the tile's points and some of the places."""
    block_km = BLOCK_SIDE * pixel_km
    side = 2 * int(np.ceil((radius_km + _RIM * footprint_km) / block_km))
    patches, blend_km = [], layout.blend * radius_km
    for lon, lat in _centres(tile, layout.spacing * radius_km):
        centre = vertical(lon, lat)
        points = np.flatnonzero(dot(tile.points.verticals, centre) > 1 - chord(blend_km) ** 2 / 2)
        apart = arc_km(np.linalg.norm(tile.points.verticals[points] - centre, axis=1)) / blend_km
        if points.size and (samples := places.within(centre, radius_km)).size:
            centre_km = np.array(tile.plane.from_lon_lat(lon, lat))
            column, row = (np.round(centre_km / block_km).astype(int) - side // 2).tolist()
            window = Raster(tile.plane, pixel_km, column, row, side, side)
            weights = np.cos(np.pi / 2 * apart) ** 2
            patches.append(
                Patch(samples, points, weights, window, centre_km, radius_km, footprint_km)
            )
    return patches


def _centres(tile: Tile, spacing_km: float) -> list[tuple[float, float]]:
    """At least those within a spacing of the tile's points."""
    axes_km = (
        np.arange(along_km.min() - spacing_km, along_km.max() + 1.3 * spacing_km, spacing_km / 4)
        for along_km in tile.plane.from_lon_lat(tile.points.lon, tile.points.lat)
    )
    tiling = Tiling(spacing_km)
    keys = np.unique(tiling.key(*lon_lat(tile.plane.surface(*np.meshgrid(*axes_km)))))
    return [(plane.lon, plane.lat) for plane in map(tiling.plane, keys.tolist())]
