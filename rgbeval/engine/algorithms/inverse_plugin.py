"""A plug-in for inverse methods: one method, from samples and their footprints to an image."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import sparse

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.core.user_code import describe
from rgbeval.engine.algorithms.image.base import ImageAlgorithm
from rgbeval.engine.algorithms.image.problem import Problem
from rgbeval.engine.algorithms.plugin_samples import (
    Channels,
    Positions,
    Samples,
    TileSamples,
    read_only,
)
from rgbeval.engine.noise import Noise
from rgbeval.engine.scales import Scales
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.tile_plans import Estimate, ImagePlan, Spread
from rgbeval.geo.ellipsoid import lon_lat

# Fewer than the built-in algorithms take, because SciPy's cost is the square of this.
_PIXELS_PER_FOOTPRINT = 4


@dataclass(frozen=True, eq=False)
class _Inverted(Estimate):
    """Per channel, the points' weights by the samples if the plug-in returned weights."""

    weights: Sequence[sparse.csr_array | None] = ()


class _InversePlan(ImagePlan):
    def estimate(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        return self.solver.solve(values, statistics)

    def spreads(
        self,
        values: Array,
        statistics: Sequence[ChannelStatistics],
        estimate: Estimate,
        noises: Sequence[Noise | None],
    ) -> list[Spread | None]:
        if not (self.draws and isinstance(estimate, _Inverted)):
            return super().spreads(values, statistics, estimate, noises)
        pairs = list(zip(estimate.weights, noises, strict=True))
        of_images = [noise if weights is None else None for weights, noise in pairs]
        spreads = super().spreads(values, statistics, estimate, of_images)
        for channel, (weights, noise) in enumerate(pairs):
            if weights is not None and noise is not None:
                # The draws are what a further step of a chain takes over.
                departures_k = weights @ noise.draws(self.samples, self.draws)
                spreads[channel] = Spread(noise.variance(weights, self.samples), departures_k)
        return spreads


class InversePlugin(ImageAlgorithm):
    """Subclass this, set `name`, declare parameters as annotated fields, and write `invert`.

    rgbeval does the tiling and the missing data, projects the footprints, averages the image over
    each cell or target footprint, and finds the NEDT.

    This one spreads each sample over its footprint, and averages where they overlap, in kelvin:

    >>> class Spread(rgbeval.InversePlugin):
    ...     name = "spread"
    ...
    ...     def invert(self, samples, footprints, pixels):
    ...         return footprints.T @ samples.values / footprints.sum(axis=0)
    >>> swath = rgbeval.Swath([10.0], [50.0], {"bt_h": [100.0]}).with_footprint(40, 40)
    >>> round(float(rgbeval.regrid(swath, "EASE2_G25km", Spread).bt_h.mean()), 1)
    100.0
    """

    title: ClassVar[str] = "Inverse plug-in"
    weighs_noise: ClassVar[bool] = True
    plan_kind: ClassVar[type[ImagePlan]] = _InversePlan

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        if self.needs_channels or self.needs_bands:
            raise ValueError("needs_channels and needs_bands are for subclasses of rgbeval.Plugin")
        return self

    @abstractmethod
    def invert(self, samples: Samples, footprints: sparse.csr_array, pixels: Positions) -> Any:
        """An image of one value per pixel in kelvin; or weights of shape (pixels, samples).

        `footprints` has shape (samples, pixels), and its rows sum to 1. It is called from several
        threads at once, and the arrays of `samples` and `pixels` are read-only.
        """

    def defaults(self, scales: Scales) -> dict[str, Any]:
        defaults = self.image_defaults(scales, halo_footprints=3)
        pixel_km = max(defaults["pixel_km"], scales.minor_km / _PIXELS_PER_FOOTPRINT)
        return defaults | {"pixel_km": pixel_km}

    @property
    def noise_method(self) -> str:
        if self.nedt_method == "ids":
            return super().noise_method
        return f"through the plug-in's weights, or for an image Monte Carlo, {self.draws} draws"

    def solver(self, problem: Problem) -> "_Inverter":
        return _Inverter(self, problem)


class _Inverter:
    """One tile's problem in SciPy's terms, on the pixels that some footprint touches."""

    def __init__(self, plugin: InversePlugin, problem: Problem) -> None:
        tile, seen = problem.tile, np.flatnonzero(problem.is_seen)
        self._plugin, self._relative_nedt = plugin, np.sqrt(problem.variance)
        index = tile.sources.index[plugin.samples_of(tile)]
        self._samples = TileSamples.of(tile.sources.swath, index, tile.plane)
        self._footprints = _normalised(problem.footprints.to_sparse()[:, seen])
        self._read_out = _normalised(problem.wanted.to_sparse()[:, seen])
        x_km, y_km = (axis.ravel()[seen] for axis in problem.raster.centres_km())
        places = *lon_lat(problem.raster.plane.surface(x_km, y_km)), x_km, y_km
        self._pixels = Positions(*map(read_only, places))

    def is_linear(self, estimate: Estimate) -> bool:
        return False

    def solve(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        found = [self._call(*pair) for pair in zip(values.T, statistics, strict=True)]
        return _Inverted(np.column_stack([own for own, _ in found]), weights=[w for _, w in found])

    def _call(
        self, values: Array, statistics: ChannelStatistics
    ) -> tuple[Array, sparse.csr_array | None]:
        """The points' values, and their weights if it returns any."""
        nedt_k = statistics.nedt_k * self._relative_nedt
        samples = self._samples.holding(values, nedt_k, "", Channels())
        sample_count, pixel_count = self._footprints.shape
        with blame(f"algorithm {self._plugin.name}"):
            try:
                # A copy, because SciPy rearranges even matrices that it only reads.
                returned = self._plugin.invert(samples, self._footprints.copy(), self._pixels)
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                raise InputError(describe(error)) from error
            shape = _shape_of(returned)
            if shape not in ((pixel_count,), (pixel_count, sample_count)):
                what = f"a {type(returned).__name__}" if shape is None else f"shape {shape}"
                raise InputError(
                    f"invert returned {what}; allowed: an image of shape ({pixel_count},),"
                    f" or weights of shape ({pixel_count}, {sample_count})"
                )
        if shape == (pixel_count,):
            image = returned.toarray() if sparse.issparse(returned) else returned
            return self._read_out @ as_floats(image), None
        matrix = returned if sparse.issparse(returned) else as_floats(returned)
        weights = sparse.csr_array(self._read_out @ matrix)
        return weights @ values, weights


def _shape_of(returned: Any) -> tuple[int, ...] | None:
    """None for what is no array of real numbers, such as the whole tuple that `lsqr` returns."""
    try:
        array = returned if sparse.issparse(returned) else np.asanyarray(returned)
    except ValueError:
        return None
    return tuple(array.shape) if array.dtype.kind in "biuf" else None


def _normalised(responses: sparse.csr_array) -> sparse.csr_array:
    """In float64, with rows that sum to 1, and without the zeros that pad the blocks."""
    rows = sparse.csr_array(responses, dtype=np.float64)
    rows.eliminate_zeros()
    rows.sort_indices()
    rows.data /= np.repeat(rows.sum(axis=1), np.diff(rows.indptr))
    return rows
