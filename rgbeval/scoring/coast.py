"""How near the coast a product can be used."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri, stdtrit

from rgbeval.core.types import Array
from rgbeval.scoring.intervals import CONFIDENCE
from rgbeval.scoring.profiles import clean_distance_km, profile

COAST_MARGIN, OFFSHORE_KM = 1.5, 30.0
# The open sea is the outer half of the points that lie beyond so many major widths of the beam.
_OPEN_FOOTPRINTS, _LEAST_OPEN_POINTS = 1.5, 16
_LEAST_BLOCKS, _DRAWS = 3, 200
# Points count as at a distance if they are within this share of it.
_RING, _LEAST_RING_POINTS = 1 / 6, 4


@dataclass(frozen=True, eq=False)
class Coast:
    """Each point's distance `away_km` into the surface that is judged; others have none above 0.

    Errors are (runs, points), and NaN where a point is empty. A distance is infinite if the error
    is small enough at none, and NaN if it cannot be measured.
    """

    away_km: Array
    blocks: Array
    bin_km: float
    footprint_km: float
    limit: float
    margin: float = COAST_MARGIN
    offshore_km: float = OFFSHORE_KM

    def limit_distance_km(self, errors: Array) -> float:
        """Beyond which the error of every bin is under the limit."""
        is_away = self.away_km > 0
        away_km, rms, _ = profile(self.away_km[is_away], errors[:, is_away], self.bin_km)
        if np.isnan(self.limit) or not len(away_km):
            return np.nan
        return np.inf if np.isnan(km := clean_distance_km(away_km, rms, self.limit)) else km

    def offshore_rms(self, errors: Array) -> float:
        """Over the points that lie at `offshore_km`. NaN if they are few, or any is empty."""
        is_there = np.abs(self.away_km / self.offshore_km - 1) <= _RING
        if is_there.sum() < _LEAST_RING_POINTS:
            return np.nan
        return float(np.sqrt(np.mean(np.square(errors[:, is_there], dtype=np.float64))))

    def usable_distances_km(self, errors: Array, *, with_interval: bool = True) -> Array:
        """Beyond which the error is within the margin of the open sea's; and its interval.

        The mean square is fitted as a falling function of the distance, so a small bin that is
        bad by chance is pooled with its neighbours. The interval is a Bayesian bootstrap of the
        blocks (Rubin 1981), as wide again as their small number calls for, and half a bin wider.
        """
        is_away, found_km = self.away_km > 0, np.full(3, np.nan)
        away_km, blocks = self.away_km[is_away], self.blocks[is_away]
        far_km = away_km[away_km > _OPEN_FOOTPRINTS * self.footprint_km]
        if len(far_km) < 2 * _LEAST_OPEN_POINTS:
            return found_km
        squares = np.mean(np.square(errors[:, is_away], dtype=np.float64), axis=0)
        last = int(np.median(far_km) / self.bin_km)
        bins = np.minimum((away_km / self.bin_km).astype(np.int64), last)
        _, blocks = np.unique(blocks, return_inverse=True)
        # By block and bin: the points, those that are filled, and their squares.
        sums = np.zeros((3, blocks.max() + 1, last + 1))
        for own, values in zip(
            sums, (1, np.isfinite(squares), np.nan_to_num(squares)), strict=True
        ):
            np.add.at(own, (blocks, bins), values)
        found_km[0] = self._usable_km(*sums.sum(axis=1))
        # The blocks that hold the place where the error crosses the margin are the evidence.
        crossed = np.abs(np.arange(last + 1) + 0.5 - min(found_km[0], 1e9) / self.bin_km) <= 1
        shares = sums[0][:, crossed].sum(axis=1)
        count = shares.sum() ** 2 / max(np.square(shares).sum(), 1)
        if with_interval and count >= _LEAST_BLOCKS:
            weights = np.random.default_rng(0).exponential(size=(_DRAWS, sums.shape[1]))
            drawn_km = [self._usable_km(*(own @ sums)) for own in weights]
            ends_km = np.quantile(
                drawn_km, 0.5 + CONFIDENCE * np.array([-0.5, 0.5]), method="nearest"
            )
            wider = stdtrit(count - 1, 0.5 + CONFIDENCE / 2) / ndtri(0.5 + CONFIDENCE / 2)
            reach_km = wider * np.sqrt((count + 1) / (count - 1)) * np.abs(ends_km - found_km[0])
            found_km[1:] = np.clip(
                found_km[0] + [-1, 1] * (reach_km + self.bin_km / 2), 0, away_km.max()
            )
        return found_km

    def _usable_km(self, points: Array, filled: Array, squares: Array) -> float:
        """From sums by bin, of which the last is the open sea. A bin that is half empty is bad."""
        if not filled[-1] > points[-1] / 2:
            return np.inf
        [bins] = np.nonzero(points)
        is_empty = filled[bins] <= points[bins] / 2
        first = np.flatnonzero(is_empty).max(initial=-1) + 1
        kept = bins[first:]
        falling = isotonic_regression(
            squares[kept] / filled[kept], weights=filled[kept], increasing=False
        ).x
        # To a millikelvin, or the round-off of a product without error would decide.
        most = self.margin * max(np.sqrt(squares[-1] / filled[-1]), 1e-3)
        rms = np.concatenate([np.full(first, np.nan), np.sqrt(falling)])
        return clean_distance_km((bins + 0.5) * self.bin_km, rms, most)

    def scores(
        self, errors: Array, noise_free_errors: Array, *, is_retrieval: bool
    ) -> dict[str, float | str]:
        """Distances that were never reached are empty, and are named in `never`."""
        usable_km, low_km, high_km = self.usable_distances_km(errors)
        distances_km = {"usable_distance_km": usable_km}
        if np.isfinite(noise_free_errors).any():
            distances_km["clean_distance_km"] = self.limit_distance_km(noise_free_errors[None])
        if is_retrieval:
            distances_km["limit_distance_km"] = self.limit_distance_km(errors)
        return {
            **{name: km if np.isfinite(km) else np.nan for name, km in distances_km.items()},
            "usable_distance_low_km": low_km,
            "usable_distance_high_km": high_km,
            "offshore_rmse_k": self.offshore_rms(errors),
            "never": " ".join(name for name, km in distances_km.items() if km == np.inf),
        }
