"""The simple way to add an algorithm: one method, from samples to values at points."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.core.user_code import describe
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.local.ids import default_radius_km, inverse_square_weights
from rgbeval.engine.algorithms.needs import Needs
from rgbeval.engine.algorithms.plugin_samples import (
    Bands,
    Channels,
    Positions,
    Samples,
    TileSamples,
    positions_on,
    read_only,
)
from rgbeval.engine.noise import Noise, SampleNoise
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import Sources
from rgbeval.engine.statistics import ChannelStatistics, Survey, stated_statistics
from rgbeval.engine.tile_plans import Estimate, ImagePlan, LinearPlan, Spread
from rgbeval.engine.tiles import Tile
from rgbeval.instruments.swath import Swath, channel_of

__all__ = ["Plugin", "Positions", "Samples"]


class Plugin(Algorithm):
    """Subclass this, set `name`, declare parameters as annotated fields, and write `regrid`.

    rgbeval does the tiling, the missing data, the ancillary variables and, unless `regrid` states
    its own, the NEDT by Monte Carlo. To read more of a run than the channel that is regridded,
    set `needs_channels` or `needs_bands` to a list of names, or to "all".

    This one gives the polarisation difference of the nearest sample, in kelvin:

    >>> class Difference(rgbeval.Plugin):
    ...     name = "difference"
    ...     needs_channels = ["h", "v"]
    ...
    ...     def regrid(self, samples, points):
    ...         east = points.x_km[:, None] - samples.x_km
    ...         north = points.y_km[:, None] - samples.y_km
    ...         nearest = np.hypot(east, north).argmin(axis=1)
    ...         return (samples.channels["v"] - samples.channels["h"])[nearest]
    >>> swath = rgbeval.Swath([10.0], [50.0], {"bt_h": [100.0], "bt_v": [170.0]})
    >>> product = rgbeval.regrid(swath, "EASE2_G25km", Difference, radius_km=30)
    >>> float(product.bt_h.mean())
    70.0
    """

    title: ClassVar[str] = "Plug-in"
    weighs_noise: ClassVar[bool] = True

    draws: int = Field(16, ge=0, le=1000, description="Monte Carlo draws for NEDT; 0: values only")

    @abstractmethod
    def regrid(self, samples: Samples, points: Positions) -> Array | tuple[Array, Array]:
        """One value per point in kelvin, NaN where there is none; or those and their NEDT.

        The samples include all within `radius_km` of the points. It is called from several threads
        at once, and its arrays are read-only.
        """

    def defaults(self, scales: Scales) -> dict[str, Any]:
        return {"radius_km": float(np.fmax(default_radius_km(scales, None), 2 * scales.major_km))}

    @property
    def needs(self) -> Needs:
        return Needs(self.needs_bands, whole_run=True)

    @property
    def noise_method(self) -> str:
        return f"as the plug-in states it, or else Monte Carlo, {self.draws} draws"

    def survey(self, sources: Sources, scales: Scales) -> Survey:
        return lambda swath, name: _InRun(stated_statistics(swath, name).nedt_k, swath, name)

    def plan(self, tile: Tile) -> ImagePlan | None:
        radius_km = self.need("radius_km")
        weights = inverse_square_weights(tile, None, min(radius_km, self.need("max_gap_km")))
        filled = np.flatnonzero(np.diff(weights.indptr))
        if not filled.size:
            return None
        tile, sources = tile.only(filled), tile.sources
        members = tile.samples_in_halo(radius_km)
        caller = _Caller(
            self,
            TileSamples.of(sources.swath, sources.index[members], tile.plane),
            {band: _around(tile.in_band(band), radius_km) for band in sources.other_bands},
            positions_on(tile.plane, tile.points.lon, tile.points.lat),
            np.sqrt(sources.variance[members]),
        )
        linear = LinearPlan.of(tile, weights[filled])
        return _PluginPlan(caller.own.index, caller, linear, self.draws)


def _around(tile: Tile, radius_km: float) -> TileSamples:
    """A coarser band needs a wider halo: that which it would have by default."""
    swath = tile.sources.swath
    halo_km = max(radius_km, 2 * max(swath.beam.footprint_km) if swath.beam else 0.0)
    return TileSamples.of(swath, tile.sources.index[tile.samples_in_halo(halo_km)], tile.plane)


@dataclass(frozen=True)
class _InRun(ChannelStatistics):
    """Says which variable of which run a column of values is."""

    run: Swath = field(compare=False)
    name: str


@dataclass(frozen=True, eq=False)
class _Caller:
    plugin: Plugin
    own: TileSamples
    other_bands: Mapping[str, TileSamples]
    points: Positions
    relative_nedt: Array

    def solve(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        found = np.array([self.call(*pair) for pair in zip(values.T, statistics, strict=True)])
        return Estimate(found[:, 0].T, nedt_k=found[:, 1].T if found.shape[1] == 2 else None)

    def is_linear(self, estimate: Estimate) -> bool:
        return False

    def call(self, values: Array, statistics: ChannelStatistics, draw: str = "") -> Array:
        """Rows of the values and, if it states that, their NEDT. `draw` is for the other inputs."""
        samples = self._samples(values, statistics, draw)
        with blame(f"algorithm {self.plugin.name}"):
            try:
                returned = self.plugin.regrid(samples, self.points)
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                raise InputError(describe(error)) from error
            parts = returned if isinstance(returned, tuple) else (returned,)
            if len(parts) > 2 or any(np.shape(part) != self.points.lon.shape for part in parts):
                raise InputError(
                    f"regrid returned shapes {[np.shape(part) for part in parts]}"
                    f" for {len(self.points.lon)} points; allowed: values, or (values, nedt)"
                )
        return np.array([as_floats(part) for part in parts])

    def _samples(self, values: Array, statistics: ChannelStatistics, draw: str) -> Samples:
        nedt_k = statistics.nedt_k * self.relative_nedt
        if not isinstance(statistics, _InRun):  # A subclass has a survey of its own.
            return self.own.holding(values, nedt_k, "", Channels())
        run, name, correlation = statistics.run, statistics.name, self.plugin.noise_correlation
        channels = self.own.channels(run, self.channels_read(run), draw, correlation)
        channels[channel_of(name)] = read_only(values)
        samples = self.own.holding(values, nedt_k, channel_of(name), channels)
        bands = Bands({run.band: samples} if self._reads_own_band(run) else {})
        for band, around in self.other_bands.items():
            own_draw = draw and f"{draw} {band}"
            bands[band] = around.of_band(run.other_bands[band], name, own_draw, correlation)
        return replace(samples, bands=bands)

    def _reads_own_band(self, run: Swath) -> bool:
        if not self.plugin.needs_bands:
            return False
        return run.band in self.plugin.bands_among([run.band, *run.other_bands])

    def channels_read(self, run: Swath) -> list[str]:
        """The variables of the run's own band that the plug-in is given."""
        is_whole = self._reads_own_band(run)
        return list(run.values) if is_whole else self.plugin.channels_among(run.values)


class _PluginPlan(ImagePlan):
    solver: _Caller

    def estimate(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        return self.solver.solve(values, statistics)

    def spreads(
        self,
        values: Array,
        statistics: Sequence[ChannelStatistics],
        estimate: Estimate,
        noises: Sequence[Noise | None],
    ) -> list[Spread | None]:
        # A plug-in knows each sample's NEDT, and not what an earlier step has made of it.
        is_plain = all(isinstance(noise, SampleNoise | None) for noise in noises)
        if estimate.nedt_k is not None and is_plain:
            pairs = zip(noises, estimate.nedt_k.T, strict=True)
            return [Spread(own**2) if noise else None for noise, own in pairs]
        if not (self.solver.plugin.needs_channels or self.solver.plugin.needs_bands):
            return super().spreads(values, statistics, estimate, noises)
        columns = zip(values.T, statistics, estimate.values.T, noises, strict=True)
        return [self._of_all_inputs(*column) if is_plain else None for column in columns]

    def _of_all_inputs(
        self, values: Array, statistics: ChannelStatistics, estimate: Array, noise: Noise | None
    ) -> Spread | None:
        """Every channel and band gets noise of its own. If one states none, the NEDT is unknown."""
        if not (noise and self.draws and isinstance(statistics, _InRun)):
            return None
        run = statistics.run
        inputs = [(run, self.solver.channels_read(run))]
        inputs += [(other, list(other.values)) for other in run.other_bands.values()]
        if any(name not in swath.nedt for swath, names in inputs for name in names):
            return None
        draws_k = np.nan_to_num(noise.draws(self.samples, self.draws)).T
        perturbed = [
            self.solver.call(values + draw_k, statistics, f"draw {number}")[0]
            for number, draw_k in enumerate(draws_k)
        ]
        departures_k = (perturbed - estimate).T
        departures_k[np.isnan(noise.variance(self.linear.weights, self.linear.samples))] = np.nan
        return Spread(np.mean(departures_k**2, axis=1), departures_k)
