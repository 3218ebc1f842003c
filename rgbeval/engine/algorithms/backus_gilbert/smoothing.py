"""The smoothing of Backus-Gilbert that a channel's own values call for."""

from dataclasses import dataclass

import numpy as np

from rgbeval.engine.priors.variogram import Pairs
from rgbeval.engine.priors.whittle import Whittle
from rgbeval.engine.scales import SIGMAS_PER_WIDTH, Scales
from rgbeval.engine.statistics import ChannelStatistics, Survey, stated_statistics
from rgbeval.instruments.swath import Swath

# In steps, so that channels which are alike share their weights.
_CHOICES = 2.0 ** np.arange(-12, 6, 0.5)


@dataclass(frozen=True)
class Smoothing(ChannelStatistics):
    """That of one channel."""

    smoothing: float

    @property
    def estimated(self) -> dict[str, float]:
        return {"smoothing": self.smoothing}


def survey_smoothing(pairs: Pairs, scales: Scales, least: float) -> Survey:
    """`least` is added, for what the error of endless, even sampling leaves out."""

    def statistics(swath: Swath, name: str) -> Smoothing:
        variogram = pairs.variogram(pairs.values(swath, name))
        noise_k = variogram.noise_k(nedt_k := stated_statistics(swath, name).nedt_k)
        # The mean of several passes has less noise, and so can be sharper.
        ratio = _best_ratio(variogram.fit(noise_k), noise_k / np.sqrt(pairs.passes), scales)
        footprint_km2 = 4 * np.pi * (scales.footprint_km / SIGMAS_PER_WIDTH) ** 2
        wanted = ratio * footprint_km2 / scales.sample_area_km2 + least
        return Smoothing(nedt_k, float(_CHOICES[np.abs(np.log(_CHOICES / wanted)).argmin()]))

    return statistics


def _best_ratio(field: Whittle, noise_k: float, scales: Scales) -> float:
    """The r with the least expected error, for evenly spread samples of such a field.

    On a wave that a footprint passes by T and the target by F, the weights pass
    F T (1 + r) / (T² + r) of what was measured.
    """
    wavenumber = np.linspace(0.0, 12 / scales.footprint_km, 200)[1:]
    seen, wanted = (
        np.exp(-((wavenumber * km / SIGMAS_PER_WIDTH) ** 2) / 2)
        for km in (scales.footprint_km, scales.target_km)
    )
    area_km2 = np.prod(field.lengths_km)
    power = 4 * np.pi * field.sigma_k**2 * area_km2 / (1 + wavenumber**2 * area_km2) ** 2
    ratios = np.geomspace(1e-5, 10, 61)[:, None]
    gain = wanted * seen * (1 + ratios) / (seen**2 + ratios)
    errors = power * (gain * seen - wanted) ** 2 + noise_k**2 * scales.sample_area_km2 * gain**2
    return float(ratios[(errors @ wavenumber).argmin(), 0])
