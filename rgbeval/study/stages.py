"""The points of a target that are scored, and the truth at each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.footprint_target import FootprintTarget
from rgbeval.engine.grid_target import GridTarget
from rgbeval.engine.sources import Places
from rgbeval.engine.targets import Points, Target
from rgbeval.geo.ellipsoid import surface_point, vertical
from rgbeval.geo.grid import Grid
from rgbeval.geo.region import Region
from rgbeval.scenes.averaging import area_means
from rgbeval.scenes.base import Scene
from rgbeval.simulator.simulator import Simulator


@dataclass(frozen=True, eq=False)
class Stage:
    """A target's points in the region, their place on its plane, and each scene's true share."""

    target: Target
    points: Points
    x_km: Array
    y_km: Array
    shares: dict[str, Array]


def set_stage(simulator: Simulator, target: Grid | str, scenes: Sequence[Scene]) -> Stage:
    """The truth is the scene's mean over a cell, or the scene seen through a footprint."""
    region = simulator.region
    made: Target
    if isinstance(target, Grid):
        points = _cells_in(region, target)
        made, shares = GridTarget(target, cells=points), _cell_means(region, target, points, scenes)
    else:
        footprints = simulator.samples(target, margin_km=0.0)
        points = Points(np.arange(footprints.lon.size), footprints.lon, footprints.lat)
        made, shares = FootprintTarget(footprints), list(simulator.shares(footprints, scenes).T)
    by_name = {scene.name: share for scene, share in zip(scenes, shares, strict=True)}
    return Stage(made, points, *region.plane.from_lon_lat(points.lon, points.lat), by_name)


def _cells_in(region: Region, grid: Grid) -> Points:
    centre = Places(vertical(*region.centre)[None])
    near = GridTarget(grid).points_near(centre, 0.75 * region.size_km)
    inside = near[region.contains(surface_point(near.lon, near.lat))]
    if not len(inside):
        raise InputError(f"{grid.name} has no cell in the region at {list(region.centre)}")
    return inside[np.argsort(inside.ids)]


def _cell_means(region: Region, grid: Grid, points: Points, scenes: Sequence[Scene]) -> list[Array]:
    def place(row: Array, column: Array) -> Array:
        return surface_point(*grid.lon_lat(row, column))

    def means(scene: Scene) -> Array:
        return area_means(
            scene, region.plane, place, np.divmod(points.ids, grid.columns), grid.cell_km
        )

    return map_threads(means, scenes, f"Averaging the truth on {grid.name}")
