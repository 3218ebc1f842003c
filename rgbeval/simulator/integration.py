"""Scenes convolved with footprints."""

from collections.abc import Callable, Sequence

import numpy as np

from rgbeval.core.arrays import groups_of
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.raster import Raster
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
_SAMPLES_PER_BATCH = 32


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

    The layer is averaged over pixels of `step_km`, and the whole pattern is taken at their centres.
    """
    beam = geometry.beam
    assert beam is not None
    tiling = Tiling(min(_TILE_STEPS * step_km, _MAX_TILE_KM))
    tiles = groups_of(tiling.key(geometry.lon, geometry.lat))

    def integrate_tile(tile: tuple[int, Array]) -> Array:
        key, index = tile
        centre = tiling.plane(key)
        turned = LocalPlane(centre.lon, centre.lat, _LATTICE_TURN_DEG)
        shapes = BeamShapes.of(geometry, index, beam, WHOLE_PATTERN, turned)
        raster = Raster.covering(turned, step_km, shapes.boxes_km)
        images = _layer_images(layers, plane, raster, shapes.boxes_km)
        starts = range(0, len(index), _SAMPLES_PER_BATCH)
        batches = (shapes.part(slice(start, start + _SAMPLES_PER_BATCH)) for start in starts)
        return np.concatenate([read(batch, raster, images) for batch in batches])

    readings = np.concatenate(map_threads(integrate_tile, tiles, f"Simulating {geometry.band}"))
    return readings[np.argsort(np.concatenate([index for _, index in tiles]))]


def _layer_images(
    layers: Sequence[Layer], plane: LocalPlane, raster: Raster, boxes_km: Array
) -> Array:
    """The layers' pixel means, in the blocks that some footprint may touch."""
    touched = np.zeros((raster.block_rows, raster.block_columns), bool)
    for left, bottom, right, top in raster.block_boxes(boxes_km).tolist():
        touched[bottom : top + 1, left : right + 1] = True
    blocks = touched.ravel()
    x_km, y_km = raster.centres_km()
    step_km = raster.pixel_km

    def place(x_steps: Array, y_steps: Array) -> Array:
        return raster.plane.surface(x_steps * step_km, y_steps * step_km)

    centres = x_km[blocks] / step_km, y_km[blocks] / step_km
    images = np.zeros((len(layers), *x_km.shape), np.float32)
    for image, layer in zip(images, layers, strict=True):
        # One point can find a straight edge, by differing from a neighbour. That fails only on the
        # raster's border, where no footprint has weight.
        image[blocks] = area_means(layer, plane, place, centres, step_km, least_per_side=1)
    return images
