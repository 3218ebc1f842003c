"""The points of a target that are scored, and the truth at each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np
from scipy.ndimage import map_coordinates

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
from rgbeval.instruments.swath import Swath
from rgbeval.scenes.averaging import area_means
from rgbeval.scenes.base import Layer, Recipe, distinct_layers
from rgbeval.scenes.gridded import GriddedLayer
from rgbeval.scoring.profiles import signed_distance_km
from rgbeval.simulator.simulator import Simulator
from rgbeval.study.jobs.executor import Executor, needed

_COAST_PIXELS = 900


@dataclass(frozen=True, eq=False)
class Stage:
    """A target's points, and their place on the plane of the maps."""

    name: str
    target: Target
    points: Points
    x_km: Array
    y_km: Array

    @classmethod
    def of(cls, name: str, target: Target, points: Points, region: Region) -> Self:
        """With maps around the region's centre."""
        return cls(name, target, points, *region.plane.from_lon_lat(points.lon, points.lat))

    @classmethod
    def of_footprints(cls, name: str, footprints: Swath, region: Region) -> Self:
        """The samples of a list."""
        points = Points(np.arange(footprints.lon.size), footprints.lon, footprints.lat)
        return cls.of(name, FootprintTarget(footprints), points, region)


def set_stage(simulator: Simulator, target: Grid | str, look: str) -> Stage:
    """The cells in the region, or the footprints there that are in a look."""
    region = simulator.region
    if isinstance(target, Grid):
        near = GridTarget(target).points_near(
            Places(vertical(*region.centre)[None]), 0.75 * region.size_km
        )
        inside = near[region.contains(surface_point(near.lon, near.lat))]
        if not len(inside):
            raise InputError(f"{target.name} has no cell in the region at {list(region.centre)}")
        inside = inside[np.argsort(inside.ids)]
        return Stage.of(target.name, GridTarget(target, cells=inside), inside, region)
    footprints = simulator.samples(target, margin_km=0.0)
    return Stage.of_footprints(
        f"{target} footprints", footprints.select(in_look(footprints, look)), region
    )


def in_look(samples: Swath, look: str) -> Array:
    """The indices of those in a list that are in `both` looks, `fore` or `aft`."""
    if look == "both":
        return np.arange(samples.lon.size)
    if not (index := np.flatnonzero(samples.is_aft == (look == "aft"))).size:
        raise InputError(f"band {samples.band} has no {look} look at the region")
    return index


@dataclass(frozen=True, eq=False)
class Truths:
    """The scenes at a stage's points: their mean over a cell, or as seen through a footprint."""

    simulator: Simulator
    stage: Stage
    executor: Executor
    _shares: dict[int, Array] = field(default_factory=dict)
    _coasts: dict[int, Array | None] = field(default_factory=dict)

    def brightness_k(self, recipes: Sequence[Recipe]) -> list[Array]:
        """(4 Stokes, points) of each."""
        new = {
            key: layer for key, layer in distinct_layers(recipes).items() if key not in self._shares
        }
        if new:
            self._shares.update(zip(new, self._means(list(new.values())), strict=True))
        return [
            recipe.mix([self._shares[id(layer)] for layer in recipe.layers]) for recipe in recipes
        ]

    def _means(self, layers: Sequence[Layer]) -> list[Array]:
        points, plane = self.stage.points, self.simulator.region.plane
        for layer in layers:
            if isinstance(layer, GriddedLayer) and not layer.covers(
                surface_point(points.lon, points.lat), plane
            ):
                raise InputError(
                    "a scene's file does not cover the region:"
                    " move or shrink the region, or give the scene a centre"
                )
        job = partial(_layer_means, self.simulator, self.stage, layers)
        return needed(*self.executor.map([job], f"Truth on {self.stage.name}"))

    def coast_km(self, recipe: Recipe) -> Array | None:
        """Each point's distance from the first layer's edges, negative on its low side, if any."""
        layer = next((layer for layer in recipe.layers if layer.has_edges), None)
        if layer is not None and id(layer) not in self._coasts:
            region = self.simulator.region
            # Half as wide again, because the nearest coast may lie outside the region.
            axis_km, pixel_km = np.linspace(
                -0.75 * region.size_km, 0.75 * region.size_km, _COAST_PIXELS, retstep=True
            )
            is_land = (
                layer.share(region.plane.surface(*np.meshgrid(axis_km, axis_km)), region.plane)
                > 0.5
            )
            place = (np.array([self.stage.y_km, self.stage.x_km]) - axis_km[0]) / pixel_km
            has_coast = is_land.any() and not is_land.all()
            self._coasts[id(layer)] = (
                map_coordinates(signed_distance_km(is_land, float(pixel_km)), place, order=1)
                if has_coast
                else None
            )
        return self._coasts.get(id(layer))


def _layer_means(simulator: Simulator, stage: Stage, layers: Sequence[Layer]) -> list[Array]:
    if isinstance(stage.target, FootprintTarget):
        return list(simulator.shares(stage.target.swath, layers).T)
    assert isinstance(stage.target, GridTarget)
    grid, plane = stage.target.grid, simulator.region.plane

    def place(row: Array, column: Array) -> Array:
        return surface_point(*grid.lon_lat(row, column))

    def means(layer: Layer) -> Array:
        cells = np.divmod(stage.points.ids, grid.columns)
        return area_means(layer, plane, place, cells, grid.cell_km)

    return map_threads(means, layers, f"Averaging the truth on {grid.name}")
