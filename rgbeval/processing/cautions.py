"""Warnings that a product is not what its user will take it for."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from rgbeval.core.arrays import distinct
from rgbeval.core.types import Array
from rgbeval.engine.pieces import IN_PIECE
from rgbeval.engine.results import Regridded, companion
from rgbeval.engine.scales import typical
from rgbeval.instruments.screening import count_made_impossible
from rgbeval.instruments.swath import STOKES, Swath

_DAY_S = 86400.0
_LEAST_AMPLIFICATION = 1.5
# Where points differ by no more than this many times what their noise gives, the ground is quiet.
_QUIET = 1.3
_LEAST_LAG, _LEAST_PAIRS = 4, 100
# The median of the absolute difference of two independent values with a deviation of 1.
_MEDIAN_DIFFERENCE = 0.954


def warn_of_days_apart(time_s: Array, is_valid: Callable[[], Array]) -> None:
    """The mean of such samples is of a time at which nothing was measured."""
    every_s = distinct(time_s)
    if (
        np.fmax.reduce(every_s, None, initial=-np.inf)
        - np.fmin.reduce(every_s, None, initial=np.inf)
        > _DAY_S
    ):
        time_s = time_s[is_valid() & np.isfinite(time_s)]
        if time_s.size and (days := np.ptp(time_s) / _DAY_S) > 1:
            logging.getLogger(__name__).warning(
                "The samples are %.1f days apart, and are blended into one map."
                " `rgbeval daily` makes one for each day",
                days,
            )


def count_ringing(swath: Swath, layer: Regridded) -> Counter[str]:
    """The impossible values of each channel."""
    return Counter({n: count_made_impossible(swath, n, layer.variables[n]) for n in layer.channels})


def warn_of_ringing(label: str, counts: Counter[str]) -> None:
    """Sharpening amplifies whatever the footprints cannot explain, such as interference."""
    for name, count in counts.items():
        if count:
            logging.getLogger(__name__).warning(
                "%s: %s has %s impossible values: the algorithm sharpens more than these samples"
                " allow. Leave out samples with interference by --set outlier_k=10, or give it"
                " more smoothing or fewer iterations",
                label,
                name,
                f"{count:,}",
            )


def warn_of_outliers(label: str, layer: Regridded) -> None:
    """Those that `outlier_k` has left out."""
    counts = defaultdict(list)
    for name, found in layer.estimated.items():
        if count := found.get("outliers"):
            counts[name.partition(IN_PIECE)[0]].append(count)
    for name, own in counts.items():
        # Pieces overlap, so several may have found the same sample.
        total = "up to " * (len(own) > 1) + f"{sum(own):,.0f}"
        message = "%s: %s: %s of its samples contradict their neighbours, and are left out"
        logging.getLogger(__name__).warning(message, label, name, total)


def warn_of_noise(label: str, swath: Swath, layer: Regridded, target_km: float) -> None:
    """If most of what varies in the product is noise that the algorithm has amplified."""
    if "method" in layer.parameters:  # `auto` has weighed that noise against the detail.
        return
    widest_km = max(swath.beam.footprint_km) if swath.beam else 0.0
    lag = max(int(widest_km / (target_km or np.inf)), _LEAST_LAG)
    is_pair = layer.ids[lag:] - layer.ids[:-lag] == lag
    for name in layer.channels:
        stated = layer.variables.get(companion("nedt", name))
        if stated is None or name not in swath.nedt or name in STOKES[2:]:
            continue
        before_k, after_k, values_k = (
            typical(swath.nedt[name]),
            typical(stated),
            layer.variables[name],
        )
        if not after_k > _LEAST_AMPLIFICATION * before_k or is_pair.sum() < _LEAST_PAIRS:
            continue
        apart_k = typical(np.abs(values_k[lag:] - values_k[:-lag])[is_pair])
        if apart_k < _QUIET * _MEDIAN_DIFFERENCE * after_k:
            logging.getLogger(__name__).warning(
                "%s: most of the ground is quiet, and the algorithm raises the noise of %s from"
                " %.2g K to %.2g K. Use --algorithm auto, or for bg --set smoothing=auto",
                *(label, name, before_k, after_k),
            )
            return
