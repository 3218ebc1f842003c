"""Resolution from a single image of an edge, where no nudged twin gives the slope."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import least_squares
from scipy.special import ndtr

from rgbeval.core.types import Array
from rgbeval.scoring.resolution import MOST_RELATIVE_ERROR, UnmeasurableError, half_power_points

_SIGMAS_PER_WIDTH = np.sqrt(8 * np.log(2))
# In widths: how far from the edge the curves are compared, and the knot spacings that are tried.
_REACH, _KNOT_SPACINGS = 3.0, (1 / 2, 1 / 3, 1 / 5, 1 / 8)
_LEAST_POINTS_ON_EDGE = 3


def edge_width_km(distance_km: Array, values: Array) -> float:
    """The half-power width of the slope of a curve through finite values, which rise or fall.

    The curve is a Gaussian edge or a spline, whichever the Bayesian information criterion prefers.
    So the shape is free where the points show one, and their scatter is not taken for a shape.
    """
    if len(values) < 8 or not np.ptp(values) > 0 or not np.ptp(distance_km) > 0:
        raise UnmeasurableError("it needs 8 or more points that differ in distance and in value")
    share = (values - values.min()) / np.ptp(values)
    middle_km, width_km, sign, misfit = _gaussian_edge(distance_km, share)
    offset_km = distance_km - middle_km
    if min(-offset_km.min(), offset_km.max()) < 0.75 * width_km:
        raise UnmeasurableError("the values do not level off on both sides of the edge")
    if len(np.unique(offset_km[np.abs(offset_km) < width_km])) < _LEAST_POINTS_ON_EDGE:
        raise UnmeasurableError("the edge is sharper than the spacing of the points")
    near = np.abs(offset_km) <= _REACH * width_km
    fits = [(_criterion(misfit[near], 4), width_km)]
    for spacing in _KNOT_SPACINGS:
        fits += _spline_fit(offset_km[near], sign * share[near], spacing * width_km)
    return min(fits)[1]


def _gaussian_edge(distance_km: Array, share: Array) -> tuple[float, float, float, Array]:
    """Its middle and width in kilometres, the sign of its slope, and the residuals."""
    span_km = np.ptp(distance_km)

    def misfit(middle_and_log_sigma: Array) -> Array:
        return _levelled(distance_km, share, *middle_and_log_sigma)[1]

    starts = [
        np.array([middle_km, np.log(span_km / parts)])
        for middle_km in np.quantile(distance_km, np.linspace(0.05, 0.95, 19))
        for parts in (10, 50)
    ]
    start = min(starts, key=lambda each: np.sum(misfit(each) ** 2))
    low, high = (distance_km.min(), np.log(span_km * 1e-6)), (distance_km.max(), np.log(span_km))
    start = np.clip(start, low, high)
    found = least_squares(misfit, start, bounds=(low, high), x_scale=(span_km / 50, 1))
    variance = np.sum(found.fun**2) / (len(share) - 4)
    if variance > share.var() / 2:
        raise UnmeasurableError("the values show no clear edge")
    if variance * np.linalg.pinv(found.jac.T @ found.jac)[1, 1] > MOST_RELATIVE_ERROR**2:
        raise UnmeasurableError("too few points lie near the edge for their scatter")
    step = _levelled(distance_km, share, *found.x)[0]
    return found.x[0], float(_SIGMAS_PER_WIDTH * np.exp(found.x[1])), np.sign(step), found.fun


def _levelled(
    distance_km: Array, share: Array, middle_km: float, log_sigma: float
) -> tuple[float, Array]:
    """The height of the best edge of this place and width, and its residuals."""
    edge = ndtr((distance_km - middle_km) / np.exp(log_sigma))
    edge -= edge.mean()
    step = edge @ share / (edge @ edge)
    return step, share - share.mean() - step * edge


def _spline_fit(offset_km: Array, rising: Array, spacing_km: float) -> list[tuple[float, float]]:
    """Its criterion and width, or nothing if the points do not hold such a spline."""
    first, last = offset_km.min(), offset_km.max()
    inner = spacing_km * np.arange(np.ceil(first / spacing_km + 0.5), last / spacing_km - 0.5)
    knots_km = np.concatenate([[first], inner, [last]])
    if len(inner) < 2 or np.histogram(np.unique(offset_km), knots_km)[0].min() < 2:
        return []
    basis = BSpline(np.pad(knots_km, 3, mode="edge"), np.eye(len(knots_km) + 2), 3)
    weights = np.linalg.lstsq(design := basis(offset_km), rising, rcond=None)[0]
    axis_km = np.linspace(inner[0], inner[-1], 1201)
    try:
        ends_km = half_power_points(axis_km, basis(axis_km, nu=1) @ weights)
    except UnmeasurableError:
        return []
    return [(_criterion(rising - design @ weights, len(weights)), float(np.ptp(ends_km)))]


def _criterion(residuals: Array, parameters: int) -> float:
    # The floor is round-off, below which a closer fit means nothing.
    count = len(residuals)
    return count * np.log(np.mean(residuals**2) + 1e-12) + parameters * np.log(count)
