"""What an algorithm sees: the target points of one tile, and the samples around them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from rgbeval.core.arrays import dot, groups_of
from rgbeval.core.types import Array
from rgbeval.engine.projections import Projected, Projections, digest
from rgbeval.engine.sources import Places, Sources, positions
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.cells import CellShapes
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.tables import GainOptions
from rgbeval.geo.ellipsoid import arc_km
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.tiling import Tiling

_SHARED_FOOTPRINTS = 3.5


@dataclass(frozen=True, eq=False)
class Tile:
    """One unit of work. Samples are referred to by their position in `sources`.

    An `Algorithm` is handed each tile in turn. Its searches return distances in kilometres.

    >>> class Nearest(rgbeval.Algorithm):
    ...     name = title = "nearest"
    ...
    ...     def defaults(self, scales):
    ...         return {}
    ...
    ...     def plan(self, tile):
    ...         distances_km = tile.nearest(1, radius_km=30)
    ...         distances_km.data[:] = 1
    ...         return rgbeval.LinearPlan.of(tile, distances_km)
    >>> swath = rgbeval.Swath([10.0], [50.0], {"bt_h": [100.0]})
    >>> float(rgbeval.regrid(swath, "EASE2_G25km", Nearest).bt_h.max())
    100.0
    """

    tiling: Tiling
    key: int
    points: Points
    target: Target
    sources: Sources
    projections: Projections | None = None
    within_cell: bool = False
    shared_plane: LocalPlane | None = None

    @cached_property
    def plane(self) -> LocalPlane:
        """The plane on which the tile's pixels lie."""
        return self.shared_plane or self.tiling.plane(self.key)

    def only(self, which: Array) -> Self:
        """The tile with some of its points."""
        return replace(self, points=self.points[which])

    def in_strips(self, most_samples: float, most_strips: int) -> list[Self]:
        """Its points in as few strips of latitude as have at most so many samples each."""
        heights = self.sources.places.verticals[self.samples_within(0.0), 2]
        if (count := min(int(np.ceil(len(heights) / most_samples)), most_strips)) <= 1:
            return [self]
        borders = np.quantile(heights, np.arange(1, count) / count)
        strips = groups_of(np.searchsorted(borders, self.points.verticals[:, 2]))
        return [self.only(own) for _, own in strips]

    def on_planes_of(self, tiling: Tiling) -> list[Self]:
        """Its points by the tile of another tiling that holds them, each on that tile's pixels."""
        parts = groups_of(tiling.key(self.points.lon, self.points.lat))
        if self.tiling.size_km > tiling.size_km:
            return [replace(self.only(own), tiling=tiling, key=int(key)) for key, own in parts]
        return [replace(self.only(own), shared_plane=tiling.plane(int(key))) for key, own in parts]

    def in_band(self, band: str) -> Self:
        """The same points among the samples of one of the swath's `other_bands`."""
        return replace(self, sources=self.sources.other_bands[band])

    def nearest(
        self, count: int | None, radius_km: float, among: Places | None = None
    ) -> sparse.csr_array:
        """Distances from each point to its neighbours, as `Places.nearest` gives them."""
        if self.within_cell:
            return self.in_cells(count)
        return (among or self.sources.places).nearest(self.points.verticals, count, radius_km)

    def in_cells(self, count: int | None) -> sparse.csr_array:
        """The same for the samples inside each cell, or the nearest so many of them."""
        assert isinstance(self.target, GridTarget)
        sources, ids = self.sources, self.points.ids
        samples = self.samples_within(1.1 * self.target.corner_distance_km(self.points))
        cells = self.target.grid.locate(*positions(sources.swath, sources.index[samples]))
        order = np.argsort(ids)
        rows = order[np.minimum(np.searchsorted(ids[order], cells), len(order) - 1)]
        is_in = ids[rows] == cells
        samples, rows = samples[is_in], rows[is_in]
        apart = sources.places.verticals.take(samples, 0) - self.points.verticals.take(rows, 0)
        chords = np.sqrt(dot(apart, apart))
        if count:
            order = np.lexsort([chords, rows])
            kept = order[np.arange(len(order)) - np.searchsorted(rows[order], rows[order]) < count]
            samples, rows, chords = samples[kept], rows[kept], chords[kept]
        return sparse.csr_array((arc_km(chords), (rows, samples)), (len(ids), len(sources.index)))

    def samples_within(self, margin_km: float) -> Array:
        """At least the samples within a margin of the tile."""
        centre, radius_km = self.tiling.circle(self.key)
        return self.sources.places.within(centre, radius_km + margin_km)

    def samples_in_halo(self, halo_km: float) -> Array:
        """The samples within a halo of any point that the tile could have.

        They do not depend on the points that it has, so a window equals the whole.
        """
        lattice = self.tiling.lattice(self.key, 9)
        margin_km = halo_km + self.target.reach_at_km(*lattice)
        samples = self.samples_within(np.sqrt(2) * margin_km)
        inside = np.ones(len(samples), bool)
        placed = self.plane.from_lon_lat(
            *positions(self.sources.swath, self.sources.index[samples])
        )
        for along_km, outline_km in zip(placed, self.plane.from_lon_lat(*lattice), strict=True):
            inside &= along_km >= outline_km.min() - margin_km
            inside &= along_km <= outline_km.max() + margin_km
        return samples[inside]

    def responses(
        self, samples: Array, pixel_km: float, gain: GainOptions, cell_scale: float = 1.0
    ) -> Projected:
        """The footprints of samples and the responses of the points, and the pixels of both.

        Cells are drawn `cell_scale` times as wide as they are.
        """
        if self.projections is None:
            return self._project(samples, pixel_km, gain, cell_scale)
        swath = self.sources.swath
        assert swath.beam is not None
        # More than any default asks for, so that settings with other neighbours find theirs.
        every = np.union1d(
            samples, self.samples_in_halo(_SHARED_FOOTPRINTS * max(swath.beam.footprint_km))
        )
        geometry = (swath.lon, swath.lat, swath.satellite_km, swath.azimuth_deg, swath.feed)
        arrays = (None if a is None else swath.take(a, self.sources.index[every]) for a in geometry)
        places = digest(*arrays, self.points.lon, self.points.lat)
        key = places, self.plane, swath.beam, gain, pixel_km, cell_scale, self.target.response_key
        footprints, wanted, raster = self.projections.get(
            key, lambda: self._project(every, pixel_km, gain, cell_scale)
        )
        chosen = sparse.eye_array(len(every), format="csr")[np.searchsorted(every, samples)]
        return footprints.combined(chosen), wanted, raster

    def beam_shapes(self, samples: Array, gain: GainOptions) -> BeamShapes:
        """The footprints of samples on the tile's plane."""
        swath = self.sources.swath
        assert swath.beam is not None
        return BeamShapes.of(swath, self.sources.index[samples], swath.beam, gain, self.plane)

    def _project(
        self, samples: Array, pixel_km: float, gain: GainOptions, cell_scale: float
    ) -> Projected:
        footprints = self.beam_shapes(samples, gain)
        wanted = self.target.shapes(self.points, self.plane, pixel_km)
        if cell_scale != 1 and isinstance(wanted, CellShapes):
            wanted = wanted.scaled(cell_scale)
        raster = Raster.covering(self.plane, pixel_km, footprints.boxes_km, wanted.boxes_km)
        return footprints.rasterise(raster), wanted.rasterise(raster), raster
