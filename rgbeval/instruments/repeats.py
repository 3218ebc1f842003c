"""Samples that several granules hold, as where half orbits overlap."""

from collections.abc import Sequence

import numpy as np

from rgbeval.core.random import mixed
from rgbeval.core.types import Array
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.timing import time_s_of

# Far less than a scan, and more than a time loses when it is stored from another epoch.
_SAME_TIME_S = 0.05
REPEATS_WARNING = "%s: %s samples repeat those of an earlier granule, and count once"


def repeated(swaths: Sequence[Swath]) -> list[Array]:
    """For each granule, the samples whose place, values and any time an earlier granule has."""
    times_s = list(map(time_s_of, swaths))
    if _are_apart(times_s):
        return [np.zeros(swath.shape, bool) for swath in swaths]
    shared = [name for name in swaths[0].values if all(name in own.values for own in swaths)]
    sizes = [swath.lon.size for swath in swaths]
    keys = np.concatenate([_keys(swath, shared) for swath in swaths])
    time_s = np.concatenate([own.ravel() for own in times_s])
    order = np.lexsort((time_s, keys))
    granule = np.repeat(np.arange(len(swaths)), sizes)[order]
    is_new = np.append(True, (np.diff(keys[order]) != 0) | (np.diff(time_s[order]) > _SAME_TIME_S))
    earliest = np.minimum.reduceat(granule, np.flatnonzero(is_new))[np.cumsum(is_new) - 1]
    is_repeat = np.zeros(len(keys), bool)
    is_repeat[order] = granule > earliest
    # Granules that hold different channels of the same samples add to each other.
    return [
        own.reshape(swath.shape) & np.isfinite(swath.lon) & (len(swath.values) == len(shared))
        for own, swath in zip(np.split(is_repeat, np.cumsum(sizes)[:-1]), swaths, strict=True)
    ]


def _are_apart(times_s: Sequence[Array]) -> bool:
    """Whether the granules are known to follow each other, which saves the search."""
    if not all(np.isfinite(own).any() for own in times_s):
        return False
    spans_s = np.array(sorted((np.nanmin(own), np.nanmax(own)) for own in times_s))
    return bool((spans_s[1:, 0] > spans_s[:-1, 1] + _SAME_TIME_S).all())


def _keys(swath: Swath, channels: Sequence[str]) -> Array:
    """A 64-bit digest of each sample's place and values, in single precision."""
    keys = np.zeros(swath.lon.size, np.uint64)
    for array in swath.lon, swath.lat, *(swath.values[name] for name in channels):
        single = np.nan_to_num(array.astype(np.float32), nan=-1e30).ravel()
        keys = mixed(keys + single.view(np.uint32))
    return keys
