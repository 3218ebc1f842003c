"""The simple way to add an algorithm: one method, from samples to values at points."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.ids import default_radius_km, inverse_square_weights
from rgbeval.engine.algorithms.loading import describe
from rgbeval.engine.noise import Noise, SampleNoise
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import positions
from rgbeval.engine.tile_plans import Estimate, ImagePlan, LinearPlan, Spread
from rgbeval.engine.tiles import Tile
from rgbeval.engine.traits import Traits


@dataclass(frozen=True, eq=False)
class Positions:
    """Places in degrees, and in kilometres east and north on a local equal-area plane."""

    lon: Array
    lat: Array
    x_km: Array
    y_km: Array


@dataclass(frozen=True, eq=False)
class Samples(Positions):
    """The valid samples of one channel. What the swath does not state is NaN."""

    values: Array
    nedt_k: Array
    footprint_km: tuple[float, float]


class Plugin(Algorithm):
    """Subclass this, set `name`, declare parameters as annotated fields, and write `regrid`.

    rgbeval does the tiling, the missing data, the ancillary variables and, unless `regrid` states
    its own, the NEDT by Monte Carlo.
    """

    title: ClassVar[str] = "Plug-in"
    weighs_noise: ClassVar[bool] = True

    draws: int = Field(16, ge=0, le=1000, description="Monte Carlo draws for NEDT; 0: values only")

    @abstractmethod
    def regrid(self, samples: Samples, points: Positions) -> Array | tuple[Array, Array]:
        """One value per point, NaN where there is none; or those and their NEDT.

        The samples include all within `radius_km` of the points. It is called from several threads
        at once, and its arrays are read-only.
        """

    def defaults(self, scales: Scales) -> dict[str, Any]:
        return {"radius_km": float(np.fmax(default_radius_km(scales, None), 2 * scales.major_km))}

    @property
    def noise_method(self) -> str:
        return f"as the plug-in states it, or else Monte Carlo, {self.draws} draws"

    def plan(self, tile: Tile) -> ImagePlan | None:
        weights = inverse_square_weights(
            tile, None, min(self.need("radius_km"), self.need("max_gap_km"))
        )
        filled = np.flatnonzero(np.diff(weights.indptr))
        if not filled.size:
            return None
        tile, swath = tile.only(filled), tile.sources.swath
        members = tile.samples_in_halo(self.need("radius_km"))
        index = tile.sources.index[members]
        sample_places, point_places = (
            [_read_only(array) for array in (*lon_lat, *tile.plane.from_lon_lat(*lon_lat))]
            for lon_lat in (positions(swath, index), (tile.points.lon, tile.points.lat))
        )
        footprint_km = swath.beam.footprint_km if swath.beam else (np.nan, np.nan)
        caller = _Caller(
            self,
            Positions(*sample_places),
            Positions(*point_places),
            np.sqrt(tile.sources.variance[members]),
            footprint_km,
        )
        return _PluginPlan(index, caller, LinearPlan.of(tile, weights[filled]), self.draws)


def _read_only(array: Array) -> Array:
    copy = np.array(array, np.float64)
    copy.flags.writeable = False
    return copy


@dataclass(frozen=True, eq=False)
class _Caller:
    plugin: Plugin
    places: Positions
    points: Positions
    relative_nedt: Array
    footprint_km: tuple[float, float]

    def solve(self, values: Array, traits: Sequence[Traits]) -> Estimate:
        nedt_k = [each.nedt_k for each in traits]
        found = np.array([self._call(*pair) for pair in zip(values.T, nedt_k, strict=True)])
        return Estimate(found[:, 0].T, nedt_k=found[:, 1].T if found.shape[1] == 2 else None)

    def _call(self, values: Array, nedt_k: float) -> Array:
        own = {"values": _read_only(values), "nedt_k": _read_only(nedt_k * self.relative_nedt)}
        samples = Samples(**vars(self.places), **own, footprint_km=self.footprint_km)
        try:
            returned = self.plugin.regrid(samples, self.points)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"algorithm {self.plugin.name}: {describe(error)}") from error
        parts = returned if isinstance(returned, tuple) else (returned,)
        if len(parts) > 2 or any(np.shape(part) != self.points.lon.shape for part in parts):
            raise InputError(
                f"algorithm {self.plugin.name}: regrid returned shapes"
                f" {[np.shape(part) for part in parts]}"
                f" for {len(self.points.lon)} points; allowed: values, or (values, nedt)"
            )
        return np.array([as_floats(part) for part in parts])

    def is_linear(self, estimate: Estimate) -> bool:
        return False


class _PluginPlan(ImagePlan):
    def estimate(self, values: Array, traits: Sequence[Traits]) -> Estimate:
        return self.solver.solve(values, traits)

    def spreads(
        self,
        values: Array,
        traits: Sequence[Traits],
        estimate: Estimate,
        noises: Sequence[Noise | None],
    ) -> list[Spread | None]:
        # A plug-in knows each sample's NEDT, and not what an earlier step has made of it.
        if estimate.nedt_k is None or not all(isinstance(n, SampleNoise | None) for n in noises):
            return super().spreads(values, traits, estimate, noises)
        return [
            Spread(own**2) if noise else None
            for noise, own in zip(noises, estimate.nedt_k.T, strict=True)
        ]
