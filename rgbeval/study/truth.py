"""Simulated scenes at the scored points: their mean over a cell, or through a footprint."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.ndimage import map_coordinates

from rgbeval.core.errors import InputError
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.earth.images import ImageLayer
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.geo.plane import LocalPlane
from rgbeval.jobs.executor import Executor, needed
from rgbeval.physics.state import State
from rgbeval.scenario.keys import ScenarioKeys
from rgbeval.scenario.retrieving import Stated
from rgbeval.scenes.averaging import area_means
from rgbeval.scenes.base import Layer, Mixture, Scene, TwoSurfaces, distinct_layers
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.scoring.coast import Coast
from rgbeval.scoring.profiles import signed_distance_km
from rgbeval.simulator.integration import default_step_km
from rgbeval.simulator.simulator import Simulator
from rgbeval.study.points import ScoredPoints
from rgbeval.study.runs import Run, RunValues

# A point with less of a surface is not scored on it: two masks disagree on whether it has any.
LEAST_SHARE = 0.05
_COAST_PIXELS = 900
_STEPS_PER_CELL = 12
_MOST_CHECKED_PER_SIDE = 1500


@dataclass(frozen=True, eq=False)
class SceneTruth:
    """Each layer is averaged once, and serves all the bands that share it."""

    simulator: Simulator
    scenes: Sequence[Scene]
    where: ScoredPoints
    executor: Executor
    # By the layer's id. The layer is held too, or that id could pass to another.
    _shares: dict[int, tuple[Layer, Array]] = field(default_factory=dict)
    _stokes_k: dict[tuple[str, str], Array] = field(default_factory=dict)
    _states: dict[str, State] = field(default_factory=dict)
    _coasts: dict[str, Array | None] = field(default_factory=dict)

    @property
    def _step_km(self) -> float:
        target = self.where.target
        if isinstance(target, FootprintTarget):
            return default_step_km(self.simulator.beam(target.swath.band))
        return target.size_km / _STEPS_PER_CELL

    def of(self, band: str, channels: Sequence[str], surface: str = "all") -> RunValues:
        """In kelvin, as one run without noise for each scene; NaN off the surface."""
        if (band, surface) not in self._stokes_k:
            pairs = [(own, self.simulator.view(own, band, self._step_km)) for own in self.scenes]
            self._stokes_k[band, surface] = (
                self._mixed_k([scene.seen(view) for scene, view in pairs])
                if surface == "all"
                else np.array([self._alone_k(s.seen_alone(view, surface)) for s, view in pairs])
            )
        truth_k = self._stokes_k[band, surface][:, list(map(CHANNELS.index, channels))]
        for scene, own_k in zip(self.scenes, truth_k, strict=True) if surface == "all" else ():
            _check_whole(scene, own_k)
        return RunValues([Run(scene.name) for scene in self.scenes], channels, truth_k)

    def _alone_k(self, mixtures: Sequence[Mixture] | None) -> Array:
        if mixtures is None:
            return np.full((len(CHANNELS), len(self.where.points)), np.nan)
        part_k, share = self._mixed_k(mixtures)
        return part_k / np.where(share >= LEAST_SHARE, share, np.nan)

    def _mixed_k(self, mixtures: Sequence[Mixture]) -> Array:
        shares = dict(self._shares)
        if new := [own for key, own in distinct_layers(mixtures).items() if key not in shares]:
            shares |= {
                id(own): (own, mean) for own, mean in zip(new, self._means(new), strict=True)
            }
        # An earth's images serve one band only, and are large.
        self._shares.update({k: v for k, v in shares.items() if not isinstance(v[0], ImageLayer)})
        return np.array([m.mix([shares[id(layer)][1] for layer in m.layers]) for m in mixtures])

    def state(self, scene: Stated) -> State:
        """The mean of each field, and the shares of the surfaces."""
        if scene.name not in self._states:
            layers = scene.state_layers(self._step_km)
            means = dict(zip(layers, self._means(list(layers.values())), strict=True))
            self._states[scene.name] = scene.state_from(means)
        return self._states[scene.name]

    def bin_km(self, band: str) -> float:
        """The width of the bins of distance from the coast."""
        return max(min(self.simulator.beam(band).footprint_km) / 5, self.where.target.size_km / 2)

    def _means(self, layers: Sequence[Layer]) -> list[Array]:
        ground = surface_point(self.where.points.lon, self.where.points.lat)
        _check_covers(layers, ground, self.simulator.region.plane)
        job = partial(_layer_means, self.simulator, self.where, layers)
        return needed(*self.executor.map([job], f"Truth on {self.where.name.label}"))

    def coast_km(self, scene: Scene, band: str) -> Array | None:
        """Each point's distance from the scene's edges, negative on the low side, if it has any."""
        if scene.name not in self._coasts:
            layer = self.simulator.mixture(scene, band).edges
            self._coasts[scene.name] = None if layer is None else self._from_edges_km(layer)
        return self._coasts[scene.name]

    def coast(self, keys: ScenarioKeys, band: str, blocks: Array, scene_name: str) -> Coast | None:
        """That of the scene of this name, as the band's brightness is judged: over the water."""
        scene = next(scene for scene in self.scenes if scene.name == scene_name)
        if (coast_km := self.coast_km(scene, band)) is None:
            return None
        widths_km = self.bin_km(band), max(self.simulator.beam(band).footprint_km)
        return Coast(
            -coast_km, blocks, *widths_km, keys.clean_k, keys.coast_margin, keys.offshore_km
        )

    def _from_edges_km(self, layer: Layer) -> Array | None:
        # Half as wide again, because the nearest coast may lie outside the region.
        plane, half_km = self.simulator.region.plane, 0.75 * self.simulator.region.size_km
        axis_km, pixel_km = np.linspace(-half_km, half_km, _COAST_PIXELS, retstep=True)
        is_land = layer.share(plane.surface(*np.meshgrid(axis_km, axis_km)), plane) > 0.5
        if is_land.all() or not is_land.any():
            return None
        place = (np.array([self.where.y_km, self.where.x_km]) + half_km) / pixel_km
        return map_coordinates(signed_distance_km(is_land, float(pixel_km)), place, order=1)


def check_known(simulator: Simulator, scene: Scene, band: str) -> None:
    """Refuse, as a study would, a scene that does not fill the region. No target is needed."""
    region = simulator.region
    layers = simulator.sampled(scene, band, None).layers
    for layer in (layer for layer in layers if not isinstance(layer, TwoSurfaces)):
        count = int(np.clip(region.size_km / layer.lattice_km, 50, _MOST_CHECKED_PER_SIDE))
        axis_km = ((np.arange(count) + 0.5) / count - 0.5) * region.size_km
        ground = region.plane.surface(*np.meshgrid(axis_km, axis_km))
        _check_covers([layer], ground, region.plane)
        _check_whole(scene, layer.share(ground, region.plane))


def _check_covers(layers: Sequence[Layer], ground: Array, plane: LocalPlane) -> None:
    if not all(layer.covers(ground, plane).all() for layer in layers):
        raise InputError(
            "a scene's file does not cover the region, or has empty cells there:"
            " move or shrink the region, or give the scene a centre"
        )


def _check_whole(scene: Scene, values: Array) -> None:
    if np.isnan(values).any():
        raise InputError(f"scene {scene.name} has missing values in or beside the region")


def _layer_means(simulator: Simulator, where: ScoredPoints, layers: Sequence[Layer]) -> list[Array]:
    if isinstance(where.target, FootprintTarget):
        return list(simulator.shares(where.target.swath, layers).T)
    assert isinstance(where.target, GridTarget)
    grid, plane = where.target.grid, simulator.region.plane

    def place(row: Array, column: Array) -> Array:
        return surface_point(*grid.lon_lat(row, column))

    def means(layer: Layer) -> Array:
        return area_means(
            layer, plane, place, np.divmod(where.points.ids, grid.columns), grid.cell_km
        )

    return map_threads(means, layers, f"Averaging the truth on {grid.name}")
