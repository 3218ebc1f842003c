"""Resolution from images of a slanted step.

The points' values against their distance from the edge trace the edge-spread function, and how
they change when the edge is nudged traces its derivative, the line-spread function. The resolution
is the width of that at half its peak. Differentiating the first curve would not do: neighbouring
points lie differently among the samples, and that scatter can halve the width on a coarse grid.
Least-squares splines follow both curves, so their shape is not assumed to be Gaussian.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from rgbeval.core.types import Array

# In units of the width. Closer knots follow the scatter of the points; wider ones round the peak.
# This value also puts the half-power points midway between knots, which suits a flat top.
_KNOT_SPACING = 1 / 3
_KNOTS_PER_SIDE = 10
_LEAST_KNOTS_PER_SIDE = 4
_PASSES = 8
MOST_RELATIVE_ERROR = 0.1
_TOO_SPARSE = "too few points lie near the edge: enlarge the region, or slant the step"


class UnmeasurableError(Exception):
    """The points do not show the quantity. The message is the reason."""


@dataclass(frozen=True, eq=False)
class EdgeResponse:
    """The width with its standard error, and the edge (0 to 1) and its slope per km by distance."""

    width_km: float
    error_km: float
    distance_km: Array
    edge: Array
    slope: Array

    @property
    def shift_km(self) -> float:
        """Where the edge is halfway up; positive towards its high side."""
        main = np.abs(self.distance_km - self.distance_km[self.slope.argmax()]) < self.width_km / 2
        return float(self.distance_km[main][np.abs(self.edge[main] - 0.5).argmin()])

    @property
    def overshoot(self) -> float:
        """How far the edge goes beyond either level, as a share of the step."""
        return float(max(self.edge.max() - 1, -self.edge.min(), 0.0))

    def transfer(self, wavelength_km: Array) -> Array:
        """The size of the line-spread function's Fourier transform."""
        waves = np.exp(2j * np.pi * self.distance_km / wavelength_km[:, None])
        return np.abs((waves * self.slope).sum(axis=1)) * (
            self.distance_km[1] - self.distance_km[0]
        )


def line_between(first: Array, second: Array) -> Array:
    """Distance, value and slope of each filled point, midway between an edge and its nudged twin.

    Each edge is given as two rows: the points' distances from it, and their values from 0 to 1.
    """
    line = np.vstack([(first + second) / 2, (first[1] - second[1]) / (first[0] - second[0])])
    return line[:, np.isfinite(line).all(axis=0)]


def resolution_scores(edges: Mapping[str, EdgeResponse]) -> dict[str, float]:
    """From the edges that could be measured, each under the name of its width."""
    scores = {name: edge.width_km for name, edge in edges.items()}
    along, across = edges.get("resolution_along_km"), edges.get("resolution_across_km")
    if along and across:
        scores["shift_km"] = float(np.hypot(along.shift_km, across.shift_km))
    if edge := edges.get("resolution_km"):
        scores |= {"resolution_error_km": edge.error_km, "overshoot": edge.overshoot}
    return scores


def edge_response(distance_km: Array, share: Array, slope: Array) -> EdgeResponse:
    """From values scaled so that the true step goes from 0 to 1 at distance 0, and their slopes."""
    if len(share) < 20 or distance_km.min() >= 0 or distance_km.max() <= 0:
        raise UnmeasurableError("too few scored points on both sides of the edge")
    if not slope.max() > 0:
        raise UnmeasurableError(_TOO_SPARSE)
    # A curve of area 1 is about as wide as one over its peak.
    width_km = 1 / float(slope.max())
    for _ in range(_PASSES):
        response = _measure(distance_km, share, slope, _knots_km(distance_km, width_km))
        if abs(response.width_km - width_km) < 0.005 * width_km:
            break
        width_km = (width_km + response.width_km) / 2
    if response.error_km > MOST_RELATIVE_ERROR * response.width_km:
        raise UnmeasurableError(_TOO_SPARSE)
    return response


def _knots_km(distance_km: Array, width_km: float) -> Array:
    spacing_km = _KNOT_SPACING * width_km
    per_side = min(_KNOTS_PER_SIDE, int(min(-distance_km.min(), distance_km.max()) / spacing_km))
    if per_side < _LEAST_KNOTS_PER_SIDE:
        raise UnmeasurableError("the edge is blurred over most of the region: enlarge it")
    knots_km = spacing_km * np.arange(-per_side, per_side + 1)
    if np.histogram(distance_km, knots_km)[0].min() < 2:
        raise UnmeasurableError(_TOO_SPARSE)
    return np.pad(knots_km, 3, mode="edge")


def _measure(distance_km: Array, share: Array, slope: Array, knots_km: Array) -> EdgeResponse:
    basis = BSpline(knots_km, np.eye(len(knots_km) - 4), 3)
    near = np.abs(distance_km) <= knots_km[-1]
    design = basis(distance_km[near])
    fit = np.linalg.pinv(design.T @ design, 1e-12, hermitian=True) @ design.T
    edge, line = fit @ share[near], fit @ slope[near]
    # Not the outermost intervals, where a spline is loosely held.
    axis_km = np.linspace(knots_km[4], knots_km[-5], 1201)
    curve = basis(axis_km) @ line
    ends_km = half_power_points(axis_km, curve)
    # How the width depends on each coefficient, through the level at its ends and at the peak.
    steepness = np.abs(basis(ends_km, nu=1) @ line)
    leverage = (1 / steepness) @ (basis(ends_km) - basis(axis_km[curve.argmax()]) / 2)
    error_km = np.linalg.norm(leverage @ fit * (slope[near] - design @ line))
    return EdgeResponse(
        float(np.ptp(ends_km)), float(error_km), axis_km, basis(axis_km) @ edge, curve
    )


def half_power_points(axis_km: Array, curve: Array) -> Array:
    """The outermost ones, so that a peak with a dip counts whole."""
    half = curve.max() / 2
    above = np.flatnonzero(curve > half)
    if half <= 0 or above[0] == 0 or above[-1] == len(curve) - 1:
        raise UnmeasurableError("the result shows no clear edge")
    rising, falling = [above[0] - 1, above[0]], [above[-1] + 1, above[-1]]
    return np.array([np.interp(half, curve[pair], axis_km[pair]) for pair in (rising, falling)])
