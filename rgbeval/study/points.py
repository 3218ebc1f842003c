"""The points of a target that are scored."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.sources import Places
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.geo.ellipsoid import surface_point, vertical
from rgbeval.geo.grid import Grid
from rgbeval.geo.region import Region
from rgbeval.instruments.swath import Swath
from rgbeval.scenario.targets import TargetName
from rgbeval.simulator.simulator import Simulator


@dataclass(frozen=True, eq=False)
class ScoredPoints:
    """A target's points, and their place on the plane of the maps.

    With `cells`, algorithms make a map of those, which the points then observe.
    """

    name: TargetName
    target: Target
    points: Points
    x_km: Array
    y_km: Array
    cells: "ScoredPoints | None" = None

    @classmethod
    def of(cls, name: TargetName, target: Target, points: Points, region: Region) -> Self:
        """With maps around the region's centre."""
        return cls(name, target, points, *region.plane.from_lon_lat(points.lon, points.lat))

    @classmethod
    def of_footprints(
        cls, name: TargetName, footprints: Swath, region: Region, *, is_withheld: bool = False
    ) -> Self:
        """The samples of a list."""
        points = Points(np.arange(footprints.lon.size), footprints.lon, footprints.lat)
        return cls.of(name, FootprintTarget(footprints, is_withheld=is_withheld), points, region)

    def through(self, grid: Grid, region: Region) -> Self:
        """The same footprints, with the cells of a grid that they see."""
        if not self.target.size_km:
            raise InputError("a map is observed through the footprints: give holdout.footprint_km")
        places, reach_km = Places(self.points.verticals), self.target.reach_km + grid.cell_km
        near = GridTarget(grid).points_near(places, reach_km).near(places, reach_km)
        if not len(near):
            raise InputError(f"{grid.name} has no cell near the samples that are scored")
        near = near[np.argsort(near.ids)]
        cells = self.of(TargetName.of(grid), GridTarget(grid, cells=near), near, region)
        name = replace(self.name, label=f"{self.name.label} via {grid.name}")
        return replace(self, name=name, cells=cells)


def points_in_region(simulator: Simulator, target: Grid | str, look: str) -> ScoredPoints:
    """The cells in the region, or the footprints there that are in a look."""
    region, name = simulator.region, TargetName.of(target)
    if isinstance(target, Grid):
        centre = Places(vertical(*region.centre)[None])
        near = GridTarget(target).points_near(centre, 0.75 * region.size_km)
        inside = near[region.contains(surface_point(near.lon, near.lat))]
        if not len(inside):
            raise InputError(f"{target.name} has no cell in the region at {list(region.centre)}")
        inside = inside[np.argsort(inside.ids)]
        return ScoredPoints.of(name, GridTarget(target, cells=inside), inside, region)
    footprints = simulator.samples(target, margin_km=0.0)
    return ScoredPoints.of_footprints(name, footprints.select(in_look(footprints, look)), region)


def in_look(samples: Swath, look: str) -> Array:
    """The indices of those in a list that are in `both` looks, `fore` or `aft`."""
    if look == "both":
        return np.arange(samples.lon.size)
    if not (index := np.flatnonzero(samples.is_aft == (look == "aft"))).size:
        raise InputError(f"band {samples.band} has no {look} look at the region")
    return index
