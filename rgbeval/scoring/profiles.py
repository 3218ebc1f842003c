"""Error against a coordinate, such as the distance from the coast."""

import numpy as np
from scipy import ndimage

from rgbeval.core.types import Array

CLEAN_K = 1.0
_LEAST_POINTS = 4


def profile(coordinate: Array, error_k: Array, width: float) -> tuple[Array, Array, Array]:
    """Bin centres, the rms of errors (runs, points) in each, and the share of its points filled.

    Bins of very few points are left out.
    """
    numbers, member, counts = np.unique(
        np.floor(coordinate / width), return_inverse=True, return_counts=True
    )
    squares = np.mean(np.square(error_k, dtype=np.float64), axis=0)
    filled = np.bincount(member, np.isfinite(squares))
    rms_k = np.sqrt(np.bincount(member, np.nan_to_num(squares)) / np.where(filled, filled, np.nan))
    kept = counts >= _LEAST_POINTS
    return (numbers[kept] + 0.5) * width, rms_k[kept], (filled / counts)[kept]


def clean_distance_km(offshore_km: Array, rms_k: Array, limit: float = CLEAN_K) -> float:
    """Beyond which a profile, in rising order, stays under a limit. NaN if it has not by its end.

    A bin that was left empty is not clean.
    """
    dirty = np.flatnonzero(~(rms_k < limit))
    if not len(rms_k) or len(rms_k) - 1 in dirty:
        return np.nan
    if not len(dirty):
        return 0.0
    pair = [dirty[-1] + 1, dirty[-1]]
    levels = np.log(np.maximum(np.nan_to_num(rms_k[pair], nan=1e9), 1e-6))
    return float(np.interp(np.log(limit), levels, offshore_km[pair]))


def coast_curves(coast_km: Array, errors: Array, width_km: float) -> dict[str, Array]:
    """The `profile`, under the names of a case's fields."""
    curves = profile(coast_km, errors, width_km)
    return dict(zip(("coast_km", "coast_rmse_k", "coast_coverage"), curves, strict=True))


def signed_distance_km(is_land: Array, pixel_km: float) -> Array:
    """From each pixel of an image to its coast: positive on land, negative at sea."""
    inland, offshore = (ndimage.distance_transform_edt(side) - 0.5 for side in (is_land, ~is_land))
    return pixel_km * np.where(is_land, inland, -offshore)
