"""Resolution from the image of a slanted step.

The points' values against their distance from the edge trace the edge-spread function. Its
derivative is the line-spread function, and the resolution is the width of that at half its peak.
A least-squares spline follows the edge, so the shape is not assumed to be Gaussian.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, make_lsq_spline

from rgbeval.core.types import Array

# In units of the width. Closer knots follow the scatter of the points; wider ones round the peak.
# This value also puts the half-power points midway between knots, which suits a flat top.
_KNOT_SPACING = 1 / 3
_KNOTS_PER_SIDE = 10
_LEAST_KNOTS_PER_SIDE = 5
_PASSES = 8
_GAUSSIAN_WIDTH_PER_AREA = 2 * np.sqrt(2 * np.log(2) * np.pi)


class UnmeasurableError(Exception):
    """The points do not show the quantity. The message is the reason."""


@dataclass(frozen=True, eq=False)
class EdgeResponse:
    """The fitted edge, from 0 to 1 against `distance_km`, its slope per km, and the width."""

    width_km: float
    distance_km: Array
    edge: Array
    slope: Array


def edge_response(distance_km: Array, share: Array) -> EdgeResponse:
    """From values scaled so that the true step goes from 0 to 1 at distance 0."""
    order = np.argsort(distance_km)
    distance_km, share = distance_km[order], share[order].astype(np.float64)
    if len(share) < 20 or distance_km[0] >= 0 or distance_km[-1] <= 0:
        raise UnmeasurableError("too few scored points on both sides of the edge")
    # The area under s (1 - s) is σ / √π for a Gaussian, which is near enough to start from.
    blend = np.clip(share * (1 - share), 0, None)
    width_km = _GAUSSIAN_WIDTH_PER_AREA * float(np.sum(blend[1:] * np.diff(distance_km)))
    for _ in range(_PASSES):
        response = _measure(_fit(distance_km, share, _KNOT_SPACING * width_km))
        if abs(response.width_km - width_km) < 0.005 * width_km:
            break
        width_km = (width_km + response.width_km) / 2
    return response


def _fit(distance_km: Array, share: Array, spacing_km: float) -> BSpline:
    too_sparse = "the points are too sparse across the edge: slant it, or enlarge the region"
    if not spacing_km > 0:
        raise UnmeasurableError(too_sparse)
    per_side = min(_KNOTS_PER_SIDE, int(min(-distance_km[0], distance_km[-1]) / spacing_km))
    if per_side < _LEAST_KNOTS_PER_SIDE:
        raise UnmeasurableError("the edge is blurred over most of the region: enlarge it")
    knots_km = spacing_km * np.arange(-per_side, per_side + 1)
    near = np.abs(distance_km) <= knots_km[-1]
    if np.diff([knots_km[0], *distance_km[near], knots_km[-1]]).max() > spacing_km / 2:
        raise UnmeasurableError(too_sparse)
    return make_lsq_spline(distance_km[near], share[near], np.pad(knots_km, 3, mode="edge"), k=3)


def _measure(spline: BSpline) -> EdgeResponse:
    # Not the outermost intervals, where the spline's slope is loosely held.
    distance_km = np.linspace(spline.t[4], spline.t[-5], 1201)
    slope = spline.derivative()(distance_km)
    half = slope.max() / 2
    above = np.flatnonzero(slope > half)
    if half <= 0 or above[0] == 0 or above[-1] == len(slope) - 1:
        raise UnmeasurableError("the result shows no clear edge")
    rising, falling = [above[0] - 1, above[0]], [above[-1] + 1, above[-1]]
    start_km, end_km = (
        np.interp(half, slope[pair], distance_km[pair]) for pair in (rising, falling)
    )
    return EdgeResponse(float(end_km - start_km), distance_km, spline(distance_km), slope)
