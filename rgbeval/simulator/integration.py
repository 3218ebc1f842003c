"""Scenes convolved with footprints."""

from collections.abc import Callable, Sequence

import numpy as np

from rgbeval.core.arrays import groups_of
from rgbeval.core.memory import check_memory
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.raster import BLOCK_PIXELS, BLOCK_SIDE, Raster, gathered
from rgbeval.footprints.tables import GainOptions
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import Swath
from rgbeval.scenes.averaging import area_means
from rgbeval.scenes.base import Layer

# From some footprints and the layers' images on a raster, to one row of results per footprint.
Reading = Callable[[BeamShapes, Raster, Array], Array]

WHOLE_PATTERN = GainOptions(cutoff_db=-60.0)
# Twice the engine's default density.
STEPS_PER_FOOTPRINT = 16

# The engine's pixels face north. Turning these keeps the two lattices from ever coinciding.
_LATTICE_TURN_DEG = 27.0
_TILE_STEPS = 700
_MAX_TILE_KM = 1600.0
_SAMPLES_PER_BATCH = 256
# An aperture's gain has no wave shorter than 0.8 of its width, so these pixels hold all of it.
_PIXELS_PER_FOOTPRINT = 4
_FEWEST_STEPS = 2
_COARSER = "raise step_km or pixel_km"


def default_step_km(beam: Beam) -> float:
    """The integration step that a beam gets unless the scenario or an algorithm needs finer."""
    return min(beam.footprint_km) / STEPS_PER_FOOTPRINT


def mean_shares(shapes: BeamShapes, raster: Raster, images: Array) -> Array:
    """Each layer's share, weighted by each footprint."""
    return shapes.rasterise(raster).forward(images)


def integrate(
    geometry: Swath,
    layers: Sequence[Layer],
    plane: LocalPlane,
    step_km: float,
    read: Reading = mean_shares,
) -> Array:
    """What every sample of a list reads from the layers; by default (samples, layers) of shares.

    The layer is averaged over squares of `step_km`, and the whole pattern is taken at their
    centres. It is interpolated there from pixels of several steps, so the cost of a sample does
    not depend on the step. A layer without edges takes steps as long as its `lattice_km` allows.
    """
    beam = geometry.beam
    assert beam is not None
    tiling = Tiling(min(_TILE_STEPS * step_km, _MAX_TILE_KM))
    steps = max(int(min(beam.footprint_km) / _PIXELS_PER_FOOTPRINT / step_km + 1e-6), 1)
    tiles = groups_of(tiling.key(geometry.lon, geometry.lat))
    if geometry.feed is not None:  # Feed by feed, so that one pattern at a time is in the cache.
        feed = geometry.feed
        tiles = [(key, index[np.argsort(feed[index], kind="stable")]) for key, index in tiles]

    def integrate_tile(tile: tuple[int, Array]) -> Array:
        key, index = tile
        centre = tiling.plane(key)
        turned = LocalPlane(centre.lon, centre.lat, _LATTICE_TURN_DEG)
        shapes = BeamShapes.of(geometry, index, beam, WHOLE_PATTERN, turned)
        raster = Raster.covering(turned, steps * step_km, shapes.boxes_km)
        images = _layer_images(layers, plane, raster, shapes.boxes_km, steps)
        starts = range(0, len(index), _SAMPLES_PER_BATCH)
        batches = (shapes.part(slice(start, start + _SAMPLES_PER_BATCH)) for start in starts)
        return np.concatenate([read(batch, raster, images) for batch in batches])

    readings = np.concatenate(map_threads(integrate_tile, tiles, f"Simulating {geometry.band}"))
    return readings[np.argsort(np.concatenate([index for _, index in tiles]))]


def _layer_images(
    layers: Sequence[Layer], plane: LocalPlane, raster: Raster, boxes_km: Array, steps: int
) -> Array:
    """What each pixel stands for of each layer, in the blocks that some footprint may touch."""
    touched = _touched_blocks(raster, boxes_km)
    images = np.empty((len(layers), raster.block_count, BLOCK_PIXELS), np.float32)
    for image, layer in zip(images, layers, strict=True):
        needed = max(int(np.ceil(raster.pixel_km / layer.lattice_km)), _FEWEST_STEPS)
        own = steps if layer.has_edges else min(steps, needed)
        means = _step_means(layer, plane, raster, touched, own)
        image[:] = raster.blocked(gathered(gathered(means, own).T, own).T)
    return images


def _touched_blocks(raster: Raster, boxes_km: Array) -> Array:
    """With a rim of one block around each box, which is as far as the interpolation reaches."""
    left, bottom, right, top = (raster.block_boxes(boxes_km) + np.array([0, 0, 3, 3])).T
    changes = np.zeros((raster.block_rows + 3, raster.block_columns + 3), np.int64)
    for rows, columns, sign in (
        (bottom, left, 1),
        (bottom, right, -1),
        (top, left, -1),
        (top, right, 1),
    ):
        np.add.at(changes, (rows, columns), sign)
    return changes.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0


def _step_means(
    layer: Layer, plane: LocalPlane, raster: Raster, touched: Array, steps: int
) -> Array:
    """The layer's means over so many steps per pixel side, on the raster and its rim."""
    side, step_km = BLOCK_SIDE * steps, raster.pixel_km / steps
    check_memory(f"steps of {step_km:.2g} km", 32 * touched.size * side**2, _COARSER)
    is_wanted = touched.repeat(side, axis=0).repeat(side, axis=1)
    row, column = np.nonzero(is_wanted)
    centres = (
        column + (side * (raster.first_column - 1) + 0.5),
        row + (side * (raster.first_row - 1) + 0.5),
    )

    def place(x_steps: Array, y_steps: Array) -> Array:
        return raster.plane.surface(x_steps * step_km, y_steps * step_km)

    means = np.zeros(is_wanted.shape, np.float32)
    # One point can find a straight edge, by differing from a neighbour. That fails only on the
    # rim's border, where no footprint has weight.
    means[is_wanted] = area_means(layer, plane, place, centres, step_km, least_per_side=1)
    return means
