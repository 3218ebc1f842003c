"""How a channel's values differ with distance, from pairs of samples all over the swath."""

from dataclasses import dataclass

import numpy as np

from rgbeval.core.arrays import dot
from rgbeval.core.types import Array
from rgbeval.engine.priors.ground_fields import displaced
from rgbeval.engine.priors.whittle import Whittle
from rgbeval.engine.scales import ASSUMED_NEDT_K, SIGMAS_PER_WIDTH, probes_among
from rgbeval.engine.sources import Sources, positions
from rgbeval.geo.ellipsoid import east_north_up, surface_normal, surface_point
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.timing import are_of_one_pass

# In footprints. The fit should be best at the scales that a reconstruction can change.
_LAGS = np.array([0.3, 0.45, 0.7, 1.0, 1.6, 3.0, 5.0])
_DIRECTIONS = 4
_PROBES = 4000
_LEAST_PAIRS = 10
# Of the typical one. The noise of samples that state more would pass for detail of the scene.
_MOST_VARIANCE = 2.0
# In footprints. Far beyond the lags, only σ / L shows. Below a footprint L does not show either,
# and a wave would be fitted as fine, strong texture, under which noise passes for detail.
_LENGTH_RANGE, _USUAL_LENGTH = (1.0, 20.0), 3.0
# Footprints are cut off, and images are float32, so no fit is closer than this share of the spread.
_LEAST_RELATIVE_NOISE = 1e-3
_LEAST_NOISE_K = 1e-4


class Pairs:
    """Probes and their partners, in a class for each lag and direction.

    `index` are the flat swath indices of the samples that take part, and `points` their places.
    `within_passes` pairs no samples of different passes, and finds how many `passes` overlap.
    """

    def __init__(self, sources: Sources, within_passes: bool = False) -> None:
        assert sources.swath.beam is not None
        self.footprint_km = sources.swath.beam.mean_footprint_km
        probes = probes_among(sources.places, _PROBES)
        if (is_usual := sources.variance[probes] <= _MOST_VARIANCE).any():
            probes = probes[is_usual]
        lon, lat = positions(sources.swath, sources.index[probes])
        angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
        directions = np.tile(np.column_stack([np.sin(angles), np.cos(angles)]), (len(_LAGS), 1))
        lags_km = np.repeat(_LAGS * self.footprint_km, _DIRECTIONS)[:, None]
        aims = surface_normal(displaced(surface_point(lon, lat), lags_km * directions))
        # Probe by probe, because the searches around one share the cache.
        found = sources.places.closest(aims.swapaxes(0, 1).reshape(-1, 3), 1)
        misses_km, partners = (own.reshape(-1, len(lags_km)).T for own in found)
        kind, probe = np.nonzero(misses_km < 0.4 * lags_km)
        ends = np.array([probes[probe], partners[kind, probe]])
        is_usual = sources.variance[ends[1]] <= _MOST_VARIANCE
        self.passes = 1.0
        if within_passes:
            is_within = are_of_one_pass(*sources.swath.take(sources.time_s, sources.index[ends]))
            is_usual &= is_within
            self.passes = (1 + len(is_within)) / (1 + is_within.sum())
        kind, probe, ends = kind[is_usual], probe[is_usual], ends[:, is_usual]
        members, place = np.unique(np.append(probes, ends), return_inverse=True)
        self.index = sources.index[members]
        self.points = surface_point(*positions(sources.swath, self.index))
        self.probes, self._ends = place[: len(probes)], place[len(probes) :].reshape(2, -1)
        steps_km = self.points[self._ends[1]] - self.points[self._ends[0]]
        east, north, _ = east_north_up(lon[probe], lat[probe])
        self._kind, self._count = kind, len(lags_km)
        self._offsets_km = np.column_stack([dot(steps_km, east), dot(steps_km, north)])

    def variogram(self, values: Array) -> "Variogram":
        """Of values at `index`."""
        differences = values[self._ends[1]] - values[self._ends[0]]
        counts = np.bincount(self._kind, minlength=self._count)
        enough = counts >= _LEAST_PAIRS

        def means(each: Array) -> Array:
            return np.bincount(self._kind, each, self._count)[enough] / counts[enough]

        offsets_km = np.column_stack([means(along) for along in self._offsets_km.T])
        distances_km = np.hypot(*self._offsets_km.T)
        offsets_km *= (np.sqrt(means(distances_km**2)) / np.hypot(*offsets_km.T))[:, None]
        is_close = np.abs(np.log(distances_km / self.footprint_km)) < np.log(2)
        slopes = np.abs(differences / distances_km)[is_close]
        spread_k = float(values[self.probes].std())
        return Variogram(offsets_km, means(differences**2 / 2), slopes, spread_k, self.footprint_km)

    def values(self, swath: Swath, name: str) -> Array:
        """A channel at `index`."""
        return swath.take(swath.values[name], self.index).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Variogram:
    """Half the mean square difference at each offset; and the slopes between samples about a
    footprint apart.
    """

    offsets_km: Array
    semivariance_k2: Array
    slopes_k_per_km: Array
    spread_k: float
    footprint_km: float

    def noise_k(self, stated_k: float) -> float:
        """To weigh the samples by. If unknown, it is no more than close samples differ by."""
        if np.isnan(stated_k):
            stated_k = np.sqrt(self.semivariance_k2.min(initial=ASSUMED_NEDT_K**2))
        return float(max(stated_k, _LEAST_RELATIVE_NOISE * self.spread_k, _LEAST_NOISE_K))

    def fit(
        self,
        noise_k: float,
        sigma_k: float | None = None,
        shape: Whittle | None = None,
        anisotropic: bool = False,
    ) -> Whittle:
        """The field that, through footprints and with noise, explains the variogram best.

        A given `sigma_k` is kept, and so are the lengths and angle of a given `shape`.
        """
        start = np.log([max(self.spread_k, noise_k), _USUAL_LENGTH, 1, 1])
        lowest = np.array([np.log(noise_k / 4), np.log(_LENGTH_RANGE[0]), -1, -1])
        highest = np.array([start[0] + 5, np.log(_LENGTH_RANGE[1]), 1, 1])
        is_free = np.array([sigma_k is None, shape is None, *[shape is None and anisotropic] * 2])

        def field(free: Array) -> Whittle:
            every = start.copy()
            every[is_free] = free
            own = shape or _stretched(self.footprint_km * np.exp(every[1]), *every[2:])
            return Whittle(sigma_k or float(np.exp(every[0])), own.lengths_km, own.angle_deg)

        def misfit(free: Array) -> Array:

            blur_km = self.footprint_km / SIGMAS_PER_WIDTH
            model_k2 = field(free).variogram_k2(self.offsets_km, blur_km) + noise_k**2
            logs = np.log(np.maximum(self.semivariance_k2, noise_k**2 / 2) / model_k2)
            # The deviance of a variance. Squared logarithms would fit the geometric mean of the
            # directions, which at a straight coast is far below their mean.
            ratios = np.sign(logs) * np.sqrt(2 * np.maximum(np.expm1(logs) - logs, 0.0))
            # The longer a lag, the fewer of its pairs are independent.
            ratios *= self.footprint_km / np.hypot(*self.offsets_km.T)
            # A slight pull towards the start settles what the data leave open.
            return np.append(ratios, 0.05 * (free - start[is_free]))

        if not is_free.any():
            return field(start[is_free])
        from scipy.optimize import least_squares  # Slow to import.

        return field(
            least_squares(misfit, start[is_free], bounds=(lowest[is_free], highest[is_free])).x
        )


def _stretched(length_km: float, northward: float, diagonal: float) -> Whittle:
    """From the two components of the logarithm of the stretch, in which a fit is smooth."""
    stretch = float(np.exp(np.hypot(northward, diagonal)))
    angle_deg = float(np.degrees(np.arctan2(diagonal, northward)) / 2)
    return Whittle(1.0, (float(length_km * stretch), float(length_km / stretch)), angle_deg)
