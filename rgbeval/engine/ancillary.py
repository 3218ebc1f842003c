"""Ancillary variables carried to the target with a plan's weights."""

import numpy as np
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.sources import positions, with_entries
from rgbeval.engine.tile_plans import LinearPlan
from rgbeval.geo.ellipsoid import lon_lat_of_verticals, vertical
from rgbeval.instruments.swath import Swath

POSITION_ATTRIBUTES = {
    "sample_lon": {"units": "degree", "long_name": "mean longitude of the samples"},
    "sample_lat": {"units": "degree", "long_name": "mean latitude of the samples"},
}


def carry_ancillary(plan: LinearPlan, swath: Swath) -> dict[str, Array]:
    """Means by the weights that are positive, so that a result lies among its samples.

    Angles are averaged on the circle, and flags of all the samples are joined by bitwise OR. A
    category is that of the sample with the most weight.
    """
    weights = with_entries(plan.weights, np.maximum(plan.weights.data, 0.0))
    lon, lat = positions(swath, plan.samples)
    if weights.nnz == len(plan.ids):  # One sample each, whose position needs no trigonometry.
        lon, lat = lon[weights.indices], lat[weights.indices]
    else:
        lon, lat = lon_lat_of_verticals(weights @ vertical(lon, lat))
    carried = {"sample_lon": lon.astype(np.float32), "sample_lat": lat.astype(np.float32)}
    for name, variable in swath.ancillary.items():
        values = swath.take(variable.values, plan.samples)
        if variable.kind == "flags":
            carried[name] = np.bitwise_or.reduceat(values[weights.indices], weights.indptr[:-1])
        elif variable.kind == "category":
            carried[name] = values[np.ravel(weights.argmax(axis=1))]
        elif variable.kind == "angle":
            carried[name] = _mean_angle_deg(weights, values).astype(values.dtype)
        else:
            carried[name] = _mean(weights, values).astype(values.dtype)
    return carried


def has_same_ancillary(swath: Swath, other: Swath) -> bool:
    """Whether their ancillary variables are the very same arrays."""
    own, others = (
        {name: (item.kind, item.values.__array_interface__) for name, item in s.ancillary.items()}
        for s in (swath, other)
    )
    return own == others


def _mean(weights: sparse.csr_array, values: Array) -> Array:
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return (weights @ np.where(known, values, 0.0)) / (weights @ known.astype(np.float64))


def _mean_angle_deg(weights: sparse.csr_array, angles_deg: Array) -> Array:
    angles_rad = np.radians(angles_deg)
    sine, cosine = _mean(weights, np.sin(angles_rad)), _mean(weights, np.cos(angles_rad))
    # Rounded first, or a mean a hair below 0 would be stored as 360.
    mean_deg = np.degrees(np.arctan2(sine, cosine)).round(4) % 360.0
    return np.where(np.hypot(sine, cosine) > 1e-6, mean_deg, np.nan)
