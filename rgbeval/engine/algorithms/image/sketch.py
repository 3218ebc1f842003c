"""A tile's problem on fewer samples and larger pixels, on which its noise is found.

An antenna passes no detail finer than about a third of its footprint. Pixels of that size, and one
of each few samples of an oversampled scan, therefore respond to noise as the whole problem does.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rgbeval.core.random import sample_keys
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.image.problem import Problem
from rgbeval.footprints.lanes import LaneResponses
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.tables import GainOptions
from rgbeval.instruments.swath import Swath

# Of the footprint's minor width, which lies along the scan. At 0.65, cg loses half its noise.
_SAMPLE_SPACING = 0.45
SKETCH_PIXELS = 3.0
_LOBES = 4


@dataclass(frozen=True, eq=False)
class CoarseProblem(Problem):
    """Its images are read out on the pixels of the `whole` problem."""

    whole: Problem

    @cached_property
    def _interpolation(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        pairs = zip(self.raster.axes_km, self.whole.raster.axes_km, strict=True)
        along_x, along_y = (_lanczos(own, fine) for own, fine in pairs)
        return along_x, along_y

    def _refined(self, images: Array) -> Array:
        along_x, along_y = self._interpolation
        seen = self.raster.unblocked((images * self.is_seen).astype(np.float32))
        # With the images on the last axis, each product is one pass of a sparse matrix.
        tall = along_y @ np.moveaxis(seen, 0, -1).reshape(seen.shape[1], -1)
        turned = tall.reshape(len(tall), -1, len(images)).swapaxes(0, 1)
        wide = along_x @ turned.reshape(len(turned), -1)
        return self.whole.raster.blocked(wide.reshape(len(wide), -1, len(images)).T)

    @cached_property
    def _seen_share(self) -> Array:
        return np.maximum(self._refined(self.is_seen[None]), 0.1)

    def read_out(self, images: Array) -> Array:
        return self.whole.read_out(self._refined(images) / self._seen_share)


def _lanczos(from_km: Array, to_km: Array) -> sparse.csr_array:
    """Bilinear interpolation would smooth away a fifth of the noise."""
    steps = (to_km[:, None] - from_km) / (from_km[1] - from_km[0])
    weights = np.sinc(steps) * np.sinc(steps / _LOBES) * (np.abs(steps) < _LOBES)
    return sparse.csr_array(weights.astype(np.float32))


def runs_of(swath: Swath, index: Array, variance: Array) -> tuple[Array, sparse.csr_array]:
    """The middle sample of each short run along a scan, and the shares of the run's mean."""
    assert swath.beam is not None
    length, keys = 1, np.arange(len(index))
    if swath.spacing and swath.scan is not None and swath.sample is not None:
        spacing_km = _SAMPLE_SPACING * min(swath.beam.footprint_km)
        length = max(int(spacing_km / swath.spacing.along_scan_km), 1)
        axes = swath.scan, swath.sample, swath.feed
        keys = sample_keys(*(None if axis is None else swath.take(axis, index) for axis in axes))
    # Granules that were joined can repeat a scan's number, but their samples do not follow on.
    order = np.argsort(keys, kind="stable")
    is_first = np.append(True, (np.diff(keys[order]) != 1) | (keys[order][1:] % length == 0))
    starts, run = np.append(np.flatnonzero(is_first), len(keys)), np.cumsum(is_first) - 1
    precision = 1.0 / variance[order]
    shares = sparse.csr_array((precision / np.bincount(run, precision)[run], order, starts))
    return order[(starts[:-1] + starts[1:]) // 2], shares


def coarsened(
    problem: Problem, samples: Array, variance: Array, pixel_km: float, gain: GainOptions
) -> Problem:
    """With only these of the tile's sources, on pixels of this size if that is larger."""
    shapes, raster = problem.tile.beam_shapes(samples, gain), problem.raster
    if pixel_km > raster.pixel_km:
        raster = Raster.covering(raster.plane, pixel_km, shapes.boxes_km)
    footprints = LaneResponses(*shapes.rasterise(raster).arrays, raster.block_count)
    is_seen = footprints.adjoint(np.ones((len(samples), 1)))[0] > 0
    own = replace(problem, footprints=footprints, variance=variance, is_seen=is_seen, raster=raster)
    return own if raster is problem.raster else CoarseProblem(**vars(own), whole=problem)
