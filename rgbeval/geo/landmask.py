"""Land or sea, from the GSHHG shoreline at 15 arcseconds. Lakes count as land."""

from functools import cache
from threading import Lock
from typing import Any

import numpy as np

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import wrap_longitude

_LOADING = Lock()


@cache
def _mask() -> Any:
    from roaring_landmask import LandmaskProvider, RoaringMask

    return RoaringMask.new(LandmaskProvider.Gshhg)


def is_land(lon: Array, lat: Array) -> Array:
    """True on land."""
    with _LOADING:
        mask = _mask()
    land = mask.contains_many(wrap_longitude(lon).ravel(), np.asarray(lat, np.float64).ravel())
    return np.asarray(land).reshape(np.shape(lon))
